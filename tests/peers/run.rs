//! Runs ringtap and its peers.

use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;

use crate::support::bench::announced;
use crate::support::netns::Daemon;
use crate::support::stdout;

pub const RINGTAP: &str = env!("CARGO_BIN_EXE_ringtap");

pub fn ringtap() -> Command {
    Command::new(RINGTAP)
}

#[track_caller]
pub fn json_lines(command: &mut Command) -> Vec<Value> {
    stdout(command).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Debian's Python, which has Debian's pymodbus.
pub const PYTHON: &str = "/usr/bin/python3";

/// Starts `pymodbus_server.py` with `python`, and gives it with its port.
pub fn pymodbus_server(mut python: Command, transport: &str, place: &str) -> (Daemon, String) {
    announced(python.args(["tests/peers/pymodbus_server.py", transport, place]))
}

/// The folders of real captures.
pub fn capture_folders() -> Vec<PathBuf> {
    std::env::split_paths(
        &std::env::var_os("RINGTAP_CAPTURES").expect("RINGTAP_CAPTURES is not set"),
    )
    .collect()
}

pub fn captures() -> impl Iterator<Item = PathBuf> {
    let files = capture_folders()
        .into_iter()
        .flat_map(|folder| folder.read_dir().unwrap())
        .map(|entry| entry.unwrap().path());
    files.filter(|path| path.extension().is_some_and(|it| it == "pcap" || it == "pcapng"))
}
