//! The bounds in one topology. Times are in picoseconds.

use std::collections::{BTreeMap, BTreeSet};

use super::Reason;
use super::chain::{Chain, Stage};
use super::control::{self, Control};
use super::port::{self, Input, Load};
use super::streams::{self, Part, Routes, Stream, Upset, Visit};
use crate::sim::scenario::{FlowId, Forwarding, NodeId, PortId, Ring, Scenario, Traffic};
use crate::sim::time::{GAP, HEAD, MIN_FRAME, Time};
use crate::sim::topology::Forest;

/// Passes in which assumed jitters are raised. After them, those that still fail have no bound.
const PASSES: usize = 8;

#[derive(Clone, Copy, Debug)]
pub(super) struct Verdict {
    pub best: f64,
    /// 0 if it reaches no receiver.
    pub worst: Result<f64, Reason>,
    /// Of a Modbus transaction.
    pub response: Result<f64, Reason>,
    pub is_cut_off: bool,
}

/// A stream at a port, counted from its release.
#[derive(Clone, Copy, Debug)]
struct Timing {
    /// When its first bit can leave at the earliest.
    early: f64,
    /// When its last bit has left at the latest.
    late: Result<f64, Reason>,
    /// The same, if it came in time and the queue were free.
    unhindered: Result<f64, Reason>,
    /// A port so far that may drop it.
    drops_at: Option<PortId>,
    chain: Chain,
}

#[derive(Debug)]
pub(super) struct Case<'a> {
    scenario: &'a Scenario,
    streams: Vec<Stream>,
    /// Each flow's main stream.
    mains: Vec<usize>,
    routes: Routes,
    /// Then any frame can be the first to its receiver, and be flooded.
    is_flushed: bool,
    /// Beside `routes.visits`.
    timings: Vec<Vec<Timing>>,
    /// By port, `routes.strays` with like ones taken together: the latest, and the burst of all.
    bundles: Vec<Vec<(Visit, f64)>>,
    /// By port, the response time of the redundancy protocols' queue.
    control_times: Vec<Result<f64, Reason>>,
    /// By flow, how much the length of a transaction is taken to vary.
    spreads: Vec<Result<f64, Reason>>,
    pub verdicts: Vec<Verdict>,
}

impl<'a> Case<'a> {
    /// A reply's jitter depends on its request's delay, and a test frame's on its whole lap. Each is
    /// assumed, and the assumption is raised until the result bears it out.
    pub fn solve(scenario: &'a Scenario, paths: &Forest) -> Self {
        let spreads = scenario.flows.iter().map(|flow| Ok(flow.period.0 as f64 / 8.0));
        Self::solve_from(scenario, paths, Upset::default(), spreads.collect())
    }

    /// The same network after a failure. Assumptions start where they have come to here.
    pub fn after(&self, paths: &Forest, upset: Upset<'_>) -> Self {
        Self::solve_from(self.scenario, paths, upset, self.spreads.clone())
    }

