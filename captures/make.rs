//! Makes the samples in this folder again: `cargo run --example make-captures`.

#[path = "../tests/support/mod.rs"]
mod support;

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::Path;

fn main() -> io::Result<()> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("captures");
    support::plant::SAMPLES
        .iter()
        .try_for_each(|(name, make)| make().write(BufWriter::new(File::create(folder.join(name))?)))
}
