//! What happens when the place for the output fails.

use std::fs;
use std::process::Command;

const RINGTAP: &str = env!("CARGO_BIN_EXE_ringtap");

#[test]
fn a_closed_pipe_ends_quietly() {
    for line in [
        "analyze captures/line3.pcapng",
        "dump captures/line3.pcapng",
        "dump captures/line3.pcapng --json",
        "decode modbus-ascii :14039C42000209",
        "model captures/line3.pcapng",
        "sim scenarios/mrp.toml",
        "sim --schema",
        "bound scenarios/control-loop.toml",
        "ncap sheets model",
        "ncap watch model",
        "robot send model check 4",
        "loopback parallel",
        "demo",
        "completions bash",
        "--help",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let done = Command::new(RINGTAP).args(line.split(' ')).stdout(writer).output().unwrap();
        let said = String::from_utf8_lossy(&done.stderr);
        assert_eq!((done.status.code(), &*said), (Some(0), ""), "{line}");
    }
}

#[test]
#[cfg(unix)]
fn a_failed_write_leaves_the_earlier_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("report");
    for line in [
        "analyze captures/line3.pcapng --html",
        "analyze captures/line3.pcapng --junit",
        "sim scenarios/mrp.toml --html",
        "sim scenarios/mrp.toml --tap sw1:sw2 --pcap",
    ] {
        fs::write(&path, "earlier").unwrap();
        // No file may grow past 512 bytes.
        let script = format!("trap '' XFSZ; ulimit -f 1; exec \"$0\" {line} \"$1\"");
        let done = Command::new("sh").args(["-c", &script, RINGTAP]).arg(&path).output().unwrap();
        let said = String::from_utf8_lossy(&done.stderr);
        assert!(done.status.code() == Some(2) && said.contains("cannot write"), "{line}: {said}");
        assert_eq!(fs::read_to_string(&path).unwrap(), "earlier");
        assert_eq!(folder.path().read_dir().unwrap().count(), 1, "{line} left a draft");
    }
}

#[test]
fn a_report_never_replaces_an_input() {
    let folder = tempfile::tempdir().unwrap();
    for (command, input) in [
        ("analyze", "captures/line3.pcapng"),
        ("sim", "scenarios/mrp.toml"),
        ("bound", "scenarios/mrp.toml"),
        ("sweep", "scenarios/mrp.toml"),
    ] {
        fs::copy(input, folder.path().join("input")).unwrap();
        let args = [command, "input", "--junit", "./input"];
        let done = Command::new(RINGTAP).current_dir(&folder).args(args).output().unwrap();
        assert_eq!(done.status.code(), Some(2));
        assert_eq!(fs::read(folder.path().join("input")).unwrap(), fs::read(input).unwrap());
    }
    let other = folder.path().join("other.pcapng");
    fs::copy("captures/rstp.pcapng", &other).unwrap();
    let args = ["analyze", "--html", other.to_str().unwrap(), "captures/line3.pcapng"];
    assert!(crate::run::outputs(&args, &[], 2).1.contains("is a capture"));
}
