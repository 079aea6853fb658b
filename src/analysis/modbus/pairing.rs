//! Matches replies with the requests that wait on one connection or line.

use std::collections::VecDeque;
use std::time::Duration;

use ringtap_dissectors::modbus::{Function, Span};

use super::framing::Awaited;
use super::ledger::Account;
use crate::Timestamp;
use crate::analysis::{Asked, Stamp};

/// Without ids, requests this close together were pipelined and are answered in order.
const BURST: Duration = Duration::from_millis(10);
/// An unknown id this far below a known one is an old id, not a wrong one.
const RECENT_IDS: u16 = 256;

/// A request without its reply.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pending {
    pub stamp: Stamp,
    pub transaction: Option<u16>,
    pub unit: u8,
    pub function: Function,
    pub span: Option<Span>,
    pub account: Account,
    /// Its reply may lie in a gap of the capture.
    pub excused: bool,
}

/// What pairing needs to know of a reply.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reply {
    pub time: Timestamp,
    pub transaction: Option<u16>,
    pub unit: u8,
    pub function: Function,
    pub shape: Shape,
}

/// What a reply tells of the request that it answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shape {
    Data { bytes: usize },
    Confirms(Span),
    Any,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Match {
    Sure(Pending),
    /// Another request could be meant as well.
    Ambiguous(Pending),
    /// No request has this id, but one fits otherwise.
    WrongId(Pending),
    /// `explained` if its request may precede the capture or lie in a gap.
    None {
        explained: bool,
    },
}

#[derive(Debug, Default)]
pub(super) struct Pairing {
    /// The oldest first.
    pub pending: VecDeque<Pending>,
    /// Requests may be missing from the capture just now.
    pub blind: bool,
    /// The capture began with the connection open.
    pub joined_late: bool,
    first_id: Option<u16>,
    last_id: u16,
    last_unknown_id: Option<u16>,
    /// Of the last reply to a request from before the capture.
    last_orphan_id: Option<u16>,
    has_echoed: bool,
    slowest: Option<Duration>,
}

impl Pending {
    pub fn asked(&self) -> Asked {
        Asked { stamp: self.stamp, unit: self.unit, span: self.span }
    }

    /// Whether the reply has the size or address that this request calls for.
    #[inline]
    pub fn has_shape(&self, shape: Shape) -> bool {
        match (shape, self.span, self.function.table()) {
            (Shape::Data { bytes }, Some(span), Some(table)) => {
                table.byte_count(span.quantity) == bytes
            }
            (Shape::Confirms(confirmed), Some(span), _) => confirmed == span,
            _ => true,
        }
    }

    fn fits(&self, reply: &Reply) -> bool {
        (self.unit, self.function) == (reply.unit, reply.function) && self.has_shape(reply.shape)
    }

    fn is_waited_for(&self, now: Timestamp, timeout: Duration) -> bool {
        !self.excused && now.since(self.stamp.time) <= timeout
    }
}

impl Pairing {
    #[inline]
    pub fn ask(&mut self, request: Pending) {
        self.first_id = self.first_id.or(request.transaction);
        self.last_id = request.transaction.unwrap_or_default();
        self.pending.push_back(request);
    }

    /// The reply that a shared line is waiting for.
    pub fn awaited(&self, now: Timestamp, timeout: Duration) -> Option<Awaited> {
        let last = self.pending.back().filter(|last| last.is_waited_for(now, timeout))?;
        Some(Awaited {
            unit: last.unit,
            function: last.function,
            echo: last.span.map(|s| s.address),
        })
    }

    #[inline]
    pub fn answer(&mut self, reply: &Reply, timeout: Duration) -> Match {
        let outcome = match reply.transaction {
            Some(id) => self.answer_by_id(id, reply, timeout),
            None => self
                .answer_in_turn(reply, timeout)
                .map_or(Match::None { explained: true }, Match::Sure),
        };
        if let Match::Sure(request) = outcome {
            self.slowest = self.slowest.max(Some(reply.time.since(request.stamp.time)));
            self.blind = false;
        }
        if self.pending.is_empty() && self.pending.capacity() > 16 {
            self.pending = VecDeque::new();
        }
        outcome
    }

