//! The master and the devices beside libmodbus's, on loopback TCP, and alone over a pty.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use serde_json::Value;

use crate::measure::RINGTAP;
use crate::support::bench::{Cable, announced, libmodbus};
use crate::support::netns::Ready;
use crate::support::stdout;

const REQUESTS: &str = "40000";
const ROUNDS: usize = 7;

fn repeated_read(target: &str, times: &str) -> Result<Value> {
    let read = [
        "modbus", "read", target, "--count", "10", "--baud", "115200", "--json", "--repeat", times,
    ];
    Ok(serde_json::from_str(&stdout(Command::new(RINGTAP).args(read)))?)
}

pub fn against_libmodbus(folder: &Path) -> Result<()> {
    let program = libmodbus(folder);
    let (_theirs, their_port) = announced(Command::new(&program).arg("tcp"));
    let ours = Ready::start(Command::new(RINGTAP).args(["modbus", "serve", "tcp://:0"]));
    let their_master = |port: &str| {
        stdout(Command::new(&program).args(["poll", port, REQUESTS])).trim().parse::<f64>()
    };
    // In turns, so that a busy host slows all alike.
    let mut rates = [const { Vec::new() }; 3];
    for _ in 0..ROUNDS {
        rates[0].push(their_master(&their_port)?);
        rates[1].push(their_master(ours.port())?);
        rates[2].push(
            repeated_read(&format!("tcp://:{their_port}"), REQUESTS)?["reads_per_s"]
                .as_f64()
                .context("no rate")?,
        );
    }
    let medians =
        rates.map(|mut rates| *rates.select_nth_unstable_by(ROUNDS / 2, f64::total_cmp).1);
    for (label, rate) in ["libmodbus to libmodbus", "libmodbus to ringtap", "ringtap to libmodbus"]
        .iter()
        .zip(medians)
    {
        println!("  {label:<28} {rate:>8.0} requests a second, {:.2} times", rate / medians[0]);
    }
    Ok(())
}

pub fn over_a_pty(_: &Path) -> Result<()> {
    /// Before the request and before the reply, above 19200 baud.
    const SILENCE_US: f64 = 2.0 * 1750.0;
    let cable = Cable::new();
    let _device = Ready::start(Command::new(RINGTAP).args([
        "modbus",
        "serve",
        &cable.ends[0],
        "--baud",
        "115200",
    ]));
    let times = &repeated_read(&cable.ends[1], "1000")?["round_trip_us"];
    for key in ["p50", "p99"] {
        println!(
            "  {key:<28} {:>8.0} us beyond the silence",
            times[key].as_f64().context("no time")? - SILENCE_US
        );
    }
    Ok(())
}
