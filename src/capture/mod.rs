//! Files, streams and interfaces to frames, and frames back to pcapng.

mod compression;
mod files;
mod frame;
pub(crate) mod live;
mod pcap;
mod pcapng;
pub(crate) mod recorder;
mod source;
mod writer;

pub use files::{Capture, Damage, OpenError};
pub use frame::{Frame, LinkType};
pub use writer::Writer;
