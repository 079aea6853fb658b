//! The cap on every table that traffic can grow. `docs/limits.md` lists them.

use std::hash::{Hash, Hasher};
use std::net::IpAddr;
use std::ops::{Deref, DerefMut};

use super::Stamp;
use super::findings::Findings;

/// Keys come from the wire, so the hasher is seeded. Iteration follows insertion, never hashes.
pub(crate) type Map<K, V> = indexmap::IndexMap<K, V, foldhash::fast::RandomState>;

/// Hashes an address and a word. IPv4 takes one write where the derived hash takes four, which
/// shows on the path of every packet.
#[inline]
pub(super) fn hash_ip(ip: IpAddr, word: u16, state: &mut impl Hasher) {
    match ip {
        IpAddr::V4(ip) => state.write_u64(u64::from(ip.to_bits()) << 16 | u64::from(word)),
        IpAddr::V6(ip) => (ip.to_bits(), word).hash(state),
    }
}

/// A cap, and what happens at it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Limit {
    pub what: &'static str,
    pub most: usize,
    pub then: &'static str,
}

const fn limit(what: &'static str, most: usize, then: &'static str) -> Limit {
    Limit { what, most, then }
}

pub(super) const CONNECTIONS: Limit = limit("connections", 32_768, "the idlest were forgotten");
pub(super) const HELD_BYTES: Limit =
    limit("bytes waiting for a missing segment", 16 << 20, "holes were skipped early");
pub(super) const PENDING: Limit =
    limit("requests pending on one connection", 1024, "the oldest count as unanswered");
pub(super) const ALL_PENDING: Limit =
    limit("pending requests", 262_144, "the oldest count as unanswered");
pub(super) const SERVERS: Limit = limit("servers", 32_768, "later ones are recognised more slowly");
pub(super) const NCAP_STREAMS: Limit =
    limit("streams on the NCAP's port", 256, "later ones are only counted");
pub(super) const LINES: Limit = limit("serial lines", 256, "later ones are only counted");
pub(super) const CONVERSATIONS: Limit =
    limit("Modbus conversations", 16_384, "later ones are added up as `unknown`");
pub(super) const POLLS: Limit = limit("polls", 32_768, "later ones have no period");
pub(super) const POINTS: Limit = limit("mapped values", 100_000, "later ones are not listed");
pub(super) const EXCHANGES: Limit = limit("EGD exchanges", 8192, "later ones are only counted");
pub(super) const TALKERS: Limit =
    limit("pairs of talker and protocol", 65_536, "later ones are added up as `unknown`");
pub(super) const HOSTS: Limit = limit("named or ARP hosts", 32_768, "later ones are not tracked");
pub(super) const RING_MEMBERS: Limit =
    limit("trees, rings or their ports", 16_384, "later ones are only counted");
pub(super) const EVENTS: Limit = limit("ring events", 10_000, "the timeline ends there");
pub(super) const GAPS: Limit = limit("gaps in flows", 65_536, "later outages are not listed");
pub(super) const RECENT_PACKETS: Limit =
    limit("packets within 1 ms", 4096, "some duplicates may be missed");
pub(super) const FINDINGS: Limit = limit("findings", 20_000, "later ones are not listed");

/// A map that refuses new keys at its limit, and reports that.
#[derive(Clone, Debug)]
pub(super) struct Capped<K, V> {
    map: Map<K, V>,
    limit: &'static Limit,
}

impl<K: Hash + Eq, V> Capped<K, V> {
    pub fn new(limit: &'static Limit) -> Self {
        Self { map: Map::default(), limit }
    }

    /// The entry for `key` and its index. `make` is given the index of a new one.
    #[inline]
    pub fn slot(
        &mut self,
        key: K,
        stamp: Stamp,
        findings: &mut Findings,
        make: impl FnOnce(usize) -> V,
    ) -> Option<(usize, &mut V)> {
        let full = self.map.len() >= self.limit.most;
        let entry = self.map.entry(key);
        if full && matches!(entry, indexmap::map::Entry::Vacant(_)) {
            findings.limit_reached(self.limit, stamp);
            return None;
        }
        let index = entry.index();
        Some((index, entry.or_insert_with(|| make(index))))
    }
}

impl<K, V> Deref for Capped<K, V> {
    type Target = Map<K, V>;

    fn deref(&self) -> &Self::Target {
        &self.map
    }
}

impl<K, V> DerefMut for Capped<K, V> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.map
    }
}
