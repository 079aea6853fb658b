//! Triggers and frames from the wires of the TII, with the first fault in each handshake.

use super::Emit;
use super::pins::{Follower, edge};
use super::wiring::tii::{DCLK, DIN, DOUT, NACK, NIOE, NSDET, NTRIG};
use crate::capture::{Handshake, Record};
use crate::ports::parallel::Levels;

/// In bytes. The rest of a longer frame is left out.
pub(super) const MAX_FRAME: usize = 1 << 16;

#[derive(Debug)]
pub(super) struct Tii {
    /// Without NACK in the trace, no acknowledgement is missed.
    has_nack: bool,
    trigger: Option<Trigger>,
    frame: Option<Transfer>,
}

#[derive(Debug)]
struct Trigger {
    is_acknowledged: bool,
    fault: Option<Handshake>,
}

#[derive(Debug, Default)]
struct Transfer {
    bytes: Vec<u8>,
    shift: u8,
    bits: u64,
    /// The edges of NACK: one for the start, and one after each byte.
    acknowledgements: u64,
    fault: Option<Handshake>,
}

impl Tii {
    pub fn new(has_nack: bool) -> Self {
        Self { has_nack, trigger: None, frame: None }
    }

    fn end_frame(&mut self, ns: u64, fault: Option<Handshake>, emit: &mut Emit<'_>) {
        let Some(frame) = self.frame.take() else { return };
        let own = match frame.bits {
            _ if self.has_nack && frame.acknowledgements == 0 => {
                Some(Handshake::FrameUnacknowledged)
            }
            bits if bits % 8 != 0 => Some(Handshake::PartialByte),
            ..16 => Some(Handshake::NoAddress),
            _ => None,
        };
        emit(ns, &Record::Tii { fault: fault.or(frame.fault).or(own), frame: Some(frame.bytes) });
    }
}

impl Transfer {
    fn clock(&mut self, levels: Levels, has_nack: bool) {
        if has_nack && self.bits.is_multiple_of(8) && self.acknowledgements <= self.bits / 8 {
            self.fault.get_or_insert(if self.acknowledgements == 0 {
                Handshake::FrameUnacknowledged
            } else {
                Handshake::ByteUnacknowledged
            });
        }
        let is_answer = matches!(self.bytes[..], [0x80..=0xff, _, ..]);
        self.shift = self.shift << 1 | u8::from(levels.is_high(if is_answer { DOUT } else { DIN }));
        self.bits += 1;
        if self.bits.is_multiple_of(8) && self.bytes.len() < MAX_FRAME {
            self.bytes.push(self.shift);
        }
    }
}

impl Follower for Tii {
    /// Changes that one sample holds together are taken in the order of a sound handshake.
    fn change(&mut self, ns: u64, before: Levels, now: Levels, emit: &mut Emit<'_>) {
        let edge = |pin| edge(before, now, pin);
        let fault = (!now.is_high(NIOE) && !now.is_high(NTRIG)).then_some(Handshake::Overlap);
        let fault =
            fault.or((!before.is_high(NACK) && !now.is_high(NACK)).then_some(Handshake::NackHeld));
        if edge(NTRIG) == Some(false) {
            self.trigger = Some(Trigger { is_acknowledged: !self.has_nack, fault });
        }
        if edge(NIOE) == Some(false) {
            self.frame = Some(Transfer { fault, ..Transfer::default() });
        }
        if let Some(trigger) = &mut self.trigger {
            trigger.is_acknowledged |= !now.is_high(NACK);
        }
        if let Some(frame) = &mut self.frame {
            frame.acknowledgements += u64::from(edge(NACK).is_some());
            if edge(DCLK) == Some(true) && (!now.is_high(NIOE) || !frame.bits.is_multiple_of(8)) {
                frame.clock(now, self.has_nack);
            }
        }
        if let Some(Trigger { is_acknowledged, fault }) =
            self.trigger.take_if(|_| now.is_high(NTRIG))
        {
            emit(
                ns,
                &Record::Tii {
                    fault: fault.or((!is_acknowledged).then_some(Handshake::TriggerAborted)),
                    frame: None,
                },
            );
        }
        if edge(NSDET) == Some(true) {
            self.end_frame(ns, Some(Handshake::Removed), emit);
        } else if now.is_high(NIOE) {
            self.end_frame(ns, None, emit);
        }
    }

    fn finish(&mut self, ns: u64, emit: &mut Emit<'_>) {
        self.end_frame(ns, Some(Handshake::Unfinished), emit);
    }
}
