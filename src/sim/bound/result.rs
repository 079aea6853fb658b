//! The results of `bound`. Field names are the JSON keys.

use serde::Serialize;

use crate::sim::outcome::Check;
use crate::sim::scenario::{FlowId, NodeId, PortId, Scenario};

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Bounds {
    pub format: u32,
    pub name: String,
    pub passed: bool,
    pub expectations: Vec<Check>,
    pub warnings: Vec<String>,
    pub assumed: Vec<String>,
    pub link_failures: usize,
    pub flows: Vec<FlowBound>,
    pub rings: Vec<RingBound>,
    pub loops: Vec<LoopBound>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct FlowBound {
    pub name: String,
    #[serde(skip)]
    pub family: String,
    pub best_us: f64,
    /// `None` comes with a reason.
    pub worst_us: Option<f64>,
    pub reason: Option<String>,
    pub worst_response_time_us: Option<f64>,
    pub worst_response_time_after_failure_us: Option<f64>,
    /// Where it can wait longest.
    pub worst_port: Option<String>,
    /// Over the failures that leave it a path.
    pub worst_after_failure_us: Option<f64>,
    pub reason_after_failure: Option<String>,
    /// `None` if no failure makes it worse.
    pub worst_failure: Option<String>,
    /// The links whose failure leaves it none.
    pub cut_off_by: u32,
    /// One of those is not a host's own.
    #[serde(skip)]
    pub has_weak_link: bool,
    pub hops: Vec<Hop>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Hop {
    pub port: String,
    pub max_wait_us: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct RingBound {
    pub name: String,
    pub protocol: &'static str,
    pub worst_recovery_ms: Option<f64>,
    /// The sum that gives it.
    pub basis: String,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct LoopBound {
    pub name: String,
    pub worst_ms: Option<f64>,
    pub worst_after_failure_ms: Option<f64>,
    /// The most demanding kind of control that it is fast enough for.
    pub class: Option<&'static str>,
    pub parts_ms: Option<LoopParts>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct LoopParts {
    pub io: f64,
    pub polling: f64,
    pub network: f64,
    pub scan: f64,
}

/// Why there is no bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    Overloaded(PortId),
    Overflow(PortId),
    Hub(NodeId),
    Poisson(FlowId),
    Retransmits(FlowId),
    Unsettled,
}

impl Reason {
    pub fn words(self, scenario: &Scenario) -> String {
        let (network, flow) = (&scenario.network, |id: FlowId| &scenario.flows[id.index()].name);
        match self {
            Self::Overloaded(port) => format!("port {} is overloaded", network.port_name(port)),
            Self::Overflow(port) => {
                format!("its queue at port {} can overflow", network.port_name(port))
            }
            Self::Hub(hub) => {
                format!("hub {} is in the way, where collisions have no bound", network[hub].name)
            }
            Self::Poisson(id) => {
                format!("{} has Poisson arrivals, so its bursts have no limit", flow(id))
            }
            Self::Retransmits(id) => {
                format!("{} can be slow enough to time out or retransmit", flow(id))
            }
            Self::Unsettled => "the redundancy protocol may not settle".into(),
        }
    }
}
