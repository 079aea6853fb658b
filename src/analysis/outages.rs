//! Joins the pauses of single flows into outages, and ties each to a ring event.

use std::time::Duration;

use super::cadence::Pause;
use super::findings::{Findings, Subject, Tally};
use super::report::{Outage, RingEvent};
use super::{codes, limits};
use crate::units::show;

/// A ring may announce its repair this long after traffic is back.
const EVENT_LAG: Duration = Duration::from_millis(100);
const NAMES_KEPT: usize = 20;

#[derive(Clone, Debug, Default)]
pub(super) struct Pauses(Vec<(Subject, Pause)>);

impl Pauses {
    #[cold]
    pub fn add(&mut self, flow: Subject, pause: Pause, findings: &mut Findings) {
        if self.0.len() < limits::GAPS.most {
            self.0.push((flow, pause));
        } else {
            findings.limit_reached(&limits::GAPS, pause.before);
        }
    }

    /// `events` must be in order of time.
    pub fn into_outages(mut self, events: &[RingEvent], findings: &mut Findings) -> Vec<Outage> {
        self.0.sort_by_key(|(_, pause)| pause.before.time);
        let mut outages = Vec::new();
        let mut rest = self.0.as_slice();
        while let Some((group, shared)) = first_group(rest) {
            rest = &rest[group.len()..];
            let event = coinciding(events, &shared);
            let longest = group.iter().map(|(_, pause)| pause.length()).max().unwrap_or_default();
            note(group, &shared, event, findings);
            outages.push(Outage {
                start: shared.before.time,
                first_frame: shared.before.frame,
                duration_ms: shared.length().as_secs_f64() * 1e3,
                longest_gap_ms: longest.as_secs_f64() * 1e3,
                flows: group.len(),
                flow_names: group
                    .iter()
                    .take(NAMES_KEPT)
                    .map(|(flow, _)| flow.to_string())
                    .collect(),
                cause: event.map(|event| event.description.clone()),
            });
        }
        outages
    }
}

/// The leading pauses that began together, and the time in which all of them were silent.
///
/// A flow's last message comes up to a period before the break, and with jitter somewhat more.
fn first_group(pauses: &[(Subject, Pause)]) -> Option<(&[(Subject, Pause)], Pause)> {
    let began_by = |pause: &Pause| pause.before.time + pause.period * 2;
    let mut shared = pauses.first()?.1;
    let (mut latest_start, mut count) = (began_by(&shared), 1);
    for (_, pause) in &pauses[1..] {
        if pause.before.time > latest_start || pause.before.time >= shared.after.time {
            break;
        }
        latest_start = latest_start.min(began_by(pause));
        shared.before = pause.before;
        shared.after = std::cmp::min_by_key(shared.after, pause.after, |stamp| stamp.time);
        count += 1;
    }
    Some((&pauses[..count], shared))
}

/// Of the first events during the outage, the one that explains the most.
fn coinciding<'a>(events: &'a [RingEvent], outage: &Pause) -> Option<&'a RingEvent> {
    let first = events.partition_point(|event| event.time < outage.before.time);
    let during = events[first..].iter().take_while(|e| e.time <= outage.after.time + EVENT_LAG);
    during.take(16).min_by_key(|event| event.kind)
}

fn note(group: &[(Subject, Pause)], shared: &Pause, event: Option<&RingEvent>, log: &mut Findings) {
    let (subject, who) = match group {
        [(flow, _)] => (flow.clone(), flow.to_string()),
        _ => (Subject::Network, show::counted(group.len() as u64, "periodic flow")),
    };
    let tally = Tally { count: 1, first: shared.before, last: shared.after };
    let entry = log.note(&codes::OUTAGE, subject, tally, |_| {
        let cause = event.map(|event| format!(", when {}", event.description)).unwrap_or_default();
        format!("{who} paused for {}{cause}", show::duration(shared.length()))
    });
    if let (Some(entry), Some(_)) = (entry, event) {
        entry.advise("That is the ring's recovery time: watchdogs and timeouts must be longer.");
    }
}
