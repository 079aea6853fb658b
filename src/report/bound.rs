//! The text report of `bound`.

use std::collections::BTreeMap;

use anstyle::Style;

use super::columns::Column;
use super::page::{BOLD, DIM, Layout, Page, YELLOW};
use super::sim::{assumptions, checks, warnings};
use crate::sim::bound::{Bounds, FlowBound};
use crate::units::show::{self, exact};

const NO_BOUND: &str = "no bound";

pub(crate) fn text(bounds: &Bounds, layout: Layout) -> String {
    let mut page = Page::new(layout);
    let (flows, failures) = (
        show::counted(bounds.flows.len() as u64, "flow"),
        show::counted(bounds.link_failures as u64, "link failure"),
    );
    page.paragraph(
        BOLD,
        &format!("{}   {flows}   the healthy network, and {failures}", bounds.name),
    );
    page.gap();
    checks(&mut page, &bounds.expectations);
    warnings(&mut page, &bounds.warnings);
    latencies(&mut page, &bounds.flows);
    reasons(&mut page, &bounds.flows);
    page.gap();
    for ring in bounds.rings.iter().take(layout.rows) {
        let worst = ring.worst_recovery_ms.map_or("has no bound on its recovery".into(), |ms| {
            format!("recovers within {}", exact(ms * 1e3))
        });
        page.paragraph(
            Style::new(),
            &format!("The {} ({}) {worst}: {}.", ring.name, ring.protocol, ring.basis),
        );
    }
    page.omitted(bounds.rings.len(), "ring");
    let columns = [
        Column::text("LOOP"),
        Column::number("RESPONSE"),
        Column::number("= I/O").spare(1),
        Column::number("+ POLLING").spare(1),
        Column::number("+ NETWORK").spare(1),
        Column::number("+ SCAN").spare(1),
        Column::number("AFTER FAILURE"),
        Column::text("FAST ENOUGH FOR"),
    ];
    let rows = bounds.loops.iter().map(|it| {
        let [io, polling, network, scan] = it
            .parts_ms
            .map(|it| [it.io, it.polling, it.network, it.scan].map(show::millis))
            .unwrap_or_default();
        let [worst, after] = [it.worst_ms, it.worst_after_failure_ms]
            .map(|ms| ms.map_or(NO_BOUND.into(), show::millis));
        [
            it.name.clone(),
            worst,
            io,
            polling,
            network,
            scan,
            after,
            it.class.unwrap_or("no class of control").into(),
        ]
    });
    page.table("loop", columns, rows);
    assumptions(&mut page, &bounds.assumed);
    page.into_text()
}

/// Every flow if there is room, and otherwise the worst of each group.
fn latencies(page: &mut Page, flows: &[FlowBound]) {
    let room = page.layout.rows;
    let columns = [
        Column::text("FLOW"),
        Column::number("BEST"),
        Column::number("WORST"),
        Column::text("WAITS MOST AT").spare(1),
        Column::number("RESPONSE").spare(3),
        Column::number("AFTER FAILURE"),
        Column::text("OF LINK").spare(2),
    ];
    let rows =
        flows.chunk_by(|a, b| flows.len() > room && a.family == b.family).filter_map(|family| {
            let flow = family
                .iter()
                .rev()
                .max_by_key(|flow| flow.worst_us.map_or(u64::MAX, f64::to_bits))?;
            let failed = family
                .iter()
                .rev()
                .max_by_key(|flow| flow.worst_after_failure_us.map_or(u64::MAX, f64::to_bits))?;
            let name = if family.len() > 1 {
                format!("{} (worst of {})", flow.family, family.len())
            } else {
                flow.name.clone()
            };
            let [worst, after] = [flow.worst_us, failed.worst_after_failure_us]
                .map(|us| us.map_or(NO_BOUND.into(), exact));
            let response = flow.worst_response_time_us.map(exact).unwrap_or_default();
            Some([
                name,
                exact(flow.best_us),
                worst,
                flow.worst_port.clone().unwrap_or_default(),
                response,
                after,
                failed.worst_failure.clone().unwrap_or_default(),
            ])
        });
    page.table("flow", columns, rows);
    let exposed = flows.iter().filter(|flow| flow.has_weak_link).count();
    if exposed > 0 {
        page.gap();
        page.paragraph(DIM, &format!("A link other than the hosts' own can cut off {}; `ringtap sweep` names those links.", show::counted(exposed as u64, "flow")));
    }
}

fn reasons(page: &mut Page, flows: &[FlowBound]) {
    let mut by_reason: BTreeMap<String, Vec<&str>> = BTreeMap::new();
    for flow in flows {
        let after = flow
            .reason_after_failure
            .as_ref()
            .zip(flow.worst_failure.as_ref())
            .map(|(reason, link)| format!("without link {link}, {reason}"));
        flow.reason
            .clone()
            .or(after)
            .into_iter()
            .for_each(|reason| by_reason.entry(reason).or_default().push(&flow.name));
    }
    page.gap();
    for (reason, names) in by_reason.iter().take(page.layout.rows) {
        page.hanging(
            (YELLOW, "no bound "),
            Style::new(),
            &format!("{}: {reason}.", show::list(names, 3)),
        );
    }
    page.omitted(by_reason.len(), "reason");
}
