//! A protocol analyzer and network simulator for industrial Ethernet.
//!
//! Most people want the `ringtap` command. As a library, [`capture`] reads and writes capture
//! files and [`analysis`] turns their frames into a report. The codecs are in the
//! `ringtap-dissectors` crate.

pub mod analysis;
pub mod capture;
pub mod cli;

mod report;
mod units;

pub use units::Timestamp;
