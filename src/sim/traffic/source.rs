//! When a flow releases, and how large its frames are.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use crate::sim::scenario::{Arrivals, Flow};
use crate::sim::time::Time;

pub(super) const OFFICE_MIX: [u32; 10] = [100, 100, 100, 100, 100, 500, 1500, 1500, 1500, 1500];

/// One stream of the seed. Each user has its own, so adding a flow changes no other's choices.
#[derive(Debug)]
pub(in crate::sim) struct Random {
    seed: u64,
    stream: u64,
    /// Made at first use, which for most flows is never.
    generator: Option<Box<ChaCha8Rng>>,
}

impl Random {
    pub fn new(seed: u64, stream: u64) -> Self {
        Self { seed, stream, generator: None }
    }

    /// Uniform from 0 up to, but without, `bound`.
    pub fn below(&mut self, bound: u64) -> u64 {
        let generator = self.generator.get_or_insert_with(|| {
            let mut generator = Box::new(ChaCha8Rng::seed_from_u64(self.seed));
            generator.set_stream(self.stream);
            generator
        });
        ((u128::from(generator.next_u64()) * u128::from(bound)) >> 64) as u64
    }

    fn exponential(&mut self, mean: Time) -> Time {
        const STEPS: u64 = 1 << 53;
        let uniform = (self.below(STEPS) + 1) as f64 / STEPS as f64;
        Time((-uniform.ln() * mean.0 as f64) as u64)
    }
}

#[derive(Debug)]
pub(in crate::sim) struct Source {
    random: Random,
    /// Before jitter.
    due: Time,
    end: Time,
    pub next: Time,
    sizes: [u32; 2],
}

impl Source {
    /// Releases from `zero` until just before `end`.
    pub fn new(flow: &Flow, random: Random, zero: Time, end: Time) -> Self {
        let mut source = Self {
            random,
            due: zero + flow.offset,
            end,
            next: Time::NEVER,
            sizes: flow.frame_sizes(),
        };
        match flow.arrivals {
            Arrivals::Periodic => source.schedule(flow),
            Arrivals::Poisson => source.step(flow),
        }
        source
    }

    #[inline]
    pub fn step(&mut self, flow: &Flow) {
        self.due += match flow.arrivals {
            Arrivals::Periodic => flow.period,
            Arrivals::Poisson => self.random.exponential(flow.period),
        };
        self.schedule(flow);
    }

    #[inline]
    fn schedule(&mut self, flow: &Flow) {
        let late = if flow.jitter == Time::ZERO { 0 } else { self.random.below(flow.jitter.0 + 1) };
        self.next = if self.due < self.end { self.due + Time(late) } else { Time::NEVER };
    }

    #[inline]
    pub fn frame_size(&mut self) -> u32 {
        let [least, greatest] = self.sizes;
        if least == greatest { least } else { OFFICE_MIX[self.random.below(10) as usize] }
    }
}
