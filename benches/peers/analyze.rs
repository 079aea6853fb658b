//! The full analysis against tshark's cheapest pass, on a million frames.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use anyhow::{Result, ensure};

use crate::measure::{RINGTAP, median};
use crate::support::plant;

pub fn against_tshark(folder: &Path) -> Result<()> {
    let path = folder.join("plant.pcapng").display().to_string();
    let file = File::create(&path)?;
    plant::healthy(1_000_000).write(BufWriter::new(&file))?;
    // Otherwise the kernel writes it out during the first runs, on one of the cores.
    file.sync_all()?;
    let ours = median("ringtap analyze --json", 21, &[RINGTAP, "analyze", "--json", &path])?;
    let theirs =
        median("tshark -n -q -z io,phs", 3, &["tshark", "-n", "-q", "-z", "io,phs", "-r", &path])?;
    let report: serde_json::Value = serde_json::from_str(&ours.stdout)?;
    ensure!(report["modbus"]["responses"] == 375_000 && report["egd"]["samples"] == 250_000);
    ensure!(theirs.stdout.contains("frames:750000"), "tshark decoded something else");
    println!("  ringtap is {:.1} times as fast", theirs.seconds / ours.seconds);
    Ok(())
}
