//! For tests: a PC that is held up before any access.

use std::io;
use std::time::Duration;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::{DataPins, Levels, Port};

/// Up to two seconds, of every order of magnitude, and often none.
pub(crate) fn stalls(seed: u64) -> Box<dyn FnMut() -> Duration + Send> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    Box::new(move || {
        Duration::from_micros(
            u64::from(random.next_u32() % 2_000_000) >> (random.next_u32() % 40).saturating_sub(8),
        )
    })
}

pub(crate) struct Stalling(Box<dyn Port>, Box<dyn FnMut() -> Duration + Send>);

impl Stalling {
    pub fn port(port: Box<dyn Port>, seed: u64) -> Box<dyn Port> {
        Box::new(Self(port, stalls(seed)))
    }
}

impl Port for Stalling {
    fn drive(&mut self, levels: Levels, data: DataPins) -> io::Result<()> {
        self.0.pause(self.1());
        self.0.drive(levels, data)
    }

    fn sense(&mut self) -> io::Result<Levels> {
        self.0.pause(self.1());
        self.0.sense()
    }

    fn clock(&self) -> Duration {
        self.0.clock()
    }

    fn pause(&mut self, span: Duration) {
        self.0.pause(span);
    }
}
