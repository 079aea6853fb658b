//! A null-modem cable of two ptys, and libmodbus.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::netns::Daemon;
use super::{stdout, wait_for};

pub struct Cable {
    pub ends: [String; 2],
    socat: Option<Daemon>,
    pub folder: tempfile::TempDir,
}

impl Cable {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut cable = Self {
            ends: ["a", "b"].map(|end| folder.path().join(end).display().to_string()),
            socat: None,
            folder,
        };
        cable.plug_in();
        cable
    }

    pub fn plug_in(&mut self) {
        self.socat = Some(Daemon::start(
            Command::new("socat")
                .args(self.ends.iter().map(|end| format!("pty,raw,echo=0,link={end}"))),
        ));
        wait_for("socat", || self.ends.iter().all(|end| Path::new(end).exists()).then_some(()));
    }

    pub fn unplug(&mut self) {
        self.ends.iter().for_each(|end| std::fs::remove_file(end).unwrap());
        self.socat = None;
    }
}

/// Builds `libmodbus.c` into `folder`.
pub fn libmodbus(folder: &Path) -> PathBuf {
    let program = folder.join("libmodbus");
    stdout(
        Command::new("cc")
            .args(["-O2", "tests/support/libmodbus.c", "-lmodbus", "-o"])
            .arg(&program),
    );
    program
}

/// Starts a server that prints one line when it is ready, and gives it with that line.
pub fn announced(command: &mut Command) -> (Daemon, String) {
    let mut server = Daemon::start(command.stdout(Stdio::piped()));
    let line = BufReader::new(server.0.stdout.take().unwrap()).lines().next();
    (server, line.unwrap_or_else(|| panic!("{command:?} did not start")).unwrap())
}
