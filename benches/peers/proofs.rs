//! The speed and tightness of `bound`, and how well `sweep` uses two cores.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use serde_json::Value;

use crate::measure::{RINGTAP, median};
use crate::support::networks::Toml;
use crate::support::random::{Dice, light_line};
use crate::support::stdout;

/// 1,000 flows on a ring of 50 switches.
pub fn bound_speed(folder: &Path) -> Result<()> {
    let path = folder.join("ring-of-50.toml").display().to_string();
    for (protocol, hosts) in [
        ("'mrp'", 100),
        ("'mrp'", 1000),
        ("'mrp'; speed = '1Gbit/s'", 1000),
        ("'rstp'; max_age = '40s'; forward_delay = '21s'; manager = 'sw1'", 100),
    ] {
        let mut toml = Toml::new("1s")
            .with("ring", format!("name = 'sw'; switches = 50; protocol = {protocol}"))
            .with("host", format!("name = 'h'; count = {hosts}; attach = 'sw'"));
        let mut dice = Dice::new(1);
        for flow in 0..1000 {
            let pair = dice.pair(hosts);
            let traffic = dice.pick(&[
                "'egd'; bytes = 64",
                "'modbus-tcp'; quantity = 20",
                "'raw'; frame_size = 300",
            ]);
            let timing = format!(
                "period = '{}ms'; priority = {}",
                dice.pick(&[50, 100, 200]),
                dice.roll(0, 6)
            );
            toml = toml
                .with("flow", format!("name = 'f{flow}'; {pair}; {timing}; protocol = {traffic}"));
        }
        fs::write(&path, toml.text())?;
        let run = median(
            &format!("{}, {hosts} hosts", protocol.split("; max").next().unwrap_or_default()),
            3,
            &[RINGTAP, "bound", "--json", &path],
        )?;
        let bounded = figures(&serde_json::from_str(&run.stdout)?, "/worst_after_failure_us")
            .filter(|it| it.is_finite())
            .count();
        println!("  {:<28} {bounded} flows have a bound after every failure", "");
    }
    Ok(())
}

fn figures(report: &Value, pointer: &str) -> impl Iterator<Item = f64> {
    report["flows"]
        .as_array()
        .into_iter()
        .flatten()
        .map(move |flow| flow.pointer(pointer).and_then(Value::as_f64).unwrap_or(f64::INFINITY))
}

pub fn tightness(folder: &Path) -> Result<()> {
    let path = folder.join("line.toml");
    for scheduler in ["fifo", "priority", "wrr", "wfq"] {
        let mut ratios = Vec::new();
        for seed in 0..50 {
            fs::write(&path, light_line(&mut Dice::new(seed), scheduler).text())?;
            let [bounds, run] = ["bound", "sim"].map(|command| {
                serde_json::from_str(&stdout(
                    Command::new(RINGTAP).args([command, "--json"]).arg(&path),
                ))
            });
            ratios.extend(
                figures(&bounds?, "/worst_us")
                    .zip(figures(&run?, "/latency_us/max"))
                    .map(|(bound, seen)| bound / seen),
            );
        }
        ratios.sort_by(f64::total_cmp);
        let [least, middle, ninth, most] =
            [0, 50, 90, 100].map(|percent| ratios[(ratios.len() - 1) * percent / 100]);
        println!(
            "  {scheduler:<10} bound over worst seen, {} flows: least {least:.2}, median {middle:.2}, p90 {ninth:.2}, most {most:.2}",
            ratios.len()
        );
    }
    Ok(())
}

pub fn sweep_efficiency(_: &Path) -> Result<()> {
    let sweep = |jobs: &str| {
        median(
            &format!("--jobs {jobs}"),
            3,
            &[RINGTAP, "sweep", "scenarios/control-loop.toml", "--phases", "64", "--jobs", jobs],
        )
    };
    println!(
        "  efficiency on two cores      {:>8.0}%",
        sweep("1")?.seconds / sweep("2")?.seconds * 50.0
    );
    Ok(())
}
