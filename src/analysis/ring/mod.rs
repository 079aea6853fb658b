//! A timeline of what the redundancy protocols did.

mod mrp;
mod stp;

use std::time::Duration;

use ringtap_dissectors::Mac;
use ringtap_dissectors::stp::BridgeId;

use super::Stamp;
use super::codes::{self, Code, Severity};
use super::findings::{Findings, Subject, Tally};
use super::hosts::Hosts;
use super::limits::{self, Capped};
use super::report::{self, EventKind, RingEvent};
use crate::units::show;

#[derive(Debug)]
pub(super) struct Rings {
    pub trees: stp::Trees,
    pub domains: mrp::Domains,
    pub timeline: Timeline,
    pub lldp_frames: u64,
}

/// Where on the network a frame was seen.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sighting {
    pub stamp: Stamp,
    pub interface: u32,
    pub vlan: u16,
    pub sender: Mac,
}

/// Events are worded at the end, when the switches have given their names.
#[derive(Clone, Copy, Debug)]
enum Event {
    TopologyChange { by: Mac },
    FlagStuck { by: Mac, port: u16, held: Duration },
    RootChanged { from: BridgeId, to: BridgeId },
    RootClaimed { by: BridgeId },
    Opened { manager: Mac },
    FoundOpen { manager: Mac },
    Closed { manager: Mac },
    SecondManager { first: Mac, second: Mac },
    LinkDown { client: Mac },
    LinkUp { client: Mac },
}

impl Event {
    fn class(self) -> (EventKind, Option<&'static Code>) {
        use EventKind as Kind;
        match self {
            Self::TopologyChange { .. } => {
                (Kind::TopologyChange, Some(&codes::RING_TOPOLOGY_CHANGE))
            }
            Self::FlagStuck { .. } => (Kind::FlagStuck, Some(&codes::RING_TOPOLOGY_CHANGE_STUCK)),
            Self::RootChanged { .. } => (Kind::RootChanged, Some(&codes::RING_ROOT_CHANGED)),
            Self::RootClaimed { .. } => (Kind::RootClaimed, None),
            Self::Opened { .. } | Self::FoundOpen { .. } => {
                (Kind::RingOpen, Some(&codes::RING_OPEN))
            }
            Self::Closed { .. } => (Kind::RingClosed, None),
            Self::SecondManager { .. } => {
                (Kind::SecondManager, Some(&codes::RING_MULTIPLE_MANAGERS))
            }
            Self::LinkDown { .. } => (Kind::LinkDown, None),
            Self::LinkUp { .. } => (Kind::LinkUp, None),
        }
    }

    fn describe(self, hosts: &Hosts) -> String {
        let name = |mac| hosts.label(mac);
        let bridge = |id: BridgeId| format!("{} (priority {})", name(id.mac), id.priority);
        match self {
            Self::TopologyChange { by } => {
                format!("switch {} announced a topology change", name(by))
            }
            Self::FlagStuck { by, port, held } => format!(
                "switch {} held the topology-change flag on port {} for {}",
                name(by),
                port & 0xfff,
                show::duration(held)
            ),
            Self::RootChanged { from, to } => {
                format!("the root moved from {} to {}", bridge(from), bridge(to))
            }
            Self::RootClaimed { by } => {
                format!("switch {} briefly claimed to be root", name(by.mac))
            }
            Self::Opened { manager } => {
                format!("MRP manager {} found the ring open", name(manager))
            }
            Self::FoundOpen { manager } => {
                format!("the ring of MRP manager {} was open from the start", name(manager))
            }
            Self::Closed { manager } => format!("MRP manager {} closed the ring", name(manager)),
            Self::SecondManager { first, second } => {
                format!("both {} and {} manage one MRP ring", name(first), name(second))
            }
            Self::LinkDown { client } => format!("switch {} lost a ring link", name(client)),
            Self::LinkUp { client } => format!("switch {} got a ring link back", name(client)),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Timeline {
    events: Vec<(Stamp, Event)>,
    /// The event that stands for each finding, counted past the end of the timeline too.
    raised: Capped<(EventKind, Subject), (Event, Tally)>,
}

impl Timeline {
    fn add(&mut self, subject: Subject, event: Event, stamp: Stamp, findings: &mut Findings) {
        if self.events.len() < limits::EVENTS.most {
            self.events.push((stamp, event));
        } else {
            findings.limit_reached(&limits::EVENTS, stamp);
        }
        self.count(subject, event, stamp.into(), findings);
    }

    /// Counts a condition that persists, without a line in the timeline.
    fn count(&mut self, subject: Subject, event: Event, tally: Tally, findings: &mut Findings) {
        let (key, fresh) = ((event.class().0, subject), |_| (event, Tally::default()));
        if let Some((_, (first, total))) = self.raised.slot(key, tally.first, findings, fresh) {
            total.add(tally);
            if matches!(event, Event::FlagStuck { .. }) {
                *first = event;
            }
        }
    }
}

impl Rings {
    pub fn new() -> Self {
        let timeline = Timeline { events: Vec::new(), raised: Capped::new(&limits::RING_MEMBERS) };
        Self { trees: stp::Trees::new(), domains: mrp::Domains::new(), timeline, lldp_frames: 0 }
    }

    pub fn report(&self, hosts: &Hosts, findings: &mut Findings) -> report::Ring {
        let mut timeline = self.timeline.clone();
        let trees = self.trees.report(hosts, &mut timeline, findings);
        for ((kind, subject), &(event, tally)) in timeline.raised.iter() {
            let Some(code) = event.class().1 else { continue };
            let unrepaired = *kind == EventKind::RingOpen && self.domains.is_open(subject);
            let severity = if unrepaired { Severity::Error } else { code.severity };
            findings.note_as(severity, code, subject.clone(), tally, |subject| {
                let mut what = event.describe(hosts);
                what[..1].make_ascii_uppercase();
                match subject {
                    _ if unrepaired => what + ", and it is still open",
                    Subject::Tree(Some(vlan)) => format!("{what} in VLAN {vlan}"),
                    _ => what,
                }
            });
        }
        timeline.events.sort_by_key(|(stamp, _)| (stamp.time, stamp.frame));
        let events = timeline.events.iter().map(|&(stamp, event)| RingEvent {
            time: stamp.time,
            frame: stamp.frame,
            kind: event.class().0,
            description: event.describe(hosts),
        });
        report::Ring {
            bpdus: self.trees.bpdus,
            mrp_frames: self.domains.frames,
            lldp_frames: self.lldp_frames,
            events: events.collect(),
            trees,
            managers: self.domains.report(hosts),
        }
    }
}
