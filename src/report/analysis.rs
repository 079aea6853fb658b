//! The text report of `analyze`: what is wrong first, then the figures.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashSet};
use std::time::Duration;

use anstyle::Style;
use jiff::tz::TimeZone;
use ringtap_dissectors::modbus::{Function, Span};

use super::columns::Column;
use super::page::{BOLD, DIM, GREEN, Layout, Page, RED, YELLOW};
use crate::Timestamp;
use crate::analysis::report::{Conversation, Exchange, Point, Poll};
use crate::analysis::{Finding, Report, Severity};
use crate::units::{Spread, show};

pub(crate) fn text(report: &Report, title: &str, zone: &TimeZone, layout: Layout) -> String {
    let mut page = Page::new(layout);
    page.paragraph(BOLD, &format!("{title}   {}", headline(report)));
    // A logic trace counts from 0.
    if let Some(start) =
        report.capture.start.filter(|it| it.since(Timestamp::default()).as_secs() > 86_400)
    {
        page.paragraph(
            DIM,
            &format!("Recorded from {}.", start.format(zone, "%Y-%m-%d %H:%M:%S %Z")),
        );
    }
    page.gap();
    findings(&mut page, report);
    conversations(&mut page, report);
    points(&mut page, report);
    rings(&mut page, report, zone);
    details(&mut page, report);
    page.into_text()
}

pub(super) fn details(page: &mut Page, report: &Report) {
    lines(page, report);
    exchanges(page, report);
    writes(page, report);
    devices(page, report);
}

/// `15,387 frames   1 min 25 s   14 Modbus servers, 2 EGD exchanges, 1 ring`.
pub(crate) fn headline(report: &Report) -> String {
    let servers: BTreeSet<_> = report.modbus.conversations.iter().map(|talk| talk.server).collect();
    let contents = [
        (servers.len(), "Modbus server"),
        (report.egd.exchanges.len(), "EGD exchange"),
        (report.ring.managers.len(), "MRP ring"),
        (report.ring.trees.len(), "spanning tree"),
        (report.bench.transfers as usize, "IEEE 1451.2 frame"),
        (report.bench.robot_commands as usize, "robot command"),
        (report.bench.program_changes as usize, "program change"),
    ];
    let contents = contents.iter().filter(|(count, _)| *count > 0);
    let contents = show::list(contents.map(|&(count, noun)| show::counted(count as u64, noun)), 7);
    let length = Duration::try_from_secs_f64(report.capture.duration_s).unwrap_or_default();
    let frames = show::counted(report.capture.frames, "frame");
    format!("{frames}   {}   {contents}", show::duration(length)).trim_end().into()
}

/// One finding, with its advice unless that is `None`.
pub(crate) fn finding(page: &mut Page, finding: &Finding, advice: Option<&str>) {
    let style = match finding.severity {
        Severity::Error => RED,
        Severity::Warning => YELLOW,
        Severity::Info => DIM,
    };
    page.hanging(
        (style, &format!("{:9}", finding.severity.name())),
        Style::new(),
        &finding.message,
    );
    if let Some(advice) = advice {
        page.hanging((Style::new(), &" ".repeat(9)), DIM, advice);
    }
}

pub(super) fn has_known_traffic(report: &Report) -> bool {
    report.modbus.conversations.len() + report.egd.exchanges.len() > 0
        || report.ring.bpdus + report.ring.mrp_frames > 0
        || report.bench != Default::default()
}

fn findings(page: &mut Page, report: &Report) {
    match report.worst() {
        Some(Severity::Warning | Severity::Error) => {}
        _ if has_known_traffic(report) => page.paragraph(GREEN, "No faults found."),
        _ => page.paragraph(Style::new(), "No Modbus, EGD or ring protocol was found."),
    }
    finding_list(page, report);
}

pub(super) fn finding_list(page: &mut Page, report: &Report) {
    let mut given = HashSet::new();
    for one in report.findings.iter().take(page.layout.rows) {
        finding(page, one, given.insert(&one.advice).then_some(&one.advice));
    }
    page.omitted(report.findings.len(), "finding");
}

/// The median, 99th percentile and maximum.
pub(crate) fn percentiles(spread: Option<Spread>, show: fn(f64) -> String) -> [String; 3] {
    spread.map(|spread| [spread.p50, spread.p99, spread.max].map(show)).unwrap_or_default()
}

