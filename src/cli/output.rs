//! Where results go: the terminal, and files that are replaced whole or not at all.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::{env, fs};

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use crate::report::page::{Layout, YELLOW};

/// The room for a text report. `COLUMNS` overrides the terminal, and a pipe gets 100.
pub(super) fn layout(all: bool) -> Layout {
    let terminal =
        || terminal_size::terminal_size_of(io::stdout()).map(|(width, _)| width.0.into());
    let width = env::var("COLUMNS").ok().and_then(|text| text.parse::<u16>().ok().map(usize::from));
    Layout {
        width: width.or_else(terminal).unwrap_or(100),
        rows: if all { usize::MAX } else { 20 },
    }
}

/// Prints a whole report, with its styles only where they are wanted. A reader that has gone
/// away is no error, so that the exit code still tells the verdict.
pub(super) fn print(text: &str) -> Result<()> {
    match anstream::stdout().lock().write_all(text.as_bytes()) {
        Err(error) if !super::is_closed_pipe(&error) => {
            Err(error).context("cannot write to standard output")
        }
        _ => Ok(()),
    }
}

pub(super) fn print_json(report: &impl Serialize) -> Result<()> {
    print(&(serde_json::to_string_pretty(report)? + "\n"))
}

pub(super) fn warn(message: impl std::fmt::Display) {
    // A warning that cannot be shown must not stop the work.
    let _ = writeln!(anstream::stderr(), "{YELLOW}warning{YELLOW:#}: {message}");
}

/// Writes beside `path` and renames, so that a failure leaves an earlier file as it was.
pub(super) fn save(path: &Path, contents: &[u8]) -> Result<()> {
    let write = || -> io::Result<()> {
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let existing = fs::metadata(&target).ok();
        // Devices and pipes, such as /dev/stdout, cannot be replaced.
        if existing.as_ref().is_some_and(|file| !file.is_file()) {
            return fs::write(path, contents);
        }
        let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty());
        let folder = fs::canonicalize(folder.unwrap_or(Path::new(".")))?;
        let mut draft =
            tempfile::Builder::new().make_in(folder, |path| fs::File::create_new(path))?;
        draft.write_all(contents)?;
        existing.map_or(Ok(()), |file| draft.as_file().set_permissions(file.permissions()))?;
        draft.persist(target).map(drop).map_err(|error| error.error)
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

/// A bar on standard error that appears only on a terminal, and only once the work proves long.
#[derive(Debug)]
pub(super) struct Progress {
    bar: Option<ProgressBar>,
    total: Option<u64>,
    template: &'static str,
    began: std::time::Instant,
}

impl Progress {
    pub fn of_bytes(total: Option<u64>) -> Self {
        match total {
            Some(_) => Self::new(total, "{wide_bar} {bytes} of {total_bytes}, {eta} left"),
            None => Self::new(None, "{spinner} {bytes} read"),
        }
    }

    fn new(total: Option<u64>, template: &'static str) -> Self {
        Self { bar: None, total, template, began: std::time::Instant::now() }
    }

    pub fn set(&mut self, done: u64) {
        if self.bar.is_none()
            && self.began.elapsed().as_millis() > 400
            && io::stderr().is_terminal()
        {
            let bar = self.total.map_or_else(ProgressBar::no_length, ProgressBar::new);
            let style = ProgressStyle::with_template(self.template);
            self.bar = style.ok().map(|style| bar.with_style(style));
        }
        if let Some(bar) = &self.bar {
            bar.set_position(done);
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
