//! The longest recovery from one link failure, from each protocol's timers.

use super::result::RingBound;
use crate::sim::scenario::{Network, Ring, RingProtocol, SpanningTree, TreeProtocol};
use crate::sim::time::Time;
use crate::sim::topology::Forest;

/// A total, with its terms in words.
fn sum(
    name: String,
    protocol: &'static str,
    terms: &[(&str, Time)],
    is_bounded: bool,
) -> RingBound {
    let words =
        terms.iter().map(|(what, time)| format!("{time} {what}")).collect::<Vec<_>>().join(" + ");
    let total: Time = terms.iter().map(|&(_, time)| time).sum();
    let basis =
        if is_bounded { words } else { "its own frames can be delayed without bound".into() };
    RingBound { name, protocol, worst_recovery_ms: is_bounded.then(|| total.as_millis()), basis }
}

/// `lap` gives the longest that a frame of a ring's protocol takes to go round it.
pub(super) fn rings(
    network: &Network,
    tree_may_split: bool,
    lap: impl Fn(&Ring) -> Option<Time>,
) -> Vec<RingBound> {
    let split = |tree: RingBound| RingBound {
        worst_recovery_ms: None,
        basis: "a link failure can split it for good".into(),
        ..tree
    };
    network
        .rings
        .iter()
        .map(|ring| managed(network, ring, lap(ring)))
        .chain(spanning_tree(network).map(|tree| if tree_may_split { split(tree) } else { tree }))
        .collect()
}

fn managed(network: &Network, ring: &Ring, lap: Option<Time>) -> RingBound {
    let (timers, name) = (ring.timers, format!("ring of {}", network[ring.manager].name));
    // The break comes just after a test has passed, and a test is missed when the next is due.
    let silence = timers.test * (u64::from(timers.missed) + 1);
    let detection = ring
        .members
        .iter()
        .map(|ports| network[ports[0].link()].detection)
        .max()
        .unwrap_or_default();
    let round = ("round the ring", lap.unwrap_or_default());
    match ring.protocol {
        RingProtocol::HiperRing => {
            sum(name, "hiper-ring", &[("to miss the watchdogs", silence), round], lap.is_some())
        }
        RingProtocol::Mrp => {
            let terms = [
                ("to miss the tests", (silence + timers.short_test).max(detection)),
                ("to the flush", timers.topology_change * 3),
                round,
            ];
            sum(name, "mrp", &terms, lap.is_some())
        }
    }
}

/// With the slowest timers of any bridge. `None` if there is no spare link for a tree to turn to.
fn spanning_tree(network: &Network) -> Option<RingBound> {
    let spare = Forest::new(network, |link| network[link].ring.is_none()).loop_link?;
    let trees = network.trees();
    let seconds = |of: fn(&SpanningTree) -> u8| {
        Time::SECOND * trees.clone().map(|tree| of(&tree)).max().unwrap_or(0).into()
    };
    let (bridges, step) =
        (trees.clone().count() as u64, trees.clone().map(|tree| tree.bpdu_latency).max()?);
    let (name, hello) =
        (format!("spanning tree of {bridges} bridges"), seconds(|tree| tree.hello_s));
    let has_slow_port = network
        .node_ids()
        .any(|node| network.is_hub(node) || network.host(node).is_some_and(|host| !host.edge));
    let delays = ("of forward delay", seconds(|tree| tree.forward_delay_s) * 2);
    Some(if trees.clone().any(|tree| tree.protocol == TreeProtocol::Stp) {
        let terms = [
            ("of Max Age", seconds(|tree| tree.max_age_s)),
            delays,
            ("for a hello, and a second at each bridge", hello + Time::SECOND * bridges),
        ];
        sum(name, "stp", &terms, true)
    } else {
        let noticing = ("to miss three hellos", (hello * 3).max(network[spare].detection));
        let terms = [
            noticing,
            ("of proposals and agreements", step * 2 * bridges),
            ("if the hold count is reached", Time::SECOND * 2),
            delays,
        ];
        sum(name, "rstp", &terms[..if has_slow_port { 4 } else { 3 }], true)
    })
}
