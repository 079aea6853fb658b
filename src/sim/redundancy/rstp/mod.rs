//! RSTP, after the state machines of IEEE 802.1D-2004 clause 17. Variables keep the standard's
//! names, so that each rule can be held against its figure.

mod change;
mod information;
mod port;
mod roles;

use ringtap_dissectors::Wire;
use ringtap_dissectors::stp::{Bpdu, BridgeId, Times};

use self::port::{Info, Port, Role};
use super::vector::{Vector, own_times};
use super::{Action, Machine, PortConfig, PortState};
use crate::sim::scenario::SpanningTree;
use crate::sim::time::Time;

#[derive(Debug)]
pub(super) struct Bridge {
    id: BridgeId,
    own_times: Times,
    hold_count: u8,
    root: Vector,
    ports: Vec<Port>,
    reselect: bool,
    /// The standard's timers count whole seconds.
    next_tick: Time,
}

impl Bridge {
    pub fn new(
        id: BridgeId,
        tree: SpanningTree,
        ports: impl Iterator<Item = PortConfig>,
        first_tick: Time,
    ) -> Self {
        let own_times = own_times(&tree);
        let ports = ports.map(|config| Port::new(config, own_times)).collect();
        let (hold_count, root) = (tree.hold_count, Vector::own(id));
        Self { id, own_times, hold_count, root, ports, reselect: true, next_tick: first_tick }
    }

    /// Runs every machine until none can move, and only then lets ports speak.
    fn settle(&mut self, out: &mut Vec<Action>) {
        if std::mem::take(&mut self.reselect) {
            self.select_roles(out);
        }
        let mut moved = true;
        while std::mem::take(&mut moved) {
            for port in 0..self.ports.len() {
                moved |= self.transition(port);
                moved |= self.topology_change(port, out);
            }
        }
        for (number, port) in self.ports.iter_mut().enumerate() {
            let state = port.state();
            if std::mem::replace(&mut port.reported, state) != state {
                out.push(Action::Set(number, state));
            }
            out.extend(
                port.transmit(self.hold_count).map(|bpdu| Action::Send(number, bpdu.to_bytes())),
            );
        }
    }
}

impl Machine for Bridge {
    fn link_changed(&mut self, _: Time, port: usize, up: bool, out: &mut Vec<Action>) {
        self.ports[port].set_enabled(up);
        self.reselect = true;
        self.settle(out);
    }

    fn receive(&mut self, _: Time, port: usize, bytes: &[u8], out: &mut Vec<Action>) {
        if let Ok(bpdu) = Bpdu::parse(bytes) {
            self.reselect |= self.ports[port].receive(&bpdu);
            self.settle(out);
        }
    }

    fn wake(&mut self, now: Time, out: &mut Vec<Action>) {
        self.next_tick = now + Time::SECOND;
        for port in &mut self.ports {
            port.tick();
            if port.info_is == Info::Received && port.rcvd_info_while == 0 {
                (port.info_is, self.reselect) = (Info::Aged, true);
                out.push(Action::Note("has missed three hellos".into()));
            }
        }
        self.settle(out);
    }

    fn deadline(&self) -> Time {
        self.next_tick
    }

    fn role(&self, port: usize) -> &'static str {
        match self.ports[port].role {
            Role::Disabled => "disabled",
            Role::Root => "root",
            Role::Designated => "designated",
            Role::Alternate => "alternate",
            Role::Backup => "backup",
        }
    }

    fn is_settled(&self) -> bool {
        let at_rest = |port: &Port| !port.role.is_active() || port.state() == PortState::Forwarding;
        self.ports.iter().all(|port| at_rest(port) && port.tc_while == 0 && port.tx_count <= 1)
    }
}
