//! A message as one JSON object. A key that does not apply is left out.

use std::collections::BTreeMap;
use std::fmt::Display;

use ringtap_dissectors::modbus::{Response, Role};
use ringtap_dissectors::{Error, Hex, Wire, egd, lldp, mrp, stp};
use serde::ser::{Serialize, SerializeMap, Serializer};

use super::Tree;
use crate::analysis::modbus::{Content, transport_name};
use crate::analysis::{Message, Node, Protocol, points};
use crate::map::{Map, Value};
use crate::units::show;

/// The JSON form of a message.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Record<'a> {
    pub message: &'a Message<'a>,
    pub map: &'a Map,
    /// Adds the field tree.
    pub detail: bool,
}

#[derive(serde::Serialize)]
struct Named<'a> {
    name: &'a str,
    value: Value,
    units: &'a str,
}

/// Serialises as the string that it displays.
struct Text<T>(T);

impl<T: Display> Serialize for Text<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

/// Writes entries; `if_some` after a key leaves the entry out for `None`.
macro_rules! entries {
    ($map:ident, $($key:literal $($optional:ident)? : $value:expr),* $(,)?) => {
        $(entries!(@one $map, $key, $value $(, $optional)?);)*
    };
    (@one $map:ident, $key:literal, $value:expr) => {
        $map.serialize_entry($key, &$value)?
    };
    (@one $map:ident, $key:literal, $value:expr, if_some) => {
        if let Some(value) = &$value {
            $map.serialize_entry($key, value)?;
        }
    };
}

impl Serialize for Record<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (message, head) = (self.message, self.message.head);
        let mut object = serializer.serialize_map(None)?;
        let map = &mut object;
        let known = |node: Node| Some(node).filter(|&node| node != Node::Unknown);
        entries! { map,
            "frame": head.stamp.frame,
            "time": head.stamp.time,
            "source": known(head.source),
            "destination": known(head.destination),
            "source_port" if_some: head.source.port(),
            "destination_port" if_some: head.destination.port(),
            "protocol": head.protocol.name(),
            "kind": message.kind(),
        }
        let bytes = message.bytes;
        let whole = match head.protocol {
            Protocol::Modbus(_) => modbus(map, message)?,
            Protocol::Egd => parsed(map, bytes, egd_sample)?,
            Protocol::EgdCommand => parsed(map, bytes, egd_command)?,
            Protocol::Stp => parsed(map, bytes, spanning_tree)?,
            Protocol::Mrp => parsed(map, bytes, ring)?,
            Protocol::Trigger(_)
            | Protocol::Tii(_)
            | Protocol::Ncap
            | Protocol::Robot(_)
            | Protocol::Weld => {
                let entries = super::bench::entries(message);
                entries
                    .as_object()
                    .into_iter()
                    .flatten()
                    .filter(|(_, value)| !value.is_null())
                    .try_for_each(|(key, value)| map.serialize_entry(key, value))?;
                Tree::of(message).error.is_none()
            }
            Protocol::Lldp => parsed(map, bytes, neighbour)?,
        };
        if !self.map.is_empty() {
            let named =
                points::in_message(self.map, message).map(|(_, named)| named).unwrap_or_default();
            let named = named.into_iter().map(|(at, value)| Named {
                name: &self.map.points[at].name,
                value,
                units: &self.map.points[at].units,
            });
            entries! { map, "points": named.collect::<Vec<_>>() }
        }
        if !whole || self.detail {
            tree(map, &Tree::of(message))?;
        }
        object.end()
    }
}

/// The layers of a frame that holds no message of a protocol that ringtap decodes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Undecoded<'a>(pub &'a Tree);

impl Serialize for Undecoded<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        entries! { map, "frame": 1, "protocol": "ethernet", "kind": "frame" }
        tree(&mut map, self.0)?;
        map.end()
    }
}

type Written<M> = Result<(), <M as SerializeMap>::Error>;

/// Writes the entries of a message if it parses, and says whether it did.
fn parsed<'a, T: Wire<'a>, M: SerializeMap>(
    map: &mut M,
    bytes: &'a [u8],
    write: fn(&mut M, &T) -> Written<M>,
) -> Result<bool, M::Error> {
    T::parse(bytes).map_or(Ok(false), |message| write(map, &message).map(|()| true))
}

/// The fields that decoded, and the fault that stopped the rest.
fn tree<M: SerializeMap>(map: &mut M, tree: &Tree) -> Written<M> {
    use serde_json::json;
    let fields = tree.fields.iter().map(|field| {
        json!({"name": field.name, "value": field.value, "offset": field.range.start, "length": field.range.len()})
    });
    let error = |error: Error| json!({"field": error.field, "offset": error.offset, "cause": error.cause.to_string()});
    entries! { map, "fields": fields.collect::<Vec<_>>(), "error" if_some: tree.error.map(error) }
    Ok(())
}

