//! `ringtap view`.

use std::io::{self, IsTerminal};

use anyhow::{Result, ensure};

use super::Verdict;
use super::input::Captures;
use super::watch::{Audience, Watch};
use crate::capture::live::StreamFeed;
use crate::monitor::Retention;

/// Explore a capture in the terminal, from its findings down to its bytes
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  ringtap view line3.pcapng")]
pub(super) struct Args {
    #[command(flatten)]
    captures: Captures,
}

impl Args {
    pub fn run(self) -> Result<Verdict> {
        let (capture, settings) = (self.captures.open()?, self.captures.options.settings()?);
        ensure!(
            io::stdout().is_terminal(),
            "`view` needs a terminal; `analyze` and `dump` write to a pipe"
        );
        let watch = Watch {
            title: &capture.title(),
            audience: Audience::Screen(Retention::All),
            settings,
            recorder: None,
            limit: None,
        };
        watch.run(&mut StreamFeed::new(capture)).map(|_| Verdict::Passed)
    }
}
