//! Fits a table into a width, for text reports and the terminal interface alike.

use textwrap::core::display_width;

const GUTTER: usize = 2;
/// A text column is cut to this before another is left out.
const LONG_TEXT: usize = 40;
/// The narrowest that a text column is cut to.
const MIN_TEXT: usize = 12;

/// A column: its title, its alignment, and how soon it goes when room is short.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Column {
    pub title: &'static str,
    pub numeric: bool,
    /// 0 stays; the highest goes first.
    spare: u8,
}

impl Column {
    pub const fn text(title: &'static str) -> Self {
        Self { title, numeric: false, spare: 0 }
    }

    pub const fn number(title: &'static str) -> Self {
        Self { title, numeric: true, spare: 0 }
    }

    pub const fn spare(self, spare: u8) -> Self {
        Self { spare, ..self }
    }
}

/// The width of each column; 0 for one that is empty or left out.
pub(crate) fn fit<const N: usize>(
    columns: &[Column; N],
    rows: &[[String; N]],
    room: usize,
) -> [usize; N] {
    let wanted: [usize; N] = std::array::from_fn(|at| {
        let widest = rows.iter().map(|row| display_width(&row[at])).max().unwrap_or(0);
        if widest == 0 { 0 } else { widest.max(columns[at].title.len()) }
    });
    let mut widths = wanted;
    loop {
        let used: usize =
            widths.iter().filter(|&&width| width > 0).map(|width| width + GUTTER).sum();
        let excess = used.saturating_sub(room + GUTTER);
        let text = (0..N).filter(|&at| !columns[at].numeric && widths[at] > MIN_TEXT);
        let spare = (0..N).filter(|&at| widths[at] > 0 && columns[at].spare > 0);
        match (text.max_by_key(|&at| widths[at]), spare.max_by_key(|&at| columns[at].spare)) {
            // What a dropped column has freed goes back to the text that was cut.
            (Some(long), _) if excess == 0 => {
                widths[long] = wanted[long].min(widths[long] + room + GUTTER - used);
                return widths;
            }
            _ if excess == 0 => return widths,
            (Some(long), _) if widths[long] > LONG_TEXT => {
                widths[long] = widths[long].saturating_sub(excess).max(LONG_TEXT)
            }
            (_, Some(spare)) => widths[spare] = 0,
            (Some(long), None) => widths[long] = widths[long].saturating_sub(excess).max(MIN_TEXT),
            (None, None) => return widths,
        }
    }
}

/// The cells that have room, each cut or padded to its width and followed by the gutter.
pub(crate) fn cells(columns: &[Column], widths: &[usize], row: &[String]) -> Vec<String> {
    let shown = columns.iter().zip(widths).zip(row).filter(|((_, width), _)| **width > 0);
    let cells = shown.map(|((column, &width), cell)| {
        let cell = shortened(cell, width);
        let padding = " ".repeat(width.saturating_sub(display_width(&cell)));
        if column.numeric {
            format!("{padding}{cell}{:GUTTER$}", "")
        } else {
            format!("{cell}{padding}{:GUTTER$}", "")
        }
    });
    cells.collect()
}

fn shortened(text: &str, width: usize) -> String {
    if display_width(text) <= width {
        return text.into();
    }
    let mut kept: String = text.chars().take(width).collect();
    while display_width(&kept) + 3 > width && kept.pop().is_some() {}
    kept + "..."
}
