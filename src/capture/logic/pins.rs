//! Recognises a bench system by the names of its signals, and hands their levels to its decoder.

use super::wiring::{Wiring, robot, tii, weld};
use super::{Decoder, Emit, Step};
use crate::capture::Record;
use crate::ports::parallel::Levels;

/// Follows one system through the changes of its pins.
pub(super) trait Follower: Send {
    fn change(&mut self, ns: u64, before: Levels, now: Levels, emit: &mut Emit<'_>);
    fn finish(&mut self, _ns: u64, _emit: &mut Emit<'_>) {}
}

pub(super) struct Pins {
    /// Each signal with its pin. A pin without one is high.
    routes: Vec<(usize, u8)>,
    last: Option<(u64, Levels)>,
    follower: Box<dyn Follower>,
}

impl Pins {
    /// `named` signals stand for the TII's, in the order of its wiring, whatever they are called.
    pub fn recognise(names: &[String], named: &[usize]) -> Option<Self> {
        let bare = |name: &str| name.to_uppercase().replace(|c: char| !c.is_alphanumeric(), "");
        let by_name = Wiring::ALL.into_iter().find_map(|wiring| {
            let (signals, required) = wiring.signals();
            let find = |wanted: &str| {
                let mut candidates =
                    (0..names.len()).filter(|at| named.is_empty() || named.contains(at));
                candidates.find(|&at| {
                    [bare(wanted), format!("TII{}", bare(wanted))].contains(&bare(&names[at]))
                })
            };
            let routes: Vec<_> =
                signals.iter().map(|(name, pin)| Some((find(name)?, *pin))).collect();
            routes[..required]
                .iter()
                .all(Option::is_some)
                .then(|| Self::new(wiring, routes.into_iter().flatten().collect()))
        });
        let (signals, required) = Wiring::Tii.signals();
        let by_order = || {
            Self::new(
                Wiring::Tii,
                named.iter().zip(signals).map(|(&signal, (_, pin))| (signal, pin)).collect(),
            )
        };
        by_name.or_else(|| (named.len() >= required).then(by_order))
    }

    pub fn new(wiring: Wiring, routes: Vec<(usize, u8)>) -> Self {
        let has = |wanted: u8| routes.iter().any(|&(_, pin)| pin == wanted);
        let follower: Box<dyn Follower> = match wiring {
            Wiring::Tii => Box::new(super::tii::Tii::new(has(tii::NACK))),
            Wiring::Robot => Box::new(super::robot::Link::new(has(robot::COMMAND))),
            Wiring::Manager(kind) => Box::new(super::manager::Steps::new(kind)),
            Wiring::Weld => Box::new(Programs),
        };
        Self { routes, last: None, follower }
    }
}

impl Decoder for Pins {
    fn step(&mut self, step: Step, emit: &mut Emit<'_>) {
        let now = self.routes.iter().fold(Levels::FLOATING, |levels, &(signal, pin)| {
            levels.with(pin, step.is_high(signal))
        });
        if let Some((_, before)) =
            self.last.replace((step.ns, now)).filter(|&(_, before)| before != now)
        {
            self.follower.change(step.ns, before, now, emit);
        }
    }

    fn finish(&mut self, emit: &mut Emit<'_>) {
        self.follower.finish(self.last.map_or(0, |(ns, _)| ns), emit);
    }
}

/// The level that `pin` has changed to, if it has.
pub(super) fn edge(before: Levels, now: Levels, pin: u8) -> Option<bool> {
    Some(now.is_high(pin)).filter(|&level| level != before.is_high(pin))
}

struct Programs;

impl Follower for Programs {
    fn change(&mut self, ns: u64, before: Levels, now: Levels, emit: &mut Emit<'_>) {
        if edge(before, now, weld::CHANGE) == Some(true) {
            emit(ns, &Record::Program(now.data() & 0x7f));
        }
    }
}