    fn solve_from(
        scenario: &'a Scenario,
        paths: &Forest,
        upset: Upset<'_>,
        mut spreads: Vec<Result<f64, Reason>>,
    ) -> Self {
        let (network, flows) = (&scenario.network, || (0..).map(FlowId).zip(&scenario.flows));
        let streams = |spreads: &[_]| {
            flows()
                .zip(spreads)
                .flat_map(|((id, flow), &spread)| streams::of_flow(id, flow, spread))
                .collect::<Vec<_>>()
        };
        let (first, order, mut control) = (
            streams(&spreads),
            streams::port_order(network, paths),
            Control::new(network, upset.is_flushed),
        );
        let mut case = Self {
            scenario,
            mains: (0..first.len()).filter(|&at| first[at].part == Part::Main).collect(),
            routes: Routes::new(scenario, paths, &first, upset),
            is_flushed: upset.is_flushed,
            streams: first,
            timings: vec![Vec::new(); network.links.len() * 2],
            bundles: vec![Vec::new(); network.links.len() * 2],
            control_times: vec![Ok(0.0); network.links.len() * 2],
            spreads: Vec::new(),
            verdicts: Vec::new(),
        };
        for pass in 1.. {
            order.iter().for_each(|&port| case.time_port(port, &control));
            let (verdicts, found): (Vec<_>, Vec<_>) =
                flows().map(|(id, _)| case.verdict(id)).unzip();
            case.verdicts = verdicts;
            let laps =
                network.rings.iter().map(|ring| case.lap(ring).map(|[least, most]| most - least));
            let raise = |(assumed, found): (&mut Result<f64, Reason>, Result<f64, Reason>)| {
                let fails = assumed.is_ok_and(|assumed| !found.is_ok_and(|found| found <= assumed));
                if fails {
                    *assumed = found.and_then(|found| {
                        if pass < PASSES { Ok(1.5 * found) } else { Err(Reason::Unsettled) }
                    });
                }
                fails
            };
            if spreads
                .iter_mut()
                .zip(found)
                .chain(control.lap_spreads.iter_mut().zip(laps))
                .map(raise)
                .filter(|&fails| fails)
                .count()
                == 0
            {
                break;
            }
            case.streams = streams(&spreads);
        }
        Self { spreads, ..case }
    }

    /// When a stream is ready to leave by `port`, at the earliest and latest, and by which input.
    fn arrival(&self, port: PortId, visit: &Visit) -> (Timing, Option<Input>) {
        let (network, stream) = (&self.scenario.network, &self.streams[visit.stream as usize]);
        let Some((from, at)) = visit.before else {
            return (
                Timing {
                    early: 0.0,
                    late: Ok(0.0),
                    unhindered: Ok(0.0),
                    drops_at: None,
                    chain: Chain::START,
                },
                None,
            );
        };
        let (before, link, node) =
            (self.timings[from.index()][at as usize], &network[from.link()], network.owner(port));
        let (switch, speed) = (network.switch(node), network[port.link()].speed);
        let may_cut = switch.is_none_or(|it| it.forwarding == Forwarding::CutThrough)
            && !speed.outruns(link.speed);
        // A flooded frame is stored if any port that it goes to is faster.
        let may_store = !may_cut
            || (visit.is_flooded || self.is_flushed)
                && network[node]
                    .ports
                    .iter()
                    .any(|other| network[other.link()].speed.outruns(link.speed));
        let (head, least) =
            (link.speed.time_for(HEAD).0 as f64, link.speed.frame_time(stream.sizes[0]).0 as f64);
        let through = (link.delay + switch.map_or(Time::ZERO, |it| it.latency)).0 as f64;
        let late =
            before.late.map(|late| late + through - if may_store { 0.0 } else { least - head });
        let rate = speed.time_for(1).0 as f64 / link.speed.time_for(1).0 as f64;
        let timing = Timing {
            early: before.early + through + if may_cut { head } else { least },
            late,
            unhindered: late,
            chain: if may_cut { Chain::BROKEN } else { before.chain.delayed(through) },
            ..before
        };
        (
            timing,
            Some(Input {
                port: from,
                rate,
                frames_at_once: if may_cut && may_store { 2.0 } else { 1.0 },
            }),
        )
    }

    /// A stream as it is ready to leave by `port`.
    fn load(&self, port: PortId, visit: &Visit) -> (Timing, Load) {
        let ((timing, input), speed) =
            (self.arrival(port, visit), self.scenario.network[port.link()].speed);
        let Stream { priority, sizes, burst, period, jitter, .. } =
            self.streams[visit.stream as usize];
        let jitter = jitter.and_then(|jitter| Ok(jitter + (timing.late? - timing.early).max(0.0)));
        let slots = sizes.map(|size| speed.slot_time(size).0 as f64);
        (timing, Load { priority, slots, bytes: sizes[1].into(), burst, period, jitter, input })
    }

