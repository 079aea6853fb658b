//! Messages from bytes that come without a capture around them.

use ringtap_dissectors::Wire;
use ringtap_dissectors::modbus::{PORT, Role};
use ringtap_dissectors::packet::{Packet, Payload, Transport};
use ringtap_dissectors::robot::Command;

use super::modbus::{Carrier, Framing};
use super::{Head, Message, Modbus, Node, Protocol, Stamp};
use crate::capture::RobotPart;

const STAMP: Stamp = Stamp { frame: 1, time: crate::Timestamp::from_nanos(0) };

pub(crate) fn alone(protocol: Protocol, bytes: &[u8]) -> Message<'_> {
    let (source, destination) = (Node::Unknown, Node::Unknown);
    Message { head: Head { stamp: STAMP, source, destination, protocol }, bytes }
}

/// The sound messages at the start of `bytes`, and whatever remains as one more.
pub(crate) fn modbus(framing: Framing, role: Option<Role>, bytes: &[u8]) -> Vec<Message<'_>> {
    let carrier = if framing == Framing::Mbap { Carrier::Tcp } else { Carrier::Serial };
    carried(carrier, framing, role, bytes)
}

fn carried(
    carrier: Carrier,
    framing: Framing,
    role: Option<Role>,
    mut bytes: &[u8],
) -> Vec<Message<'_>> {
    let mut messages = Vec::new();
    while !bytes.is_empty() {
        let (len, role) = framing.first_message(bytes, role);
        let protocol = Protocol::Modbus(Modbus { carrier, framing, role, asked: None, cut: false });
        messages.push(alone(protocol, &bytes[..len]));
        bytes = &bytes[len..];
    }
    messages
}

/// The messages in one Ethernet frame. Off its own port, Modbus must fill the payload exactly.
pub(crate) fn ethernet(role: Option<Role>, bytes: &[u8]) -> Vec<Message<'_>> {
    let Ok(packet) = Packet::parse(bytes) else { return Vec::new() };
    if let Some(message) = Message::in_packet(&packet, STAMP) {
        return vec![message];
    }
    let Payload::Ip(ip) = packet.payload else { return Vec::new() };
    let (carrier, ports) = match ip.transport {
        Transport::Tcp(tcp) => (Carrier::Tcp, [tcp.source_port, tcp.destination_port]),
        Transport::Udp { source_port, destination_port } => {
            (Carrier::Udp, [source_port, destination_port])
        }
        Transport::Other { .. } => return Vec::new(),
    };
    let by_port = match ports {
        [_, PORT] => Some(Role::Request),
        [PORT, _] => Some(Role::Response),
        _ => None,
    };
    let Some(framing) = Framing::filling(ip.payload).or(by_port.map(|_| Framing::Mbap)) else {
        return Vec::new();
    };
    let mut messages = carried(carrier, framing, role.or(by_port), ip.payload);
    for message in &mut messages {
        message.head.source = Node::Socket((ip.source, ports[0]).into());
        message.head.destination = Node::Socket((ip.destination, ports[1]).into());
    }
    messages
}

/// Robot commands in a row. One that is not known takes the rest.
pub(crate) fn robot(mut bytes: &[u8]) -> Vec<Message<'_>> {
    let commands = std::iter::from_fn(|| {
        bytes.split_off(..Command::length(*bytes.first()?).unwrap_or(usize::MAX).min(bytes.len()))
    });
    commands.map(|command| alone(Protocol::Robot(RobotPart::Command), command)).collect()
}
