//! Spots the same IP packet twice within a millisecond, as mirror ports and loops produce.

use std::collections::VecDeque;
use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::quality::RandomState;
use ringtap_dissectors::packet::Ip;

use super::findings::Findings;
use super::{Stamp, limits};

const WINDOW_NS: u64 = 1_000_000;

/// Fingerprints of the last millisecond's packets.
#[derive(Debug, Default)]
pub(super) struct Duplicates {
    hasher: RandomState,
    recent: VecDeque<(u64, i64)>,
    copies: HashMap<u64, u32>,
}

impl Duplicates {
    /// How many copies of this packet came just before. Link header and hop count may differ.
    #[inline]
    pub fn earlier_copies(&mut self, ip: &Ip<'_>, stamp: Stamp, findings: &mut Findings) -> u32 {
        let now = stamp.time.as_nanos();
        while self.recent.front().is_some_and(|&(_, seen)| now.abs_diff(seen) > WINDOW_NS) {
            self.forget_oldest();
        }
        if self.recent.len() >= limits::RECENT_PACKETS.most {
            findings.limit_reached(&limits::RECENT_PACKETS, stamp);
            self.forget_oldest();
        }
        let print =
            self.hasher.hash_one((ip.source, ip.destination, ip.id, ip.transport, ip.payload));
        self.recent.push_back((print, now));
        let copies = self.copies.entry(print).or_insert(0);
        *copies += 1;
        *copies - 1
    }

    fn forget_oldest(&mut self) {
        use std::collections::hash_map::Entry;
        let Some((print, _)) = self.recent.pop_front() else { return };
        match self.copies.entry(print) {
            Entry::Occupied(last) if *last.get() == 1 => drop(last.remove()),
            other => drop(other.and_modify(|copies| *copies -= 1)),
        }
    }
}
