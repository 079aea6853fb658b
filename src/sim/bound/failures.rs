//! The worst that any one link failure does to each flow.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::Reason;
use super::case::{Case, Verdict};
use super::streams::Upset;
use crate::sim::engine::settled_paths;
use crate::sim::scenario::{LinkId, Network, NodeId, Scenario, TreeProtocol};
use crate::sim::topology::Forest;

/// Past so many hosts, several are taken as gone at once, which can only raise a bound.
const HOST_CASES: usize = 32;

/// A link, or the links of the hosts from the first to the last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Failure {
    Link(LinkId),
    Hosts([NodeId; 2]),
}

impl Failure {
    pub fn name(self, network: &Network) -> String {
        match self {
            Self::Link(link) => network.port_name(link.ports()[0]),
            Self::Hosts([first, last]) => {
                format!("one of {} to {}", network[first].name, network[last].name)
            }
        }
    }
}

/// What the failures so far have done to one flow.
#[derive(Clone, Copy, Debug)]
pub(super) struct Suffered {
    pub worst: Result<f64, Reason>,
    pub response: Result<f64, Reason>,
    pub after: Option<Failure>,
    /// Links between switches.
    pub cut_off_by: u32,
}

impl Suffered {
    /// Of equals, the first failure is kept, in whatever order they are joined.
    fn joined(self, other: Self) -> Self {
        let rank = |it: &Self| (it.worst.map_or(u64::MAX, f64::to_bits), Reverse(it.after));
        Self {
            response: self.response.and_then(|response| Ok(response.max(other.response?))),
            cut_off_by: self.cut_off_by + other.cut_off_by,
            ..if rank(&other) > rank(&self) { other } else { self }
        }
    }

    fn of(verdict: &Verdict, after: Option<Failure>, is_cut_off: bool) -> Self {
        Self {
            worst: verdict.worst,
            response: verdict.response,
            after,
            cut_off_by: is_cut_off.into(),
        }
    }
}

/// Beside `scenario.flows`.
pub(super) fn worst(scenario: &Scenario, paths: &Forest, healthy: &Case<'_>) -> Vec<Suffered> {
    let network = &scenario.network;
    let start =
        || healthy.verdicts.iter().map(|it| Suffered::of(it, None, false)).collect::<Vec<_>>();
    let join = |a: Vec<Suffered>, b: Vec<Suffered>| {
        a.into_iter().zip(b).map(|(a, b)| a.joined(b)).collect()
    };
    let trunks: Vec<LinkId> = network.link_ids().filter(|&link| network.is_trunk(link)).collect();
    let trunks = trunks.into_par_iter().map(|link| without_trunk(scenario, healthy, link));

    // Without a host that is sent nothing there is only less traffic, unless its going is announced.
    let addressed = healthy.addressed();
    let hosts: Vec<NodeId> = network
        .node_ids()
        .filter(|&node| network.host(node).is_some())
        .filter(|&host| addressed.contains(&host) || flushes(network, host))
        .collect();
    let hosts = hosts
        .par_chunks(hosts.len().div_ceil(HOST_CASES).max(1))
        .map(|hosts| without_hosts(network, paths, healthy, hosts));

    join(start(), trunks.chain(hosts).reduce(start, join))
}

/// Whether the loss of a host's link is a topology change.
fn flushes(network: &Network, host: NodeId) -> bool {
    let tree = network[host].ports.first().and_then(|port| network.tree_at(port.peer()));
    tree.is_some_and(|tree| {
        tree.protocol == TreeProtocol::Stp || network.host(host).is_some_and(|it| !it.edge)
    })
}

fn without_trunk(scenario: &Scenario, healthy: &Case<'_>, link: LinkId) -> Vec<Suffered> {
    let after = Some(Failure::Link(link));
    let Ok(paths) = settled_paths(scenario, Some(link)) else {
        let never = Err(Reason::Unsettled);
        return vec![
            Suffered { worst: never, response: never, after, cut_off_by: 0 };
            scenario.flows.len()
        ];
    };
    let case = healthy.after(&paths, Upset { is_flushed: true, hosts: &[] });
    case.verdicts.iter().map(|it| Suffered::of(it, after, it.is_cut_off)).collect()
}

/// Of several hosts only one has gone, so all keep their own traffic.
fn without_hosts(
    network: &Network,
    paths: &Forest,
    healthy: &Case<'_>,
    hosts: &[NodeId],
) -> Vec<Suffered> {
    let after = match *hosts {
        [first, .., last] => Some(Failure::Hosts([first, last])),
        _ => {
            hosts.first().and_then(|&host| Some(Failure::Link(network[host].ports.first()?.link())))
        }
    };
    let paths = Forest::new(network, |link| {
        after != Some(Failure::Link(link)) && paths.uses(network, link)
    });
    let upset = Upset { is_flushed: hosts.iter().any(|&host| flushes(network, host)), hosts };
    healthy.after(&paths, upset).verdicts.iter().map(|it| Suffered::of(it, after, false)).collect()
}
