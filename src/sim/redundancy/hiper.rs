//! HIPER-Ring, modelled on its published behaviour. Its wire format is not public, so the
//! frames here are ringtap's own.

use super::{Action, Machine, PortState};
use crate::sim::scenario::RingTimers;
use crate::sim::time::Time;

/// The first of IEEE's two EtherTypes for experiments.
pub(crate) const ETHER_TYPE: u16 = 0x88b5;

const WATCHDOG: &[u8] = b"ringtap HIPER-Ring model: watchdog";
const FLUSH: &[u8] = b"ringtap HIPER-Ring model: flush";
const PRIMARY: usize = 0;
const SECONDARY: usize = 1;

/// The redundancy manager: it blocks one port for as long as its watchdogs come round.
#[derive(Debug)]
pub(super) struct Manager {
    timers: RingTimers,
    up: [bool; 2],
    /// Whether the secondary port stands in for a break.
    open: bool,
    /// Watchdogs sent since one came back.
    outstanding: u32,
    next_watchdog: Time,
}

impl Manager {
    pub fn new(timers: RingTimers) -> Self {
        Self { timers, up: [false; 2], open: false, outstanding: 0, next_watchdog: Time::NEVER }
    }

    fn switch_over(&mut self, open: bool, note: String, out: &mut Vec<Action>) {
        self.open = open;
        out.push(Action::Note(note));
        self.set_ports(out);
        for port in [PRIMARY, SECONDARY] {
            out.extend([Action::Flush(port), Action::Send(port, FLUSH.into())]);
        }
    }

    fn set_ports(&self, out: &mut Vec<Action>) {
        let state = |forwards| if forwards { PortState::Forwarding } else { PortState::Discarding };
        out.push(Action::Set(PRIMARY, state(self.up[PRIMARY])));
        out.push(Action::Set(SECONDARY, state(self.up[SECONDARY] && self.open)));
    }
}

impl Machine for Manager {
    fn link_changed(&mut self, now: Time, port: usize, up: bool, out: &mut Vec<Action>) {
        self.up[port] = up;
        // With its own link back the ring is probably whole, so it closes before a loop can form.
        if self.open && self.up == [true; 2] {
            self.outstanding = 0;
            self.switch_over(false, "has both links again, and closes the ring".into(), out);
        }
        self.set_ports(out);
        if self.next_watchdog == Time::NEVER {
            self.next_watchdog = now;
        }
    }

    fn receive(&mut self, _: Time, _: usize, bytes: &[u8], out: &mut Vec<Action>) {
        if bytes == WATCHDOG {
            self.outstanding = 0;
            if self.open {
                self.switch_over(false, "gets a watchdog back, and closes the ring".into(), out);
            }
        }
    }

    /// A watchdog is lost when it is not back as the next falls due.
    fn wake(&mut self, now: Time, out: &mut Vec<Action>) {
        if self.outstanding >= self.timers.missed && !self.open {
            self.switch_over(
                true,
                format!("has lost {} watchdogs, and opens its spare port", self.outstanding),
                out,
            );
        }
        self.outstanding = self.outstanding.saturating_add(1);
        out.extend([PRIMARY, SECONDARY].map(|port| Action::Send(port, WATCHDOG.into())));
        self.next_watchdog = now + self.timers.test;
    }

    fn deadline(&self) -> Time {
        self.next_watchdog
    }

    fn role(&self, port: usize) -> &'static str {
        if port == PRIMARY { "primary" } else { "secondary" }
    }

    fn is_settled(&self) -> bool {
        true
    }
}

/// Any other switch of the ring. It is assumed to hold a repaired link back until the manager
/// has closed the ring, as MRP does.
#[derive(Debug)]
pub(super) struct Member {
    hold: Time,
    held_until: [Time; 2],
}

impl Member {
    pub fn new(timers: RingTimers) -> Self {
        Self { hold: timers.test * 2, held_until: [Time::NEVER; 2] }
    }

    fn release(&mut self, due: Time, out: &mut Vec<Action>) {
        for (port, until) in self.held_until.iter_mut().enumerate() {
            if *until <= due && *until != Time::NEVER {
                *until = Time::NEVER;
                out.push(Action::Set(port, PortState::Forwarding));
            }
        }
    }
}

impl Machine for Member {
    fn link_changed(&mut self, now: Time, port: usize, up: bool, out: &mut Vec<Action>) {
        self.held_until[port] = if up { now + self.hold } else { Time::NEVER };
        out.push(Action::Set(port, PortState::Discarding));
    }

    fn receive(&mut self, _: Time, port: usize, bytes: &[u8], out: &mut Vec<Action>) {
        out.push(Action::Relay(1 - port));
        if bytes == FLUSH {
            out.extend([Action::Flush(0), Action::Flush(1)]);
            self.release(Time::NEVER, out);
        }
    }

    fn wake(&mut self, now: Time, out: &mut Vec<Action>) {
        self.release(now, out);
    }

    fn deadline(&self) -> Time {
        self.held_until[0].min(self.held_until[1])
    }

    fn role(&self, _: usize) -> &'static str {
        "ring"
    }

    fn is_settled(&self) -> bool {
        self.deadline() == Time::NEVER
    }
}
