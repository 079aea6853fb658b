//! Holds the results against the scenario's expectations.

use super::bound::{Bounds, FlowBound};
use super::outcome::{Check, FaultResult, FlowResult, Unit};
use super::scenario::{Expectation, Limit};
use crate::units::text::fits;

type Measure = fn(&FlowResult) -> Option<f64>;

/// `None` for a limit that a run cannot check.
pub(super) fn check(
    expectation: &Expectation,
    flows: &[FlowResult],
    faults: &[FaultResult],
) -> Option<Check> {
    let (check, limit, unit, measure): (_, _, _, Measure) = match expectation.limit {
        Limit::Latency(most) => {
            ("max_latency", most.as_micros(), Unit::Us, |flow| Some(flow.latency_us?.max))
        }
        Limit::ResponseTime(most) => ("max_response_time", most.as_micros(), Unit::Us, |flow| {
            Some(flow.response_time_us?.max)
        }),
        Limit::Jitter(most) => ("max_jitter", most.as_micros(), Unit::Us, |flow| flow.jitter_us),
        Limit::Gap(most) => ("max_gap", most.as_millis(), Unit::Ms, |flow| {
            (flow.delivered > 0).then_some(flow.longest_gap_ms)
        }),
        Limit::Lost(most) => ("max_loss", most as f64, Unit::Count, |flow| Some(flow.lost as f64)),
        Limit::LostPercent(most) => ("max_loss", most, Unit::Percent, |flow| {
            Some(100.0 * flow.lost as f64 / (flow.lost + flow.delivered).max(1) as f64)
        }),
        Limit::Recovery(most) => {
            let recoveries = faults
                .iter()
                .map(|fault| (format!("{} of {}", fault.kind, fault.target), fault.recovery_ms));
            return Some(judge("max_recovery", None, most.as_millis(), Unit::Ms, recoveries));
        }
        Limit::LatencyAfterFailure(_) | Limit::LoopTime(_) => return None,
    };
    let values = expectation
        .flows
        .iter()
        .map(|id| &flows[id.index()])
        .map(|flow| (&flow.name, measure(flow)));
    Some(judge(check, Some(expectation.pattern.clone()), limit, unit, values))
}

/// `None` for a limit that no bound speaks of.
pub(super) fn check_bound(expectation: &Expectation, bounds: &Bounds) -> Option<Check> {
    let pattern = Some(expectation.pattern.clone());
    let (check, most, measure): (_, _, fn(&FlowBound) -> Option<f64>) = match expectation.limit {
        Limit::Latency(most) => ("max_latency", most, |flow| flow.worst_us),
        Limit::LatencyAfterFailure(most) => {
            ("max_latency_after_failure", most, |flow| flow.worst_after_failure_us)
        }
        Limit::ResponseTime(most) => {
            ("max_response_time", most, |flow| flow.worst_response_time_us)
        }
        Limit::Jitter(most) => ("max_jitter", most, |flow| Some(flow.worst_us? - flow.best_us)),
        Limit::Recovery(most) => {
            let rings = bounds.rings.iter().map(|ring| (&ring.name, ring.worst_recovery_ms));
            return (!bounds.rings.is_empty())
                .then(|| judge("max_recovery", None, most.as_millis(), Unit::Ms, rings));
        }
        Limit::LoopTime(most) => {
            let loops = bounds.loops.iter().filter(|it| fits(&expectation.pattern, &it.name));
            return Some(judge(
                "max_loop_time",
                pattern,
                most.as_millis(),
                Unit::Ms,
                loops.map(|it| (&it.name, it.worst_ms)),
            ));
        }
        Limit::Gap(_) | Limit::Lost(_) | Limit::LostPercent(_) => return None,
    };
    let values = expectation
        .flows
        .iter()
        .map(|id| &bounds.flows[id.index()])
        .map(|flow| (&flow.name, measure(flow)));
    Some(judge(check, pattern, most.as_micros(), Unit::Us, values))
}

/// A missing value is the worst of all.
fn judge(
    check: &'static str,
    flow: Option<String>,
    limit: f64,
    unit: Unit,
    values: impl Iterator<Item = (impl Into<String>, Option<f64>)>,
) -> Check {
    let badness = |value: Option<f64>| value.unwrap_or(f64::INFINITY);
    let worst =
        values.reduce(|worst, next| if badness(next.1) > badness(worst.1) { next } else { worst });
    let (worst, value) =
        worst.map_or((None, Some(0.0)), |(name, value)| (Some(name.into()), value));
    Check { check, flow, worst, limit, value, unit, passed: badness(value) <= limit }
}
