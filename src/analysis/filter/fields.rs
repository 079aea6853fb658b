//! What a filter can ask of a message. Every ordered value becomes an interval of integers.

use std::net::IpAddr;
use std::time::Duration;

use jiff::tz::TimeZone;
use ringtap_dissectors::modbus::Span;
use ringtap_dissectors::{Wire, egd};

use crate::Timestamp;
use crate::analysis::modbus::{Content, transport_name};
use crate::analysis::{Message, Node};
use crate::units::quantity;

/// Inclusive at both ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Interval(pub u128, pub u128);

impl Interval {
    pub const ALL: Self = Self(0, u128::MAX);

    fn at(value: impl Into<u128>) -> Self {
        let value = value.into();
        Self(value, value)
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.0.max(other.0) <= self.1.min(other.1)
    }

    fn of_span(span: Span) -> Self {
        Self(span.address.into(), span.end().saturating_sub(1).max(span.address.into()).into())
    }

    fn of_ip(ip: IpAddr) -> Self {
        Self::at(match ip {
            IpAddr::V4(ip) => ip.to_ipv6_mapped().to_bits(),
            IpAddr::V6(ip) => ip.to_bits(),
        })
    }

    /// MAC addresses take the place of IPv6's discard prefix, 100::/64.
    fn of_mac(bytes: &[u8]) -> Self {
        Self::at(bytes.iter().fold(0, |mac, &byte| mac << 8 | u128::from(byte)) | 1 << 120)
    }

