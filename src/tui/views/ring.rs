//! Rings and trees, their switches, and the timeline of events and outages.

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::text::Line;

use crate::analysis::report::Device;
use crate::report::analysis::{ring_states, timeline};
use crate::report::columns::Column;
use crate::tui::app::App;
use crate::tui::theme;
use crate::tui::widgets::{prose, section, table};
use crate::units::show;

pub(super) fn draw(frame: &mut Frame<'_>, area: Rect, app: &mut App) {
    let (row, report) = (app.row(), &app.snapshot.report);
    let mut states: Vec<Line<'_>> = ring_states(report).map(Line::from).collect();
    if states.is_empty() {
        states.push("No STP or MRP has been seen. HIPER-Ring's frames are not public, but its outages show below.".into());
    }
    let is_bridge = |device: &&Device| {
        device.protocols.iter().any(|name| ["STP", "MRP", "LLDP"].contains(&name.as_str()))
    };
    let bridges: Vec<&Device> = report.devices.iter().filter(is_bridge).collect();
    let state_lines: usize =
        states.iter().map(|line| line.width() / usize::from(area.width.max(1)) + 1).sum();
    let heights = [state_lines + 1, if bridges.is_empty() { 0 } else { bridges.len() + 2 }];
    let [state_height, bridge_height] =
        heights.map(|height| height.min(usize::from(area.height / 3)) as u16);
    let [top, middle, bottom] =
        Layout::vertical([Length(state_height), Length(bridge_height), Fill(1)]).areas(area);

    let top = section(frame, top, "Rings and trees");
    prose(frame, top, states);
    let middle = section(
        frame,
        middle,
        &format!("{} heard", show::counted(bridges.len() as u64, "switch port")),
    );
    let columns = [
        Column::text("MAC"),
        Column::text("NAME"),
        Column::text("VENDOR"),
        Column::text("ADDRESS").spare(1),
        Column::text("SENDS"),
    ];
    table(frame, middle, columns, (bridges.len(), None), |at| {
        let Device { address, mac, name, vendor, protocols, .. } = bridges[at].clone();
        let cells = [
            mac,
            name,
            vendor.map(String::from),
            address.map(|ip| ip.to_string()),
            Some(show::list(protocols, 3)),
        ];
        (theme::PLAIN, cells.map(Option::unwrap_or_default))
    });

    let (bottom, events) = (section(frame, bottom, "Events and outages"), timeline(report));
    if events.is_empty() {
        return prose(frame, bottom, "Nothing has happened.");
    }
    table(
        frame,
        bottom,
        [Column::text("TIME"), Column::number("FRAME").spare(1), Column::text("EVENT")],
        (events.len(), row),
        |at| {
            let (time, frame, what) = &events[at];
            (theme::PLAIN, [time.clock(&app.zone), show::count(*frame), what.clone()])
        },
    );
}
