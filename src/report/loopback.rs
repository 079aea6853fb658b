//! The text report of `loopback`.

use anstyle::Style;

use super::page::{BOLD, DIM, GREEN, Layout, Page, RED};
use crate::rig::loopback::Outcome;

pub(crate) fn text(outcome: &Outcome, layout: Layout) -> String {
    let mut page = Page::new(layout);
    page.paragraph(BOLD, &format!("{}.", outcome.tested));
    page.gap();
    for check in &outcome.checks {
        let label = if check.passed { (GREEN, "ok      ") } else { (RED, "FAILED  ") };
        page.hanging(label, Style::new(), &format!("{}: {}", check.name, check.detail));
        check.cause.iter().for_each(|cause| page.hanging((Style::new(), "        "), DIM, cause));
    }
    page.gap();
    match (outcome.passed, outcome.modelled) {
        (true, true) => page.paragraph(GREEN, "Passed. This says nothing about any port."),
        (true, false) => page.paragraph(GREEN, "Passed."),
        (false, _) => page.paragraph(RED, "Failed."),
    }
    page.into_text()
}
