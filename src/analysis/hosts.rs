//! What hosts say about themselves: names by LLDP, and addresses by ARP.

use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use ringtap_dissectors::Mac;
use ringtap_dissectors::lldp::{Advert, Id};
use ringtap_dissectors::packet::Arp;

use super::codes::{self, Severity};
use super::findings::{Findings, Subject};
use super::limits::{self, Capped};
use super::{Node, Stamp};
use crate::units::show;

/// Two claims this close together are a conflict; further apart, a replaced device.
const CONFLICT_WINDOW: Duration = Duration::from_secs(10);
/// LLDP allows 255 bytes, and a hostile one 511.
const MAX_NAME: usize = 255;

#[derive(Debug)]
pub(super) struct Hosts {
    /// By sending port, chassis and management address.
    identities: Capped<Node, Identity>,
    /// By VLAN and address.
    claims: Capped<(u16, Ipv4Addr), Claim>,
}

/// A device, as its last advert described it.
#[derive(Clone, Debug, Default)]
pub(super) struct Identity {
    pub name: Option<String>,
    pub management: Option<IpAddr>,
}

#[derive(Debug)]
struct Claim {
    owner: Mac,
    at: Stamp,
    previous: Option<Mac>,
}

impl Hosts {
    pub fn new() -> Self {
        Self { identities: Capped::new(&limits::HOSTS), claims: Capped::new(&limits::HOSTS) }
    }

    pub fn advert(&mut self, advert: &Advert<'_>, sender: Node, stamp: Stamp, log: &mut Findings) {
        let (chassis, chassis_name) = match advert.chassis {
            Id::Mac(mac) => (Some(Node::Station(mac)), None),
            // Subtypes 6 and 7 are names; PROFINET devices give theirs there.
            Id::Other { subtype, bytes } => (None, (subtype >= 6).then_some(bytes)),
        };
        let name = advert.system_name.filter(|name| !name.is_empty()).or(chassis_name);
        let name = name.map(|name| show::plain_bytes(&name[..name.len().min(MAX_NAME)]));
        let identity = Identity { name, management: advert.management };
        for node in [Some(sender), chassis, advert.management.map(Node::Host)].into_iter().flatten()
        {
            if let Some((_, known)) =
                self.identities.slot(node, stamp, log, |_| Identity::default())
            {
                known.clone_from(&identity);
            }
        }
    }

    pub fn arp(&mut self, arp: &Arp, vlan: u16, stamp: Stamp, findings: &mut Findings) {
        let (mac, ip) = arp.sender;
        // RFC 5227's probes claim nothing.
        if ip.is_unspecified() {
            return;
        }
        let fresh = |_| Claim { owner: mac, at: stamp, previous: None };
        let Some((_, claim)) = self.claims.slot((vlan, ip), stamp, findings, fresh) else { return };
        if claim.owner != mac {
            let (owner, subject) = (claim.owner, Subject::Node(Node::Host(ip.into())));
            let code = &codes::DUPLICATE_ADDRESS;
            if claim.previous == Some(mac) || stamp.time.since(claim.at.time) < CONFLICT_WINDOW {
                findings
                    .note(code, subject, stamp, |_| format!("Both {owner} and {mac} claim {ip}"));
            } else {
                findings.note_as(Severity::Info, code, subject, stamp, |_| {
                    format!("{ip} moved from {owner} to {mac}, as after a replacement or failover")
                });
            }
            (claim.owner, claim.previous) = (mac, Some(owner));
        }
        claim.at = stamp;
    }

    pub fn identity(&self, node: Node) -> Option<&Identity> {
        self.identities.get(&node)
    }

    pub fn name(&self, node: Node) -> Option<&str> {
        self.identity(node)?.name.as_deref()
    }

    /// A switch's name if it gave one, and otherwise its address.
    pub fn label(&self, mac: Mac) -> String {
        self.name(Node::Station(mac)).map_or_else(|| mac.to_string(), str::to_owned)
    }
}
