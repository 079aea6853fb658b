//! The options that every reader of captures shares.

use std::io::{self, IsTerminal};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use jiff::tz::TimeZone;

use super::output::Progress;
use crate::analysis::{Analyzer, Settings, Sink};
use crate::capture::{Capture, Damage};
use crate::units::quantity;

#[derive(Debug, clap::Args)]
pub(super) struct Captures {
    /// pcap or pcapng files, plain, gzip or zstd; `-` is standard input. Several are read as one
    #[arg(required = true, value_name = "CAPTURE")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    pub options: Options,
}

#[derive(Debug, clap::Args)]
pub(super) struct Options {
    /// How long a request may wait for its reply
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = quantity::positive_duration)]
    timeout: Duration,
}

impl Options {
    pub fn settings(&self) -> Settings {
        Settings { timeout: self.timeout, zone: TimeZone::system() }
    }
}

impl Captures {
    pub fn open(&self) -> Result<Capture> {
        let from_keyboard = self.paths.iter().any(|path| path == "-") && io::stdin().is_terminal();
        ensure!(!from_keyboard, "standard input is a terminal: pipe a capture into it");
        Ok(Capture::open(&self.paths)?)
    }
}

/// Analyses a capture on two cores under a progress bar, until `wanted` says no.
pub(super) fn analyse(
    capture: Capture,
    analyzer: &mut Analyzer,
    sink: &mut Sink<'_>,
    wanted: impl Fn() -> bool,
) -> Vec<Damage> {
    let (read, mut bar) = (capture.progress(), Progress::of_bytes(capture.size()));
    let between = || {
        bar.set(read.bytes());
        if wanted() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    analyzer.push_all(|each| capture.read(each), sink, between)
}
