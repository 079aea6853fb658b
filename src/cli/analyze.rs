//! `ringtap analyze`.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use jiff::tz::TimeZone;

use super::input::{self, Captures};
use super::{Verdict, output};
use crate::analysis::{Analyzer, Report, Severity};
use crate::report::{analysis, csv, junit};

/// Say what is wrong in a capture, and measure its devices
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  ringtap analyze line3.pcapng
  ringtap analyze day/*.pcap.gz --fail-on error --junit network.xml")]
pub(super) struct Args {
    #[command(flatten)]
    outputs: Outputs,
    #[command(flatten)]
    captures: Captures,
}

/// The ways to deliver a report.
#[derive(Debug, clap::Args)]
pub(super) struct Outputs {
    /// Print the report as JSON
    #[arg(long)]
    pub json: bool,
    /// Show every row, not only the first of a long list
    #[arg(long)]
    all: bool,
    /// Also write each table as CSV into this folder
    #[arg(long, value_name = "DIR")]
    csv: Option<PathBuf>,
    /// Also write the findings as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Exit with 1 if a finding is at least this severe
    #[arg(long, value_name = "SEVERITY")]
    fail_on: Option<Threshold>,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Threshold {
    Warning,
    Error,
}

impl Args {
    pub fn run(self) -> Result<Verdict> {
        let (capture, settings) = (self.captures.open()?, self.captures.options.settings()?);
        let (title, zone) = (capture.title(), settings.zone.clone());
        let mut analyzer = Analyzer::new(settings);
        let damage = input::analyse(capture, &mut analyzer, &mut |_| {}, || true);
        damage.iter().for_each(|damage| analyzer.note_damage(damage));
        self.outputs.deliver(&analyzer.finish(), &title, &zone)
    }
}

impl Outputs {
    /// Prints first, so that a file that cannot be written does not cost the result.
    pub fn deliver(&self, report: &Report, title: &str, zone: &TimeZone) -> Result<Verdict> {
        if self.json {
            output::print_json(report)?;
        } else {
            output::print(&analysis::text(report, title, zone, output::layout(self.all)))?;
        }
        let threshold = self.fail_on.map(|threshold| match threshold {
            Threshold::Warning => Severity::Warning,
            Threshold::Error => Severity::Error,
        });
        if let Some(folder) = &self.csv {
            fs::create_dir_all(folder)
                .with_context(|| format!("cannot create {}", folder.display()))?;
            for (name, contents) in csv::tables(report)? {
                output::save(&folder.join(name), &contents)?;
            }
        }
        if let Some(path) = &self.junit {
            let checks = junit::analysis_checks(report, threshold.unwrap_or(Severity::Warning));
            output::save(path, &junit::document([(title.to_owned(), checks)])?)?;
        }
        Ok(Verdict::passed_if(threshold.is_none() || report.worst() < threshold))
    }
}
