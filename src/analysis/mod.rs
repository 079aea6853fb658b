//! Frames to messages, and messages to statistics and findings.
//!
//! The analysis streams, does no I/O and reads no clock, so files, live capture and the
//! simulator all feed the same [`Analyzer`].

mod analyzer;
pub(crate) mod bench;
mod cadence;
pub(crate) mod codes;
mod duplicates;
mod egd;
pub(crate) mod filter;
mod findings;
mod hosts;
mod limits;
mod message;
pub(crate) mod modbus;
mod outages;
pub(crate) mod pasted;
mod pipeline;
pub(crate) mod points;
mod reassembly;
pub(crate) mod report;
mod ring;
mod serial;
mod storm;
mod traffic;
pub(crate) mod trends;
mod vendors;

use std::sync::Arc;
use std::time::Duration;

pub use analyzer::Analyzer;
pub use codes::Severity;
pub use findings::Finding;
pub(crate) use message::{Asked, Head, Message, Modbus, Node, Protocol, Stamp};
pub use report::Report;

use crate::map::Map;

/// What the analysis must be told.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// A request that waits longer than this is unanswered, and its reply is late.
    pub timeout: Duration,
    /// For the times of day in findings.
    pub(crate) zone: jiff::tz::TimeZone,
    pub(crate) map: Arc<Map>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { timeout: Duration::from_secs(1), zone: jiff::tz::TimeZone::UTC, map: Arc::default() }
    }
}

/// Receives each message as it is decoded.
pub(crate) type Sink<'a> = dyn FnMut(&Message<'_>) + 'a;

/// What every part of the analysis writes to.
#[derive(Clone, Debug)]
struct Journal {
    settings: Settings,
    findings: findings::Findings,
    pauses: outages::Pauses,
    points: points::Points,
}

impl Journal {
    fn new(settings: Settings) -> Self {
        let (findings, pauses, points) = Default::default();
        Self { settings, findings, pauses, points }
    }

    /// Notes the mapped values in a message, and passes it on.
    #[inline]
    fn publish(&mut self, message: &Message<'_>, sink: &mut Sink<'_>) {
        if !self.settings.map.is_empty() {
            self.points.message(&self.settings.map, message, &mut self.findings);
        }
        sink(message);
    }
}
