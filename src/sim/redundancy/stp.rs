//! Classic STP, after the procedures of IEEE 802.1D-1998 §8.6.

use ringtap_dissectors::Wire;
use ringtap_dissectors::stp::{Bpdu, BridgeId, Configuration, Flags, Ticks, Times, Version};

use super::vector::{Vector, own_times};
use super::{Action, Machine, PortConfig, PortState};
use crate::sim::scenario::SpanningTree;
use crate::sim::time::Time;

/// The least time between two BPDUs of a port.
const HOLD: Time = Time::SECOND;
/// What each bridge adds to a message's age.
const AGE_INCREMENT: Ticks = Ticks::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    Disabled,
    Blocking,
    Listening,
    Learning,
    Forwarding,
}

#[derive(Debug)]
struct Port {
    config: PortConfig,
    stage: Stage,
    /// The best that has been said on this link.
    designated: Vector,
    /// The age of that message when it came.
    age: Ticks,
    expires: Time,
    next_stage: Time,
    held_until: Time,
    pending: bool,
    acknowledge: bool,
}

#[derive(Debug)]
pub(super) struct Bridge {
    id: BridgeId,
    own_times: Times,
    /// The root's.
    times: Times,
    root: Vector,
    root_port: Option<usize>,
    ports: Vec<Port>,
    change_detected: bool,
    /// The flag that the root sets.
    changing: bool,
    next_hello: Time,
    next_notification: Time,
    change_ends: Time,
}

fn time(ticks: Ticks) -> Time {
    Time::of(ticks.duration())
}

impl Bridge {
    pub fn new(
        id: BridgeId,
        tree: SpanningTree,
        ports: impl Iterator<Item = PortConfig>,
        first_hello: Time,
    ) -> Self {
        let ports = ports.map(|config| Port {
            config,
            stage: Stage::Disabled,
            designated: Vector { port: config.id, ..Vector::own(id) },
            age: Ticks(0),
            expires: Time::NEVER,
            next_stage: Time::NEVER,
            held_until: Time::ZERO,
            pending: false,
            acknowledge: false,
        });
        Self {
            id,
            own_times: own_times(&tree),
            times: own_times(&tree),
            root: Vector::own(id),
            root_port: None,
            ports: ports.collect(),
            change_detected: false,
            changing: false,
            next_hello: first_hello,
            next_notification: Time::NEVER,
            change_ends: Time::NEVER,
        }
    }

    /// What this bridge would say on a port.
    fn offer(&self, port: usize) -> Vector {
        Vector { bridge: self.id, port: self.ports[port].config.id, ..self.root }
    }

    fn is_designated(&self, port: usize) -> bool {
        let Port { designated, config, .. } = &self.ports[port];
        (designated.bridge, designated.port) == (self.id, config.id)
    }

    fn transmit(&mut self, now: Time, port: usize, out: &mut Vec<Action>) {
        self.ports[port].pending = now < self.ports[port].held_until;
        let held = |root: &Port| time(self.times.max_age) - (root.expires - now);
        let age = self.root_port.map(|root| {
            (held(&self.ports[root]).max(time(self.ports[root].age)).as_secs() * 256.0) as u16
        });
        let message_age = Ticks(age.map_or(0, |age| age.saturating_add(AGE_INCREMENT.0)));
        if self.ports[port].pending || message_age >= self.times.max_age {
            return;
        }
        let acknowledge = std::mem::take(&mut self.ports[port].acknowledge);
        let flags = Flags(0)
            .with(Flags::TOPOLOGY_CHANGE, self.changing)
            .with(Flags::ACKNOWLEDGE, acknowledge);
        let told =
            self.offer(port).message(Version::Stp, flags, Times { message_age, ..self.times });
        out.push(Action::Send(port, Bpdu::Configuration(told).to_bytes()));
        self.ports[port].held_until = now + HOLD;
    }

