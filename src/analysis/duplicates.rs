//! Spots the same IP packet twice within a millisecond, as mirror ports and loops produce.

use std::collections::VecDeque;
use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::quality::RandomState;
use ringtap_dissectors::packet::{Ip, Transport};

use super::limits::{self, hash_ip};
use crate::Timestamp;

const WINDOW_NS: u64 = 1_000_000;
const BUCKETS: usize = 1 << 14;

/// What came just before a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Copies {
    None,
    /// As a mirror port gives.
    One,
    Several,
    /// None, but too many packets came at once to be sure.
    NoneFound,
}

/// Fingerprints of the last millisecond's packets.
#[derive(Debug)]
pub(super) struct Duplicates {
    hasher: RandomState,
    recent: VecDeque<(u64, i64)>,
    /// How many of `recent` fall into each bucket. Most packets find theirs empty, and search nothing.
    buckets: Box<[u16; BUCKETS]>,
}

impl Duplicates {
    pub fn new() -> Self {
        Self {
            hasher: RandomState::default(),
            recent: VecDeque::new(),
            buckets: Box::new([0; BUCKETS]),
        }
    }

    /// The link header and hop count of a copy may differ.
    #[inline]
    pub fn earlier_copies(&mut self, ip: &Ip<'_>, time: Option<Timestamp>) -> Copies {
        let Some(now) = time.map(Timestamp::as_nanos) else { return Copies::None };
        let mut none = Copies::None;
        while let Some(&(oldest, seen)) = self.recent.front() {
            if now.abs_diff(seen) <= WINDOW_NS {
                if self.recent.len() < limits::RECENT_PACKETS.most {
                    break;
                }
                none = Copies::NoneFound;
            }
            self.buckets[oldest as usize % BUCKETS] -= 1;
            self.recent.pop_front();
        }
        let print = self.fingerprint(ip);
        let bucket = &mut self.buckets[print as usize % BUCKETS];
        let same = self.recent.iter().rev().filter(|&&(other, _)| other == print);
        let copies = same.take(usize::from(*bucket).min(2)).count();
        *bucket += 1;
        self.recent.push_back((print, now));
        [none, Copies::One, Copies::Several][copies]
    }

    #[inline]
    fn fingerprint(&self, ip: &Ip<'_>) -> u64 {
        let mut state = self.hasher.build_hasher();
        hash_ip(ip.source, ip.id, &mut state);
        hash_ip(ip.destination, 0, &mut state);
        match ip.transport {
            Transport::Tcp(tcp) => {
                let flags = u16::from(tcp.syn) | u16::from(tcp.fin) << 1 | u16::from(tcp.rst) << 2;
                (tcp.sequence, tcp.acknowledged.unwrap_or(0)).hash(&mut state);
                (tcp.source_port, tcp.destination_port, tcp.window, flags).hash(&mut state);
            }
            other => other.hash(&mut state),
        }
        state.write(ip.payload);
        state.finish()
    }
}
