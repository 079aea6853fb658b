//! The options that every reader of captures shares, and every reader of scenarios.

use std::io::{self, IsTerminal};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use jiff::tz::TimeZone;

use super::output::Progress;
use crate::analysis::{Analyzer, Settings, Sink};
use crate::capture::{Capture, Damage};
use crate::sim::Scenario;
use crate::units::{quantity, text};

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
        open(&self.paths)
    }
}

pub(super) fn open(paths: &[PathBuf]) -> Result<Capture> {
    let from_keyboard = paths.iter().any(|path| path == "-") && io::stdin().is_terminal();
    ensure!(!from_keyboard, "standard input is a terminal: pipe a capture into it");
    Ok(Capture::open(paths)?)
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

#[derive(Debug, clap::Args)]
pub(super) struct ScenarioOptions {
    /// Change a key: `speed=1Gbit/s`, `ring.switches=20`, `flow.poll.period=10ms`, `fault.0.at=2s`
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// The seed of every random choice
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

impl ScenarioOptions {
    pub fn overrides(&self) -> Vec<String> {
        self.set.iter().cloned().chain(self.seed.map(|seed| format!("seed={seed}"))).collect()
    }

    pub fn load(&self, path: &Path) -> Result<Scenario> {
        Ok(Scenario::parse(&path.to_string_lossy(), &read_text(path)?, &self.overrides())?)
    }
}

pub(super) fn read_text(path: &Path) -> Result<String> {
    text::read(path).with_context(|| format!("cannot read {}", path.display()))
}
