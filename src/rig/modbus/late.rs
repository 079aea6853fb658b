//! Replies that are overdue and may still come. On a serial line nothing numbers them, so only
//! their form tells them from the reply to a later request.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use ringtap_dissectors::Wire;
use ringtap_dissectors::modbus::{Function, Request, Span};

use super::frames::Parcel;

/// No device answers later than this.
const LONGEST: Duration = Duration::from_secs(60);
/// Of one unit.
const MOST: usize = 16;

#[derive(Debug, Default)]
pub(super) struct Overdue(VecDeque<(Instant, Parcel)>);

/// Whether `reply` has the function of `request`, and the size or address that it asks for.
pub(super) fn answers(reply: &Parcel, request: &Parcel) -> bool {
    let fits = || match (Request::parse(&request.pdu), &reply.pdu[..]) {
        (_, [Function::EXCEPTION_BIT..=u8::MAX, ..]) => true,
        (Ok(Request::Read { table, span }), [_, _, data @ ..]) => {
            data.len() == table.byte_count(span.quantity)
        }
        (_, [5 | 6 | 15 | 16 | 22, ..]) => request.pdu.starts_with(&reply.pdu),
        _ => true,
    };
    is_like(reply, request) && fits()
}

/// Whether the unit and function agree.
pub(super) fn is_like(reply: &Parcel, request: &Parcel) -> bool {
    reply.unit == request.unit && Function::of(reply.pdu[0]).0 == request.pdu[0]
}

impl Overdue {
    pub fn add(&mut self, request: Parcel) {
        self.0.retain(|(asked, _)| asked.elapsed() < LONGEST);
        let mut same_unit = (0..self.0.len()).filter(|&at| self.0[at].1.unit == request.unit);
        if same_unit.clone().count() >= MOST {
            same_unit.next().and_then(|oldest| self.0.remove(oldest));
        }
        self.0.push_back((Instant::now(), request));
    }

    /// Says whether `reply` can be an overdue one, and if so strikes that off.
    pub fn settle(&mut self, reply: &Parcel) -> bool {
        let found = self
            .0
            .iter()
            .position(|(asked, request)| asked.elapsed() < LONGEST && answers(reply, request));
        found.and_then(|at| self.0.remove(at)).is_some()
    }

    /// A unit answers in order, so after a reply that is certain, no earlier one will come.
    pub fn clear(&mut self, unit: u8) {
        self.0.retain(|(_, request)| request.unit != unit);
    }

    /// A read at the address of `request` whose reply no overdue one has the size of.
    pub fn marker(&self, request: &Parcel) -> Option<Parcel> {
        let Ok(Request::Read { table, span }) = Request::parse(&request.pdu) else { return None };
        let size = |pdu: &[u8]| {
            Request::parse(pdu).ok()?.span().map(|span| (pdu[0], table.byte_count(span.quantity)))
        };
        let owed = self.0.iter().map(|(_, owed)| owed).filter(|owed| owed.unit == request.unit);
        let markers = (1..=table.read_limit())
            .map(|quantity| Request::Read { table, span: Span { quantity, ..span } }.to_bytes());
        let pdu = markers
            .into_iter()
            .find(|pdu| owed.clone().chain([request]).all(|owed| size(&owed.pdu) != size(pdu)))?;
        Some(Parcel { pdu, ..request.clone() })
    }
}
