//! A million frames of each flood, with the kernel holding ringtap to 256 MiB.

use std::io::BufWriter;
use std::process::Command;

use crate::run::RINGTAP;
use crate::support::{floods, stdout};

#[test]
#[ignore = "takes minutes, and needs Linux to cap the memory"]
fn floods_fit_into_256_mib() {
    for (name, step) in floods::FLOODS {
        let file = tempfile::NamedTempFile::new().unwrap();
        floods::script(step, 1_000_000).write(BufWriter::new(&file)).unwrap();
        let script = "ulimit -d 262144; exec \"$0\" analyze --json \"$1\"";
        let report = stdout(Command::new("sh").args(["-c", script, RINGTAP]).arg(file.path()));
        let report: serde_json::Value = serde_json::from_str(&report).unwrap();
        assert_eq!(report["capture"]["frames"], 1_000_000, "{name}");
    }
}