    /// What a switch floods out of a port to a host.
    fn stray_loads(&self, port: PortId) -> impl Iterator<Item = Load> {
        let network = &self.scenario.network;
        let matters = network.host(network.neighbour(port)).is_some()
            && !self.routes.visits[port.index()].is_empty();
        let inputs = network[network.owner(port)]
            .ports
            .iter()
            .filter(move |&&other| matters && other != port);
        inputs
            .flat_map(|other| &self.bundles[other.peer().index()])
            .filter(move |(visit, _)| {
                network[port.link()].carries(self.streams[visit.stream as usize].vlan)
            })
            .map(move |(visit, burst)| Load { burst: *burst, ..self.load(port, visit).1 })
    }

    fn bundle(&self, port: PortId) -> Vec<(Visit, f64)> {
        let mut bundles = BTreeMap::new();
        for &at in &self.routes.strays[port.index()] {
            let number = self.routes.visits[port.index()][at as usize].stream;
            let (stream, timing) =
                (&self.streams[number as usize], self.timings[port.index()][at as usize]);
            let jitter = stream
                .jitter
                .and_then(|it| Ok(it + timing.late? - timing.early))
                .unwrap_or(f64::INFINITY);
            let visit = Visit { stream: number, before: Some((port, at)), is_flooded: true };
            let kind = (stream.vlan, stream.priority, stream.sizes, stream.period.to_bits());
            let (latest, burst) = bundles.entry(kind).or_insert(((jitter, visit), 0.0));
            *latest = if jitter > latest.0 { (jitter, visit) } else { *latest };
            *burst += stream.burst;
        }
        bundles.into_values().map(|((_, visit), burst)| (visit, burst)).collect()
    }

    fn time_port(&mut self, port: PortId, control: &Control) {
        let (network, visits) = (&self.scenario.network, &self.routes.visits[port.index()]);
        let speed = network[port.link()].speed;
        let (byte, gap) = (speed.time_for(1).0 as f64, speed.time_for(GAP).0 as f64);
        let (mut timings, mut loads): (Vec<Timing>, Vec<Load>) =
            visits.iter().map(|visit| self.load(port, visit)).unzip();
        loads.extend(self.stray_loads(port).chain(control.loads(network, port)));
        let hub = network[port.link()].ends.into_iter().find(|&end| network.is_hub(end));
        let queueing = network.queueing(port).filter(|_| hub.is_none());
        let wanted =
            loads[..visits.len()].iter().map(|load| load.priority).chain([control::PRIORITY]);
        let responses =
            queueing.map(|it| (it.map, port::responses(port, it, &loads, wanted, byte)));
        let response = |priority: u8| match &responses {
            Some((map, responses)) => responses[usize::from(map[usize::from(priority)])],
            None => (Err(Reason::Hub(hub.unwrap_or_default())), true),
        };
        let stage = queueing.map(|it| Stage::new(it, &loads, byte));
        for (timing, load) in timings.iter_mut().zip(&loads) {
            let ((time, has_room), input) = (response(load.priority), load.input.map(|it| it.port));
            timing.chain = stage.as_ref().map_or(Chain::BROKEN, |it| {
                it.pass(timing.chain, load.priority, input).delayed(-gap)
            });
            timing.unhindered = timing.late.map(|late| late + load.slots[1] - gap);
            timing.late =
                timing.late.and_then(|late| Ok((late + time? - gap).min(timing.chain.worst())));
            timing.drops_at = timing.drops_at.or((!has_room).then_some(port));
        }
        (self.timings[port.index()], self.control_times[port.index()]) =
            (timings, response(control::PRIORITY).0);
        self.bundles[port.index()] = self.bundle(port);
    }

    /// A stream's best and worst latency to the end of one visit.
    fn latency(&self, stream: usize, (port, at): (PortId, u32)) -> (f64, Result<f64, Reason>) {
        let (timing, link) =
            (self.timings[port.index()][at as usize], &self.scenario.network[port.link()]);
        let worst = timing.late.and_then(|late| {
            timing
                .drops_at
                .map_or(Ok(late + link.delay.0 as f64), |port| Err(Reason::Overflow(port)))
        });
        (
            timing.early
                + (link.speed.frame_time(self.streams[stream].sizes[0]) + link.delay).0 as f64,
            worst,
        )
    }