    fn transmit_on_designated_ports(&mut self, now: Time, out: &mut Vec<Action>) {
        for port in 0..self.ports.len() {
            if self.is_designated(port) && self.ports[port].stage != Stage::Disabled {
                self.transmit(now, port, out);
            }
        }
    }

    fn notify(&mut self, now: Time, out: &mut Vec<Action>) {
        out.extend(self.root_port.map(|port| Action::Send(port, Bpdu::Notification.to_bytes())));
        self.next_notification = now + time(self.own_times.hello);
    }

    fn detect_change(&mut self, now: Time, out: &mut Vec<Action>) {
        if self.root_port.is_none() {
            self.set_changing(true, out);
            self.change_ends = now + time(self.times.max_age) + time(self.times.forward_delay);
        } else if !self.change_detected {
            out.push(Action::Note("notifies the root of a topology change".into()));
            self.notify(now, out);
        }
        self.change_detected = true;
    }

    fn set_changing(&mut self, changing: bool, out: &mut Vec<Action>) {
        if std::mem::replace(&mut self.changing, changing) != changing {
            out.push(Action::Age(changing.then(|| time(self.times.forward_delay))));
        }
    }

    /// Chooses the root, the designated ports and their states, §8.6.7 to §8.6.11.
    fn reconfigure(&mut self, now: Time, out: &mut Vec<Action>) {
        let was_root = self.root_port.is_none();
        let heard = (0..self.ports.len()).filter(|&port| {
            !self.is_designated(port) && self.ports[port].designated.root < self.id
        });
        let best = heard
            .map(|port| (self.ports[port].designated.plus(self.ports[port].config.cost), port))
            .min();
        (self.root, self.root_port) =
            best.map_or((Vector::own(self.id), None), |(root, port)| (root, Some(port)));
        for port in 0..self.ports.len() {
            let offer = self.offer(port);
            if self.is_designated(port)
                || Some(port) != self.root_port && offer <= self.ports[port].designated
            {
                (self.ports[port].designated, self.ports[port].expires) = (offer, Time::NEVER);
            } else {
                (self.ports[port].pending, self.ports[port].acknowledge) = (false, false);
            }
            self.select_stage(now, port, out);
        }
        match (was_root, self.root_port) {
            (false, None) => {
                out.push(Action::Note("has lost the root, and claims to be it".into()));
                (self.times, self.next_notification, self.next_hello) =
                    (self.own_times, Time::NEVER, now);
                self.detect_change(now, out);
            }
            (true, Some(_)) => {
                (self.next_hello, self.change_ends) = (Time::NEVER, Time::NEVER);
                if self.change_detected {
                    self.notify(now, out);
                }
            }
            _ => {}
        }
    }

    fn select_stage(&mut self, now: Time, port: usize, out: &mut Vec<Action>) {
        let active = Some(port) == self.root_port || self.is_designated(port);
        match (self.ports[port].stage, active) {
            (Stage::Blocking, true) => self.enter(now, port, Stage::Listening, out),
            (Stage::Listening, false) => self.enter(now, port, Stage::Blocking, out),
            (Stage::Learning | Stage::Forwarding, false) => {
                self.enter(now, port, Stage::Blocking, out);
                self.detect_change(now, out);
            }
            _ => {}
        }
    }

    fn enter(&mut self, now: Time, port: usize, stage: Stage, out: &mut Vec<Action>) {
        let waits = matches!(stage, Stage::Listening | Stage::Learning);
        self.ports[port].stage = stage;
        self.ports[port].next_stage =
            if waits { now + time(self.times.forward_delay) } else { Time::NEVER };
        out.push(Action::Set(
            port,
            match stage {
                Stage::Forwarding => PortState::Forwarding,
                Stage::Learning => PortState::Learning,
                _ => PortState::Discarding,
            },
        ));
    }

    fn forget(&mut self, now: Time, port: usize, out: &mut Vec<Action>) {
        (self.ports[port].designated, self.ports[port].expires) = (self.offer(port), Time::NEVER);
        self.reconfigure(now, out);
    }

