//! Runs ringtap and its peers.

use std::process::Command;

use serde_json::Value;

pub fn ringtap() -> Command {
    Command::new(env!("CARGO_BIN_EXE_ringtap"))
}

/// The standard output of a command that must succeed.
#[track_caller]
pub fn stdout(command: &mut Command) -> String {
    let done =
        command.output().unwrap_or_else(|error| panic!("{command:?} did not start: {error}"));
    assert!(done.status.success(), "{command:?}: {}", String::from_utf8_lossy(&done.stderr));
    String::from_utf8_lossy(&done.stdout).into_owned()
}

#[track_caller]
pub fn json_lines(command: &mut Command) -> Vec<Value> {
    stdout(command).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}
