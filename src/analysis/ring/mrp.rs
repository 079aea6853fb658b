//! Follows MRP rings: their managers, and whether each is closed.

use std::time::Duration;

use ringtap_dissectors::mrp::{Message, Pdu, Test};
use ringtap_dissectors::{Mac, Wire};

use super::{Event, Sighting, Timeline};
use crate::Timestamp;
use crate::analysis::findings::{Findings, Subject};
use crate::analysis::hosts::Hosts;
use crate::analysis::limits::{self, Capped};
use crate::analysis::report::{self, EventKind};
use crate::units::Distribution;

/// Announcements are repeated for up to 100 ms; one that comes later is news.
const REPEATS: Duration = Duration::from_millis(150);
/// A manager that was silent for this long has handed over.
const HANDOVER: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(in crate::analysis) struct Domains {
    pub frames: u64,
    /// The last manager heard, by interface, VLAN and domain.
    domains: Capped<(u32, u16, [u8; 16]), Domain>,
    managers: Capped<Mac, Manager>,
    announced: Capped<(EventKind, Mac), Timestamp>,
}

#[derive(Debug)]
struct Domain {
    manager: Mac,
    contested: bool,
}

#[derive(Debug)]
struct Manager {
    latest: Option<(Test, Timestamp)>,
    last_test: [Option<Timestamp>; 2],
    intervals: Distribution,
}

impl Domains {
    pub fn new() -> Self {
        let limit = &limits::RING_MEMBERS;
        Self {
            frames: 0,
            domains: Capped::new(limit),
            managers: Capped::new(limit),
            announced: Capped::new(limit),
        }
    }

    pub fn frame(
        &mut self,
        bytes: &[u8],
        seen: Sighting,
        timeline: &mut Timeline,
        log: &mut Findings,
    ) {
        self.frames += 1;
        let Ok(pdu) = Pdu::parse(bytes) else { return };
        let (by, event) = match pdu.message {
            Message::Test(test) => {
                self.check_rivals(test.manager, pdu.domain, seen, timeline, log);
                return self.test(test, seen, timeline, log);
            }
            Message::TopologyChange { manager, .. } => {
                (manager, Event::TopologyChange { by: manager })
            }
            Message::LinkDown(change) => (change.client, Event::LinkDown { client: change.client }),
            Message::LinkUp(change) => (change.client, Event::LinkUp { client: change.client }),
            _ => return,
        };
        let (key, now) = ((event.class().0, by), seen.stamp.time);
        let never = |_| Timestamp::from_nanos(i64::MIN);
        if let Some((_, last)) = self.announced.slot(key, seen.stamp, log, never)
            && now.since(std::mem::replace(last, now)) > REPEATS
        {
            timeline.add(Subject::Ring(by), event, seen.stamp, log);
        }
    }

    /// Two managers are rivals when the first is heard again after the second.
    fn check_rivals(
        &mut self,
        first: Mac,
        domain: [u8; 16],
        seen: Sighting,
        timeline: &mut Timeline,
        log: &mut Findings,
    ) {
        let (key, stamp) = ((seen.interface, seen.vlan, domain), seen.stamp);
        let fresh = |_| Domain { manager: first, contested: false };
        let Some((_, domain)) = self.domains.slot(key, stamp, log, fresh) else { return };
        let second = std::mem::replace(&mut domain.manager, first);
        let heard = self.managers.get(&first).and_then(|manager| manager.latest);
        if second != first && heard.is_some_and(|(_, time)| stamp.time.since(time) < HANDOVER) {
            let subject = Subject::Ring(first.min(second));
            let event = Event::SecondManager { first, second };
            if std::mem::replace(&mut domain.contested, true) {
                timeline.count(subject, event, stamp.into(), log);
            } else {
                timeline.add(subject, event, stamp, log);
            }
        }
    }

    fn test(&mut self, test: Test, seen: Sighting, timeline: &mut Timeline, log: &mut Findings) {
        let (manager, stamp) = (test.manager, seen.stamp);
        let fresh = |rank| Manager {
            latest: None,
            last_test: [None; 2],
            intervals: Distribution::ranked(rank),
        };
        let Some((_, state)) = self.managers.slot(manager, stamp, log, fresh) else { return };
        let before = state.latest.map(|(before, _)| before);
        // A test that took the long way round may arrive behind a newer one.
        let age_ms = before.map_or(0, |before| before.timestamp_ms.wrapping_sub(test.timestamp_ms));
        if (1..100).contains(&age_ms) {
            return;
        }
        state.latest = Some((test, stamp.time));
        // Tests go both ways round, so each direction is timed against itself.
        let direction = usize::from(test.port_role != 0);
        if let Some(last) = state.last_test[direction].replace(stamp.time) {
            state.intervals.record_time(stamp.time.since(last));
        }
        let event = match (before.map(|before| before.ring_closed), test.ring_closed) {
            (None, false) => Event::FoundOpen { manager },
            (Some(true), false) => Event::Opened { manager },
            (Some(false), true) => Event::Closed { manager },
            _ => return,
        };
        timeline.add(Subject::Ring(manager), event, stamp, log);
    }

    pub fn is_open(&self, ring: &Subject) -> bool {
        let Subject::Ring(manager) = ring else { return false };
        let latest = self.managers.get(manager).and_then(|manager| manager.latest);
        latest.is_some_and(|(test, _)| !test.ring_closed)
    }

    pub fn report(&self, hosts: &Hosts) -> Vec<report::Manager> {
        let describe = |(&mac, manager): (&Mac, &Manager)| report::Manager {
            name: hosts.label(mac),
            ring_closed: !self.is_open(&Subject::Ring(mac)),
            test_interval_ms: manager.intervals.spread(1e6).map(|spread| spread.p50),
        };
        self.managers.iter().map(describe).collect()
    }
}
