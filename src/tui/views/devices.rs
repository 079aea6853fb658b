//! Each Modbus conversation, with the response times and polls of the selected one.

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::Paragraph;
use ringtap_dissectors::modbus::{self, Function};

use super::{health, health_word};
use crate::analysis::report::Conversation;
use crate::analysis::trends::{BUCKETS_US, Replies};
use crate::analysis::{Report, Severity};
use crate::report::analysis::percentiles;
use crate::report::columns::Column;
use crate::tui::app::App;
use crate::tui::theme;
use crate::tui::widgets::{prose, section, sparkline, table};
use crate::units::show;

const SPARKS: usize = 12;

type Weight = fn(&Conversation) -> u64;

/// The heaviest comes first.
const ORDERS: [(&str, Weight); 5] = [
    ("address", |_| 0),
    ("unanswered", |talk| talk.counters.unanswered),
    ("errors", |talk| talk.counters.exceptions + talk.counters.bad_checksums),
    ("slowest reply", |talk| talk.response_time_us.map_or(0, |spread| spread.max as u64)),
    ("requests", |talk| talk.counters.requests),
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::tui) struct Sort {
    order: usize,
    pub is_reversed: bool,
}

impl Sort {
    pub fn next(self) -> Self {
        Self { order: (self.order + 1) % ORDERS.len(), is_reversed: false }
    }
}

pub(in crate::tui) fn sorted(report: &Report, sort: Sort) -> Vec<&Conversation> {
    let mut talks: Vec<_> = report.modbus.conversations.iter().collect();
    talks.sort_by_key(|talk| std::cmp::Reverse(ORDERS[sort.order].1(talk)));
    if sort.is_reversed {
        talks.reverse();
    }
    talks
}

pub(super) fn health_of(report: &Report, talk: &Conversation) -> Option<Severity> {
    health(report, &[format!("{} unit {}", talk.server, talk.unit), talk.server.to_string()])
}

pub(super) fn draw(frame: &mut Frame<'_>, area: Rect, app: &mut App) {
    let (row, snapshot) = (app.row(), &app.snapshot);
    let (report, talks) = (&snapshot.report, sorted(&snapshot.report, app.sort));
    let [list, detail] =
        Layout::vertical([Fill(1), Length((area.height * 2 / 5).min(18))]).areas(area);
    let list = section(
        frame,
        list,
        &format!(
            "Modbus devices, by {}{}",
            ORDERS[app.sort.order].0,
            if app.sort.is_reversed { ", reversed" } else { "" }
        ),
    );
    let Some(chosen) = row.map(|row| talks[row]) else {
        return prose(frame, list, "No Modbus has been seen.");
    };
    let replies = |talk: &Conversation| snapshot.trends.replies.get(&(talk.server, talk.unit));
    let columns = [
        Column::text("STATE"),
        Column::text("SERVER"),
        Column::number("UNIT"),
        Column::text("CLIENT").spare(4),
        Column::number("ASKED").spare(1),
        Column::number("ERRORS"),
        Column::number("LOST"),
        Column::number("POLLED").spare(2),
        Column::number("p50"),
        Column::number("p99").spare(5),
        Column::number("max").spare(3),
        Column::text("RECENT"),
    ];
    table(frame, list, columns, (talks.len(), row), |at| {
        let (talk, counters) = (talks[at], talks[at].counters);
        let ([p50, p99, max], health) =
            (percentiles(talk.response_time_us, show::micros), health_of(report, talk));
        let recent = replies(talk).map(|it| {
            sparkline(it.recent_us.iter().copied().skip(it.recent_us.len().saturating_sub(SPARKS)))
        });
        let [asked, errors, lost] =
            [counters.requests, counters.exceptions + counters.bad_checksums, counters.unanswered]
                .map(show::count);
        let (polled, unit) =
            (talk.main_poll().map(|poll| poll.pace()).unwrap_or_default(), talk.unit.to_string());
        let (server, client) = (talk.server.to_string(), talk.client.to_string());
        (
            theme::severity(health),
            [
                health_word(health),
                server,
                unit,
                client,
                asked,
                errors,
                lost,
                polled,
                p50,
                p99,
                max,
                recent.unwrap_or_default(),
            ],
        )
    });
    let [left, right] = Layout::horizontal([Fill(2), Fill(3)]).spacing(2).areas(detail);
    let left = section(frame, left, "Response times");
    draw_histogram(frame, left, replies(chosen));
    let right =
        section(frame, right, &format!("Requests from {} ({})", chosen.client, chosen.transport));
    draw_polls(frame, right, chosen);
}

fn draw_histogram(frame: &mut Frame<'_>, area: Rect, replies: Option<&Replies>) {
    let Some(counts) = replies.map(|replies| replies.histogram) else {
        return prose(frame, area, "No reply has come.");
    };
    let (first, last) = (
        counts.iter().position(|&n| n > 0).unwrap_or(0),
        counts.iter().rposition(|&n| n > 0).unwrap_or(0),
    );
    let buckets: Vec<(u64, u64)> =
        BUCKETS_US.into_iter().zip(counts).take(last + 1).skip(first).collect();
    let merged = buckets.chunks(buckets.len().div_ceil(area.height.max(1).into()));
    let rows: Vec<(u64, u64)> = merged
        .map(|part| (part[part.len() - 1].0, part.iter().map(|bucket| bucket.1).sum()))
        .collect();
    let (greatest, room) = (
        rows.iter().map(|row| row.1).max().unwrap_or(1),
        u64::from(area.width.saturating_sub(18).max(1)),
    );
    let lines = rows.iter().map(|&(end, count)| {
        let label = if end == u64::MAX {
            "longer".into()
        } else {
            format!("≤{}", show::micros(end as f64))
        };
        let bar =
            Span::styled("█".repeat((count * room).div_ceil(greatest) as usize), theme::CHART);
        Line::from(vec![
            format!("{label:>7} ").into(),
            bar,
            format!(" {}", show::count(count)).into(),
        ])
    });
    frame.render_widget(Paragraph::new(Vec::from_iter(lines)), area);
}

fn draw_polls(frame: &mut Frame<'_>, area: Rect, talk: &Conversation) {
    let mut polls: Vec<_> = talk.polls.iter().collect();
    polls.sort_by_key(|poll| std::cmp::Reverse(poll.count));
    let columns = [
        Column::text("REQUEST"),
        Column::number("COUNT"),
        Column::number("PERIOD"),
        Column::number("JITTER").spare(1),
    ];
    table(frame, area, columns, (polls.len(), None), |at| {
        let (poll, function) = (polls[at], Function(polls[at].function));
        let span = poll
            .address
            .zip(poll.quantity)
            .map(|(address, quantity)| modbus::Span { address, quantity });
        let what = match function.table().zip(span) {
            Some((table, span)) => {
                format!("{} {table} {span}", if function.writes() { "write" } else { "read" })
            }
            None => format!("function {function}"),
        };
        (
            theme::PLAIN,
            [
                what,
                show::count(poll.count),
                poll.pace(),
                poll.jitter_ms.map(show::millis).unwrap_or_default(),
            ],
        )
    });
}
