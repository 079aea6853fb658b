//! The counters and distributions of one flow.

use std::ops::Range;

use crate::sim::outcome::{Breakdown, FlowResult};
use crate::sim::scenario::Flow;
use crate::sim::time::Time;
use crate::units::Distribution;

/// Runs of missing frames that are remembered, to tell a late frame from a duplicate.
const MAX_HOLES: usize = 64;
const PICOSECONDS_PER_US: f64 = 1e6;

/// Where a frame's time has gone. The rest of its latency is queueing.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::sim) struct Journey {
    pub released: Time,
    pub serialisation: Time,
    pub propagation: Time,
    pub switching: Time,
}

#[derive(Debug, Default)]
struct Receiver {
    /// One more than the highest number that came.
    next: u64,
    holes: Vec<Range<u64>>,
    last: Option<Time>,
    /// It counts in no loss or gap.
    is_excused: bool,
}

#[derive(Debug)]
pub(in crate::sim) struct Stats {
    pub sent: u64,
    pub skipped: u64,
    pub retransmissions: u64,
    delivered: u64,
    duplicated: u64,
    first_sent: Time,
    receivers: Vec<Receiver>,
    longest_gap: Time,
    latencies: Distribution,
    /// Frames, and their serialisation, propagation, switching and queueing.
    journeys: (u64, [u128; 4]),
    response_times: Distribution,
}

impl Stats {
    pub fn new(flow: &Flow, rank: usize) -> Self {
        Self {
            sent: 0,
            skipped: 0,
            retransmissions: 0,
            delivered: 0,
            duplicated: 0,
            first_sent: Time::NEVER,
            receivers: flow.to.iter().map(|_| Receiver::default()).collect(),
            longest_gap: Time::ZERO,
            latencies: Distribution::ranked(rank).of_picoseconds(),
            journeys: (0, [0; 4]),
            response_times: Distribution::ranked(rank).of_picoseconds(),
        }
    }

    pub fn excuse(&mut self, receiver: usize) {
        self.receivers[receiver].is_excused = true;
    }

    /// Counts a frame or transaction, and gives its number.
    #[inline]
    pub fn send(&mut self, now: Time) -> u64 {
        self.first_sent = self.first_sent.min(now);
        self.sent += 1;
        self.sent - 1
    }

    /// Says whether this is the first arrival of `number` at that receiver.
    #[inline]
    pub fn arrive(&mut self, receiver: usize, number: u64, now: Time) -> bool {
        let receiver = &mut self.receivers[receiver];
        if !receiver.is_new(number) {
            self.duplicated += 1;
            return false;
        }
        if receiver.is_excused {
            return true;
        }
        let since = receiver.last.replace(now).or((number > 0).then_some(self.first_sent));
        self.longest_gap = self.longest_gap.max(now - since.unwrap_or(now));
        self.delivered += 1;
        true
    }

    #[inline]
    pub fn time_frame(&mut self, journey: &Journey, now: Time) {
        let (latency, Journey { serialisation, propagation, switching, .. }) =
            (now - journey.released, *journey);
        self.latencies.record(latency.0);
        let parts = [
            serialisation,
            propagation,
            switching,
            latency - serialisation - propagation - switching,
        ];
        self.journeys.0 += 1;
        self.journeys.1.iter_mut().zip(parts).for_each(|(sum, part)| *sum += u128::from(part.0));
    }

    pub fn time_response(&mut self, took: Time) {
        self.response_times.record(took.0);
    }

    /// A flow whose last frame is lost has a gap up to `end`.
    pub fn result(&self, flow: &Flow, end: Time, estimate: Option<Time>) -> FlowResult {
        let counted = self.receivers.iter().filter(|receiver| !receiver.is_excused);
        let silent = counted.clone().filter(|receiver| receiver.next < self.sent);
        let trailing = silent.map(|receiver| end - receiver.last.unwrap_or(self.first_sent));
        let (frames, sums) = self.journeys;
        let [serialisation, propagation, switching, queueing] =
            sums.map(|sum| sum as f64 / frames as f64 / PICOSECONDS_PER_US);
        let receivers = counted.count() as u64;
        FlowResult {
            name: flow.name.clone(),
            family: flow.family.clone(),
            sent: self.sent,
            receivers,
            delivered: self.delivered,
            lost: self.sent * receivers - self.delivered,
            duplicated: self.duplicated,
            skipped: self.skipped,
            retransmissions: self.retransmissions,
            latency_us: self.latencies.spread(PICOSECONDS_PER_US),
            jitter_us: self.latencies.width(PICOSECONDS_PER_US),
            response_time_us: self.response_times.spread(PICOSECONDS_PER_US),
            longest_gap_ms: trailing.fold(self.longest_gap, Time::max).as_millis(),
            breakdown_us: (frames > 0).then_some(Breakdown {
                serialisation,
                propagation,
                switching,
                queueing,
            }),
            estimate_us: estimate.map(Time::as_micros),
        }
    }
}

impl Receiver {
    #[inline]
    fn is_new(&mut self, number: u64) -> bool {
        if number >= self.next {
            self.remember(self.next..number);
            self.next = number + 1;
            return true;
        }
        let Some(at) = self.holes.iter().position(|hole| hole.contains(&number)) else {
            return false;
        };
        let hole = self.holes.remove(at);
        self.remember(hole.start..number);
        self.remember(number + 1..hole.end);
        true
    }

    #[inline]
    fn remember(&mut self, hole: Range<u64>) {
        if !hole.is_empty() {
            self.holes.drain(..self.holes.len().saturating_sub(MAX_HOLES - 1));
            self.holes.push(hole);
        }
    }
}
