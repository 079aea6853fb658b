//! The PC's side of either protocol manager.

use std::time::Duration;

use ringtap_dissectors::Wire;
use ringtap_dissectors::ieee1451::Frame;

use super::Manager;
use crate::capture::logic::wiring::manager::{
    ACK, FAULT, FRAME, NINT, NSDET, SELECT, STROBE, SWAP_SEEN, SWAPPED, VIEW_LOW, VIEW_TOP,
    five_bits, tags,
};
use crate::rig::parallel::{DataPins, Error, Levels, Port, Wires};

/// The longest reply, in bytes. It fits one message of the TCP framing.
pub(super) const MAX_REPLY: usize = 65_000;

#[derive(Debug)]
pub(super) struct Link {
    pub wires: Wires,
    kind: Manager,
    pub timeout: Duration,
    /// In both directions.
    pub bytes: usize,
}

/// How much a read gives.
#[derive(Clone, Copy, Debug)]
pub(super) enum Length {
    Bytes(usize),
    /// Its first four bytes tell.
    Sheet,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct State {
    pub is_present: bool,
    pub has_swapped: bool,
    pub wants_service: bool,
}

impl Link {
    pub fn new(port: Box<dyn Port>, kind: Manager, timeout: Duration) -> Result<Self, Error> {
        let mut link = Self { wires: Wires::new(port, DataPins::Output)?, kind, timeout, bytes: 0 };
        // These end any frame that was left open, and show that the acknowledgement goes both ways.
        link.strobe().and_then(|_| link.strobe()).map(|_| link)
    }

    fn strobe(&mut self) -> Result<Levels, Error> {
        let level = !self.wires.driven.is_high(STROBE);
        self.wires.set(STROBE, level)?;
        self.wires.wait(
            "the protocol manager's ACK (pin 11) to follow the strobe (pin 1)",
            self.timeout,
            |levels| levels.is_high(ACK) == level,
        )
    }

    fn step(&mut self) -> Result<Levels, Error> {
        match self.strobe()? {
            levels if levels.is_high(NSDET) || levels.is_high(SWAPPED) => Err(Error::Device("the STIM was removed".into())),
            levels if levels.is_high(FAULT) => Err(Error::Device("the manager reports a fault (pin 13): the STIM's NACK did not come, or this is the other kind of manager".into())),
            levels => Ok(levels),
        }
    }

    pub fn state(&mut self) -> Result<State, Error> {
        let levels = self.wires.port.sense()?;
        Ok(State {
            is_present: !levels.is_high(NSDET),
            has_swapped: levels.is_high(SWAPPED),
            wants_service: !levels.is_high(NINT),
        })
    }

    pub fn accept_swap(&mut self) -> Result<(), Error> {
        self.wires.drive(|levels| levels.with_data(SWAP_SEEN))?;
        self.strobe()?;
        Ok(self.wires.drive(|levels| levels.with_data(0))?)
    }

    /// A trigger, and then the frame. It is closed even after a failure.
    pub fn transfer(&mut self, frame: Frame<'_>, length: Length) -> Result<Vec<u8>, Error> {
        let reply = self.run(frame, length);
        self.wires.drive(|levels| levels.with(FRAME, false).with_bits(&SELECT, 0))?;
        let closed = self.strobe();
        self.wires.drive(|levels| levels.with_data(0))?;
        self.wires.turn(DataPins::Output)?;
        reply.and_then(|reply| closed.map(|_| reply))
    }

    fn run(&mut self, frame: Frame<'_>, length: Length) -> Result<Vec<u8>, Error> {
        for (position, byte) in frame.to_bytes().into_iter().enumerate() {
            let (marker, selector) = tags(position);
            let steps = if self.kind == Manager::FiveOut {
                &[(marker, 0), (byte, 0)][..]
            } else {
                &[(byte, selector)]
            };
            for &(byte, selector) in steps {
                self.wires.drive(|levels| {
                    levels.with_data(byte).with_bits(&SELECT, selector).with(FRAME, true)
                })?;
                self.step()?;
            }
            self.bytes += 1;
        }
        if frame.function.is_read() && self.kind == Manager::EightOut {
            self.wires.turn(DataPins::Input)?;
        }
        let mut reply = self.read(if let Length::Bytes(count) = length { count } else { 4 })?;
        if let (Length::Sheet, Some(&count)) = (length, reply.first_chunk()) {
            reply.extend(self.read(u32::from_be_bytes(count) as usize)?);
        }
        Ok(reply)
    }

    fn read(&mut self, count: usize) -> Result<Vec<u8>, Error> {
        if count > MAX_REPLY {
            return Err(Error::Device(format!(
                "the STIM claims a length of {count} bytes: it may not have that sheet"
            )));
        }
        self.bytes += count;
        (0..count).map(|_| self.read_byte()).collect()
    }

    fn read_byte(&mut self) -> Result<u8, Error> {
        let levels = self.step()?;
        if self.kind == Manager::EightOut {
            return Ok(levels.data());
        }
        let mut look = |view: u8| {
            self.wires
                .drive(|levels| levels.with_bits(&SELECT, view))
                .and_then(|()| self.wires.port.sense())
                .map(five_bits)
        };
        let (top, low, _) = (look(VIEW_TOP)?, look(VIEW_LOW)?, look(0)?);
        if low & 3 == 0 {
            Ok(top << 3 | low >> 2)
        } else {
            Err(Error::Device("a reply's padding on pins 13 and 15 is not zero: check them".into()))
        }
    }
}
