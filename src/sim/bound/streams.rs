//! What each flow puts on the wire, and the ports that it leaves by.

use std::collections::BTreeMap;

use super::Reason;
use crate::sim::scenario::{
    Arrivals, Delivery, Flow, FlowId, Network, NodeId, PortId, Scenario, Traffic,
};
use crate::sim::time::Time;
use crate::sim::topology::Forest;
use crate::sim::traffic::modbus;

/// Frames of one kind in one direction. Times are in picoseconds.
#[derive(Clone, Debug)]
pub(super) struct Stream {
    pub flow: FlowId,
    pub part: Part,
    pub from: NodeId,
    /// `None` for a group.
    pub to: Option<NodeId>,
    pub vlan: u16,
    pub priority: u8,
    /// The least and the greatest.
    pub sizes: [u32; 2],
    pub burst: f64,
    pub period: f64,
    /// At its release.
    pub jitter: Result<f64, Reason>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    /// The frames whose latency counts.
    Main,
    Reply,
    Acknowledgement,
}

/// A stream at a port.
#[derive(Clone, Copy, Debug)]
pub(super) struct Visit {
    pub stream: u32,
    /// The port before, and the stream's place among the visits there.
    pub before: Option<(PortId, u32)>,
    /// The switch sends it out of every port.
    pub is_flooded: bool,
}

/// The streams of a flow, its main one first. `spread` is how much a Modbus transaction's length
/// may vary, which is the jitter that its reply and acknowledgements add.
pub(super) fn of_flow(
    id: FlowId,
    flow: &Flow,
    spread: Result<f64, Reason>,
) -> impl Iterator<Item = Stream> {
    let jitter = if flow.arrivals == Arrivals::Poisson {
        Err(Reason::Poisson(id))
    } else {
        Ok(flow.jitter.0 as f64)
    };
    let main = Stream {
        flow: id,
        part: Part::Main,
        from: flow.from,
        to: (flow.delivery == Delivery::Unicast).then_some(flow.to[0]),
        vlan: flow.vlan(),
        priority: flow.priority(),
        sizes: flow.frame_sizes(),
        burst: if let Traffic::Raw { burst, .. } = flow.traffic { burst.into() } else { 1.0 },
        period: flow.period.0 as f64,
        jitter: jitter.and_then(|jitter| spread.map(|_| jitter)),
    };
    let Traffic::Modbus(poll) = flow.traffic else {
        return [Some(main), None, None, None].into_iter().flatten();
    };
    let (later, delay) = (jitter.and_then(|jitter| Ok(jitter + spread?)), poll.ack_delay());
    let back = Stream { from: flow.to[0], to: Some(flow.from), jitter: later, ..main.clone() };
    let ack = |stream: &Stream| Stream {
        part: Part::Acknowledgement,
        sizes: [flow.tcp_frame(0); 2],
        jitter: later,
        ..stream.clone()
    };
    // An acknowledgement goes by itself only if no message comes in time to carry it. After a poll
    // that found the last one open, the next comes within a period of the reply.
    let by_client = (flow.period + flow.jitter > delay).then(|| ack(&main));
    let by_server = (poll.server_time > delay).then(|| ack(&back));
    let reply = Stream {
        part: Part::Reply,
        sizes: [flow.tcp_frame(modbus::reply(&poll, 0).len()); 2],
        ..back
    };
    [Some(main), Some(reply), by_client, by_server].into_iter().flatten()
}

/// Where the streams go in one topology.
#[derive(Debug)]
pub(super) struct Routes {
    /// By port.
    pub visits: Vec<Vec<Visit>>,
    /// By port, the places of those visits that the next switch floods to hosts which do not want
    /// them. They are no visits at the hosts' ports, where there would be one for every host.
    pub strays: Vec<Vec<u32>>,
    /// Each stream's last visit on the way to each of its receivers that it reaches.
    pub ends: Vec<Vec<(PortId, u32)>>,
    /// A unicast flow that is flooded, since its receiver teaches the switches nothing.
    pub flooded: Option<FlowId>,
}

/// What a failure has made the switches forget.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Upset<'a> {
    /// The redundancy protocol has emptied their tables.
    pub is_flushed: bool,
    /// Hosts that may have gone, in order.
    pub hosts: &'a [NodeId],
}

/// Which switches keep hearing from a host, and so know where it is.
struct Knowledge {
    /// `None` if all do, whether they hear or not.
    heard: Option<BTreeMap<(NodeId, u16), Vec<bool>>>,
    ageing: Time,
}

/// Whether a flow speaks before it is forgotten, with as long again to spare for the queues. Polls
/// are skipped while a slow server answers.
fn is_remembered(flow: &Flow, ageing: Time) -> bool {
    let answer =
        if let Traffic::Modbus(poll) = flow.traffic { poll.server_time } else { Time::ZERO };
    flow.arrivals != Arrivals::Poisson && (flow.period + flow.jitter + answer) * 2 < ageing
}

/// The two ends of a busy Modbus connection teach each other's switches.
fn teaches_itself(flow: &Flow, ageing: Time) -> bool {
    matches!(flow.traffic, Traffic::Modbus(_)) && is_remembered(flow, ageing)
}

