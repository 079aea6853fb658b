//! A protocol analyzer and network simulator for industrial Ethernet.
//!
//! Most people want the `ringtap` command. As a library, [`capture`] reads and writes capture
//! files, [`analysis`] turns their frames into a report, [`sim`] runs scenarios, and [`rig`]
//! drives the parallel-port systems. The codecs are in the `ringtap-dissectors` crate.

pub mod analysis;
pub mod capture;
#[doc(hidden)]
pub mod cli;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
pub mod rig;
pub mod sim;

mod map;
mod monitor;
mod ports;
mod report;
mod threads;
mod toml_file;
mod tui;
mod units;

pub use toml_file::TomlError;
pub use units::Timestamp;

/// Property tests try the same cases on every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
