//! A second bound, on a whole path at once. Port by port, a burst that travels with a frame is
//! paid for at every hop; here it is paid for once, where it joins. Work is in bytes on the wire,
//! and time in picoseconds.

use std::collections::BTreeMap;

use super::port::Load;
use crate::sim::scenario::{PortId, Queueing};

const PRIORITIES: usize = 8;

/// A bit for each priority.
type Priorities = u8;

/// What a frame has met on its way.
#[derive(Clone, Copy, Debug)]
pub(super) struct Chain {
    /// The time that no traffic could shorten or lengthen, and each port's latency as a server.
    latency: f64,
    /// The bursts that joined, and what their senders added during those latencies.
    work: f64,
    /// The least rate that was left at any port.
    rate: f64,
    /// Those that could go before it at the last port.
    rivals: Priorities,
}

impl Chain {
    pub const START: Self = Self { latency: 0.0, work: 0.0, rate: f64::INFINITY, rivals: 0 };
    /// For a frame that cut through, so that one port did not finish before the next began.
    pub const BROKEN: Self = Self { latency: f64::INFINITY, ..Self::START };

    pub fn delayed(self, time: f64) -> Self {
        Self { latency: self.latency + time, ..self }
    }

    /// From the frame's release; infinite where this method gives nothing.
    pub fn worst(self) -> f64 {
        if self.rate > 0.0 && self.work.is_finite() {
            self.latency + self.work / self.rate
        } else {
            f64::INFINITY
        }
    }
}

/// The loads of one port, as token buckets.
#[derive(Debug)]
pub(super) struct Stage {
    /// What a frame of each priority meets here, if it has met nothing before.
    alone: [Chain; PRIORITIES],
    /// By input and priority.
    bursts: BTreeMap<Option<PortId>, [f64; PRIORITIES]>,
}

fn among(set: Priorities, values: &[f64; PRIORITIES]) -> impl Iterator<Item = f64> {
    values.iter().zip(0..).map(move |(&value, bit)| if set >> bit & 1 == 1 { value } else { 0.0 })
}

impl Stage {
    /// `byte` is the time of one.
    pub fn new(queueing: &Queueing, loads: &[Load], byte: f64) -> Self {
        let ([mut all, mut rates, mut longest], mut bursts) =
            ([[0.0f64; PRIORITIES]; 3], BTreeMap::new());
        for load in loads {
            let (priority, work) = (usize::from(load.priority), load.burst * load.slots[1] / byte);
            let burst = work * (1.0 + load.jitter.unwrap_or(f64::INFINITY) / load.period);
            bursts.entry(load.input.map(|it| it.port)).or_insert([0.0; PRIORITIES])[priority] +=
                burst;
            all[priority] += burst;
            rates[priority] += work / load.period;
            longest[priority] = longest[priority].max(load.slots[1]);
        }
        let alone = queueing.map.map(|own| {
            let queues = queueing.map.iter().zip(0..);
            let rivals: Priorities = queues
                .map(|(&queue, bit)| u8::from(queue >= own || own < queueing.weighted) << bit)
                .sum();
            let longest = |set| among(set, &longest).fold(0.0, f64::max);
            // A lesser frame may be on the wire, and a frame counts as served only once it is whole.
            let (latency, rate) =
                (longest(!rivals) + longest(rivals), among(rivals, &rates).sum::<f64>());
            let work = among(rivals, &all).sum::<f64>() + rate * latency;
            Chain { latency, work, rate: 1.0 / byte - rate, rivals }
        });
        Self { alone, bursts }
    }

    /// To the end of the frame's gap here.
    pub fn pass(&self, chain: Chain, priority: u8, input: Option<PortId>) -> Chain {
        let here = self.alone[usize::from(priority)];
        let came_along = self
            .bursts
            .get(&input)
            .map_or(0.0, |bursts| among(here.rivals & chain.rivals, bursts).sum());
        Chain {
            latency: chain.latency + here.latency,
            work: chain.work + here.work - came_along,
            rate: chain.rate.min(here.rate),
            rivals: here.rivals,
        }
    }
}
