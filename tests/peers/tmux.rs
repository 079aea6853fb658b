//! The real binary in a real terminal.

use std::process::Command;

use crate::run::RINGTAP;
use crate::support::tmux::Tmux;
use crate::support::{stdout, wait_for};

/// Runs a line, and then has the shell say whether the terminal's settings are as before.
fn start(line: &str) -> Tmux {
    let tmux = Tmux::new();
    tmux.keys(&[
        &format!(
            "before=$(stty -g); {line}; code=$?; [ $before = $(stty -g) ] && echo restored $code"
        ),
        "Enter",
    ]);
    tmux
}

#[track_caller]
fn assert_restored(tmux: &Tmux) {
    tmux.shows("restored 0");
    assert_eq!(
        tmux.run(&["display", "-p", "#{alternate_on}#{mouse_any_flag}#{cursor_flag}"]),
        "001\n"
    );
}

#[test]
#[ignore = "needs tmux"]
fn a_user_drills_from_a_finding_to_the_bytes() {
    let tmux = start(&format!("{RINGTAP} view captures/line3.pcapng"));
    tmux.shows("2,395 frames");
    // The wheel, three rows down.
    tmux.keys(&["-l", "\x1b[<65;9;9M"]);
    tmux.shows("modbus-exception");
    tmux.keys(&["Enter"]);
    tmux.shows("2 (illegal address)");
    tmux.keys(&["r"]);
    tmux.shows("0b b8 00 02");
    for (width, height) in [("10", "3"), ("150", "40")] {
        tmux.run(&["resize-window", "-x", width, "-y", height]);
    }
    tmux.shows("01 03 0b b8 00 02");
    tmux.keys(&["q"]);
    assert_restored(&tmux);
}

#[test]
#[ignore = "needs tmux"]
fn keys_work_while_the_capture_comes_through_a_pipe() {
    let tmux = start(&format!("cat captures/rstp.pcapng | {RINGTAP} live -"));
    tmux.shows("17 frames");
    tmux.keys(&["Left"]);
    tmux.shows("Events and outages");
    tmux.keys(&["C-c"]);
    assert_restored(&tmux);
}

#[test]
#[ignore = "needs tmux"]
fn the_demo_shows_its_faults_and_sigterm_restores_the_terminal() {
    let tmux = start(&format!("{RINGTAP} demo"));
    tmux.shows("took longer than 1 s");
    tmux.shows("found the ring open");
    stdout(Command::new("kill").arg(tmux.job()));
    assert_restored(&tmux);
}

#[test]
#[ignore = "needs tmux"]
fn a_dropped_connection_ends_the_program() {
    let tmux = start(&format!("{RINGTAP} demo"));
    tmux.shows("frames");
    let status = format!("/proc/{}/status", tmux.job());
    drop(tmux);
    let is_gone =
        || std::fs::read_to_string(&status).map_or(true, |status| status.contains("zombie"));
    wait_for("the program to end", || is_gone().then_some(()));
}
