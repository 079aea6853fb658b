//! The report of `sweep`.

use anstyle::Style;

use super::columns::Column;
use super::junit;
use super::page::{BOLD, DIM, GREEN, Layout, Page, RED, YELLOW};
use crate::sim::sweep::{Run, Summary, Variant};
use crate::units::show::{self, exact};

pub(crate) fn text(summary: &Summary, layout: Layout) -> String {
    let mut page = Page::new(layout);
    let (style, verdict) = verdict(summary);
    page.paragraph(style, &verdict);
    table(&mut page, summary);
    worst_cases(&mut page, summary);
    page.into_text()
}

pub(super) fn verdict(summary: &Summary) -> (Style, String) {
    let bad = summary
        .runs
        .iter()
        .filter(|run| !run.failures.is_empty() || run.recovery_ms.is_none())
        .count() as u64;
    let runs = show::counted(summary.runs.len() as u64, "run");
    let (style, outcome) = match bad {
        0 if summary.runs.iter().any(|run| run.checked > 0) => (
            GREEN,
            format!(
                "In {runs}, every path that was left came back, and no flow that was still wired missed an expectation."
            ),
        ),
        0 => (
            YELLOW,
            format!("In {runs}, every path that was left came back. No expectation was checked."),
        ),
        _ => (RED, format!("{} of {runs} failed.", show::count(bad))),
    };
    let weak = match &summary.variants[..] {
        [only] => only.single_points_of_failure.len() as u64,
        _ => 0,
    };
    let weak = (weak > 0).then(|| {
        format!("Flows are cut off by the failure of {}.", show::counted(weak, "weak part"))
    });
    let left = summary.runs.iter().any(|run| run.left_to_bound > 0);
    let left = left.then(|| "Some expectations are left to `ringtap bound`.".into());
    (style, [outcome].into_iter().chain(weak).chain(left).collect::<Vec<_>>().join(" "))
}

pub(super) fn table(page: &mut Page, summary: &Summary) {
    let columns = [
        Column::text("SCENARIO"),
        Column::number("RUNS").spare(5),
        Column::number("FAILED"),
        Column::number("RECOVERY min").spare(4),
        Column::number("p50").spare(3),
        Column::number("max"),
        Column::number("LATENCY max").spare(2),
        Column::number("WEAK PARTS").spare(1),
        Column::number("CARRIED").spare(1),
    ];
    let rows = summary.variants.iter().map(|it| {
        let [min, p50, max] =
            it.recovery_ms.map(|ms| [ms.min, ms.p50, ms.max].map(show::millis)).unwrap_or_default();
        [
            it.name.clone(),
            show::count(it.runs as u64),
            show::count(it.failed.max(it.not_recovered) as u64),
            min,
            p50,
            if it.not_recovered > 0 { "never".into() } else { max },
            it.max_latency_us.map(|us| exact(us.max)).unwrap_or_default(),
            if it.parts > 0 {
                format!("{} of {}", it.single_points_of_failure.len(), it.parts)
            } else {
                String::new()
            },
            it.availability.map(|share| format!("{:.1}%", share * 100.0)).unwrap_or_default(),
        ]
    });
    page.table("scenario", columns, rows);
}

/// `silent link a:b at 1.2 s: recovery 95 ms, longest gap 110 ms`.
fn case(run: &Run) -> String {
    let fault = run.target.as_ref().zip(run.kind.as_ref()).zip(run.at_s);
    let fault = fault.map_or("no fault".into(), |((target, kind), at)| {
        format!("{kind} {target} at {} s", show::decimals(at, 6))
    });
    let outcome = match run.recovery_ms {
        None => "no recovery".into(),
        Some(0.0) => "no path that was left was disturbed".into(),
        Some(ms) if run.cut_off_flows == run.flows => format!("recovery {}", exact(ms * 1e3)),
        Some(ms) => format!(
            "recovery {}, longest gap {}",
            exact(ms * 1e3),
            show::millis(run.longest_gap_ms)
        ),
    };
    let is_plain = run.target.is_none() && run.recovery_ms.is_some();
    if is_plain {
        "the healthy network".into()
    } else {
        show::plain(&format!("{fault}: {outcome}"))
    }
}

/// Of the variants that fared worst.
pub(super) fn worst_cases(page: &mut Page, summary: &Summary) {
    let mut variants: Vec<&Variant> = summary.variants.iter().collect();
    variants.sort_by_key(|it| {
        std::cmp::Reverse((it.failed > 0, it.worst.recovery_ms.map_or(u64::MAX, f64::to_bits)))
    });
    page.shorter(6, |page| {
        for variant in variants.iter().take(page.layout.rows) {
            page.gap();
            page.paragraph(
                BOLD,
                &format!("Worst case of {}: {}.", variant.name, case(&variant.worst)),
            );
            variant.worst.failures.iter().for_each(|failure| {
                page.hanging((RED, "FAIL     "), Style::new(), &show::plain(failure))
            });
            page.verbatim(DIM, &show::plain(&variant.worst.command));
            let weak = variant.single_points_of_failure.iter().map(|it| {
                format!("{} ({})", it.target, show::counted(it.cut_off_flows as u64, "flow"))
            });
            if variant.parts > 0 {
                let list = Some(show::list(weak, page.layout.rows.saturating_mul(4)))
                    .filter(|list| !list.is_empty());
                page.paragraph(
                    Style::new(),
                    &show::plain(&format!(
                        "Single points of failure, besides each host's own link: {}.",
                        list.unwrap_or("none".into())
                    )),
                );
            }
        }
        page.omitted(variants.len(), "scenario");
    });
}

pub(crate) fn junit_checks(summary: &Summary) -> Vec<junit::Check> {
    let check = |it: &Variant| junit::Check {
        name: it.name.clone(),
        passed: it.failed + it.not_recovered == 0,
        detail: show::plain(&format!(
            "Worst case: {}. {} {}",
            case(&it.worst),
            it.worst.failures.join("; "),
            it.worst.command
        )),
    };
    summary.variants.iter().map(check).collect()
}
