//! Capture files and streams to frames, and frames back to pcapng.

mod compression;
mod files;
mod frame;
mod pcap;
mod pcapng;
mod source;
mod writer;

pub use files::{Capture, Damage, OpenError};
pub use frame::{Frame, LinkType};
pub use writer::Writer;
