//! A protocol analyzer and network simulator for industrial Ethernet.
//!
//! Most people want the `ringtap` command. As a library, [`capture`] reads and writes capture
//! files, [`analysis`] turns their frames into a report, and [`sim`] runs scenarios. The codecs
//! are in the `ringtap-dissectors` crate.

pub mod analysis;
pub mod capture;
pub mod cli;
pub mod sim;

mod map;
mod monitor;
mod ports;
mod report;
mod rig;
mod toml_file;
mod tui;
mod units;

pub use toml_file::TomlError;
pub use units::Timestamp;
