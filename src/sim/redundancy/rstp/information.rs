//! What a port makes of a BPDU (§17.23, §17.24, §17.27), and how roles follow from that (§17.28).

use ringtap_dissectors::stp::{Bpdu, Configuration, Flags, PortRole, Ticks, Times, Version};

use super::Bridge;
use super::port::{Info, MIGRATE, Port, Role, seconds};
use crate::sim::redundancy::Action;
use crate::sim::redundancy::vector::Vector;

impl Port {
    /// Says whether roles must be selected again.
    pub(super) fn receive(&mut self, bpdu: &Bpdu<'_>) -> bool {
        (self.oper_edge, self.edge_delay_while) = (false, MIGRATE);
        let is_rapid = matches!(bpdu, Bpdu::Configuration(told) if told.version != Version::Stp);
        if self.mdelay_while == 0 && is_rapid != self.send_rstp {
            (self.send_rstp, self.mdelay_while) = (is_rapid, MIGRATE);
        }
        let Bpdu::Configuration(told) = bpdu else {
            self.change.rcvd_tcn = true;
            return false;
        };
        if !is_rapid || told.flags.role() == PortRole::Designated {
            return self.hear_designated(told, is_rapid);
        }
        if Vector::of(told) >= self.priority {
            self.agreed = self.config.point_to_point && told.flags.has(Flags::AGREEMENT);
            self.proposing &= !self.agreed;
            self.change.hear(told.flags);
        }
        false
    }

    fn hear_designated(&mut self, told: &Configuration<'_>, is_rapid: bool) -> bool {
        let (heard, known) = (Vector::of(told), self.priority);
        let same_sender =
            (heard.bridge.mac, heard.port & 0xfff) == (known.bridge.mac, known.port & 0xfff);
        if heard > known && !same_sender {
            // The neighbour has not heard this port, so it must not forward (§17.21.10).
            if is_rapid && told.flags.has(Flags::LEARNING) {
                (self.disputed, self.agreed) = (true, false);
            }
            return false;
        }
        let is_news = (heard, told.times) != (known, self.times);
        if is_news {
            (self.agreed, self.proposing) = (false, false);
            self.agree &= self.info_is == Info::Received && heard <= known;
            (self.priority, self.times, self.info_is) = (heard, told.times, Info::Received);
        }
        self.proposed |= is_rapid && told.flags.has(Flags::PROPOSAL);
        self.change.hear(told.flags);
        self.rcvd_info_while = 3 * seconds(told.times.hello);
        if seconds(told.times.message_age) >= seconds(told.times.max_age) {
            self.info_is = Info::Aged;
            return true;
        }
        is_news
    }

    /// Takes on the bridge's own information: the UPDATE state.
    fn update(&mut self) {
        (self.proposing, self.proposed) = (false, false);
        self.agreed &= self.info_is == Info::Mine && self.designated_priority <= self.priority;
        self.synced &= self.agreed;
        (self.priority, self.times) = (self.designated_priority, self.designated_times);
        (self.info_is, self.new_info) = (Info::Mine, true);
    }
}

impl Bridge {
    /// §17.21.25.
    pub(super) fn select_roles(&mut self, out: &mut Vec<Action>) {
        let heard = self.ports.iter().enumerate().filter(|(_, port)| {
            port.info_is == Info::Received && port.priority.bridge.mac != self.id.mac
        });
        let best = heard.map(|(number, port)| (port.priority.plus(port.config.cost), number)).min();
        let best = best.filter(|&(path, _)| path < Vector::own(self.id));
        if best.is_none() && self.root.root != self.id {
            out.push(Action::Note("has lost the root, and claims to be it".into()));
        }
        self.root = best.map_or(Vector::own(self.id), |(path, _)| path);
        let times = best.map_or(self.own_times, |(_, number)| {
            let heard = self.ports[number].times;
            let message_age = Ticks::from_secs(seconds(heard.message_age) as u8 + 1);
            Times { message_age, hello: self.own_times.hello, ..heard }
        });
        for (number, port) in self.ports.iter_mut().enumerate() {
            let offer = Vector { bridge: self.id, port: port.config.id, ..self.root };
            (port.designated_priority, port.designated_times) = (offer, times);
            let role = match port.info_is {
                Info::Disabled => Role::Disabled,
                Info::Received if best.is_some_and(|(_, root_port)| root_port == number) => {
                    Role::Root
                }
                Info::Received if offer >= port.priority && port.priority.bridge == self.id => {
                    Role::Backup
                }
                Info::Received if offer >= port.priority => Role::Alternate,
                _ => Role::Designated,
            };
            if role == Role::Designated
                && (port.info_is, port.priority, port.times) != (Info::Mine, offer, times)
            {
                port.update();
            }
            port.role = role;
            if !role.is_active() {
                (port.learn, port.forward) = (false, false);
            }
        }
    }
}