    fn of_node(node: Node) -> Option<Self> {
        match node {
            Node::Station(mac) => Some(Self::of_mac(&mac.0)),
            _ => node.ip().map(Self::of_ip),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Field {
    Host,
    Source,
    Destination,
    Port,
    Frame,
    /// Since the first frame.
    Elapsed,
    TimeOfDay,
    Instant,
    ResponseTime,
    Unit,
    Function,
    Address,
    Transaction,
    Exception,
    Producer,
    Exchange,
    Channel,
}

pub(super) const FIELDS: [(&str, Field); 20] = [
    ("host", Field::Host),
    ("source", Field::Source),
    ("src", Field::Source),
    ("destination", Field::Destination),
    ("dst", Field::Destination),
    ("port", Field::Port),
    ("frame", Field::Frame),
    ("time", Field::Elapsed),
    ("response_time", Field::ResponseTime),
    ("rt", Field::ResponseTime),
    ("unit", Field::Unit),
    ("function", Field::Function),
    ("fc", Field::Function),
    ("address", Field::Address),
    ("addr", Field::Address),
    ("transaction", Field::Transaction),
    ("exception", Field::Exception),
    ("producer", Field::Producer),
    ("exchange", Field::Exchange),
    ("channel", Field::Channel),
];

impl Field {
    /// Reads one value. The way a time is written decides which of the time fields is meant.
    pub fn read(self, text: &str) -> Result<(Self, Interval), String> {
        let nanos = |span: Duration| Interval::at(span.as_nanos());
        Ok(match self {
            Self::Host | Self::Source | Self::Destination | Self::Producer => {
                (self, address(text)?)
            }
            Self::Elapsed if text.contains(['T', 't']) && text.contains(':') => {
                let instant: jiff::Timestamp = text.parse().map_err(|_| {
                    format!("`{text}` is not a time such as `2026-03-02T10:42:07Z`")
                })?;
                (Self::Instant, Interval::at(instant.as_nanosecond().max(0).unsigned_abs()))
            }
            Self::Elapsed if text.contains(':') => {
                let padded =
                    if text.find(':') == Some(1) { format!("0{text}") } else { text.into() };
                let time: jiff::civil::Time =
                    padded.parse().map_err(|_| format!("`{text}` is not a time of day"))?;
                let since_midnight = time.duration_since(jiff::civil::Time::midnight());
                (Self::TimeOfDay, nanos(since_midnight.unsigned_abs()))
            }
            Self::Elapsed | Self::ResponseTime => (self, nanos(quantity::duration(text)?)),
            _ => {
                let hex = text.strip_prefix("0x").map(|digits| u64::from_str_radix(digits, 16));
                let number = hex.unwrap_or_else(|| text.parse());
                (self, Interval::at(number.map_err(|_| format!("`{text}` is not a number"))?))
            }
        })
    }

    /// A reply has its request's unit and addresses as well as its own.
    pub fn values(
        self,
        message: &Message<'_>,
        start: Timestamp,
        zone: &TimeZone,
    ) -> [Option<Interval>; 2] {
        let (ends, stamp) = ([message.head.source, message.head.destination], message.head.stamp);
        let one = |value: Option<Interval>| [value, None];
        let nanos = |span: Duration| Some(Interval::at(span.as_nanos()));
        let sample =
            || egd::Sample::parse(message.bytes).ok().filter(|_| message.kind() == "sample");
        match self {
            Self::Host => ends.map(Interval::of_node),
            Self::Source => one(Interval::of_node(ends[0])),
            Self::Destination => one(Interval::of_node(ends[1])),
            Self::Port => ends.map(|end| end.port().map(Interval::at)),
            Self::Frame => one(Some(Interval::at(stamp.frame))),
            Self::Elapsed => one(nanos(stamp.time.since(start))),
            Self::TimeOfDay => one(nanos(stamp.time.time_of_day(zone))),
            Self::Instant => one(nanos(stamp.time.since(Timestamp::default()))),
            Self::ResponseTime => one(message.response_time().and_then(nanos)),
            Self::Producer => {
                one(sample().map(|sample| Interval::of_ip(sample.producer_id.into())))
            }
            Self::Exchange => one(sample().map(|sample| Interval::at(sample.exchange_id))),
            Self::Channel => one(message.transfer().map(|frame| Interval::at(frame.channel))),
            Self::Function if let Some(frame) = message.transfer() => {
                one(Some(Interval::at(frame.function.0)))
            }
            _ => self.modbus_values(message).unwrap_or_default(),
        }
    }

    fn modbus_values(self, message: &Message<'_>) -> Option<[Option<Interval>; 2]> {
        let (modbus, envelope) = message.modbus()?;
        let content = || Content::of(&modbus, &envelope);
        Some(match self {
            Self::Unit => {
                [Some(envelope.unit), modbus.asked.map(|a| a.unit)].map(|u| u.map(Interval::at))
            }
            Self::Function => [Some(Interval::at(envelope.function().0)), None],
            Self::Transaction => [envelope.transaction.map(Interval::at), None],
            Self::Exception => [content().exception.map(|code| Interval::at(code.0)), None],
            _ => {
                let Content { span, written, .. } = content();
                [span, written].map(|span| span.map(Interval::of_span))
            }
        })
    }
}

/// An IP address, a network in CIDR form, or a MAC address.
fn address(text: &str) -> Result<Interval, String> {
    let (host, prefix) =
        text.split_once('/').map_or((text, None), |(host, bits)| (host, Some(bits)));
    let network = host.parse::<IpAddr>().ok().and_then(|ip| {
        let width: u32 = if ip.is_ipv4() { 32 } else { 128 };
        let free = width.checked_sub(prefix.map_or(Some(width), |bits| bits.parse().ok())?)?;
        let (bits, mask) = (Interval::of_ip(ip).0, !u128::MAX.unbounded_shl(free));
        Some(Interval(bits & !mask, bits | mask))
    });
    let mac = || {
        let bytes = text.split([':', '-']).map(|pair| u8::from_str_radix(pair, 16).ok());
        bytes.collect::<Option<Vec<u8>>>().filter(|bytes| bytes.len() == 6)
    };
    let found = network.or_else(|| mac().map(|bytes| Interval::of_mac(&bytes)));
    found.ok_or_else(|| format!("`{text}` is not an IP address, network or MAC address"))
}

/// A protocol, transport or kind of message, which may stand alone in a filter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Word(pub &'static str);

pub(super) const WORD_FIELDS: [&str; 3] = ["protocol", "transport", "kind"];

#[rustfmt::skip]
pub(super) const WORDS: &[&str] = &[
    "modbus", "egd", "stp", "mrp", "lldp", "ieee1451", "robot", "weld",
    "tcp", "udp", "rtu", "ascii", "rtu-over-tcp",
    "request", "response", "exception", "read", "write", "sample", "command", "reply",
    "configuration", "notification", "test", "topology-change", "link-down", "link-up", "advert",
    "trigger", "refusal", "poll", "events", "failure", "program", "malformed",
];

impl Word {
    pub fn describes(self, message: &Message<'_>) -> bool {
        let by_modbus = || {
            message.modbus().is_some_and(|(modbus, envelope)| match self.0 {
                "read" => matches!(envelope.function().0, 1..=4 | 20 | 23 | 24),
                "write" => envelope.function().writes(),
                "malformed" => {
                    let damaged =
                        envelope.wrong_length.is_some() || envelope.checksum_ok == Some(false);
                    damaged || Content::of(&modbus, &envelope).error.is_some()
                }
                word => word == transport_name(modbus.carrier, modbus.framing),
            })
        };
        self.0 == message.head.protocol.name() || self.0 == message.kind() || by_modbus()
    }
}
