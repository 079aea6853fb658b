//! The simulator against ns-3, and on a large plant.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::measure::{RINGTAP, median, shared};
use crate::support::networks;

/// ns-3 is timed over its event loop alone, and ringtap as a whole process.
pub fn against_ns3(folder: &Path) -> Result<()> {
    let (program, scenario) = (
        folder.join("ns3-line").display().to_string(),
        folder.join("line.toml").display().to_string(),
    );
    let libraries = ["core", "network", "csma", "bridge", "internet", "applications"]
        .map(|name| format!("-lns3-{name}"));
    let mut compile = Command::new("g++");
    compile
        .args(["-std=c++17", "-O3", "-o", &program])
        .arg(shared().join("baselines/ns3-line.cc"))
        .args(libraries);
    ensure!(compile.status()?.success(), "the ns-3 program did not build");
    fs::write(&scenario, networks::line_of_16().text())?;

    let ours = median("ringtap sim", 9, &[RINGTAP, "sim", "--json", &scenario])?;
    let theirs =
        median("ns-3", 3, &[&program, "--secs=10", "--sched=ns3::PriorityQueueScheduler"])?;
    let hops = serde_json::from_str::<Value>(&ours.stdout)?["frame_hops"]
        .as_f64()
        .context("no frame_hops")?;
    let rate = theirs.stdout.split_whitespace().find_map(|word| word.strip_prefix("hops/wall_s="));
    let (ours, theirs) = (hops / ours.seconds, rate.context("ns-3 gave no rate")?.parse::<f64>()?);
    println!("  million frame-hops a second: ringtap {:.2}, ns-3 {:.2}", ours / 1e6, theirs / 1e6);
    println!("  ringtap is {:.1} times as fast", ours / theirs);
    Ok(())
}

pub fn large_plant(folder: &Path) -> Result<()> {
    let scenario = folder.join("plant.toml").display().to_string();
    for seconds in [10, 100] {
        fs::write(&scenario, networks::large_plant(&format!("{seconds}s"), 20).text())?;
        let run = median(&format!("8,000 hosts for {seconds} s"), 1, &[RINGTAP, "sim", &scenario])?;
        println!("  {:.1} times real time", f64::from(seconds) / run.seconds);
    }
    Ok(())
}
