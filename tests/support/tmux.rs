//! A terminal of the test's own.

use std::process::Command;

use super::{stdout, wait_for};

/// A tmux server with one shell of 80 by 24.
pub struct Tmux(tempfile::TempDir);

impl Tmux {
    pub fn new() -> Self {
        let tmux = Self(tempfile::tempdir().unwrap());
        tmux.run(&["new-session", "-d", "-x", "80", "-y", "24", "env TZ=UTC PS1='$ ' sh"]);
        tmux
    }

    fn command(&self) -> Command {
        let mut command = Command::new("tmux");
        command.args(["-u", "-f", "/dev/null", "-S"]).arg(self.0.path().join("socket"));
        command
    }

    pub fn run(&self, args: &[&str]) -> String {
        stdout(self.command().args(args))
    }

    pub fn keys(&self, keys: &[&str]) {
        self.run(&[&["send-keys"], keys].concat());
    }

    /// Waits until the screen shows `text`, and gives the screen.
    #[track_caller]
    pub fn shows(&self, text: &str) -> String {
        wait_for(text, || {
            Some(self.run(&["capture-pane", "-p"])).filter(|screen| screen.contains(text))
        })
    }

    /// The process that the shell is running.
    pub fn job(&self) -> String {
        let shell = self.run(&["display", "-p", "#{pane_pid}"]);
        stdout(Command::new("pgrep").args(["-n", "-P", shell.trim()])).trim().into()
    }
}

impl Drop for Tmux {
    fn drop(&mut self) {
        self.command().arg("kill-server").status().ok();
    }
}