pub(super) fn conversations(page: &mut Page, report: &Report) {
    let mut talks: Vec<&Conversation> = report.modbus.conversations.iter().collect();
    if talks.len() > page.layout.rows {
        let trouble = |talk: &Conversation| {
            talk.counters.unanswered + talk.counters.late + talk.counters.exceptions
        };
        talks.sort_by_key(|talk| Reverse(trouble(talk)));
    }
    let several_clients = talks.windows(2).any(|pair| pair[0].client != pair[1].client);
    let columns = [
        Column::text("SERVER"),
        Column::number("UNIT"),
        Column::text("CLIENT").spare(2),
        Column::number("REQUESTS"),
        Column::number("ERRORS"),
        Column::number("UNANSWERED"),
        Column::number("POLLED").spare(1),
        Column::number("REPLY p50"),
        Column::number("p99").spare(3),
        Column::number("max"),
    ];
    let rows = talks.iter().map(|talk| {
        let [p50, p99, max] = percentiles(talk.response_time_us, show::micros);
        [
            talk.server.to_string(),
            talk.unit.to_string(),
            if several_clients { talk.client.to_string() } else { String::new() },
            show::count(talk.counters.requests),
            show::count(talk.counters.exceptions + talk.counters.bad_checksums),
            show::count(talk.counters.unanswered),
            talk.main_poll().map(Poll::pace).unwrap_or_default(),
            p50,
            p99,
            max,
        ]
    });
    page.table("conversation", columns, rows);
}

/// A sentence or two for each serial line.
pub(crate) fn line_states(report: &Report) -> impl Iterator<Item = String> {
    report.serial.iter().map(|line| {
        let polarity = if line.inverted == Some(true) { ", inverted" } else { "" };
        let mut text = format!(
            "{} baud {}{polarity}: {}, {} damaged, bus load {}%",
            line.baud,
            line.framing,
            show::counted(line.characters, "character"),
            show::count(line.errors.total()),
            show::three_figures(line.load * 100.0),
        );
        text.extend(line.turnaround_us.map(|it| {
            format!(
                ", turnaround {} ({} to {})",
                show::micros(it.p50),
                show::micros(it.min),
                show::micros(it.max)
            )
        }));
        text.extend(line.character_gaps.zip(line.short_frame_gaps).map(|(inside, between)| {
            format!(". Frames against the rule of 1.5 characters: {inside}; of 3.5: {between}")
        }));
        text + "."
    })
}

fn lines(page: &mut Page, report: &Report) {
    for state in line_states(report) {
        page.gap();
        page.hanging((BOLD, "LINE  "), Style::new(), &state);
    }
}

const POINT_COLUMNS: [Column; 7] = [
    Column::text("POINT"),
    Column::text("SOURCE").spare(1),
    Column::number("LAST"),
    Column::text("UNITS"),
    Column::number("MIN").spare(2),
    Column::number("MAX").spare(2),
    Column::number("SAMPLES").spare(3),
];

fn point_cells(point: &Point) -> [String; 7] {
    let [min, max] =
        [point.min, point.max].map(|end| end.map(|it| show::figures(it, 7)).unwrap_or_default());
    [
        point.name.clone(),
        point.source.clone(),
        point.value.to_string(),
        point.units.clone(),
        min,
        max,
        show::count(point.count),
    ]
}

pub(super) fn points(page: &mut Page, report: &Report) {
    page.table("point", POINT_COLUMNS, report.points.iter().map(point_cells));
}

/// Those that changed something come first, and only a few: most writes are cyclic.
fn writes(page: &mut Page, report: &Report) {
    let talks = report.modbus.conversations.iter();
    let mut writes: Vec<_> =
        talks.flat_map(|talk| talk.writes.iter().map(move |write| (talk, write))).collect();
    writes.sort_by_key(|(_, write)| (Reverse(write.changes), write.count));
    let columns = [
        Column::text("WRITTEN TO"),
        Column::number("UNIT"),
        Column::text("BY").spare(1),
        Column::text("ADDRESSES"),
        Column::number("WRITES"),
        Column::number("CHANGES"),
        Column::text("LAST VALUES"),
    ];
    let rows = writes.iter().map(|(talk, write)| {
        let span = Span { address: write.address, quantity: write.quantity };
        let table =
            Function(write.function).table().map(|table| table.to_string()).unwrap_or_default();
        [
            talk.server.to_string(),
            talk.unit.to_string(),
            talk.client.to_string(),
            format!("{table} {span}"),
            show::count(write.count),
            show::count(write.changes),
            super::message::values(&write.last_values, 4),
        ]
    });
    page.shorter(4, |page| page.table("range", columns, rows));
}