impl Knowledge {
    fn new(scenario: &Scenario, paths: &Forest, streams: &[Stream], upset: Upset<'_>) -> Self {
        let network = &scenario.network;
        let ageings = network.node_ids().filter_map(|node| Some(network.switch(node)?.ageing));
        let ageing = ageings.min().unwrap_or(scenario.duration);
        if !upset.is_flushed && scenario.duration <= ageing {
            return Self { heard: None, ageing };
        }
        let flow = |stream: &Stream| &scenario.flows[stream.flow.index()];
        let one_way = streams.iter().filter(|it| !teaches_itself(flow(it), ageing));
        let mut heard: BTreeMap<_, _> =
            one_way.filter_map(|it| Some(((it.to?, it.vlan), Vec::new()))).collect();
        for stream in
            streams.iter().filter(|it| it.jitter.is_ok() && is_remembered(flow(it), ageing))
        {
            let Some(by) = heard.get_mut(&(stream.from, stream.vlan)) else { continue };
            by.resize(network.nodes.len(), false);
            match stream.to {
                Some(to) => paths
                    .path(network, stream.from, to)
                    .into_iter()
                    .flatten()
                    .for_each(|port| by[network.owner(port).index()] = true),
                None => by.fill(true),
            }
        }
        Self { heard: Some(heard), ageing }
    }

    /// Whether a switch knows the way to the receiver of a stream of `flow`.
    fn of(&self, stream: &Stream, flow: &Flow) -> impl Fn(NodeId) -> bool {
        let heard = self.heard.as_ref().filter(|_| !teaches_itself(flow, self.ageing));
        let heard = heard.and_then(|heard| heard.get(&(stream.to?, stream.vlan)));
        move |switch| heard.is_none_or(|by| by.get(switch.index()) == Some(&true))
    }
}

impl Routes {
    pub fn new(scenario: &Scenario, paths: &Forest, streams: &[Stream], upset: Upset<'_>) -> Self {
        let (network, knowledge) =
            (&scenario.network, Knowledge::new(scenario, paths, streams, upset));
        let mut routes = Self {
            visits: vec![Vec::new(); network.links.len() * 2],
            strays: vec![Vec::new(); network.links.len() * 2],
            ends: vec![Vec::new(); streams.len()],
            flooded: None,
        };
        let mut is_receiver = vec![false; network.nodes.len()];
        streams
            .iter()
            .flat_map(|it| it.to.as_slice().iter().chain(&scenario.flows[it.flow.index()].to))
            .for_each(|host| is_receiver[host.index()] = true);
        // What goes out to a host that waits for nothing delays nobody.
        let matters = |port: PortId| {
            network.host(network.neighbour(port)).is_none()
                || is_receiver[network.neighbour(port).index()]
        };
        for (stream, number) in streams.iter().zip(0..) {
            let flow = &scenario.flows[stream.flow.index()];
            let is_open = |port: PortId| {
                paths.uses(network, port.link()) && network[port.link()].carries(stream.vlan)
            };
            let path = stream.to.and_then(|to| paths.path(network, stream.from, to));
            let knows = knowledge.of(stream, flow);
            let may_be_gone = stream.part == Part::Main
                && stream.to.is_some_and(|to| upset.hosts.binary_search(&to).is_ok());
            let first = network[stream.from]
                .ports
                .first()
                .copied()
                .filter(|&port| is_open(port) && (path.is_some() || stream.part == Part::Main));
            let mut pending = Vec::from_iter(first.map(|port| {
                (port, Visit { stream: number, before: None, is_flooded: false }, Some(0))
            }));
            // The third is the port's place on the path to the receiver, if it is on it.
            while let Some((port, visit, step)) = pending.pop() {
                let (node, here) =
                    (network.neighbour(port), (port, routes.visits[port.index()].len() as u32));
                routes.visits[port.index()].push(visit);
                let onward = step
                    .zip(path.as_ref())
                    .and_then(|(step, path)| Some((*path.get(step + 1)?, step + 1)));
                let visit = Visit {
                    stream: number,
                    before: Some(here),
                    is_flooded: path.is_none()
                        || may_be_gone
                        || network.is_hub(node)
                        || !knows(node),
                };
                if network.host(node).is_some() {
                    let is_its = stream
                        .to
                        .map_or_else(|| flow.to.binary_search(&node).is_ok(), |to| to == node);
                    routes.ends[number as usize].extend(is_its.then_some(here));
                } else if visit.is_flooded {
                    routes.flooded = routes
                        .flooded
                        .or((path.is_some() && !network.is_hub(node)).then_some(stream.flow));
                    let is_stray = !network.is_hub(node)
                        && stream.to.is_some_and(|to| {
                            network[to].ports.iter().all(|&own| network.neighbour(own) != node)
                        });
                    routes.strays[port.index()].extend(is_stray.then_some(here.1));
                    let others = network[node]
                        .ports
                        .iter()
                        .filter(|&&next| {
                            !is_stray || network.host(network.neighbour(next)).is_none()
                        })
                        .filter(|&&next| next != port.peer() && matters(next) && is_open(next));
                    pending.extend(others.map(|&next| {
                        (next, visit, onward.filter(|it| it.0 == next).map(|it| it.1))
                    }));
                } else {
                    pending.extend(
                        onward
                            .filter(|it| is_open(it.0))
                            .map(|(next, step)| (next, visit, Some(step))),
                    );
                }
            }
        }
        routes
    }
}

/// The ports in an order in which each comes after all that feed it.
pub(super) fn port_order(network: &Network, paths: &Forest) -> Vec<PortId> {
    let ups: Vec<PortId> = paths.top_down().into_iter().filter_map(|node| paths.up(node)).collect();
    let idle = network.port_ids().filter(|port| !paths.uses(network, port.link()));
    ups.iter().rev().copied().chain(ups.iter().map(|up| up.peer())).chain(idle).collect()
}
