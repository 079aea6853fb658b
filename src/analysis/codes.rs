//! The catalogue of findings: each code's severity, what it counts, and what to try.

use serde::Serialize;

/// How much a finding matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// Worth knowing, and no fault of the network.
    Info,
    Warning,
    /// Something has stopped working.
    Error,
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Self::Info => "info",
            Self::Warning => "warning",
            Self::Error => "error",
        }
    }
}

/// A kind of finding.
#[derive(Debug)]
pub(crate) struct Code {
    /// What scripts match on.
    pub name: &'static str,
    /// The usual one; a finding may set its own.
    pub severity: Severity,
    /// What its `count` counts.
    pub noun: &'static str,
    pub advice: &'static str,
}

macro_rules! codes {
    ($($id:ident $name:literal $severity:ident $noun:literal $advice:literal;)*) => {
        $(pub(crate) static $id: Code =
            Code { name: $name, severity: Severity::$severity, noun: $noun, advice: $advice };)*
        /// Every code, in the order of the manual.
        pub(crate) static ALL: &[&Code] = &[$(&$id),*];
    };
}

codes! {
    CAPTURE_TRUNCATED "capture-truncated" Warning "place"
        "Everything before that was analysed. The recorder was probably killed or the copy \
         interrupted: fetch the file again.";
    CAPTURE_DUPLICATES "capture-duplicates" Info "packet"
        "Each was analysed once. A mirror port that copies both ingress and egress does this.";
    CAPTURE_GAP "capture-gap" Warning "gap"
        "The recorder or its mirror port dropped frames, or sees one direction only. Requests \
         whose replies may lie in a gap do not count as unanswered.";
    CAPTURE_SNAPLEN "capture-snaplen" Info "frame"
        "Record whole frames (`tcpdump -s 0`) to see every value.";
    CAPTURE_LINK_TYPE "capture-link-type" Info "frame"
        "Record on an Ethernet interface or on `any`.";
    CAPTURE_DROPPED "capture-dropped" Warning "frame"
        "This machine could not keep up, so losses in the figures may not be the network's. Use a \
         capture filter, or record to a faster disk.";
    CAPTURE_INTERRUPTED "capture-interrupted" Warning "time"
        "Nothing was seen meanwhile, so devices may seem to have paused. The capture goes on \
         when it is back.";
    CAPTURE_WRITE_FAILED "capture-write-failed" Error "time"
        "The file is whole up to there, and the analysis goes on. Free some space, or rotate with \
         --rotate-size and --keep.";
    LIMIT_REACHED "limit-reached" Warning "time"
        "Figures past that point are incomplete. Filter or split the capture.";

    TCP_CONNECT_FAILED "tcp-connect-failed" Error "attempt"
        "Many servers take only one or a few connections: look for another client that holds \
         them. Otherwise the device is off, has another address, or is behind a firewall.";
    TCP_RESET "tcp-reset" Warning "reset"
        "A server resets when it restarts, runs out of connections or drops an idle one; a client \
         when it gives up waiting.";
    TCP_RETRANSMISSION "tcp-retransmission" Warning "segment"
        "Frames were lost or acknowledged late. Check the error counters, cable and duplex of the \
         switch ports on the way.";

    NOT_MODBUS "not-modbus" Warning "connection"
        "Check the mode of the device or serial server; on a serial line, the baud rate, parity \
         and polarity.";
    MODBUS_UNANSWERED "modbus-unanswered" Warning "request"
        "The device may be overloaded or its line noisy. Poll less often, or send one request at \
         a time.";
    MODBUS_LATE_RESPONSE "modbus-late-response" Warning "reply"
        "The client may have given up by then. Requests queue in a busy server or gateway: poll \
         less often, or raise the client's timeout.";
    MODBUS_EXCEPTION "modbus-exception" Warning "exception"
        "The device's manual says when it gives this code.";
    MODBUS_AMBIGUOUS_PAIRING "modbus-ambiguous-pairing" Warning "reply"
        "Replies were paired oldest first, and the client can mix up values too. Have it number \
         its requests, or wait for each reply.";
    MODBUS_TRANSACTION_MISMATCH "modbus-transaction-mismatch" Warning "reply"
        "A strict client discards such replies and times out. Look for newer firmware, or switch \
         off the client's check.";
    MODBUS_UNIT_MISMATCH "modbus-unit-mismatch" Warning "reply"
        "A strict client discards such replies. Ask for the unit that the device answers with, or \
         check the gateway's routing.";
    MODBUS_SIZE_MISMATCH "modbus-size-mismatch" Warning "reply"
        "The values may belong to other addresses. Check for a late reply to an earlier request, \
         or a fault in the firmware.";
    MODBUS_LIMIT "modbus-limit" Warning "request"
        "Most devices refuse this. Correct the request, or lower the client's block size.";
    MODBUS_MALFORMED "modbus-malformed" Warning "message"
        "A receiver may hang or lose the messages behind it. Suspect the sender's firmware or a \
         gateway on the way.";
    MODBUS_STRAY_BYTES "modbus-stray-bytes" Warning "byte"
        "A receiver may take them for the start of the next message. Suspect the sender's \
         firmware, or on RS-485 a bus without bias resistors.";
    MODBUS_BAD_CHECKSUM "modbus-bad-checksum" Warning "frame"
        "Check termination, bias, shield and ground, and that no two devices share an address.";

    SERIAL_SETTINGS "serial-settings" Error "character"
        "`ringtap live PORT --search` tries the usual settings. If none fits, swap A and B.";
    SERIAL_ERRORS "serial-errors" Warning "character"
        "Check termination, bias, shield and ground. Overruns mean that this machine was too slow.";
    SERIAL_CHARACTER_GAP "serial-character-gap" Warning "frame"
        "A strict receiver drops such a frame. The sender feeds its UART too slowly.";
    SERIAL_FRAME_GAP "serial-frame-gap" Info "frame"
        "A strict receiver takes the two for one. If requests go unanswered, set a delay in the \
         sender.";
    MAP_CUT_VALUE "map-cut-value" Warning "request"
        "The client gets half a value, or two halves from different moments. Correct the request's \
         range, or the map.";
    MAP_OFF_BY_ONE "map-off-by-one" Warning "time"
        "Manuals often count from 1, and the wire counts from 0. Either the map or the client has \
         every value one place off.";

    TII_HANDSHAKE "tii-handshake" Warning "time"
        "The STIM may be slower than the NCAP allows, or a wire is loose. A trace that is sampled \
         too slowly looks the same.";
    TEDS_FAULTY "teds-faulty" Warning "read"
        "Its values may still be right. If the same bytes come each time, the sheet was written so.";
    ROBOT_TASK_FAILED "robot-task-failed" Error "task"
        "The controller's log says why; a place out of reach is usual.";

    EGD_LOSS "egd-loss" Warning "sample"
        "Look for an overloaded or failing switch port on the way, or a recorder that drops frames.";
    EGD_REORDERED "egd-reordered" Warning "sample"
        "A consumer may step back to old data. Look for two paths, or a ring that switched over.";
    EGD_RESTART "egd-restart" Warning "restart"
        "The producer restarted, was given a new configuration, or handed over to its partner.";
    EGD_INVALID "egd-invalid" Warning "sample"
        "The producer may be stopped or its data stale. Some devices send 1 to mean no error: \
         compare with the consumer's status word.";
    EGD_UNSYNCHRONISED "egd-unsynchronised" Info "sample"
        "The data is usable, its timestamps are not. Check the producer's time server.";
    EGD_SIGNATURE_CHANGED "egd-signature-changed" Warning "change"
        "The layout of the exchange was edited. Download the new configuration to its consumers.";
    EGD_MALFORMED "egd-malformed" Warning "datagram"
        "Another service may be using EGD's port.";

    RING_TOPOLOGY_CHANGE "ring-topology-change" Warning "change"
        "A link or switch came or went, and the switches flushed their tables. If it recurs, look \
         for a flapping link, or a device on a port that is not set as an edge port.";
    RING_TOPOLOGY_CHANGE_STUCK "ring-topology-change-stuck" Error "BPDU"
        "Switches keep flushing their tables and flood traffic. Look behind that port for a \
         flapping link, or restart the switch.";
    RING_ROOT_CHANGED "ring-root-changed" Warning "change"
        "The root failed, or a switch with a better id joined. Give the intended root the lowest \
         priority.";
    RING_OPEN "ring-open" Warning "time"
        "A ring cable or switch failed, and a second fault splits the network. Find the ring port \
         that lost its link.";
    RING_MULTIPLE_MANAGERS "ring-multiple-managers" Error "test"
        "Each manager blocks a port, which can split the ring. Make all but one a client.";

    OUTAGE "outage" Warning "outage"
        "Check the links and power on the way, and the switches' logs for that moment.";
    BROADCAST_STORM "broadcast-storm" Error "frame"
        "Look for a loop: a patch cable between two switches, or a ring whose manager is off. \
         Otherwise unplug the sender.";
    DUPLICATE_ADDRESS "duplicate-address" Error "change"
        "Traffic goes to whichever answered last. Give one of them another address.";
}
