//! Finds Modbus in TCP, UDP and serial bytes, pairs requests with replies, and keeps the books.
//!
//! Bytes pass from a `connection` (or a serial line) to a `channel`. Its `probe` decides whether
//! and how they are Modbus; then its `session` has a `framer` cut out messages, matches them in
//! `pairing`, and books them in the `ledger`. `diagnosis` judges messages, and `health` devices.

mod channel;
mod connection;
mod content;
mod diagnosis;
mod framer;
mod framing;
mod health;
mod ledger;
mod pairing;
mod probe;
mod session;
mod summary;
mod tracker;

pub(crate) use content::Content;
pub(crate) use framing::{Envelope, Framing};
pub(super) use tracker::Tracker;

use super::{Journal, Node, Sink};

/// What carries the bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Carrier {
    Tcp,
    Udp,
    Serial,
}

/// The name of a transport in reports.
pub(crate) fn transport_name(carrier: Carrier, framing: Framing) -> &'static str {
    match (carrier, framing) {
        (Carrier::Tcp, Framing::Mbap) => "tcp",
        (Carrier::Tcp, Framing::Rtu) => "rtu-over-tcp",
        (Carrier::Udp, _) => "udp",
        (_, Framing::Ascii) => "ascii",
        (Carrier::Serial, _) => "rtu",
    }
}

/// One of the two senders of a connection or line, before it is known which is the server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    A,
    B,
}

impl Side {
    const BOTH: [Self; 2] = [Self::A, Self::B];

    fn other(self) -> Self {
        if self == Self::A { Self::B } else { Self::A }
    }

    fn index(self) -> usize {
        self as usize
    }
}

/// Everything outside a channel that its messages affect.
struct Context<'a, 'b> {
    ledger: &'a mut ledger::Ledger,
    /// Servers that have been heard to speak Modbus.
    servers: &'a mut super::limits::Capped<Node, ()>,
    journal: &'a mut Journal,
    sink: &'a mut Sink<'b>,
}
