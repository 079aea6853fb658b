//! The options that every reader of captures shares, and every reader of scenarios.

use std::io::{self, IsTerminal};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use jiff::tz::TimeZone;

use super::output::{self, Progress};
use super::port::UartOptions;
use crate::analysis::{Analyzer, Report, Settings, Sink};
use crate::capture::logic::Hints;
use crate::capture::{Capture, Damage};
use crate::map::Map;
use crate::sim::Scenario;
use crate::units::{quantity, text};

#[derive(Debug, clap::Args)]
pub(super) struct Captures {
    /// pcap, pcapng, sigrok or VCD files, plain, gzip or zstd; `-` is standard input. Several are
    /// read as one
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
    /// A register map, which names and scales values; may be repeated
    #[arg(long, value_name = "FILE")]
    map: Vec<PathBuf>,
    #[command(flatten)]
    pub uart: UartOptions,
    /// The signals of a logic trace that carry the bus [default: detected]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', help_heading = "Serial line")]
    signals: Vec<String>,
    /// The level at which those signals idle [default: detected]
    #[arg(long, value_name = "LEVEL", help_heading = "Serial line")]
    idle: Option<Level>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Level {
    High,
    Low,
}

impl Options {
    pub fn settings(&self) -> Result<Settings> {
        Ok(Settings {
            timeout: self.timeout,
            zone: TimeZone::system(),
            map: read_maps(&self.map)?.into(),
        })
    }

    pub fn open(&self, paths: &[PathBuf]) -> Result<Capture> {
        let from_keyboard = paths.iter().any(|path| path == "-") && io::stdin().is_terminal();
        ensure!(!from_keyboard, "standard input is a terminal: pipe a capture into it");
        let (inverted, signals) =
            (self.idle.map(|level| level == Level::Low), self.signals.clone());
        Ok(Capture::open_with(
            paths,
            Hints { baud: self.uart.baud, shape: self.uart.framing, inverted, signals },
        )?)
    }
}

impl Captures {
    /// All that is read.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.paths.iter().chain(&self.options.map)
    }

    pub fn open(&self) -> Result<Capture> {
        self.options.open(&self.paths)
    }
}

/// Joins the maps, and prints their warnings.
pub(super) fn read_maps(paths: &[PathBuf]) -> Result<Map> {
    let mut all = Map::default();
    for path in paths {
        let map = Map::parse(&path.to_string_lossy(), &read_text(path)?)?;
        map.warnings.iter().for_each(output::warn);
        all.merge(map);
    }
    Ok(all)
}

/// The report on a whole capture.
pub(super) fn report(capture: Capture, settings: Settings, sink: &mut Sink<'_>) -> Report {
    let mut analyzer = Analyzer::new(settings);
    analyse(capture, &mut analyzer, sink, || true)
        .iter()
        .for_each(|damage| analyzer.note_damage(damage));
    analyzer.finish()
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
    let bytes = text::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    if text::has_foreign_code_page(&bytes) {
        output::warn(format_args!(
            "{} is read as Windows-1252; if names look wrong, save it as UTF-8",
            path.display()
        ));
    }
    Ok(text::decode(&bytes))
}
