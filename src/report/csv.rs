//! The tables of `analyze --csv`.

use std::io;

use serde::Serialize;
use serde_json::{Map, Value};

use crate::analysis::{Message, Report, points};
use crate::map;

const SPREAD: [&str; 5] = ["min", "mean", "p50", "p99", "max"];

/// Each file's name and contents. Columns are JSON keys; a spread takes five.
pub(crate) fn tables(report: &Report) -> io::Result<Vec<(&'static str, Vec<u8>)>> {
    let talks = objects(&report.modbus.conversations)?;
    let nested = |key: &str| -> Vec<Map<String, Value>> {
        let joined = talks.iter().flat_map(|talk| {
            let parties =
                ["client", "server", "port", "unit"].map(|key| (key.to_owned(), talk[key].clone()));
            let items = talk[key].as_array().into_iter().flatten().filter_map(Value::as_object);
            items.map(move |item| parties.clone().into_iter().chain(item.clone()).collect())
        });
        joined.collect()
    };
    let (polls, writes) = (nested("polls"), nested("writes"));
    let tables = [
        (
            "findings.csv",
            objects(&report.findings)?,
            "severity code subject count first_frame first_time last_time message advice",
        ),
        (
            "conversations.csv",
            talks,
            "client server port unit transport requests responses exceptions unanswered late unmatched bad_checksums response_time_us.*",
        ),
        (
            "polls.csv",
            polls,
            "client server port unit function address quantity count period_ms.* jitter_ms",
        ),
        (
            "writes.csv",
            writes,
            "client server port unit function address quantity count changes first_frame last_time last_values",
        ),
        (
            "egd.csv",
            objects(&report.egd.exchanges)?,
            "producer_id exchange_id source destination bytes samples lost reordered restarts period_ms.* jitter_ms longest_gap_ms",
        ),
        (
            "points.csv",
            objects(&report.points)?,
            "source name units value last_time count min mean max",
        ),
        ("events.csv", objects(&report.ring.events)?, "time frame kind description"),
        (
            "outages.csv",
            objects(&report.outages)?,
            "start first_frame duration_ms longest_gap_ms flows cause",
        ),
        (
            "devices.csv",
            objects(&report.devices)?,
            "address mac name vendor frames bytes protocols",
        ),
        ("protocols.csv", objects(&report.protocols)?, "name frames bytes"),
    ];
    tables.into_iter().map(|(name, rows, columns)| Ok((name, table(&rows, columns)?))).collect()
}

fn objects(items: &[impl Serialize]) -> io::Result<Vec<Map<String, Value>>> {
    Ok(serde_json::from_value(serde_json::to_value(items)?)?)
}

fn table(rows: &[Map<String, Value>], columns: &str) -> io::Result<Vec<u8>> {
    let columns = columns.split(' ').flat_map(|column| match column.strip_suffix(".*") {
        Some(spread) => SPREAD.map(|part| (spread, Some(part))).to_vec(),
        None => vec![(column, None)],
    });
    let columns: Vec<(&str, Option<&str>)> = columns.collect();
    let mut out = csv::Writer::from_writer(Vec::new());
    out.write_record(
        columns.iter().map(|&(key, part)| part.map_or(key.into(), |part| format!("{key}_{part}"))),
    )?;
    for row in rows {
        out.write_record(
            columns.iter().map(|&(key, part)| cell(part.map_or(&row[key], |part| &row[key][part]))),
        )?;
    }
    out.into_inner().map_err(|error| error.into_error())
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => inert(text),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join("; "),
        other => other.to_string(),
    }
}

/// Puts an apostrophe before text that a spreadsheet would run as a formula.
pub(crate) fn inert(text: &str) -> String {
    let runs = text.trim_start().starts_with(['=', '+', '-', '@']);
    format!("{}{text}", if runs { "'" } else { "" })
}

/// A flag is 0 or 1, which a chart can show.
pub(crate) fn value_cell(value: &map::Value) -> String {
    match value {
        map::Value::Flag(is_on) => u8::from(*is_on).to_string(),
        map::Value::Integer(number) => number.to_string(),
        map::Value::Real(number) => {
            Some(number).filter(|it| it.is_finite()).map(f64::to_string).unwrap_or_default()
        }
        map::Value::Text(text) => inert(text),
    }
}

/// One row, with its line ending.
pub(crate) fn line(cells: impl IntoIterator<Item = String>) -> io::Result<Vec<u8>> {
    let mut out = csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
    out.write_record(cells)?;
    out.into_inner().map_err(|error| error.into_error())
}

/// A row for each mapped value in a message.
pub(crate) fn write_points(
    out: &mut impl io::Write,
    message: &Message<'_>,
    map: &map::Map,
) -> io::Result<()> {
    let (stamp, Some((origin, named))) = (message.head.stamp, points::in_message(map, message))
    else {
        return Ok(());
    };
    named.iter().try_for_each(|(at, value)| {
        let (name, units) = (inert(&map.points[*at].name), inert(&map.points[*at].units));
        out.write_all(&line([
            stamp.time.to_string(),
            stamp.frame.to_string(),
            origin.to_string(),
            name,
            value_cell(value),
            units,
        ])?)
    })
}
