//! A decoded message with its place in the capture: what `dump` prints and filters select.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use ringtap_dissectors::ieee1451::{self, tcp as ncap};
use ringtap_dissectors::modbus::{self, Function, Role, Span};
use ringtap_dissectors::packet::{Ip, Packet, Payload, Transport};
use ringtap_dissectors::{Mac, Wire, egd, lldp, mrp, stp};
use serde::{Serialize, Serializer};

use super::modbus::{Carrier, Envelope, Framing};
use crate::Timestamp;
use crate::capture::{Handshake, RobotPart};

/// A frame's number, from 1, and its time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Stamp {
    pub frame: u64,
    pub time: Timestamp,
}

/// One end of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Node {
    Host(IpAddr),
    Socket(SocketAddr),
    Station(Mac),
    /// The master of a serial line.
    Master,
    /// The devices on the serial line of this interface.
    Line(u32),
    Ncap,
    Stim,
    Pc,
    Robot,
    Unknown,
}

impl Node {
    /// Those without an address.
    pub const PLAIN: [Self; 6] =
        [Self::Master, Self::Ncap, Self::Stim, Self::Pc, Self::Robot, Self::Unknown];

    pub fn ip(self) -> Option<IpAddr> {
        match self {
            Self::Host(ip) => Some(ip),
            Self::Socket(socket) => Some(socket.ip()),
            _ => None,
        }
    }

    pub fn port(self) -> Option<u16> {
        if let Self::Socket(socket) = self { Some(socket.port()) } else { None }
    }

    /// The same node without its port.
    pub fn host(self) -> Self {
        self.ip().map_or(self, Self::Host)
    }
}

/// Leaves out Modbus's own port.
impl fmt::Display for Node {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Host(ip) => ip.fmt(out),
            Self::Socket(socket) if socket.port() == modbus::PORT => socket.ip().fmt(out),
            Self::Socket(socket) => socket.fmt(out),
            Self::Station(mac) => mac.fmt(out),
            Self::Master => out.write_str("master"),
            Self::Line(0) => out.write_str("serial"),
            Self::Line(interface) => write!(out, "serial {interface}"),
            Self::Ncap => out.write_str("NCAP"),
            Self::Stim => out.write_str("STIM"),
            Self::Pc => out.write_str("PC"),
            Self::Robot => out.write_str("robot"),
            Self::Unknown => out.write_str("unknown"),
        }
    }
}

/// Without the port, which has a key of its own.
impl Serialize for Node {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.ip() {
            Some(ip) => ip.serialize(serializer),
            None => serializer.collect_str(self),
        }
    }
}

/// One message of a protocol that ringtap decodes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Message<'a> {
    pub head: Head,
    /// The message alone, without the layers below it.
    pub bytes: &'a [u8],
}

/// All that is known of a message besides its bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Head {
    /// Of the frame that completed it.
    pub stamp: Stamp,
    pub source: Node,
    pub destination: Node,
    pub protocol: Protocol,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Protocol {
    Modbus(Modbus),
    Egd,
    EgdCommand,
    Stp,
    Mrp,
    Lldp,
    /// On the TII, with what was wrong in its handshake.
    Trigger(Option<Handshake>),
    Tii(Option<Handshake>),
    /// The same requests on TCP.
    Ncap,
    Robot(RobotPart),
    Weld,
}

/// What the stream around a Modbus message tells about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Modbus {
    pub carrier: Carrier,
    pub framing: Framing,
    pub role: Role,
    /// The request that a response answers.
    pub asked: Option<Asked>,
    /// The capture kept only the start of it.
    pub cut: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Asked {
    pub stamp: Stamp,
    pub unit: u8,
    pub span: Option<Span>,
}

impl Protocol {
    /// Every value but those of Modbus.
    pub fn plain() -> impl Iterator<Item = Self> {
        let faults = [None].into_iter().chain(Handshake::ALL.map(Some));
        let simple =
            [Self::Egd, Self::EgdCommand, Self::Stp, Self::Mrp, Self::Lldp, Self::Ncap, Self::Weld];
        simple
            .into_iter()
            .chain(RobotPart::ALL.map(Self::Robot))
            .chain(faults.flat_map(|fault| [Self::Trigger(fault), Self::Tii(fault)]))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Modbus(_) => "modbus",
            Self::Egd | Self::EgdCommand => "egd",
            Self::Stp => "stp",
            Self::Mrp => "mrp",
            Self::Lldp => "lldp",
            Self::Trigger(_) | Self::Tii(_) | Self::Ncap => "ieee1451",
            Self::Robot(_) => "robot",
            Self::Weld => "weld",
        }
    }
}