    /// Over all of its receivers.
    fn latencies(&self, stream: usize) -> Option<(f64, Result<f64, Reason>)> {
        let each = self.routes.ends[stream].iter().map(|&end| self.latency(stream, end));
        each.reduce(|a, b| (a.0.min(b.0), a.1.and_then(|worst| Ok(worst.max(b.1?)))))
    }

    /// Also gives how much the length of a Modbus transaction can vary.
    fn verdict(&self, id: FlowId) -> (Verdict, Result<f64, Reason>) {
        let (flow, main) = (&self.scenario.flows[id.index()], self.mains[id.index()]);
        let (best, worst) = self.latencies(main).unwrap_or((0.0, Ok(0.0)));
        let verdict = Verdict {
            best,
            worst,
            response: worst,
            is_cut_off: self.routes.ends[main].len() < flow.to.len(),
        };
        let Traffic::Modbus(poll) = flow.traffic else { return (verdict, Ok(0.0)) };
        let Some((best_back, worst_back)) = self.latencies(main + 1) else {
            return (verdict, Ok(0.0));
        };
        let both = worst.and_then(|worst| Ok(worst + worst_back?)).and_then(|both| {
            let is_in_time = both
                < (poll.retransmit - poll.ack_delay()).min(poll.timeout - poll.server_time).0
                    as f64;
            if is_in_time { Ok(both) } else { Err(Reason::Retransmits(id)) }
        });
        (
            Verdict { response: both.map(|both| both + poll.server_time.0 as f64), ..verdict },
            both.map(|both| both - best - best_back),
        )
    }

    /// The least and greatest time that a test frame takes round a ring, either way.
    pub fn lap(&self, ring: &Ring) -> Result<[f64; 2], Reason> {
        let network = &self.scenario.network;
        let way = |side: usize| {
            ring.members.iter().try_fold([0.0; 2], |[least, most], ports| {
                let (port, link) = (ports[side], &network[ports[side].link()]);
                let through = (link.delay
                    + network.switch(network.neighbour(port)).map_or(Time::ZERO, |it| it.latency))
                .0 as f64;
                Ok([
                    least + through + link.speed.frame_time(MIN_FRAME).0 as f64,
                    most + through + self.control_times[port.index()]?,
                ])
            })
        };
        let [a, b] = [way(0)?, way(1)?];
        Ok([a[0], a[1].max(b[1])])
    }

    /// The longest wait at each port on a flow's way to its slowest receiver.
    pub fn waits(&self, flow: usize) -> Vec<(PortId, Result<f64, Reason>)> {
        let main = self.mains[flow];
        let slowest = self.routes.ends[main]
            .iter()
            .copied()
            .max_by_key(|&end| self.latency(main, end).1.map_or(u64::MAX, f64::to_bits));
        let visits = std::iter::successors(slowest, |&(port, at)| {
            self.routes.visits[port.index()][at as usize].before
        });
        let waits = visits.map(|(port, at)| {
            let Timing { late, unhindered, .. } = self.timings[port.index()][at as usize];
            (port, late.and_then(|late| Ok((late - unhindered?).max(0.0))))
        });
        waits.collect::<Vec<_>>().into_iter().rev().collect()
    }

    /// The hosts that are sent unicast frames, which are flooded once they have gone.
    pub fn addressed(&self) -> BTreeSet<NodeId> {
        self.mains.iter().filter_map(|&main| self.streams[main].to).collect()
    }

    pub fn flooding_warning(&self) -> Option<String> {
        let flow = &self.scenario.flows[self.routes.flooded?.index()];
        Some(format!(
            "Switches can forget a silent host within this duration, so {} counts as flooded.",
            flow.name
        ))
    }
}