    #[inline]
    fn answer_by_id(&mut self, id: u16, reply: &Reply, timeout: Duration) -> Match {
        let mut same_id =
            (0..self.pending.len()).filter(|&at| self.pending[at].transaction == Some(id));
        let (at, ambiguous) = match (same_id.next(), same_id.next()) {
            (None, _) => return self.answer_unknown_id(id, reply, timeout),
            (Some(only), None) => (only, false),
            (Some(_), Some(_)) => self.choose(id, reply, timeout),
        };
        self.has_echoed |= id != 0;
        match self.pending.remove(at) {
            Some(request) if ambiguous => Match::Ambiguous(request),
            Some(request) => Match::Sure(request),
            None => Match::None { explained: true },
        }
    }

    /// Among requests under one id: the oldest that fits and is still waited for, or else the
    /// newest that fits. Also says whether there was a choice.
    #[cold]
    fn choose(&self, id: u16, reply: &Reply, timeout: Duration) -> (usize, bool) {
        let same_id = || self.pending.iter().enumerate().filter(|(_, p)| p.transaction == Some(id));
        // A client that repeats a request long after any reply has ever come has given it up.
        let newest = self.pending.back().map_or(reply.time, |newest| newest.stamp.time);
        let last_fit = same_id().rfind(|(_, request)| request.fits(reply));
        let given_up = |request: &Pending| {
            let repeated = last_fit.is_some_and(|(_, last)| last.span == request.span);
            let waited = newest.since(request.stamp.time);
            repeated && self.slowest.is_some_and(|slowest| waited > (slowest * 4).max(BURST))
        };
        let live =
            || same_id().filter(|(_, p)| p.is_waited_for(reply.time, timeout) && !given_up(p));
        let chosen = live().find(|(_, request)| request.fits(reply)).or(last_fit);
        let chosen = chosen.or_else(|| live().next()).or_else(|| same_id().next_back());
        (chosen.map_or(0, |(at, _)| at), live().nth(1).is_some())
    }

    #[cold]
    fn answer_unknown_id(&mut self, id: u16, reply: &Reply, timeout: Duration) -> Match {
        let is_below = |known: u16| known.wrapping_sub(id) <= RECENT_IDS;
        let repeated = self.last_unknown_id.replace(id) == Some(id);
        let is_old = id != 0 && is_below(self.last_id) && (self.has_echoed || self.joined_late);
        let follows_orphan = self.last_orphan_id.is_some_and(|last| id.wrapping_sub(last) == 1);
        if repeated || !(is_old || follows_orphan || self.blind) {
            let fitting = |request: &Pending| request.fits(reply);
            let live = self
                .pending
                .iter()
                .position(|p| fitting(p) && p.is_waited_for(reply.time, timeout));
            let at = live.or_else(|| self.pending.iter().rposition(fitting));
            if let Some(request) = at.and_then(|at| self.pending.remove(at)) {
                return Match::WrongId(request);
            }
        }
        let earlier_id = self.first_id.is_none_or(|first| first != id && is_below(first));
        let precedes = self.joined_late && (earlier_id || self.slowest.is_none());
        self.last_orphan_id = precedes.then_some(id).filter(|_| self.first_id.is_some());
        Match::None { explained: self.blind || precedes }
    }

    /// Without ids a reply answers the last request; an earlier one only if that alone fits.
    fn answer_in_turn(&mut self, reply: &Reply, timeout: Duration) -> Option<Pending> {
        let last = self.pending.len().checked_sub(1)?;
        let newest = &self.pending[last];
        let in_turn =
            newest.function == reply.function && newest.is_waited_for(reply.time, timeout);
        let fitting = self.pending.iter().rposition(|request| request.fits(reply));
        let same_unit =
            |request: &Pending| (request.unit, request.function) == (reply.unit, reply.function);
        let mut at =
            fitting.or(in_turn.then_some(last)).or(self.pending.iter().rposition(same_unit))?;
        let sent = self.pending[at].stamp.time;
        while let Some(earlier) = at.checked_sub(1).map(|earlier| &self.pending[earlier])
            && earlier.fits(reply)
            && !earlier.excused
            && sent.since(earlier.stamp.time) <= BURST
        {
            at -= 1;
        }
        self.pending.remove(at)
    }
}
