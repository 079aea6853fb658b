//! Simulated figures beside those measured in a capture.

use std::collections::HashMap;
use std::net::IpAddr;

use anstyle::Style;
use serde::Serialize;

use super::columns::Column;
use super::page::Page;
use crate::analysis::Report;
use crate::sim::scenario::{Flow, NodeId, Traffic};
use crate::sim::{Outcome, Scenario};
use crate::units::show;

/// Field names are the JSON keys.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Comparison {
    /// Modbus requests and EGD samples.
    messages_per_s: Pair,
    flows: Vec<Row>,
    /// Flows that the capture does not show.
    unmatched: Vec<String>,
}

#[derive(Clone, Copy, Debug, Serialize)]
struct Pair {
    simulated: Option<f64>,
    measured: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
struct Row {
    name: String,
    period_ms: Pair,
    response_p50_us: Pair,
    response_max_us: Pair,
    longest_gap_ms: Pair,
}

/// What makes a flow and a measured one the same: the hosts' addresses and what is asked, or the
/// sender and its exchange.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Key {
    Poll([IpAddr; 2], u8, u8, u16, u16),
    Exchange(IpAddr, u32),
}

impl Key {
    /// `model` splits a host that polls itself in two, and only the client keeps the address.
    fn within_one_host(mut self) -> Self {
        if let Self::Poll([client, server], ..) = &mut self {
            *server = *client;
        }
        self
    }
}

fn key(scenario: &Scenario, flow: &Flow) -> Option<Key> {
    let address = |host: NodeId| scenario.network.host(host).map(|host| IpAddr::from(host.address));
    match flow.traffic {
        Traffic::Modbus(it) => Some(Key::Poll(
            [address(flow.from)?, address(flow.to[0])?],
            it.unit,
            it.function.0,
            it.span.address,
            it.span.quantity,
        )),
        Traffic::Egd { exchange, .. } => Some(Key::Exchange(address(flow.from)?, exchange)),
        Traffic::Raw { .. } => None,
    }
}

/// The mean period, the median and longest response, and the longest gap.
fn measured(report: &Report) -> HashMap<Key, [Option<f64>; 4]> {
    let polls = report
        .modbus
        .conversations
        .iter()
        .flat_map(|talk| talk.polls.iter().map(move |poll| (talk, poll)))
        .filter_map(|(talk, poll)| {
            let key = Key::Poll(
                [talk.client.ip()?, talk.server.ip()?],
                talk.unit,
                poll.function,
                poll.address?,
                poll.quantity?,
            );
            let (period, response) = (poll.period_ms, poll.response_us(talk));
            Some((
                key,
                [
                    period.map(|it| it.mean),
                    response.map(|[median, _]| median),
                    response.map(|[_, longest]| longest),
                    period.map(|it| it.max),
                ],
            ))
        });
    let exchanges = report.egd.exchanges.iter().filter_map(|it| {
        Some((
            Key::Exchange(it.source.ip()?, it.exchange_id),
            [it.period_ms.map(|it| it.mean), None, None, Some(it.longest_gap_ms)],
        ))
    });
    polls.chain(exchanges).collect()
}

impl Comparison {
    pub fn new(scenario: &Scenario, outcome: &Outcome, report: &Report) -> Self {
        let (measured, mut flows, mut unmatched, mut sent) =
            (measured(report), Vec::new(), Vec::new(), 0);
        for (flow, result) in scenario.flows.iter().zip(&outcome.flows) {
            let Some(key) = key(scenario, flow) else { continue };
            sent += result.sent;
            let response = result.response_time_us;
            let simulated = [
                Some(flow.period.as_millis()),
                response.map(|it| it.p50),
                response.map(|it| it.max),
                Some(result.longest_gap_ms),
            ];
            let pairs =
                measured.get(&key).or(measured.get(&key.within_one_host())).map(|measured| {
                    std::array::from_fn(|at| Pair {
                        simulated: simulated[at],
                        measured: measured[at],
                    })
                });
            match pairs {
                Some([period_ms, response_p50_us, response_max_us, longest_gap_ms]) => {
                    flows.push(Row {
                        name: flow.name.clone(),
                        period_ms,
                        response_p50_us,
                        response_max_us,
                        longest_gap_ms,
                    })
                }
                None => unmatched.push(flow.name.clone()),
            }
        }
        let measured = Some(
            (report.modbus.counters.requests + report.egd.samples) as f64
                / report.capture.duration_s,
        )
        .filter(|it| it.is_finite());
        Self {
            messages_per_s: Pair { simulated: Some(sent as f64 / outcome.duration_s), measured },
            flows,
            unmatched,
        }
    }

    pub fn write(&self, page: &mut Page) {
        let both = |pair: Pair, show: fn(f64) -> String| match [pair.simulated, pair.measured] {
            [None, None] => String::new(),
            values => values.map(|value| value.map_or("-".into(), show)).join(" / "),
        };
        page.gap();
        page.paragraph(
            Style::new(),
            &format!(
                "Simulated / measured: {} messages a second.",
                both(self.messages_per_s, show::three_figures)
            ),
        );
        let columns = [
            Column::text("FLOW"),
            Column::number("PERIOD"),
            Column::number("RESPONSE p50"),
            Column::number("max").spare(2),
            Column::number("LONGEST GAP").spare(1),
        ];
        let rows = self.flows.iter().map(|it| {
            [
                it.name.clone(),
                both(it.period_ms, show::millis),
                both(it.response_p50_us, show::micros),
                both(it.response_max_us, show::micros),
                both(it.longest_gap_ms, show::millis),
            ]
        });
        page.table("flow", columns, rows);
        if !self.unmatched.is_empty() {
            page.gap();
            let names = show::list(&self.unmatched, 5);
            page.paragraph(Style::new(), &format!("Not in the capture: {names}. Flows are matched by their hosts' `address` and their own."));
        }
    }
}
