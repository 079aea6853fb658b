//! The redundancy protocols' own frames, as load.

use super::Reason;
use super::port::Load;
use crate::sim::scenario::{Network, PortId};
use crate::sim::time::{MIN_FRAME, Time};

pub(super) const PRIORITY: u8 = 7;

#[derive(Debug)]
pub(super) struct Control {
    /// By ring: how much the time of a test frame's lap may vary, in picoseconds.
    pub lap_spreads: Vec<Result<f64, Reason>>,
    /// Reports and announcements may still be under way as traffic resumes.
    is_after_failure: bool,
    /// Bridge ports that face something that floods their BPDUs.
    flooded_bpdus: usize,
}

impl Control {
    pub fn new(network: &Network, is_after_failure: bool) -> Self {
        let floods = |port: PortId| {
            network.is_hub(network.neighbour(port))
                || network.switch(network.neighbour(port)).is_some_and(|it| it.tree.is_none())
        };
        Self {
            lap_spreads: network
                .rings
                .iter()
                .map(|ring| Ok(ring.timers.test.0 as f64 / 4.0))
                .collect(),
            is_after_failure,
            flooded_bpdus: network
                .port_ids()
                .filter(|&port| network.tree_at(port).is_some() && floods(port))
                .count(),
        }
    }

    /// What a port may have to send.
    pub fn loads(&self, network: &Network, port: PortId) -> impl Iterator<Item = Load> {
        let (link, extra) = (&network[port.link()], if self.is_after_failure { 2.0 } else { 0.0 });
        let load = |burst: f64, period: Time, jitter: Result<f64, Reason>| Load {
            priority: PRIORITY,
            slots: [link.speed.slot_time(MIN_FRAME).0 as f64; 2],
            bytes: MIN_FRAME.into(),
            burst,
            period: period.0 as f64,
            jitter: jitter.map(|jitter| jitter + extra * period.0 as f64),
            input: None,
        };
        let tests = link
            .ring
            .map(|ring| load(1.0, network.rings[ring].timers.test, self.lap_spreads[ring]));
        // Timers tick each second, and no hello is shorter.
        let senders = match network.switch(network.owner(port)) {
            Some(switch) if switch.tree.is_none() => self.flooded_bpdus,
            _ => network.tree_at(port).is_some().into(),
        };
        let bpdus = (senders > 0)
            .then(|| load(senders as f64, Time::SECOND, Ok(Time::SECOND.0 as f64 / 2.0)));
        tests.into_iter().chain(bpdus)
    }
}
