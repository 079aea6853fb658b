//! Styles that read on light and dark terminals. Colour only ever repeats what the text says.

use ratatui::style::{Color, Style};

use crate::analysis::Severity;

pub(crate) const PLAIN: Style = Style::new();
pub(crate) const STRONG: Style = Style::new().bold();
pub(crate) const FAINT: Style = Style::new().dim();
pub(crate) const SELECTED: Style = Style::new().reversed();
pub(crate) const BAD: Style = Style::new().fg(Color::Red).bold();
/// Orange, since yellow vanishes on white.
pub(crate) const DOUBTFUL: Style = Style::new().fg(Color::Indexed(166)).bold();
pub(crate) const GOOD: Style = Style::new().fg(Color::Green);
pub(crate) const CHART: Style = Style::new().fg(Color::Indexed(32));

pub(crate) fn severity(severity: Option<Severity>) -> Style {
    match severity {
        Some(Severity::Error) => BAD,
        Some(Severity::Warning) => DOUBTFUL,
        Some(Severity::Info) => FAINT,
        None => GOOD,
    }
}
