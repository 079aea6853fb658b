//! Where results go: the terminal, and files that are replaced whole or not at all.

use std::env;
use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;
use tempfile::TempPath;

use crate::capture::Capture;
use crate::report::page::{Layout, RED, YELLOW};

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
    offer(text).map(drop)
}

/// As [`print`], and says whether the reader is still there.
pub(super) fn offer(text: &str) -> Result<bool> {
    match anstream::stdout().lock().write_all(text.as_bytes()) {
        Err(error) if !super::is_closed_pipe(&error) => {
            Err(error).context("cannot write to standard output")
        }
        written => Ok(written.is_ok()),
    }
}

pub(super) fn print_json(report: &impl Serialize) -> Result<()> {
    print(&(serde_json::to_string_pretty(report)? + "\n"))
}

pub(super) fn warn(message: impl std::fmt::Display) {
    status(format_args!("{YELLOW}warning{YELLOW:#}: {message}"));
}

/// Something failed, though the job is done.
pub(super) fn fail(message: impl std::fmt::Display) {
    status(format_args!("{RED}failed{RED:#}: {message}"));
}

/// A line for the person, apart from the data on standard output.
pub(super) fn status(message: impl std::fmt::Display) {
    // A line that cannot be shown must not stop the work.
    let _ = writeln!(anstream::stderr(), "{message}");
}

/// Refuses to write over a file that the command reads.
pub(super) fn spare<'a>(
    inputs: impl IntoIterator<Item = &'a PathBuf>,
    outputs: &[&Option<PathBuf>],
) -> Result<()> {
    let existing = |path: &PathBuf| fs::canonicalize(path).ok().filter(|path| path.is_file());
    let outputs: Vec<_> = outputs.iter().copied().flatten().filter_map(existing).collect();
    match inputs.into_iter().find(|path| existing(path).is_some_and(|it| outputs.contains(&it))) {
        Some(path) => bail!("{} is an input, and would be overwritten", path.display()),
        None => Ok(()),
    }
}

/// Replaces any file but a capture, as the slip `--html *.pcapng` would.
pub(super) fn save(path: &Path, contents: &[u8]) -> Result<()> {
    if path.is_file() && Capture::open(&[path]).is_ok() {
        bail!("{} is a capture, and is not overwritten", path.display());
    }
    let written = Draft::new(path)
        .and_then(|mut draft| draft.write_all(contents).and_then(|()| draft.commit()));
    written.with_context(|| format!("cannot write {}", path.display()))
}

/// A file that is written beside its place and then renamed, so that a failure leaves an earlier
/// one as it was.
#[derive(Debug)]
pub(super) struct Draft {
    file: File,
    /// `None` for a device or pipe, such as /dev/stdout, which cannot be replaced.
    rename: Option<(TempPath, PathBuf)>,
}

impl Draft {
    pub fn new(path: &Path) -> io::Result<Self> {
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|file| !file.is_file()) {
            return Ok(Self { file: File::create(path)?, rename: None });
        }
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = fs::canonicalize(target.parent().unwrap_or(&target))?;
        let (file, draft) =
            tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?.into_parts();
        existing.map_or(Ok(()), |existing| file.set_permissions(existing.permissions()))?;
        Ok(Self { file, rename: Some((draft, target)) })
    }

    pub fn commit(self) -> io::Result<()> {
        self.rename
            .map_or(Ok(()), |(draft, target)| draft.persist(target).map_err(|error| error.error))
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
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

    pub fn of_steps(total: u64) -> Self {
        Self::new(Some(total), "{wide_bar} {percent}%, {eta} left")
    }

    fn new(total: Option<u64>, template: &'static str) -> Self {
        Self { bar: None, total, template, began: std::time::Instant::now() }
    }

    /// Takes the bar off the screen while something else is printed.
    pub fn aside<T>(&self, print: impl FnOnce() -> T) -> T {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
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
