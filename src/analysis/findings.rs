//! Collects findings, one for each code and subject, and words them for the report.

use std::fmt;
use std::net::Ipv4Addr;

use jiff::tz::TimeZone;
use ringtap_dissectors::Mac;
use serde::Serialize;

use super::codes::{self, Code, Severity};
use super::limits::{self, Limit, Map};
use super::{Node, Stamp};
use crate::Timestamp;
use crate::units::show;

/// One fault of one device, exchange or ring.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    pub code: &'static str,
    pub severity: Severity,
    pub subject: String,
    /// What happened, how often, and from when.
    pub message: String,
    /// The likely cause, and what to try.
    pub advice: String,
    pub count: u64,
    pub first_frame: u64,
    pub first_time: Timestamp,
    pub last_time: Timestamp,
}

/// What a finding is about.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Subject {
    Capture,
    Network,
    Node(Node),
    Unit(Node, u8),
    Exchange(Ipv4Addr, u32),
    /// The common spanning tree, or that of one VLAN.
    Tree(Option<u16>),
    /// An MRP ring, by its manager.
    Ring(Mac),
    Table(&'static str),
    Named(String),
}

impl fmt::Display for Subject {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Capture => out.write_str("capture"),
            Self::Network => out.write_str("network"),
            Self::Node(node) => node.fmt(out),
            Self::Unit(server, unit) => write!(out, "{server} unit {unit}"),
            Self::Exchange(producer, id) => write!(out, "{producer} exchange {id}"),
            Self::Tree(None) => out.write_str("spanning tree"),
            Self::Tree(Some(vlan)) => write!(out, "spanning tree of VLAN {vlan}"),
            Self::Ring(manager) => write!(out, "MRP ring of {manager}"),
            Self::Table(name) => out.write_str(name),
            Self::Named(name) => out.write_str(name),
        }
    }
}

/// How often something happened, and between which frames.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally {
    pub count: u64,
    pub first: Stamp,
    pub last: Stamp,
}

impl Tally {
    pub fn of(count: u64, stamp: Stamp) -> Self {
        Self { count, first: stamp, last: stamp }
    }

    #[inline]
    pub fn add(&mut self, other: impl Into<Self>) {
        let other = other.into();
        if self.count == 0 {
            *self = other;
        } else if other.count > 0 {
            self.count += other.count;
            self.first = self.first.min(other.first);
            self.last = self.last.max(other.last);
        }
    }
}

impl From<Stamp> for Tally {
    fn from(stamp: Stamp) -> Self {
        Self::of(1, stamp)
    }
}

/// A finding that is still being counted.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    code: &'static Code,
    tally: Tally,
    /// A sentence without its full stop.
    what: String,
    pub severity: Severity,
    pub advice: Option<String>,
    /// The sentence gives the count itself.
    pub states_count: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Findings {
    entries: Map<(&'static str, Subject), Entry>,
}

impl Findings {
    /// Counts an occurrence. Only the first is put into words, so a repeat costs no formatting.
    pub fn note(
        &mut self,
        code: &'static Code,
        subject: Subject,
        tally: impl Into<Tally>,
        what: impl FnOnce(&Subject) -> String,
    ) -> Option<&mut Entry> {
        self.note_as(code.severity, code, subject, tally, what)
    }

    /// As [`Self::note`], with a severity of its own. A worse occurrence replaces the words.
    pub fn note_as(
        &mut self,
        severity: Severity,
        code: &'static Code,
        subject: Subject,
        tally: impl Into<Tally>,
        what: impl FnOnce(&Subject) -> String,
    ) -> Option<&mut Entry> {
        let (key, tally) = ((code.name, subject), tally.into());
        if tally.count == 0 {
            return None;
        }
        if let Some(index) = self.entries.get_index_of(&key) {
            let entry = &mut self.entries[index];
            entry.tally.add(tally);
            if severity > entry.severity {
                (entry.severity, entry.what) = (severity, what(&key.1));
            }
            return Some(entry);
        }
        if self.entries.len() >= limits::FINDINGS.most && !matches!(key.1, Subject::Table(_)) {
            self.limit_reached(&limits::FINDINGS, tally.first);
            return None;
        }
        let entry =
            Entry { code, tally, what: what(&key.1), severity, advice: None, states_count: false };
        Some(self.entries.entry(key).or_insert(entry))
    }

    #[cold]
    pub fn limit_reached(&mut self, limit: &Limit, stamp: Stamp) {
        let Limit { what, most, then } = *limit;
        self.note(&codes::LIMIT_REACHED, Subject::Table(what), stamp, |_| {
            format!("The capture has more than {} {what}, so {then}", show::count(most as u64))
        });
    }

    /// Grouped by subject: the subject with the worst finding first, then the earliest.
    pub fn into_sorted(self, zone: &TimeZone) -> Vec<Finding> {
        let rank = |entry: &Entry| (std::cmp::Reverse(entry.severity), entry.tally.first.frame);
        let mut entries: Vec<_> = self.entries.into_iter().collect();
        entries.sort_by_key(|(_, entry)| rank(entry));
        let mut groups: Map<Subject, Vec<Finding>> = Map::default();
        for ((_, subject), entry) in entries {
            let finding = entry.into_finding(&subject, zone);
            groups.entry(subject).or_default().push(finding);
        }
        groups.into_values().flatten().collect()
    }
}

impl Entry {
    /// Replaces the code's general advice, once.
    pub fn advise(&mut self, advice: &str) {
        self.advice.get_or_insert_with(|| advice.into());
    }

    fn into_finding(self, subject: &Subject, zone: &TimeZone) -> Finding {
        let Tally { count, first, last } = self.tally;
        let place = format!("frame {} at {}", show::count(first.frame), first.time.clock(zone));
        let message = match count {
            1 => format!("{} ({place}).", self.what),
            _ if self.states_count => format!("{} (first in {place}).", self.what),
            _ => format!(
                "{} ({}, first in {place}).",
                self.what,
                show::counted(count, self.code.noun)
            ),
        };
        Finding {
            code: self.code.name,
            severity: self.severity,
            subject: subject.to_string(),
            message,
            advice: self.advice.unwrap_or_else(|| self.code.advice.into()),
            count,
            first_frame: first.frame,
            first_time: first.time,
            last_time: last.time,
        }
    }
}
