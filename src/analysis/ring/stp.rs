//! Follows spanning trees: their roots and their topology changes.

use std::time::Duration;

use ringtap_dissectors::stp::{Bpdu, BridgeId, Configuration, Flags, Times, Version};
use ringtap_dissectors::{Mac, Wire};

use super::{Event, Sighting, Timeline};
use crate::Timestamp;
use crate::analysis::findings::{Findings, Subject, Tally};
use crate::analysis::hosts::Hosts;
use crate::analysis::limits::{self, Capped, Map};
use crate::analysis::{Stamp, report};

/// A flag that returns after this long belongs to a new change: two and a half default hellos.
const QUIET: Duration = Duration::from_secs(5);

/// The interface, and the VLAN of a PVST+ tree.
type TreeId = (u32, Option<u16>);

#[derive(Debug)]
pub(in crate::analysis) struct Trees {
    pub bpdus: u64,
    trees: Capped<TreeId, Tree>,
    /// By tree, bridge and port number.
    ports: Capped<(TreeId, Mac, u16), Port>,
}

#[derive(Clone, Debug, Default)]
struct Tree {
    root: Option<Root>,
    /// A worse root than the known one, which bridges claim while they have lost their path.
    challenger: Option<Challenger>,
    last_change: Option<Timestamp>,
    last_notification: Timestamp,
}

#[derive(Clone, Copy, Debug)]
struct Root {
    id: BridgeId,
    first_heard: Timestamp,
    protocol: &'static str,
    times: Times,
}

#[derive(Clone, Copy, Debug)]
struct Challenger {
    id: BridgeId,
    since: Stamp,
    /// A port that had named the known root has turned to this one.
    by_defection: bool,
}

#[derive(Debug)]
struct Port {
    root: BridgeId,
    /// The unbroken run of BPDUs with the topology-change flag.
    flagged: Tally,
    stuck: bool,
}

impl Trees {
    pub fn new() -> Self {
        let limit = &limits::RING_MEMBERS;
        Self { bpdus: 0, trees: Capped::new(limit), ports: Capped::new(limit) }
    }

    pub fn bpdu(
        &mut self,
        bytes: &[u8],
        seen: Sighting,
        timeline: &mut Timeline,
        log: &mut Findings,
    ) {
        self.bpdus += 1;
        let Sighting { stamp, interface, .. } = seen;
        let told = match Bpdu::parse(bytes) {
            Ok(Bpdu::Configuration(told)) => Some(told),
            Ok(Bpdu::Notification) => None,
            Err(_) => return,
        };
        let vlan = told.and_then(|told| told.vlan).or(Some(seen.vlan).filter(|&vlan| vlan > 0));
        let id = (interface, vlan);
        let Some((_, tree)) = self.trees.slot(id, stamp, log, |_| Tree::default()) else { return };
        let Some(told) = told else {
            tree.last_notification = stamp.time;
            if tree.begins_change(stamp.time) {
                timeline.add(
                    Subject::Tree(vlan),
                    Event::TopologyChange { by: seen.sender },
                    stamp,
                    log,
                );
            }
            return;
        };

        // MSTP puts the regional root where the others put the sender.
        let by =
            if matches!(told.version, Version::Mstp(_)) { seen.sender } else { told.bridge.mac };
        let mut is_new = false;
        let fresh = |_| {
            is_new = true;
            Port { root: told.root, flagged: Tally::default(), stuck: false }
        };
        let Some((_, port)) = self.ports.slot((id, by, told.port), stamp, log, fresh) else {
            return;
        };
        let before = Some(std::mem::replace(&mut port.root, told.root)).filter(|_| !is_new);
        if let Some((event, since)) = tree.hear_root(&told, before, stamp) {
            timeline.add(Subject::Tree(vlan), event, since, log);
        }

        let flagged = told.flags.has(Flags::TOPOLOGY_CHANGE);
        if !flagged || stamp.time.since(port.flagged.last.time) > QUIET.max(hello(&told) * 3) {
            (port.flagged, port.stuck) = (Tally::default(), false);
        }
        if !flagged {
            return;
        }
        port.flagged.add(stamp);
        if tree.begins_change(stamp.time) && port.flagged.count == 1 {
            timeline.add(Subject::Tree(vlan), Event::TopologyChange { by }, stamp, log);
        }
        let began = port.flagged.first.time;
        if port.stuck || stamp.time.since(began.max(tree.last_notification)) > longest_flag(&told) {
            let event = Event::FlagStuck { by, port: told.port, held: stamp.time.since(began) };
            if std::mem::replace(&mut port.stuck, true) {
                timeline.count(Subject::Tree(vlan), event, stamp.into(), log);
            } else {
                let earlier = Tally { count: port.flagged.count - 1, ..port.flagged };
                timeline.count(Subject::Tree(vlan), event, earlier, log);
                timeline.add(Subject::Tree(vlan), event, stamp, log);
            }
        }
    }

