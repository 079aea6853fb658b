//! A message in one line of words.

use std::io::{self, Write};

use jiff::tz::TimeZone;
use ringtap_dissectors::modbus::{Response, Role};
use ringtap_dissectors::{Error, Hex, Wire, egd, lldp, mrp, stp};

use crate::analysis::modbus::{Content, Envelope};
use crate::analysis::{Message, Modbus, Protocol, points};
use crate::map::Map;
use crate::units::show;

pub(crate) fn write_line(
    out: &mut impl Write,
    message: &Message<'_>,
    zone: &TimeZone,
    map: &Map,
) -> io::Result<()> {
    let head = message.head;
    let (from, to, protocol) = (head.source.host(), head.destination.host(), head.protocol.name());
    let (frame, time) = (head.stamp.frame, head.stamp.time.format(zone, "%H:%M:%S%.6f"));
    writeln!(out, "{frame:>7}  {time}  {from} > {to}  {protocol}  {}", summary(message, map))
}

/// What the message says, without its time and addresses.
pub(crate) fn summary(message: &Message<'_>, map: &Map) -> String {
    let named = points::in_message(map, message).map(|(_, named)| named).unwrap_or_default();
    let named = named
        .iter()
        .map(|(at, value)| format!("{} {}", map.points[*at].name, map.points[*at].show(value)));
    let (bytes, named) =
        (message.bytes, Some(show::list(named, 12)).filter(|list| !list.is_empty()));
    let described = match message.head.protocol {
        Protocol::Modbus(_) => {
            let opened = message.modbus();
            Ok(opened.map_or("malformed".into(), |(how, envelope)| {
                modbus(message, &how, &envelope, named)
            }))
        }
        Protocol::Egd => egd::Sample::parse(bytes).map(|sample| egd_sample(&sample, named)),
        Protocol::EgdCommand => egd::Command::parse(bytes).map(|command| {
            format!(
                "{} {}, id {}, status {}",
                message.kind(),
                command.kind,
                command.request_id,
                command.status
            )
        }),
        Protocol::Stp => stp::Bpdu::parse(bytes).map(|bpdu| spanning_tree(&bpdu)),
        Protocol::Mrp => mrp::Pdu::parse(bytes).map(|pdu| ring(&pdu.message)),
        Protocol::Trigger(_)
        | Protocol::Tii(_)
        | Protocol::Ncap
        | Protocol::Robot(_)
        | Protocol::Weld => Ok(super::bench::summary(message)),
        Protocol::Lldp => lldp::Advert::parse(bytes).map(|advert| {
            let name =
                advert.system_name.map_or_else(|| advert.chassis.to_string(), show::plain_bytes);
            show::plain(&format!("{name}, port {}", advert.port))
        }),
    };
    described.unwrap_or_else(|error: Error| format!("malformed: {error}"))
}

/// `1 2 3 4 ...`.
pub(crate) fn values(values: &[u16], most: usize) -> String {
    let shown = values.iter().take(most).map(u16::to_string);
    shown.chain((values.len() > most).then(|| "...".into())).collect::<Vec<_>>().join(" ")
}

fn modbus(
    message: &Message<'_>,
    how: &Modbus,
    envelope: &Envelope<'_>,
    named: Option<String>,
) -> String {
    let (content, function) = (Content::of(how, envelope), envelope.function());
    let asked = match (function.table().zip(content.span), function.writes()) {
        (Some((table, span)), _) if function.0 == 23 => format!("read/write {table} {span}"),
        (Some((table, span)), writes) => {
            format!("{} {table} {span}", if writes { "write" } else { "read" })
        }
        (None, _) => {
            let verb =
                function.name().map_or_else(|| format!("function {function}"), str::to_owned);
            content.span.map_or(verb.clone(), |span| format!("{verb} {span}"))
        }
    };
    let mut line = match (how.role, content.exception) {
        (Role::Request, _) => format!("unit {} {asked}", envelope.unit),
        (_, Some(code)) => format!("unit {} exception {code} to {asked}", envelope.unit),
        (_, None) => format!("unit {} reply {}", envelope.unit, asked.trim_start_matches("read ")),
    };
    line.extend(content.written.map(|span| format!(", writing {span}")));
    line.extend(
        named
            .or(content.values.map(|found| values(&found, 12)))
            .map(|values| format!(" = {values}")),
    );
    match Response::parse(&envelope.pdu) {
        Ok(Response::DeviceId(identity)) if how.role == Role::Response => {
            let objects = identity.objects.iter().map(|(_, value)| show::plain_bytes(value));
            line.push_str(&format!(" = {}", show::list(objects, 4)));
        }
        Ok(Response::Other { data, .. }) if function.name().is_none() => {
            line.push_str(&format!(" {}", excerpt(data)))
        }
        _ => {}
    }
    line.extend(message.response_time().map(|took| format!(" ({})", show::duration(took))));
    let fault = match (envelope.checksum_ok, envelope.wrong_length, content.error) {
        _ if how.cut => Some("cut short by the capture".into()),
        (Some(false), ..) => Some("bad checksum".into()),
        (.., Some(error)) => Some(format!("malformed PDU: {error}")),
        (_, Some(length), _) => Some(format!("wrong length field: {length}")),
        _ => None,
    };
    line.extend(fault.map(|fault: String| format!(" [{fault}]")));
    line
}

pub(super) fn excerpt(data: &[u8]) -> String {
    const MOST: usize = 16;
    format!("{}{}", Hex(&data[..data.len().min(MOST)]), if data.len() > MOST { "..." } else { "" })
}

fn egd_sample(sample: &egd::Sample<'_>, named: Option<String>) -> String {
    let egd::Sample { producer_id, exchange_id, request_id, status, data, .. } = *sample;
    let status = if status.0 == 0 { String::new() } else { format!(", status {status}") };
    let size = show::counted(data.len() as u64, "byte");
    format!(
        "exchange {exchange_id} sample {request_id}{status} of {producer_id}, {size}: {}",
        named.unwrap_or_else(|| excerpt(data))
    )
}

fn spanning_tree(bpdu: &stp::Bpdu<'_>) -> String {
    let stp::Bpdu::Configuration(told) = bpdu else { return "topology change notification".into() };
    let vlan = told.vlan.map(|vlan| format!("VLAN {vlan}, ")).unwrap_or_default();
    let stp::Configuration { root, root_cost, bridge, port, flags, .. } = told;
    format!(
        "{vlan}root {root}, cost {root_cost}, bridge {bridge}, port {port:#06x}, flags: {flags}"
    )
}

fn ring(message: &mrp::Message<'_>) -> String {
    match message {
        mrp::Message::Test(test) => {
            format!(
                "test, ring {}, by {}",
                if test.ring_closed { "closed" } else { "open" },
                test.manager
            )
        }
        mrp::Message::TopologyChange { manager, interval_ms, .. } => {
            format!("topology change by {manager}, flush in {interval_ms} ms")
        }
        mrp::Message::LinkDown(change) => format!("link down at {}", change.client),
        mrp::Message::LinkUp(change) => format!("link up at {}", change.client),
        _ => "interconnection or option".into(),
    }
}
