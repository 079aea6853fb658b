//! A network namespace of the test's own, and the processes that run in it.

use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use crate::run::stdout;

/// Deleted when dropped, with its links.
pub struct Namespace {
    pub name: String,
}

/// Killed when dropped.
pub struct Daemon(pub Child);

impl Namespace {
    pub fn new() -> Self {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let name =
            format!("ringtap-{}-{}", std::process::id(), COUNT.fetch_add(1, Ordering::Relaxed));
        stdout(Command::new("ip").args(["netns", "add", &name]));
        let namespace = Self { name };
        // IPv6 would add frames of its own to every count.
        namespace.run("sysctl -q -w net.ipv6.conf.default.disable_ipv6=1");
        namespace.run("ip link set lo up");
        namespace
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new("ip");
        command.args(["netns", "exec", &self.name, program]);
        command
    }

    /// Runs words that are separated by spaces.
    pub fn run(&self, line: &str) -> String {
        let mut words = line.split_whitespace();
        stdout(self.command(words.next().unwrap()).args(words))
    }

    pub fn veth(&self, a: &str, b: &str) {
        self.run(&format!("ip link add {a} up type veth peer name {b}"));
        self.run(&format!("ip link set {b} up"));
    }
}

impl Drop for Namespace {
    fn drop(&mut self) {
        Command::new("ip").args(["netns", "delete", &self.name]).status().ok();
    }
}

impl Daemon {
    pub fn start(command: &mut Command) -> Self {
        Self(
            command
                .stdin(Stdio::null())
                .spawn()
                .unwrap_or_else(|error| panic!("{command:?}: {error}")),
        )
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

/// Waits for something that another process does. The limit only turns a hang into a failure.
#[track_caller]
pub fn wait_for<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(began.elapsed() < Duration::from_secs(120), "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}