    /// A claim that still stands at the end has won.
    pub fn report(
        &self,
        hosts: &Hosts,
        timeline: &mut Timeline,
        log: &mut Findings,
    ) -> Vec<report::Tree> {
        let mut members: Map<TreeId, Map<Mac, ()>> = Map::default();
        for &(tree, bridge, _) in self.ports.keys() {
            members.entry(tree).or_default().insert(bridge, ());
        }
        let mut trees = Vec::new();
        for (id, tree) in self.trees.iter() {
            let Some(mut root) = tree.root else { continue };
            if let Some(winner) = tree.challenger.filter(|challenger| challenger.by_defection) {
                let event = Event::RootChanged { from: root.id, to: winner.id };
                timeline.add(Subject::Tree(id.1), event, winner.since, log);
                root.id = winner.id;
            }
            let bridges = members.get(id).into_iter().flat_map(Map::keys);
            trees.push(report::Tree {
                protocol: root.protocol,
                vlan: id.1,
                root: hosts.label(root.id.mac),
                root_priority: root.id.priority,
                bridges: bridges.map(|&mac| hosts.label(mac)).collect(),
                hello_s: root.times.hello.duration().as_secs_f64(),
                max_age_s: root.times.max_age.duration().as_secs_f64(),
                forward_delay_s: root.times.forward_delay.duration().as_secs_f64(),
            });
        }
        trees
    }
}

fn hello(told: &Configuration<'_>) -> Duration {
    told.times.hello.duration().max(Duration::from_secs(1))
}

/// How long one fault can keep the flag up. RSTP holds it for two hellos at most. Classic STP
/// holds it for Max Age and a forward delay, and again when the new port starts to forward.
fn longest_flag(told: &Configuration<'_>) -> Duration {
    let Times { max_age, forward_delay, .. } = told.times;
    match told.version {
        Version::Stp => max_age.duration() + forward_delay.duration() * 3 + hello(told) * 2,
        _ => hello(told) * 10,
    }
}

impl Tree {
    fn begins_change(&mut self, now: Timestamp) -> bool {
        self.last_change.replace(now).is_none_or(|last| now.since(last) > QUIET)
    }

    /// `before` is the root that the same port named last time.
    fn hear_root(
        &mut self,
        told: &Configuration<'_>,
        before: Option<BridgeId>,
        stamp: Stamp,
    ) -> Option<(Event, Stamp)> {
        let protocol = told.version.name();
        let heard = Root { id: told.root, first_heard: stamp.time, protocol, times: told.times };
        let root = self.root.get_or_insert(heard);
        let from = root.id;
        if told.root == from {
            let lapsed = self.challenger.take().filter(|challenger| challenger.by_defection);
            return lapsed.map(|lapsed| (Event::RootClaimed { by: lapsed.id }, lapsed.since));
        }
        let since = if told.root < from {
            // In its first hellos a capture is still meeting ports, whose roots are no news.
            let meeting = before.is_none() && stamp.time.since(root.first_heard) < hello(told);
            Some(stamp).filter(|_| !meeting)
        } else {
            let fresh = Challenger { id: told.root, since: stamp, by_defection: false };
            let challenger = self.challenger.get_or_insert(fresh);
            challenger.id = challenger.id.min(told.root);
            challenger.by_defection |= before == Some(from);
            let standing = stamp.time.since(challenger.since.time) > hello(told) * 3;
            if !standing || challenger.id != told.root {
                return None;
            }
            Some(challenger.since)
        };
        (*root, self.challenger) = (Root { first_heard: root.first_heard, ..heard }, None);
        since.map(|since| (Event::RootChanged { from, to: told.root }, since))
    }
}
