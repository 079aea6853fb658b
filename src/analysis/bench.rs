//! The parallel-port systems: what their messages hold, and what is wrong with them.

use std::net::SocketAddr;

use ringtap_dissectors::ieee1451::{ChannelTeds, Frame, Function, MetaTeds, Sheet, tcp};
use ringtap_dissectors::packet::{Ip, Tcp};
use ringtap_dissectors::{Error, Wire};

use super::findings::{Findings, Subject};
use super::limits::{self, Capped};
use super::reassembly::{Delivery, Segment, Stream};
use super::{Head, Message, Node, Protocol, Sink, Stamp, codes, report};
use crate::capture::{Record, RobotPart};

/// What waits behind a missing segment of one stream, in bytes.
const MAX_HELD: usize = 64 << 10;

/// A data sheet, with the fields of its kind if that is known.
#[derive(Clone, Debug)]
pub(crate) struct Teds<'a> {
    pub sheet: Sheet<'a>,
    pub fields: Option<Result<Fields, Error>>,
}

#[derive(Clone, Debug)]
pub(crate) enum Fields {
    Meta(MetaTeds),
    Channel(ChannelTeds),
}

impl<'a> Teds<'a> {
    pub fn of(frame: &Frame<'a>) -> Option<Self> {
        let sheet = Sheet::parse(frame.data).ok().filter(|_| frame.function.carries_sheet())?;
        let fields = (frame.function == Function::TEDS).then(|| match frame.channel {
            0 => MetaTeds::parse(frame.data).map(Fields::Meta),
            _ => ChannelTeds::parse(frame.data).map(Fields::Channel),
        });
        Some(Self { sheet, fields })
    }

    pub fn is_sound(&self) -> bool {
        self.sheet.checksum_ok() && self.sheet.length_ok() && !matches!(self.fields, Some(Err(_)))
    }

    /// Whatever is wrong or odd, such as the slips in the published node's sheets.
    pub fn slips(&self) -> Vec<String> {
        let (sheet, mut slips) = (self.sheet, Vec::new());
        let mut note = |is_so: bool, what: &dyn Fn() -> String| slips.extend(is_so.then(what));
        note(!sheet.checksum_ok(), &|| {
            format!("the checksum {} does not cover the bytes", sheet.seal.checksum)
        });
        note(!sheet.length_ok(), &|| {
            format!(
                "the length says {}, but {} bytes follow",
                sheet.seal.length,
                sheet.body.len() + 2
            )
        });
        match &self.fields {
            Some(Ok(Fields::Meta(meta))) => {
                note(meta.working_group != 2, &|| {
                    format!("the working group is {}, not 2", meta.working_group)
                });
                note(!meta.padding.is_empty(), &|| {
                    format!("{} bytes follow the groups", meta.padding.len())
                });
                note((1..1000).contains(&meta.max_data_rate), &|| {
                    format!("the data rate of {} bit/s probably means Mbit/s", meta.max_data_rate)
                });
            }
            Some(Ok(Fields::Channel(teds))) => {
                note(teds.lower_limit > teds.upper_limit, &|| {
                    "the lower limit is above the upper".into()
                });
                note(teds.significant_bits > 8 * u16::from(teds.model_length), &|| {
                    "a sample has more significant bits than it has bits".into()
                });
            }
            Some(Err(error)) => note(true, &|| error.to_string()),
            None => {}
        }
        slips
    }
}

#[derive(Debug)]
pub(super) struct Bench {
    pub counts: report::Bench,
    /// Each direction of the NCAP's connections, with the start of its next message.
    streams: Capped<(SocketAddr, SocketAddr), (Stream, Vec<u8>)>,
}

impl Bench {
    pub fn new() -> Self {
        Self { counts: report::Bench::default(), streams: Capped::new(&limits::NCAP_STREAMS) }
    }