/// Says whether the message is whole. A damaged one still gives what it can.
fn modbus<M: SerializeMap>(map: &mut M, message: &Message<'_>) -> Result<bool, M::Error> {
    let Some((how, envelope)) = message.modbus() else { return Ok(false) };
    let content = Content::of(&how, &envelope);
    let is_plain =
        content.span.is_some() || content.values.is_some() || content.exception.is_some();
    entries! { map,
        "transport": transport_name(how.carrier, how.framing),
        "transaction" if_some: envelope.transaction,
        "unit": envelope.unit,
        "function": envelope.function().0,
        "address" if_some: content.span.map(|span| span.address),
        "quantity" if_some: content.span.map(|span| span.quantity),
        "write_address" if_some: content.written.map(|span| span.address),
        "values" if_some: content.values,
        "exception" if_some: content.exception.map(|code| code.0),
        "data" if_some: envelope.pdu.get(1..).filter(|_| !is_plain || envelope.function().0 == 22).map(|data| Text(Hex(data))),
        "checksum_ok" if_some: envelope.checksum_ok,
        "request_frame" if_some: how.asked.map(|asked| asked.stamp.frame),
        "response_time_us" if_some: message.response_time().map(|took| took.as_nanos() as f64 / 1e3),
    }
    if how.role == Role::Response
        && envelope.function().0 == 43
        && let Ok(Response::DeviceId(identity)) = Response::parse(&envelope.pdu)
    {
        let objects = identity.objects.iter().map(|&(id, value)| (id, show::plain_bytes(value)));
        entries! { map, "objects": objects.collect::<BTreeMap<_, _>>() }
    }
    Ok(content.error.is_none() && envelope.wrong_length.is_none())
}

fn egd_sample<M: SerializeMap>(map: &mut M, sample: &egd::Sample<'_>) -> Written<M> {
    entries! { map,
        "producer_id": sample.producer_id,
        "exchange_id": sample.exchange_id,
        "request_id": sample.request_id,
        "status": sample.status.0,
        "signature": sample.signature,
        "data": Text(Hex(sample.data)),
    }
    Ok(())
}

fn egd_command<M: SerializeMap>(map: &mut M, command: &egd::Command<'_>) -> Written<M> {
    entries! { map,
        "command": command.kind.0,
        "request_id": command.request_id,
        "status": command.status,
        "data": Text(Hex(command.body)),
    }
    Ok(())
}

fn spanning_tree<M: SerializeMap>(map: &mut M, bpdu: &stp::Bpdu<'_>) -> Written<M> {
    let stp::Bpdu::Configuration(told) = bpdu else { return Ok(()) };
    entries! { map,
        "version": told.version.name(),
        "vlan" if_some: told.vlan,
        "flags": told.flags.0,
        "topology_change": told.flags.has(stp::Flags::TOPOLOGY_CHANGE),
        "root": Text(told.root.mac),
        "root_priority": told.root.priority,
        "root_cost": told.root_cost,
        "bridge": Text(told.bridge.mac),
        "bridge_priority": told.bridge.priority,
        "port": told.port,
        "message_age_s": told.times.message_age.duration().as_secs_f64(),
    }
    Ok(())
}

fn ring<M: SerializeMap>(map: &mut M, pdu: &mrp::Pdu<'_>) -> Written<M> {
    entries! { map, "sequence": pdu.sequence, "domain": Text(Hex(&pdu.domain)) }
    match pdu.message {
        mrp::Message::Test(test) => {
            entries! { map,
                "switch": Text(test.manager),
                "ring_closed": test.ring_closed,
                "transitions": test.transitions,
            }
        }
        mrp::Message::TopologyChange { manager: switch, interval_ms, .. }
        | mrp::Message::LinkDown(mrp::LinkChange { client: switch, interval_ms, .. })
        | mrp::Message::LinkUp(mrp::LinkChange { client: switch, interval_ms, .. }) => {
            entries! { map, "switch": Text(switch), "interval_ms": interval_ms }
        }
        _ => {}
    }
    Ok(())
}

fn neighbour<M: SerializeMap>(map: &mut M, advert: &lldp::Advert<'_>) -> Written<M> {
    entries! { map,
        "chassis": show::plain(&advert.chassis.to_string()),
        "port": show::plain(&advert.port.to_string()),
        "ttl_s": advert.ttl_s,
        "name" if_some: advert.system_name.map(show::plain_bytes),
        "description" if_some: advert.system_description.map(show::plain_bytes),
        "management" if_some: advert.management,
    }
    Ok(())
}
