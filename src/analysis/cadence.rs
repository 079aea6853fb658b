//! Learns whether a flow is periodic, and notices when it pauses.

use std::time::Duration;

use super::Stamp;

/// A running estimate of a period, and how far it can be trusted.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Cadence {
    period_ns: u64,
    /// Rises with each regular interval, and falls faster with each irregular one.
    confidence: u8,
    regular: Share,
    irregular: Share,
}

#[derive(Clone, Copy, Debug, Default)]
struct Share {
    intervals: u64,
    total_ns: u64,
}

impl Share {
    fn add(&mut self, interval_ns: u64) {
        (self.intervals, self.total_ns) =
            (self.intervals + 1, self.total_ns.saturating_add(interval_ns));
    }
}

impl Cadence {
    const STEADY: u8 = 4;
    const CERTAIN: u8 = 16;

    #[inline]
    pub fn observe(&mut self, interval: Duration) {
        let interval = interval.as_nanos() as u64;
        if interval.abs_diff(self.period_ns) <= self.period_ns / 3 {
            self.regular.add(interval);
            self.period_ns = self.period_ns - self.period_ns / 8 + interval / 8;
            self.confidence = (self.confidence + 1).min(Self::CERTAIN);
        } else {
            self.irregular.add(interval);
            self.confidence = self.confidence.saturating_sub(Self::STEADY);
            if self.confidence == 0 {
                self.period_ns = interval;
            }
        }
    }

    /// Whether the flow kept a period as a rule. One that comes in bursts pauses by design.
    pub fn is_periodic(&self) -> bool {
        let (regular, irregular) = (self.regular, self.irregular);
        // The first interval has nothing to agree with, and one fault upsets the next few.
        let few = irregular.intervals <= 3 && regular.intervals >= irregular.intervals;
        let rare = irregular.intervals * 8 <= regular.intervals;
        few || rare && (irregular.intervals <= 8 || irregular.total_ns <= regular.total_ns)
    }

    /// The period, once several intervals in a row have agreed.
    #[inline]
    pub fn period(&self) -> Option<Duration> {
        let steady = self.confidence >= Self::STEADY && self.period_ns > 0;
        steady.then(|| Duration::from_nanos(self.period_ns))
    }
}

/// A pause in one periodic flow, from its last message before to its first after.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pause {
    pub before: Stamp,
    pub after: Stamp,
    pub period: Duration,
}

impl Pause {
    pub fn length(&self) -> Duration {
        self.after.time.since(self.before.time)
    }
}

/// The arrivals of one flow.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Pulse {
    pub last: Option<Stamp>,
    /// Held for one more beat: if that takes as long, the period changed and nothing paused.
    pub suspect: Option<Pause>,
}

impl Pulse {
    /// The silence that counts as a pause: a consumer's usual timeout of two periods and 10 ms,
    /// with room for jitter around one lost message.
    #[inline]
    pub fn tolerance(period: Duration) -> Duration {
        period * 2 + (period / 2).max(Duration::from_millis(10))
    }

    /// Notes an arrival in a flow of the given period, and gives a pause that it confirms.
    #[inline]
    pub fn beat(&mut self, stamp: Stamp, period: Option<Duration>) -> Option<Pause> {
        let before = self.last.replace(stamp)?;
        let interval = stamp.time.since(before.time);
        if let Some(pause) = self.suspect.take() {
            return (interval.abs_diff(pause.length()) > pause.length() / 4).then_some(pause);
        }
        let period = period
            .filter(|&period| interval > period + period && interval > Self::tolerance(period));
        self.suspect = period.map(|period| Pause { before, after: stamp, period });
        None
    }
}
