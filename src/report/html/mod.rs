//! Reports as one HTML file, with no script and nothing to fetch. maud escapes every name.

mod analysis;
mod charts;
mod graph;
mod sim;
mod sweep;

pub(crate) use analysis::analysis;
use anstyle::Style;
use maud::{DOCTYPE, Markup, PreEscaped, html};
pub(crate) use sim::simulation;
pub(crate) use sweep::sweep;

use super::page::{Page, class};

fn document(
    title: &str,
    subtitle: &str,
    (style, verdict): (Style, String),
    body: Markup,
) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { (title) }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                h1 { (title) }
                p.faint { (subtitle) }
                p.verdict.(class(style)) { (verdict) }
                (body)
                footer { "Made by ringtap " (env!("CARGO_PKG_VERSION")) "." }
            }
        }
    };
    page.into_string()
}

/// Nothing, if there is nothing to show.
fn section(title: &str, body: Markup) -> Markup {
    html! { @if !body.0.is_empty() { h2 { (title) } (body) } }
}

/// Part of a text report.
fn part(write: impl FnOnce(&mut Page)) -> Markup {
    let mut page = Page::html();
    write(&mut page);
    PreEscaped(page.into_text())
}
