//! The options that every reader of captures shares.

use std::io::{self, IsTerminal};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use jiff::tz::TimeZone;

use super::output::Progress;
use crate::analysis::Settings;
use crate::capture::{Capture, Damage, Frame};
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

/// Reads a capture under a progress bar.
pub(super) fn read_with_progress(
    capture: Capture,
    mut each: impl FnMut(&Frame<'_>) -> ControlFlow<()>,
) -> Vec<Damage> {
    let (read, mut bar, mut frames) =
        (capture.progress(), Progress::of_bytes(capture.size()), 0u64);
    capture.read(|frame| {
        frames += 1;
        if frames % 16_384 == 0 {
            bar.set(read.bytes());
        }
        each(frame)
    })
}
