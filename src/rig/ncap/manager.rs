//! A model of either protocol manager, with a STIM's model on its TII.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::stim::Stim;
use super::{Description, Manager};
use crate::capture::logic::Recording;
use crate::capture::logic::wiring::manager::{
    self as pins, ACK, FAULT, FRAME, SELECT, STROBE, SWAP_SEEN, SWAPPED, VIEW_LOW, VIEW_TOP,
};
use crate::capture::logic::wiring::tii::{DCLK, DIN, DOUT, NACK, NINT, NIOE, NSDET, NTRIG};
use crate::rig::parallel::model::FarEnd;
use crate::rig::parallel::{DataPins, Levels};
use crate::threads::lock;

/// Half a period of the published 3 MHz.
const HALF_CLOCK: Duration = Duration::from_nanos(167);
/// How long the socket is empty during a swap.
const HAND: Duration = Duration::from_millis(200);

pub(crate) struct ManagerModel {
    kind: Manager,
    stim: Option<Stim>,
    /// What is in the socket from each moment on.
    swaps: VecDeque<(Duration, Option<Description>)>,
    pub tii_recording: Option<Arc<Mutex<Recording>>>,
    tii: Levels,
    /// When the work in hand is done.
    time: Duration,
    strobe: bool,
    /// The strobes of this frame.
    steps: usize,
    /// Its function and channel, and whether that has come.
    address: Vec<u8>,
    reply: Option<u8>,
    has_fault: bool,
    has_swapped: bool,
}

impl ManagerModel {
    pub fn new(kind: Manager, stim: Description) -> Self {
        Self {
            kind,
            stim: Some(Stim::new(stim, Duration::ZERO)),
            swaps: VecDeque::new(),
            tii_recording: None,
            tii: Levels::FLOATING,
            time: Duration::ZERO,
            strobe: false,
            steps: 0,
            address: Vec::new(),
            reply: None,
            has_fault: false,
            has_swapped: false,
        }
    }

    /// Later swaps come later.
    pub fn swap(&mut self, at: Duration, stim: Description) {
        self.swaps.extend([(at, None), (at + HAND, Some(stim))]);
    }

    fn drive(&mut self, levels: Levels) {
        self.time += HALF_CLOCK;
        let alone = Levels::FLOATING.with_pins_of(levels, &[DCLK, DIN, NIOE, NTRIG]);
        self.tii = self.stim.as_mut().map_or(alone, |stim| stim.step(self.time, levels));
        // The STIM answers a little after the edge.
        for (levels, delay) in [(levels, 0), (self.tii, 50)] {
            self.tii_recording.iter().for_each(|recording| {
                lock(recording).levels(self.time + Duration::from_nanos(delay), levels)
            });
        }
    }

    /// Moves one signal, and expects NACK to end at `nack`.
    fn handshake(&mut self, pin: u8, level: bool, nack: bool) {
        self.drive(self.tii.with(pin, level));
        if let Some(done) = self.stim.as_ref().and_then(Stim::busy_until) {
            self.time = done;
            self.drive(self.tii);
        }
        self.has_fault |= self.tii.is_high(NACK) != nack;
    }

    fn shift(&mut self, byte: u8) -> u8 {
        let nack = self.tii.is_high(NACK);
        let read = (0..8).fold(0, |read, bit| {
            self.drive(self.tii.with(DCLK, false).with(DIN, byte << bit & 0x80 != 0));
            self.drive(self.tii.with(DCLK, true));
            read << 1 | u8::from(self.tii.is_high(DOUT))
        });
        self.has_fault |= self.tii.is_high(NACK) == nack;
        read
    }

    fn step(&mut self, pc: Levels) {
        if !pc.is_high(FRAME) {
            self.has_swapped &= self.steps > 0 || pc.data() != SWAP_SEEN;
            self.handshake(NIOE, true, true);
            (self.steps, self.address, self.reply, self.has_fault) = (0, Vec::new(), None, false);
            return;
        }
        if self.steps == 0 {
            self.handshake(NTRIG, false, false);
            self.handshake(NTRIG, true, true);
        }
        let (step, byte) = (self.steps, pc.data());
        self.steps += 1;
        match self.kind {
            _ if matches!(self.address[..], [0x80..=0xff, _]) => {
                return self.reply = Some(self.shift(0xff));
            }
            Manager::FiveOut if step.is_multiple_of(2) => {
                return self.has_fault |= byte != pins::tags(step / 2).0;
            }
            Manager::FiveOut => {}
            Manager::EightOut => self.has_fault |= pc.bits(&SELECT) != pins::tags(step).1,
        }
        if self.address.is_empty() {
            self.handshake(NIOE, false, false);
        }
        self.address.extend((self.address.len() < 2).then_some(byte));
        self.shift(byte);
    }
}

impl FarEnd for ManagerModel {
    fn run(&mut self, now: Duration, pc: Levels, _: DataPins) -> Levels {
        while let Some((at, stim)) = self.swaps.pop_front_if(|swap| swap.0 <= now) {
            (self.stim, self.has_swapped) = (stim.map(|stim| Stim::new(stim, at)), true);
        }
        let is_free = self.time <= now;
        if is_free {
            self.time = now;
            if std::mem::replace(&mut self.strobe, pc.is_high(STROBE)) == self.strobe {
                self.drive(self.tii);
                self.time = now;
            } else {
                self.step(pc);
            }
        }
        let (reply, levels) = (self.reply.unwrap_or(0xff), Levels::FLOATING);
        match (self.kind, pc.bits(&SELECT)) {
            (Manager::FiveOut, VIEW_TOP) => {
                levels.with_bits(&Levels::STATUS_PINS, reply >> 3 ^ 0x10)
            }
            (Manager::FiveOut, VIEW_LOW) => {
                levels.with_bits(&Levels::STATUS_PINS, (reply & 7) << 2 ^ 0x10)
            }
            _ => {
                let state = [
                    (ACK, self.strobe == (self.time <= now)),
                    (FAULT, self.has_fault),
                    (SWAPPED, self.has_swapped),
                ];
                let stim =
                    [(pins::NINT, self.tii.is_high(NINT)), (pins::NSDET, self.tii.is_high(NSDET))];
                let levels =
                    levels.with_data(if self.kind == Manager::EightOut { reply } else { 0xff });
                state
                    .into_iter()
                    .chain(stim)
                    .fold(levels, |levels, (pin, is_high)| levels.with(pin, is_high))
            }
        }
    }
}
