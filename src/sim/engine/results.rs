//! Gathers the outcome of a run.

use super::{MAX_TIMELINE, Simulation};
use crate::sim::expect;
use crate::sim::outcome::{FaultResult, Outcome, PortResult, PriorityResult};
use crate::sim::scenario::{Flow, PortId};
use crate::sim::time::Time;
use crate::sim::topology::Forest;

/// The version of the JSON reports.
const FORMAT: u32 = 1;

impl Simulation<'_> {
    /// Leaves a receiver out of its flow's losses and gaps unless it is `wired` to the sender.
    pub fn excuse_receivers(&mut self, wired: &Forest) {
        for (flow, state) in self.scenario.flows.iter().zip(&mut self.hosts.flows) {
            let apart =
                flow.to.iter().enumerate().filter(|&(_, &to)| !wired.connects(flow.from, to));
            apart.for_each(|(receiver, _)| state.stats.excuse(receiver));
        }
    }

    pub fn finish(mut self) -> Outcome {
        let scenario = self.scenario;
        let flows = scenario.flows.iter().zip(&self.hosts.flows);
        let flows: Vec<_> = flows
            .map(|(flow, state)| state.stats.result(flow, self.end, self.estimate(flow)))
            .collect();
        let upsets = self.recovery.upsets.iter();
        let mut upsets = upsets.map(|upset| {
            (upset.recovered.map(|at| (at - upset.at).as_millis()), upset.cut_off_hosts)
        });
        let (converged_ms, apart) = upsets.next().unwrap_or_default();
        let faults =
            scenario.faults.iter().zip(upsets).map(|(fault, (recovery_ms, cut_off))| FaultResult {
                at_s: fault.at.as_secs(),
                kind: fault.kind.name(),
                target: self.network.target_name(fault.target),
                recovery_ms,
                cut_off_hosts: cut_off.saturating_sub(apart),
            });
        let faults: Vec<_> = faults.collect();
        let expectations: Vec<_> = scenario
            .expectations
            .iter()
            .filter_map(|it| expect::check(it, &flows, &faults))
            .collect();
        let mut warnings = scenario.warnings.clone();
        warnings.extend(
            (self.timeline.len() == MAX_TIMELINE)
                .then(|| "The timeline ends after 10,000 lines.".into()),
        );
        if expectations.len() < scenario.expectations.len() {
            warnings.push("Some expectations are left to `ringtap bound`.".into());
        }
        if faults.is_empty() && expectations.iter().any(|it| it.check == "max_recovery") {
            warnings.push("`max_recovery` checks nothing, since there is no fault.".into());
        }
        Outcome {
            format: FORMAT,
            name: scenario.name.clone(),
            seed: scenario.seed,
            duration_s: scenario.duration.as_secs(),
            passed: expectations.iter().all(|check| check.passed),
            expectations,
            warnings,
            assumed: scenario.assumed.clone(),
            flows,
            faults,
            converged_ms,
            ports: self.final_ports.take().unwrap_or_else(|| self.port_results()),
            loops: self.recovery.loops,
            timeline: self.timeline,
            frames: self.frames.census,
            frame_hops: self.frame_hops,
        }
    }

    /// The planners' rule of thumb: for each switch, its latency and the frame's time on the wire
    /// with preamble and gap.
    fn estimate(&self, flow: &Flow) -> Option<Time> {
        let (network, [_, size]) = (self.network, flow.frame_sizes());
        let hop = |port: PortId| {
            Some(
                network.switch(network.owner(port))?.latency
                    + network[port.link()].speed.slot_time(size),
            )
        };
        let paths = flow.to.iter().map(|&to| self.healthy.as_ref()?.path(network, flow.from, to));
        paths.map(|path| Some(path?.into_iter().filter_map(hop).sum())).max()?
    }

    pub(super) fn port_results(&self) -> Vec<PortResult> {
        let owners = self.network.node_ids().filter(|&node| !self.network.is_hub(node));
        owners
            .flat_map(|node| &self.network[node].ports)
            .map(|&port| self.port_result(port))
            .collect()
    }

    fn port_result(&self, id: PortId) -> PortResult {
        let port = &self.ports[id.index()];
        let share = |busy: Time| (busy.as_secs() / self.elapsed().as_secs()).min(1.0);
        let used = (0..8)
            .zip(*port.counters)
            .filter(|(_, counters)| counters.busy > Time::ZERO || counters.dropped > 0);
        let priorities = used.map(|(priority, counters)| PriorityResult {
            priority,
            utilisation: share(counters.busy),
            max_queue_bytes: port.queues.max_bytes_by_queue[port.queues.queue_of(priority)],
            dropped: counters.dropped,
            max_wait_us: counters.longest_wait.as_micros(),
        });
        PortResult {
            name: self.network.port_name(id),
            role: self.role(id),
            state: port.state,
            utilisation: share(port.counters.iter().map(|counters| counters.busy).sum()),
            max_queue_bytes: port.queues.max_bytes,
            dropped: port.counters.iter().map(|counters| counters.dropped).sum(),
            collisions: port.collisions,
            priorities: priorities.collect(),
        }
    }
}
