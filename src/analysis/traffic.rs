//! Counts every frame by protocol and talker, and lists the devices.

use std::cmp::Reverse;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::net::IpAddr;

use ringtap_dissectors::Mac;
use ringtap_dissectors::packet::{Packet, Payload, Transport};

use super::findings::Findings;
use super::hosts::Hosts;
use super::limits::{self, Capped, Map};
use super::report::{Device, ProtocolShare};
use super::vendors::vendor;
use super::{Node, Protocol, Stamp};
use crate::capture::LinkType;

/// What a frame is counted as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Class {
    Modbus,
    Egd,
    Stp,
    Mrp,
    Lldp,
    Ieee1451,
    Parallel,
    Tcp(u16),
    Udp(u16),
    Ip(u8),
    Ether(u16),
    Llc,
    Serial,
    Link(LinkType),
    Malformed,
    Unknown,
}

impl Class {
    pub fn of_protocol(protocol: Protocol) -> Self {
        match protocol {
            Protocol::Modbus(_) => Self::Modbus,
            Protocol::Egd | Protocol::EgdCommand => Self::Egd,
            Protocol::Stp => Self::Stp,
            Protocol::Mrp => Self::Mrp,
            Protocol::Lldp => Self::Lldp,
            Protocol::Trigger(_) | Protocol::Tii(_) | Protocol::Ncap => Self::Ieee1451,
            Protocol::Robot(_) | Protocol::Weld => Self::Parallel,
        }
    }

    /// For traffic that is not decoded. Of two ports, a named one or else the lower is the service.
    pub fn of_payload(payload: &Payload<'_>) -> Self {
        let service = |class: fn(u16) -> Self, a: u16, b: u16| {
            let (low, high) = (class(a.min(b)), class(a.max(b)));
            if low.name().is_none() && high.name().is_some() { high } else { low }
        };
        match *payload {
            Payload::Ip(ip) => match ip.transport {
                Transport::Tcp(tcp) => service(Self::Tcp, tcp.source_port, tcp.destination_port),
                Transport::Udp { source_port, destination_port } => {
                    service(Self::Udp, source_port, destination_port)
                }
                Transport::Other { protocol } => Self::Ip(protocol),
            },
            Payload::Arp(_) => Self::Ether(0x0806),
            Payload::Llc(_) => Self::Llc,
            Payload::Other { ether_type, .. } => Self::Ether(ether_type),
        }
    }

    fn name(self) -> Option<&'static str> {
        Some(match self {
            Self::Modbus => "Modbus",
            Self::Egd => "EGD",
            Self::Stp => "STP",
            Self::Mrp => "MRP",
            Self::Lldp => "LLDP",
            Self::Llc => "LLC",
            Self::Serial => "serial",
            Self::Malformed => "malformed",
            Self::Unknown => "unknown",
            Self::Tcp(22) => "SSH",
            Self::Tcp(80) => "HTTP",
            Self::Tcp(102) => "ISO-TSAP",
            Self::Tcp(443) => "HTTPS",
            Self::Tcp(445) => "SMB",
            Self::Tcp(2404) => "IEC 104",
            Self::Tcp(4712) | Self::Udp(4713) => "C37.118",
            Self::Tcp(4840) => "OPC UA",
            Self::Tcp(20000) => "DNP3",
            Self::Tcp(44818) | Self::Udp(2222 | 44818) => "EtherNet/IP",
            Self::Udp(53) => "DNS",
            Self::Udp(67) => "DHCP",
            Self::Udp(123) => "NTP",
            Self::Udp(137 | 138) => "NetBIOS",
            Self::Udp(161 | 162) => "SNMP",
            Self::Udp(319 | 320) | Self::Ether(0x88f7) => "PTP",
            Self::Udp(5353) => "mDNS",
            Self::Udp(34964) | Self::Ether(0x8892) => "PROFINET",
            Self::Udp(47808) => "BACnet",
            Self::Ip(1 | 58) => "ICMP",
            Self::Ieee1451 => "IEEE 1451.2",
            Self::Parallel => "parallel port",
            Self::Ip(2) => "IGMP",
            Self::Ether(0x0806) => "ARP",
            Self::Ether(0x88a4) => "EtherCAT",
            Self::Ether(0x88b8) => "GOOSE",
            _ => return None,
        })
    }
}

