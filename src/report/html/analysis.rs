//! The HTML report of `analyze`.

use std::time::Duration;

use indexmap::IndexMap;
use maud::{Markup, html};

use super::charts::{self, MAX_ROWS, Moment, Range};
use super::graph::{self, Edge, Node};
use super::{document, part, section};
use crate::Timestamp;
use crate::analysis::report::Slice;
use crate::analysis::{Report, Settings, Severity};
use crate::report::analysis as text;
use crate::report::page::{GREEN, RED, YELLOW};
use crate::units::show;

const MAX_TRENDS: usize = 24;
const MAX_HOSTS: usize = 60;

/// `words` are trends of raw registers, for want of a map.
pub(crate) fn analysis(
    report: &Report,
    title: &str,
    settings: &Settings,
    words: Vec<(String, Vec<Slice>)>,
) -> String {
    let (zone, start) = (&settings.zone, report.capture.start.unwrap_or_default());
    let count =
        |severity| report.findings.iter().filter(|it| it.severity == severity).count() as u64;
    let found = format!(
        "{} and {} were found.",
        show::counted(count(Severity::Error), "error"),
        show::counted(count(Severity::Warning), "warning")
    );
    let verdict = match report.worst() {
        Some(Severity::Error) => (RED, format!("Something is not working. {found}")),
        Some(Severity::Warning) => (YELLOW, format!("The network works, with faults. {found}")),
        _ if text::has_known_traffic(report) => (GREEN, "No faults were found.".into()),
        _ => (YELLOW, "No Modbus, EGD or ring protocol was found.".into()),
    };
    let named = report
        .points
        .iter()
        .map(|it| (format!("{} {} ({})", it.name, it.units, it.source), it.trend.clone()));
    let mut trends: Vec<_> = named.chain(words).filter(|(_, slices)| slices.len() > 1).collect();
    trends.sort_by_key(|(_, slices)| {
        slices.iter().all(|it| (it.min, it.max) == (slices[0].min, slices[0].min))
    });
    let tiles = trends
        .iter()
        .take(MAX_TRENDS)
        .map(|(name, slices)| charts::trend(name, slices, |time| time.format(zone, "%H:%M:%S")));
    let clock = |seconds: f64| {
        (start + Duration::try_from_secs_f64(seconds).unwrap_or_default()).clock(zone)
    };
    let body = html! {
        @if !report.findings.is_empty() { (section("Findings", part(|page| text::finding_list(page, report)))) }
        (section("Who talks to whom", talkers(report)))
        (section("Response times", html! { (responses(report, settings.timeout)) (part(|page| text::conversations(page, report))) }))
        (section("Rings and outages", html! { (charts::timeline(&moments(report, start), clock)) (part(|page| text::rings(page, report, zone))) }))
        (section("Values", html! { @if !trends.is_empty() { div.tiles { @for tile in tiles { (tile) } } } (part(|page| text::points(page, report))) }))
        (section("Details", part(|page| text::details(page, report))))
    };
    let subtitle = format!(
        "{}, from {}",
        text::headline(report).replace("   ", ", "),
        start.format(zone, "%Y-%m-%d %H:%M:%S %Z")
    );
    document(title, &subtitle, verdict, body)
}

fn talkers(report: &Report) -> Markup {
    let polls = report.modbus.conversations.iter().map(|it| {
        (
            [it.client, it.server],
            it.counters.unanswered + it.counters.late + it.counters.bad_checksums > 0,
        )
    });
    let mut pairs: Vec<_> = polls
        .chain(report.egd.exchanges.iter().map(|it| ([it.source, it.destination], it.lost > 0)))
        .collect();
    pairs.sort_by_key(|(_, is_troubled)| !is_troubled);
    let (mut nodes, mut edges) = (IndexMap::new(), IndexMap::new());
    for (ends, has_failed) in pairs {
        if nodes.len() >= MAX_HOSTS {
            break;
        }
        let ends = ends.map(|end| {
            let device =
                report.devices.iter().find(|it| it.address.is_some() && it.address == end.ip());
            let note = device
                .and_then(|it| it.name.clone().or(it.vendor.map(str::to_owned)))
                .unwrap_or_default();
            nodes
                .insert_full(
                    end.host(),
                    Node { name: end.host().to_string(), note, ..Node::default() },
                )
                .0
        });
        edges.entry(ends).or_insert(Edge { ends, has_failed, ..Edge::default() });
    }
    let caption = format!(
        "A line is traffic, not a cable: one tap cannot see the wiring. A cross marks lost, late or damaged messages.{}",
        if nodes.len() >= MAX_HOSTS { " Not every host is shown." } else { "" }
    );
    graph::draw(
        &nodes.into_values().collect::<Vec<_>>(),
        &edges.into_values().collect::<Vec<_>>(),
        &caption,
    )
}

fn responses(report: &Report, timeout: Duration) -> Markup {
    let rows = report.modbus.conversations.iter().filter_map(|it| {
        Some(Range {
            name: format!("{} unit {}", it.server, it.unit),
            spread: it.response_time_us?,
            bound: None,
            deadline: Some(timeout.as_secs_f64() * 1e6),
        })
    });
    let mut rows: Vec<_> = rows.collect();
    rows.sort_by(|a, b| b.spread.max.total_cmp(&a.spread.max));
    charts::ranges(&rows[..rows.len().min(MAX_ROWS)], "The red bar is the timeout.")
}

fn moments(report: &Report, start: Timestamp) -> Vec<Moment> {
    let moment = |name: String, time: Timestamp, ms: f64| {
        let from = time.since(start).as_secs_f64();
        Moment { name, from, to: from + ms / 1e3 }
    };
    let events = report.ring.events.iter().map(|it| moment(it.description.clone(), it.time, 0.0));
    let outages = report.outages.iter().map(|it| {
        moment(
            format!("{} paused", show::counted(it.flows as u64, "flow")),
            it.start,
            it.duration_ms,
        )
    });
    let mut moments: Vec<_> = events.chain(outages).collect();
    moments.sort_by(|a, b| a.from.total_cmp(&b.from));
    moments
}