fn exchanges(page: &mut Page, report: &Report) {
    let mut exchanges: Vec<_> = report.egd.exchanges.iter().collect();
    if exchanges.len() > page.layout.rows {
        exchanges.sort_by_key(|exchange| Reverse(exchange.lost));
    }
    let columns = [
        Column::text("EGD PRODUCER"),
        Column::number("EXCHANGE"),
        Column::text("TO").spare(2),
        Column::number("SAMPLES"),
        Column::number("LOST"),
        Column::number("PERIOD"),
        Column::number("JITTER").spare(1),
        Column::number("LONGEST GAP"),
    ];
    page.table("exchange", columns, exchanges.into_iter().map(exchange_cells));
}

/// Producer, id, destination, samples, losses, period, jitter and longest gap.
pub(crate) fn exchange_cells(exchange: &Exchange) -> [String; 8] {
    [
        exchange.producer_id.to_string(),
        exchange.exchange_id.to_string(),
        exchange.destination.to_string(),
        show::count(exchange.samples),
        show::count(exchange.lost),
        exchange.period_ms.map(|period| show::millis(period.p50)).unwrap_or_default(),
        exchange.jitter_ms.map(show::millis).unwrap_or_default(),
        show::millis(exchange.longest_gap_ms),
    ]
}

/// A line for each ring and tree.
pub(crate) fn ring_states(report: &Report) -> impl Iterator<Item = String> {
    let managers = report.ring.managers.iter().map(|manager| {
        let state = if manager.ring_closed { "closed" } else { "open" };
        let tests =
            manager.test_interval_ms.map(|ms| format!(", tested every {}", show::millis(ms)));
        format!("MRP ring: {state}, manager {}{}", manager.name, tests.unwrap_or_default())
    });
    managers.chain(report.ring.trees.iter().map(|tree| {
        let vlan = tree.vlan.map(|vlan| format!(" of VLAN {vlan}")).unwrap_or_default();
        let (protocol, heard) = (tree.protocol.to_uppercase(), show::list(&tree.bridges, 6));
        format!(
            "{protocol} tree{vlan}: root {} (priority {}), heard from {heard}",
            tree.root, tree.root_priority
        )
    }))
}

/// The time, frame and words of ring events and outages, in order.
pub(crate) fn timeline(report: &Report) -> Vec<(Timestamp, u64, String)> {
    let events =
        report.ring.events.iter().map(|event| (event.time, event.frame, event.description.clone()));
    let outages = report.outages.iter().map(|outage| {
        let who = match &outage.flow_names[..] {
            [flow] => flow.clone(),
            _ => show::counted(outage.flows as u64, "flow"),
        };
        (
            outage.start,
            outage.first_frame,
            format!("{who} paused for {}", show::millis(outage.duration_ms)),
        )
    });
    let mut lines: Vec<_> = events.chain(outages).collect();
    lines.sort();
    lines
}

pub(super) fn rings(page: &mut Page, report: &Report, zone: &TimeZone) {
    page.gap();
    let states: Vec<String> = ring_states(report).collect();
    states.iter().take(page.layout.rows).for_each(|state| page.paragraph(Style::new(), state));
    page.omitted(states.len(), "ring");
    let columns = [Column::text("TIME"), Column::number("FRAME").spare(1), Column::text("EVENT")];
    let rows = timeline(report)
        .into_iter()
        .map(|(time, frame, what)| [time.clock(zone), show::count(frame), what]);
    page.table("event", columns, rows);
}

fn devices(page: &mut Page, report: &Report) {
    let mut devices: Vec<_> = report.devices.iter().collect();
    devices.sort_by_key(|device| device.name.is_none());
    let columns = [
        Column::text("DEVICE"),
        Column::text("MAC").spare(1),
        Column::text("NAME"),
        Column::text("VENDOR"),
        Column::number("FRAMES"),
        Column::text("SENDS"),
    ];
    let rows = devices.iter().map(|device| {
        let mac = device.mac.clone().unwrap_or_default();
        let [address, mac] =
            device.address.map_or([mac.clone(), String::new()], |ip| [ip.to_string(), mac]);
        [
            address,
            mac,
            device.name.clone().unwrap_or_default(),
            device.vendor.unwrap_or_default().into(),
            show::count(device.frames),
            show::list(&device.protocols, 3),
        ]
    });
    page.shorter(4, |page| page.table("device", columns, rows));
    if !report.protocols.is_empty() {
        let shares = report
            .protocols
            .iter()
            .map(|share| format!("{} {}", share.name, show::count(share.frames)));
        page.gap();
        page.hanging((BOLD, "FRAMES  "), Style::new(), &show::list(shares, page.layout.rows / 2));
    }
}