impl<'a> Message<'a> {
    /// The message that fills a packet, for the protocols that their port or type identifies.
    #[inline]
    pub fn in_packet(packet: &Packet<'a>, stamp: Stamp) -> Option<Self> {
        let (protocol, bytes) = match packet.payload {
            Payload::Ip(ref ip) => return Self::in_datagram(ip, stamp),
            Payload::Llc(llc) if stp::is_carried_by(&llc) => (Protocol::Stp, llc.payload),
            Payload::Other { ether_type: mrp::ETHER_TYPE, bytes } => (Protocol::Mrp, bytes),
            Payload::Other { ether_type: lldp::ETHER_TYPE, bytes } => (Protocol::Lldp, bytes),
            _ => return None,
        };
        let [source, destination] =
            [packet.source, packet.destination].map(|mac| mac.map_or(Node::Unknown, Node::Station));
        Some(Self { head: Head { stamp, source, destination, protocol }, bytes })
    }

    #[inline]
    fn in_datagram(ip: &Ip<'a>, stamp: Stamp) -> Option<Self> {
        let Transport::Udp { source_port, destination_port } = ip.transport else { return None };
        let protocol = match (source_port, destination_port) {
            // A client may be given one of EGD's ports by chance.
            (modbus::PORT, _) | (_, modbus::PORT) => return None,
            (_, egd::DATA_PORT) if source_port != egd::COMMAND_PORT => Protocol::Egd,
            (egd::COMMAND_PORT, _) | (_, egd::COMMAND_PORT) => Protocol::EgdCommand,
            _ => return None,
        };
        let source = Node::Socket((ip.source, source_port).into());
        let destination = Node::Socket((ip.destination, destination_port).into());
        Some(Self { head: Head { stamp, source, destination, protocol }, bytes: ip.payload })
    }

    /// The Modbus framing taken off, if this is a Modbus message.
    pub fn modbus(&self) -> Option<(Modbus, Envelope<'a>)> {
        let Protocol::Modbus(modbus) = self.head.protocol else { return None };
        Some((modbus, modbus.framing.open(self.bytes)?))
    }

    /// The IEEE 1451.2 read or write, if this is one.
    pub fn transfer(&self) -> Option<ieee1451::Frame<'a>> {
        match self.head.protocol {
            Protocol::Tii(_) => ieee1451::Frame::parse(self.bytes).ok(),
            Protocol::Ncap => match ncap::Message::parse(self.bytes).ok()? {
                ncap::Message::Request(frame) | ncap::Message::Reply(frame) => Some(frame),
                _ => None,
            },
            _ => None,
        }
    }

    pub fn handshake_fault(&self) -> Option<Handshake> {
        if let Protocol::Trigger(fault) | Protocol::Tii(fault) = self.head.protocol {
            fault
        } else {
            None
        }
    }

    pub fn response_time(&self) -> Option<Duration> {
        let Protocol::Modbus(modbus) = self.head.protocol else { return None };
        Some(self.head.stamp.time.since(modbus.asked?.stamp.time))
    }

    pub fn kind(&self) -> &'static str {
        let direction =
            || self.transfer().map(|frame| if frame.function.is_read() { "read" } else { "write" });
        let known = match self.head.protocol {
            Protocol::Modbus(_) => {
                self.modbus().map(|(how, envelope)| match envelope.pdu.first() {
                    _ if how.role == Role::Request => "request",
                    Some(Function::EXCEPTION_BIT..) => "exception",
                    _ => "response",
                })
            }
            Protocol::Egd => Some("sample"),
            Protocol::EgdCommand => egd::Command::parse(self.bytes)
                .ok()
                .map(|command| if command.kind.is_reply() { "reply" } else { "command" }),
            Protocol::Stp => stp::Bpdu::parse(self.bytes).ok().map(|bpdu| match bpdu {
                stp::Bpdu::Configuration(_) => "configuration",
                stp::Bpdu::Notification => "notification",
            }),
            Protocol::Mrp => mrp::Pdu::parse(self.bytes).ok().map(|pdu| match pdu.message {
                mrp::Message::Test(_) => "test",
                mrp::Message::TopologyChange { .. } => "topology-change",
                mrp::Message::LinkDown(_) => "link-down",
                mrp::Message::LinkUp(_) => "link-up",
                _ => "other",
            }),
            Protocol::Lldp => Some("advert"),
            Protocol::Trigger(_) => Some("trigger"),
            Protocol::Tii(_) => direction(),
            Protocol::Ncap => {
                ncap::Message::parse(self.bytes).ok().and_then(|message| match message {
                    ncap::Message::Reply(_) => Some("reply"),
                    ncap::Message::Refusal(_) => Some("refusal"),
                    ncap::Message::Token(_) => Some("token"),
                    ncap::Message::Poll => Some("poll"),
                    ncap::Message::Events(_) => Some("events"),
                    _ => direction(),
                })
            }
            Protocol::Robot(part) => Some(["command", "reply", "failure"][part as usize]),
            Protocol::Weld => Some("program"),
        };
        known.unwrap_or("malformed")
    }
}
