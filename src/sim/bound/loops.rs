//! The application response time: from a change of an input to the change of an output.

use super::result::{FlowBound, LoopBound, LoopParts};
use crate::sim::scenario::{ControlLoop, FlowId, Scenario, Traffic};

/// The upper end of the response times that each needs, in ms.
const CLASSES: [(f64, &str); 5] = [
    (0.1, "position loops"),
    (1.0, "motion"),
    (5.0, "fast discrete"),
    (30.0, "discrete"),
    (300.0, "process"),
];

pub(super) fn all(scenario: &Scenario, flows: &[FlowBound]) -> Vec<LoopBound> {
    let bounds = scenario.loops.iter().map(|it| {
        let total = |parts: LoopParts| parts.io + parts.polling + parts.network + parts.scan;
        let parts_ms = parts(scenario, it, flows, false);
        let worst_ms = parts_ms.map(total);
        let class = CLASSES
            .iter()
            .find(|(most, _)| worst_ms.is_some_and(|ms| ms <= *most))
            .map(|&(_, class)| class);
        LoopBound {
            name: it.name.clone(),
            worst_ms,
            worst_after_failure_ms: parts(scenario, it, flows, true).map(total),
            class,
            parts_ms,
        }
    });
    bounds.collect()
}

/// Each step just misses the next: the change its message, and the message the scan.
fn parts(
    scenario: &Scenario,
    it: &ControlLoop,
    flows: &[FlowBound],
    is_after_failure: bool,
) -> Option<LoopParts> {
    let leg = |id: &FlowId, is_input: bool| {
        let (flow, bound) = (&scenario.flows[id.index()], &flows[id.index()]);
        let (period, jitter) = (flow.period.as_millis(), flow.jitter.as_millis());
        let (there, round_trip) = match is_after_failure {
            true => (bound.worst_after_failure_us?, bound.worst_response_time_after_failure_us),
            false => (bound.worst_us?, bound.worst_response_time_us),
        };
        let Traffic::Modbus(poll) = flow.traffic else {
            return Some([period + jitter, there / 1e3]);
        };
        // A poll that finds the one before still open is skipped.
        let (round_trip, to_output) =
            (round_trip? / 1e3, there / 1e3 + poll.server_time.as_millis());
        Some([
            period * ((round_trip + jitter) / period).ceil().max(1.0) + jitter,
            if is_input { round_trip } else { to_output },
        ])
    };
    let slowest = |ids: &[FlowId], is_input| {
        ids.iter().map(|id| leg(id, is_input)).try_fold([0.0; 2], |a: [f64; 2], b| {
            b.map(|b| if b[0] + b[1] > a[0] + a[1] { b } else { a })
        })
    };
    let (input, output) = (slowest(&it.inputs, true)?, slowest(&it.outputs, false)?);
    let io = (it.input_delay + it.output_delay + it.stack_time * 4).as_millis();
    Some(LoopParts {
        io,
        polling: input[0] + output[0],
        network: input[1] + output[1],
        scan: (it.scan * 2).as_millis(),
    })
}
