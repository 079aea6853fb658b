//! Each EGD exchange.

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::text::Line;
use ringtap_dissectors::egd::Status;

use super::{health, health_word};
use crate::analysis::report::Exchange;
use crate::analysis::{Report, Severity};
use crate::report::columns::Column;
use crate::tui::app::App;
use crate::tui::theme;
use crate::tui::widgets::{prose, section, table};
use crate::units::show;

pub(super) fn name(exchange: &Exchange) -> String {
    format!("{} exchange {}", exchange.producer_id, exchange.exchange_id)
}

pub(super) fn health_of(report: &Report, exchange: &Exchange) -> Option<Severity> {
    health(report, &[name(exchange)])
}

pub(super) fn draw(frame: &mut Frame<'_>, area: Rect, app: &mut App) {
    let (row, report) = (app.row(), &app.snapshot.report);
    let exchanges = &report.egd.exchanges;
    let [list, detail] = Layout::vertical([Fill(1), Length(7)]).areas(area);
    let list = section(frame, list, &show::counted(exchanges.len() as u64, "EGD exchange"));
    let Some(chosen) = row.map(|row| &exchanges[row]) else {
        return prose(frame, list, "No EGD has been seen.");
    };
    let columns = [
        Column::text("STATE"),
        Column::text("PRODUCER"),
        Column::number("EXCHANGE"),
        Column::text("TO").spare(2),
        Column::number("SAMPLES"),
        Column::number("LOST"),
        Column::number("PERIOD"),
        Column::number("JITTER").spare(1),
        Column::number("LONGEST GAP"),
    ];
    table(frame, list, columns, (exchanges.len(), row), |at| {
        let health = health_of(report, &exchanges[at]);
        let [producer, id, to, samples, lost, period, jitter, gap] =
            crate::report::analysis::exchange_cells(&exchanges[at]);
        (
            theme::severity(health),
            [health_word(health), producer, id, to, samples, lost, period, jitter, gap],
        )
    });
    let priority =
        chosen.priority.map_or("untagged".into(), |priority| format!("at priority {priority}"));
    let facts = format!(
        "{} from {} to {}, {priority}. Status {}. {} out of order, {}.",
        show::counted(chosen.bytes as u64, "byte"),
        chosen.source,
        chosen.destination,
        Status(chosen.status),
        show::counted(chosen.reordered, "sample"),
        show::counted(chosen.restarts, "restart"),
    );
    let findings = report.findings.iter().filter(|finding| finding.subject == name(chosen));
    let findings = findings.map(|finding| {
        Line::styled(finding.message.as_str(), theme::severity(Some(finding.severity)))
    });
    let detail = section(frame, detail, &name(chosen));
    prose(frame, detail, Vec::from_iter([Line::from(facts)].into_iter().chain(findings)));
}
