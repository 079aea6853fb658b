//! The real binary on the kernel's own serial and parallel drivers, in QEMU.

use std::process::Command;

use crate::guest;
use crate::support::stdout;

#[test]
#[ignore = "needs QEMU and .ci/kernel"]
fn loopback_serial_passes_through_the_8250_driver_and_fails_without_a_cable() {
    let folder = tempfile::tempdir().unwrap();
    let (place, mut qemu) = (folder.path().display(), guest::machine(folder.path()));
    // ttyS1 and ttyS2 are joined. ttyS3 has a plug, since a FIFO gives back what is put in.
    stdout(Command::new("mkfifo").arg(folder.path().join("plug")));
    for (id, device) in [
        ("a", "socket,server=on,wait=off,path=@/cable"),
        ("b", "socket,path=@/cable"),
        ("c", "pipe,path=@/plug"),
    ] {
        qemu.args([
            "-chardev",
            &format!("{},id={id}", device.replace('@', &place.to_string())),
            "-serial",
            &format!("chardev:{id}"),
        ]);
    }
    let suite = |rest: &str| {
        format!(
            "ringtap loopback serial --framing 8E1 --baud 115200 --timeout 5s --rounds 10 {rest}"
        )
    };
    let [without_mode, _, before, kernel, after, capped, by_rts, plugged, unconnected, listened] =
        guest::boot(
            &mut qemu,
            folder.path(),
            [
                &suite("/dev/ttyS1 /dev/ttyS2 --direction kernel"),
                "insmod em485.ko",
                "stty -a -F /dev/ttyS1",
                &suite(
                    "/dev/ttyS1 /dev/ttyS2 --direction kernel --receive-during-send --rts-before 1ms --json",
                ),
                "stty -a -F /dev/ttyS1",
                &suite("/dev/ttyS1 /dev/ttyS2 --direction kernel --rts-after 200ms"),
                &suite("/dev/ttyS1 /dev/ttyS2 --direction rts --low-latency"),
                &suite("/dev/ttyS3 --direction auto"),
                &suite("/dev/ttyS1 /dev/ttyS3 --timeout 300ms").replace("--timeout 5s", ""),
                "mkfifo tmp/said; ringtap live /dev/ttyS2 --json 2>tmp/said & exec 3<tmp/said; read line <&3; stty -a -F /dev/ttyS2; kill $!; wait $!",
            ],
        );
    without_mode.says(2, "has no RS-485 mode");
    kernel.says(0, "115200 baud 8E1, kernel RS-485 mode, read back as on");
    assert_eq!(kernel.json(0)["checks"].as_array().unwrap().len(), 7);
    after.says(0, &before.output);
    capped.says(2, "delays of 0 s and 100 ms");
    by_rts.says(0, "direction by RTS, low latency");
    plugged.says(0, "One port with a plug: 115200 baud 8E1, direction by RTS");
    unconnected.says(1, "The ports are not connected");
    for setting in ["speed 19200 baud", "\nparenb -parodd", " parmrk inpck", " -echo "] {
        listened.says(0, setting);
    }
}
