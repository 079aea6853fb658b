//! Files, streams and interfaces to frames, and frames back to pcapng.

mod compression;
mod files;
mod frame;
pub(crate) mod live;
pub(crate) mod logic;
mod pcap;
mod pcapng;
mod record;
pub(crate) mod recorder;
mod source;
mod writer;

pub use files::{Capture, Damage, OpenError};
pub use frame::{Frame, LinkType};
pub(crate) use record::{Character, Handshake, Record, RobotPart};
pub use writer::Writer;