impl fmt::Display for Class {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.name(), self) {
            (None, Self::Tcp(port)) => write!(out, "TCP port {port}"),
            (None, Self::Udp(port)) => write!(out, "UDP port {port}"),
            (None, Self::Ip(protocol)) => write!(out, "IP protocol {protocol}"),
            (None, Self::Ether(kind)) => write!(out, "EtherType {kind:#06x}"),
            (None, Self::Link(link)) => link.fmt(out),
            (name, _) => out.write_str(name.unwrap_or_default()),
        }
    }
}

/// Who sent a frame, as far as its headers say.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Talker {
    mac: Option<Mac>,
    ip: Option<IpAddr>,
}

impl Hash for Talker {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        let [a, b, c, d, e, f] = self.mac.unwrap_or_default().0;
        state.write_u64(u64::from_le_bytes([a, b, c, d, e, f, 0, 0]));
        self.ip.into_iter().for_each(|ip| limits::hash_ip(ip, 0, state));
    }
}

impl Talker {
    #[inline]
    pub fn of(packet: &Packet<'_>) -> Self {
        let ip = match &packet.payload {
            Payload::Ip(ip) => Some(ip.source),
            Payload::Arp(arp) => Some(arp.sender.1.into()),
            _ => None,
        };
        Self { mac: packet.source, ip: ip.filter(|ip| !ip.is_unspecified()) }
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Volume {
    frames: u64,
    bytes: u64,
}

impl Volume {
    fn add(&mut self, other: Self) {
        self.frames += other.frames;
        self.bytes += other.bytes;
    }
}

#[derive(Debug)]
pub(super) struct Traffic {
    volumes: Capped<(Talker, Class), Volume>,
}

impl Traffic {
    pub fn new() -> Self {
        Self { volumes: Capped::new(&limits::TALKERS) }
    }

    #[inline]
    pub fn count(
        &mut self,
        from: Talker,
        class: Class,
        len: u32,
        stamp: Stamp,
        log: &mut Findings,
    ) {
        let frame = Volume { frames: 1, bytes: len.into() };
        match self.volumes.slot((from, class), stamp, log, |_| Volume::default()) {
            Some((_, volume)) => volume.add(frame),
            None => self.volumes.entry((Talker::default(), Class::Unknown)).or_default().add(frame),
        }
    }

    /// The busiest first.
    pub fn protocols(&self) -> Vec<ProtocolShare> {
        let mut classes: Map<String, Volume> = Map::default();
        for ((_, class), &volume) in self.volumes.iter() {
            classes.entry(class.to_string()).or_default().add(volume);
        }
        classes.sort_by_key(|_, volume| Reverse(volume.frames));
        let share = |(name, Volume { frames, bytes })| ProtocolShare { name, frames, bytes };
        classes.into_iter().map(share).collect()
    }

    /// The busiest first. A station's frames without IP go to its first address.
    pub fn devices(&self, hosts: &Hosts) -> Vec<Device> {
        let mut first_address: Map<Mac, IpAddr> = Map::default();
        for (mac, ip) in self.volumes.keys().filter_map(|(from, _)| from.mac.zip(from.ip)) {
            first_address.entry(mac).or_insert(ip);
        }
        let address_of = |mac: Mac| {
            first_address.get(&mac).copied().or(hosts.identity(Node::Station(mac))?.management)
        };
        let mut talkers: Map<Talker, Map<String, Volume>> = Map::default();
        for (&(from, class), &volume) in self.volumes.iter() {
            let from = Talker { ip: from.ip.or_else(|| address_of(from.mac?)), ..from };
            talkers.entry(from).or_default().entry(class.to_string()).or_default().add(volume);
        }
        talkers.swap_remove(&Talker::default());
        let devices = talkers.into_iter().map(|(Talker { mac, ip }, mut classes)| {
            classes.sort_by_key(|_, volume| Reverse(volume.frames));
            let mut nodes = mac.map(Node::Station).into_iter().chain(ip.map(Node::Host));
            Device {
                address: ip,
                mac: mac.map(|mac| mac.to_string()),
                name: nodes.find_map(|node| hosts.name(node)).map(str::to_owned),
                vendor: mac.and_then(vendor),
                frames: classes.values().map(|volume| volume.frames).sum(),
                bytes: classes.values().map(|volume| volume.bytes).sum(),
                protocols: classes.into_keys().collect(),
            }
        });
        let mut devices: Vec<Device> = devices.collect();
        devices.sort_by_key(|device| Reverse(device.frames));
        devices
    }
}
