//! Finds the separator and the header of a CSV file, and reads its rows.

use std::collections::HashMap;

use csv::{ReaderBuilder, StringRecord, Trim};

use super::columns::{Column, Header};
use super::row::Row;
use super::{Map, MapError};
use crate::units::show;

/// Titles and notes may stand above the header.
const HEADER_WITHIN: usize = 50;
const MAX_POINTS: usize = 200_000;
/// Each element of an array repeats the text of its row.
const MAX_TEXT: usize = 64 << 20;
const MAX_WARNINGS: usize = 10;
const MAX_COLUMNS: usize = 1000;

/// Each record with its line.
fn records(text: &str, separator: u8) -> impl Iterator<Item = (usize, StringRecord)> {
    let mut builder = ReaderBuilder::new();
    let reader = builder.delimiter(separator).has_headers(false).flexible(true).trim(Trim::All);
    // Text that is known to be UTF-8 gives a flexible reader nothing to fail on.
    reader.from_reader(text.as_bytes()).into_records().flatten().map(|record| {
        let (line, byte) =
            record.position().map_or((0, 0), |at| (at.line() as usize, at.byte() as usize));
        // The position is from before any empty lines.
        (line + text.bytes().skip(byte).take_while(|&byte| byte == b'\n').count(), record)
    })
}

pub(super) fn read(file: &str, text: &str, map: &mut Map) -> Result<(), MapError> {
    if text.starts_with("PK\u{3}\u{4}") {
        return Err(MapError(format!("{file} is a workbook: save it as CSV")));
    }
    let found = [b',', b';', b'\t', b'|'].into_iter().find_map(|separator| {
        let mut rows = records(text, separator);
        let mut start =
            rows.by_ref().take(HEADER_WITHIN).filter(|(_, row)| row.len() <= MAX_COLUMNS);
        let (line, header) = start.find_map(|(line, row)| Some((line, Header::of(&row)?)))?;
        Some((separator, line, header, rows))
    });
    let Some((separator, line, header, rows)) = found else {
        return Err(MapError(format!(
            "{file}: no row is a header with the columns `name` and `address`"
        )));
    };
    let at = |line: usize, cause: &str| show::plain(&format!("{file}:{line}: {cause}"));
    if let Some(title) = header.repeated() {
        return Err(MapError(at(line, &format!("the column `{title}` stands twice"))));
    }
    let misspelt = header
        .misspelt()
        .map(|(title, name)| format!("the column `{title}` is not used: is `{name}` meant?"));
    map.warnings.extend(misspelt.map(|cause| at(line, &cause)));

    // Spreadsheets separate by semicolons where the comma is the decimal mark.
    let (mark, mut lines) = ((separator == b';').then_some(','), HashMap::new());
    let mut text_len = 0;
    for (line, cells) in rows {
        let (row, first) =
            (Row { header: &header, cells: &cells, mark }, cells.get(0).unwrap_or(""));
        // As in `#1 Pump`.
        let is_numbered_name = matches!(first.as_bytes(), [b'#', b'0'..=b'9', ..])
            && header.place(Column::Name) == Some(0)
            && row.points().is_ok();
        let is_comment =
            first.starts_with(['#', ';']) && !is_numbered_name || first.starts_with("//");
        let mut filled = cells.iter().filter(|cell| !cell.is_empty());
        match (filled.next(), filled.next()) {
            (None, _) => continue,
            _ if is_comment || cells.iter().eq(&header.titles) => continue,
            (Some(only), None) if only.lines().count() > 1 => {
                return Err(MapError(at(line, "a quote is not closed")));
            }
            (Some(title), None) => {
                map.warnings
                    .push(at(line, &format!("`{}` is taken for a heading", excerpt(title))));
                map.warnings.truncate(MAX_WARNINGS);
                continue;
            }
            _ => {}
        }
        let refuse = |cause: String| {
            let row = cells.iter().collect::<Vec<_>>().join(&char::from(separator).to_string());
            MapError(format!(
                "{}\n  | {}",
                at(line, &cause),
                show::plain(&excerpt(&row.replace('\t', " ")))
            ))
        };
        for point in row.points().map_err(refuse)? {
            if let Some(first) = lines.insert((point.name.clone(), point.owner), line) {
                return Err(refuse(format!("`{}` is already in line {first}", point.name)));
            }
            text_len += cells.as_slice().len();
            if text_len > MAX_TEXT {
                return Err(refuse("with its arrays written out, the map is over 64 MiB".into()));
            }
            map.add(point);
        }
        if map.points.len() > MAX_POINTS {
            return Err(refuse(format!(
                "a map may have {} points",
                show::count(MAX_POINTS as u64)
            )));
        }
    }
    if header.place(Column::RawLow).is_some()
        && header.place(Column::Order).is_none()
        && map.points.iter().any(|point| point.coding.len() > 2)
    {
        map.warnings.push(format!("{file} gives no word order, so ABCD is assumed; for Kepware's \"First Word Low\", add an `order` column with CDAB"));
    }
    if map.is_empty() { Err(MapError(at(line, "no point follows the header"))) } else { Ok(()) }
}

fn excerpt(text: &str) -> String {
    text.chars().take(200).collect()
}