    /// Says which protocol the record belongs to, unless it is a serial line's.
    pub fn record(
        &mut self,
        record: &Record,
        stamp: Stamp,
        findings: &mut Findings,
        sink: &mut Sink<'_>,
    ) -> Option<Protocol> {
        let (protocol, bytes, source, destination) = match record {
            Record::Tii { fault, frame } => {
                let protocol =
                    if frame.is_some() { Protocol::Tii(*fault) } else { Protocol::Trigger(*fault) };
                (protocol, frame.as_deref().unwrap_or_default(), Node::Ncap, Node::Stim)
            }
            Record::Robot(part @ RobotPart::Command, bytes) => {
                (Protocol::Robot(*part), &bytes[..], Node::Pc, Node::Robot)
            }
            Record::Robot(part, bytes) => {
                (Protocol::Robot(*part), &bytes[..], Node::Robot, Node::Pc)
            }
            Record::Program(program) => {
                (Protocol::Weld, std::slice::from_ref(program), Node::Robot, Node::Pc)
            }
            Record::Port(..) | Record::Burst { .. } => return None,
        };
        let message = Message { head: Head { stamp, source, destination, protocol }, bytes };
        judge(&message, &mut self.counts, findings);
        sink(&message);
        Some(protocol)
    }

    /// A segment on the NCAP's port. Says whether it held such a message.
    #[cold]
    pub fn segment(
        &mut self,
        ip: &Ip<'_>,
        tcp: &Tcp,
        stamp: Stamp,
        findings: &mut Findings,
        sink: &mut Sink<'_>,
    ) -> bool {
        let ends =
            ((ip.source, tcp.source_port).into(), (ip.destination, tcp.destination_port).into());
        let begins_one =
            ip.payload.first_chunk().is_some_and(|&header| tcp::length(header).is_some());
        if tcp.syn
            || self.streams.get(&ends).is_some_and(|(stream, _)| stream.disowns(tcp.sequence))
        {
            self.streams.swap_remove(&ends);
        }
        let is_followed = begins_one || self.streams.contains_key(&ends);
        let slot =
            is_followed.then(|| self.streams.slot(ends, stamp, findings, |_| Default::default()));
        let Some((_, (stream, pending))) = slot.flatten() else { return false };
        let head = Head {
            stamp,
            source: Node::Socket(ends.0),
            destination: Node::Socket(ends.1),
            protocol: Protocol::Ncap,
        };
        let deliver = &mut |delivery: Delivery<'_>| {
            let Delivery::Data(bytes, _) = delivery else { return pending.clear() };
            pending.extend(bytes);
            let mut rest = &pending[..];
            while let Some(&header) = rest.first_chunk() {
                // After a gap, the next message is searched for.
                let len = tcp::length(header);
                let Some(bytes) = rest.split_off(..len.unwrap_or(1)) else { break };
                if len.is_some() {
                    judge(&Message { head, bytes }, &mut self.counts, findings);
                    sink(&Message { head, bytes });
                }
            }
            *pending = rest.into();
        };
        if !ip.payload.is_empty() {
            stream.accept(
                Segment { sequence: tcp.sequence, bytes: ip.payload, missing: ip.missing, stamp },
                deliver,
            );
        }
        // A client waits for each answer, so a hole that a new message follows will stay.
        if tcp.fin || stream.held_bytes() > MAX_HELD || begins_one {
            stream.release_held(deliver);
        }
        if tcp.fin || tcp.rst {
            self.streams.swap_remove(&ends);
        }
        true
    }
}

fn judge(message: &Message<'_>, counts: &mut report::Bench, findings: &mut Findings) {
    let Head { stamp, protocol, .. } = message.head;
    match protocol {
        Protocol::Trigger(_) => counts.triggers += 1,
        Protocol::Robot(RobotPart::Command) => counts.robot_commands += 1,
        Protocol::Robot(RobotPart::Failure) => {
            findings.note(&codes::ROBOT_TASK_FAILED, Subject::Node(Node::Robot), stamp, |_| {
                "The robot reported that a task failed".into()
            });
        }
        Protocol::Weld => counts.program_changes += 1,
        _ => {
            counts.transfers += u64::from(message.kind() != "reply" && message.transfer().is_some())
        }
    }
    if let Some(fault) = message.handshake_fault() {
        findings.note(&codes::TII_HANDSHAKE, Subject::Node(Node::Stim), stamp, |_| {
            format!("On the TII, {fault}")
        });
    }
    if let Some((frame, teds)) =
        message.transfer().and_then(|frame| Some((frame, Teds::of(&frame)?)))
    {
        let (slips, subject) =
            (teds.slips(), Subject::Named(format!("STIM channel {}", frame.channel)));
        if !slips.is_empty() {
            findings.note(&codes::TEDS_FAULTY, subject, stamp, |subject| {
                format!("In a data sheet of {subject}, {}", slips.join("; "))
            });
        }
    }
}
