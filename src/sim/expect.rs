//! Holds the results against the scenario's expectations.

use super::outcome::{Check, FaultResult, FlowResult, Unit};
use super::scenario::{Expectation, Limit};

type Measure = fn(&FlowResult) -> Option<f64>;

pub(super) fn check(
    expectation: &Expectation,
    flows: &[FlowResult],
    faults: &[FaultResult],
) -> Check {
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
            return judge("max_recovery", None, most.as_millis(), Unit::Ms, recoveries);
        }
    };
    let values = expectation
        .flows
        .iter()
        .map(|id| &flows[id.index()])
        .map(|flow| (&flow.name, measure(flow)));
    judge(check, Some(expectation.pattern.clone()), limit, unit, values)
}

/// A missing value is the worst of all.
pub(super) fn judge(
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
