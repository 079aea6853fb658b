//! A STIM at the level of its signals. This file is its transport; `registers` is what lies behind.

mod registers;

use std::collections::VecDeque;
use std::time::Duration;

use ringtap_dissectors::Wire;
use ringtap_dissectors::ieee1451::{Frame, Function};

use self::registers::Registers;
use super::Description;
use crate::capture::logic::wiring::tii::{DCLK, DIN, DOUT, NACK, NINT, NIOE, NSDET, NTRIG};
use crate::rig::parallel::Levels;

/// The rest of a longer write is dropped.
const MAX_FRAME: usize = 1 << 16;

#[derive(Debug)]
pub(super) struct Stim {
    registers: Registers,
    /// All ten wires.
    levels: Levels,
    state: State,
}

#[derive(Debug)]
enum State {
    Idle,
    /// Until the update time has passed, releasing NTRIG aborts.
    Triggered {
        done_at: Option<Duration>,
    },
    Transport {
        received: Vec<u8>,
        answer: VecDeque<u8>,
        shift: u8,
        bits: u8,
    },
}

impl Stim {
    /// As it powers up.
    pub fn new(description: Description, now: Duration) -> Self {
        Self {
            registers: Registers::new(description, now),
            levels: Levels::FLOATING.with(NSDET, false),
            state: State::Idle,
        }
    }

    /// How long a trigger takes, if one is under way.
    pub fn busy_until(&self) -> Option<Duration> {
        if let State::Triggered { done_at } = self.state { done_at } else { None }
    }

    /// Takes the NCAP's four signals, and gives all ten.
    pub fn step(&mut self, now: Duration, ncap: Levels) -> Levels {
        let clock = Some(ncap.is_high(DCLK)).filter(|&level| level != self.levels.is_high(DCLK));
        let mut levels = self.levels.with_pins_of(ncap, &[DCLK, DIN, NIOE, NTRIG]);
        match &mut self.state {
            State::Idle if !levels.is_high(NTRIG) => {
                self.state = State::Triggered { done_at: Some(now + self.registers.update_time()) }
            }
            State::Idle if !levels.is_high(NIOE) => {
                self.state = State::Transport {
                    received: Vec::new(),
                    answer: VecDeque::new(),
                    shift: 0,
                    bits: 0,
                };
                levels = levels.with(NACK, false);
            }
            State::Idle => self.registers.monitor(now),
            State::Triggered { .. } if levels.is_high(NTRIG) => {
                (self.state, levels) = (State::Idle, levels.with(NACK, true))
            }
            State::Triggered { done_at } => {
                if done_at.take_if(|at| *at <= now).is_some() {
                    self.registers.trigger(now);
                    levels = levels.with(NACK, false);
                }
            }
            State::Transport { received, bits, .. } if levels.is_high(NIOE) => {
                match Frame::parse(received) {
                    Ok(frame) if frame.function.is_read() => {}
                    Ok(frame) if *bits == 0 => self.registers.write(frame),
                    _ => self.registers.refuse(0),
                }
                (self.state, levels) = (State::Idle, levels.with(NACK, true).with(DOUT, true));
            }
            State::Transport { answer, bits, .. } if clock == Some(false) => {
                levels =
                    levels.with(DOUT, answer.front().is_none_or(|byte| byte << *bits & 0x80 != 0));
            }
            State::Transport { received, answer, shift, bits } if clock == Some(true) => {
                (*shift, *bits) = (*shift << 1 | u8::from(levels.is_high(DIN)), (*bits + 1) % 8);
                if *bits == 0 {
                    answer.pop_front();
                    received.extend((received.len() < MAX_FRAME).then_some(*shift));
                    if let [function @ 0x80..=0xff, channel] = received[..] {
                        *answer = self.registers.read(Function(function), channel).into();
                    }
                    levels = levels.with(NACK, !levels.is_high(NACK));
                }
            }
            State::Transport { .. } => {}
        }
        self.levels = if matches!(self.state, State::Idle) {
            levels.with(NINT, !self.registers.wants_service())
        } else {
            levels
        };
        self.levels
    }
}
