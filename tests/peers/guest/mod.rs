//! Boots Debian's kernel in QEMU with the real binary inside. `.ci/kernel` fetches the kernel.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::run::RINGTAP;
use crate::support::stdout;

const PACK: &str = r#"
    mkdir -p "$1"/root/{bin,dev,proc,sys,tmp}
    cp target/guest/*.ko "$1/root"
    cp /bin/busybox "$1/root/bin"
    strip -o "$1/root/bin/ringtap" "$2"
    cp --parents $(ldd "$2" | grep -o '/[^ ]*') "$1/root"
    cd "$1/root" && chmod +x init && find . | cpio -o -H newc --quiet >../initrd"#;

/// What one command did in the guest.
#[derive(Debug)]
pub struct Ran {
    pub code: i32,
    pub output: String,
}

impl Ran {
    #[track_caller]
    pub fn says(&self, code: i32, words: &str) {
        assert!(self.code == code && self.output.contains(words), "{}: {}", self.code, self.output);
    }

    #[track_caller]
    pub fn json(&self, code: i32) -> Value {
        self.says(code, "{");
        serde_json::from_str(&self.output).unwrap()
    }
}

/// QEMU, with its console as the first serial port. The caller adds devices.
pub fn machine(folder: &Path) -> Command {
    let mut qemu = Command::new("timeout");
    qemu.args("300 qemu-system-x86_64 -accel tcg -cpu max -m 256 -nodefaults -nic none -display none -no-reboot".split(' '));
    qemu.args([
        "-kernel",
        "target/guest/vmlinuz",
        "-append",
        "console=ttyS0 loglevel=1 panic=-1",
        "-initrd",
    ]);
    qemu.arg(folder.join("initrd"))
        .arg("-serial")
        .arg(format!("file:{}/console", folder.display()));
    qemu
}

/// Runs shell commands one after another.
pub fn boot<const N: usize>(qemu: &mut Command, folder: &Path, commands: [&str; N]) -> [Ran; N] {
    let steps = commands
        .map(|command| format!("echo '<<'; {{ {command}; }} 2>&1; echo \">>$?\"\n"))
        .concat();
    let init = "#!/bin/busybox sh\n/bin/busybox --install -s /bin\nmount -t devtmpfs dev /dev\nmount -t proc proc /proc\nmount -t sysfs sys /sys\n";
    fs::create_dir_all(folder.join("root")).unwrap();
    // `stty` waits for the console to drain.
    fs::write(folder.join("root/init"), format!("{init}{steps}stty onlcr\npoweroff -f\n")).unwrap();
    stdout(Command::new("bash").args(["-ec", PACK, "pack"]).arg(folder).arg(RINGTAP));
    stdout(qemu);
    let console =
        String::from_utf8_lossy(&fs::read(folder.join("console")).unwrap()).replace('\r', "");
    let ran = console.split("<<\n").skip(1).filter_map(|part| {
        let (output, code) = part.rsplit_once(">>")?;
        Some(Ran { code: code.lines().next()?.parse().ok()?, output: output.into() })
    });
    ran.collect::<Vec<_>>()
        .try_into()
        .unwrap_or_else(|_| panic!("the guest stopped early:\n{console}"))
}