    fn configuration(
        &mut self,
        now: Time,
        port: usize,
        told: &Configuration<'_>,
        out: &mut Vec<Action>,
    ) {
        let (heard, known) = (Vector::of(told), self.ports[port].designated);
        let same_sender = Vector { port: known.port, ..heard } == known && heard.bridge != self.id;
        if heard > known && !same_sender {
            if self.is_designated(port) {
                self.transmit(now, port, out);
            }
            return;
        }
        (self.ports[port].designated, self.ports[port].age) = (heard, told.times.message_age);
        self.ports[port].expires = now + (time(told.times.max_age) - time(told.times.message_age));
        self.reconfigure(now, out);
        if Some(port) == self.root_port {
            self.times = told.times;
            self.set_changing(told.flags.has(Flags::TOPOLOGY_CHANGE), out);
            self.transmit_on_designated_ports(now, out);
            if told.flags.has(Flags::ACKNOWLEDGE) {
                (self.change_detected, self.next_notification) = (false, Time::NEVER);
            }
        }
    }

    fn wake_port(&mut self, now: Time, port: usize, out: &mut Vec<Action>) {
        if now >= self.ports[port].expires {
            out.push(Action::Note("drops information that has reached Max Age".into()));
            self.forget(now, port, out);
        }
        match self.ports[port].stage {
            _ if now < self.ports[port].next_stage => {}
            Stage::Listening => self.enter(now, port, Stage::Learning, out),
            _ => {
                self.enter(now, port, Stage::Forwarding, out);
                if (0..self.ports.len()).any(|port| self.is_designated(port)) {
                    self.detect_change(now, out);
                }
            }
        }
        if self.ports[port].pending {
            self.transmit(now, port, out);
        }
    }
}

impl Machine for Bridge {
    fn link_changed(&mut self, now: Time, port: usize, up: bool, out: &mut Vec<Action>) {
        self.enter(now, port, if up { Stage::Blocking } else { Stage::Disabled }, out);
        (self.ports[port].pending, self.ports[port].acknowledge) = (false, false);
        self.forget(now, port, out);
    }

    fn receive(&mut self, now: Time, port: usize, bytes: &[u8], out: &mut Vec<Action>) {
        match Bpdu::parse(bytes) {
            // A classic bridge does not understand RSTP's type of BPDU.
            Ok(Bpdu::Configuration(told)) if told.version == Version::Stp => {
                self.configuration(now, port, &told, out)
            }
            Ok(Bpdu::Notification) if self.is_designated(port) => {
                self.detect_change(now, out);
                self.ports[port].acknowledge = true;
                self.transmit(now, port, out);
            }
            _ => {}
        }
    }

    fn wake(&mut self, now: Time, out: &mut Vec<Action>) {
        (0..self.ports.len()).for_each(|port| self.wake_port(now, port, out));
        if now >= self.change_ends {
            (self.change_detected, self.change_ends) = (false, Time::NEVER);
            self.set_changing(false, out);
        }
        if now >= self.next_notification {
            self.notify(now, out);
        }
        if now >= self.next_hello {
            self.next_hello = now + time(self.times.hello);
            self.transmit_on_designated_ports(now, out);
        }
    }

    fn deadline(&self) -> Time {
        let held = |port: &Port| if port.pending { port.held_until } else { Time::NEVER };
        let ports = self.ports.iter().map(|port| port.expires.min(port.next_stage).min(held(port)));
        ports.fold(self.next_hello.min(self.next_notification).min(self.change_ends), Time::min)
    }

    fn role(&self, port: usize) -> &'static str {
        match port {
            _ if Some(port) == self.root_port => "root",
            _ if self.is_designated(port) => "designated",
            _ if self.ports[port].designated.bridge == self.id => "backup",
            _ => "alternate",
        }
    }

    fn is_settled(&self) -> bool {
        !self.changing
            && !self.change_detected
            && self.ports.iter().all(|port| port.next_stage == Time::NEVER)
    }
}
