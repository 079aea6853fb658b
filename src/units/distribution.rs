//! Percentiles in bounded memory.

use std::time::Duration;

use hdrhistogram::Histogram;
use serde::Serialize;

/// Recorded values in any one unit. The minimum, mean and maximum are exact.
#[derive(Clone, Debug)]
pub(crate) struct Distribution {
    /// Made at the second distinct value: many series are constant, or have one sample.
    counts: Option<Box<Counts>>,
    figures: u8,
    count: u64,
    sum: u128,
    min: u64,
    max: u64,
}

/// A histogram is too large to stay in the cache between one value and the next, so values
/// go in by the batch, whose misses overlap.
#[derive(Clone, Debug)]
struct Counts {
    histogram: Histogram<u32>,
    batch: [u64; 16],
    batched: usize,
}

impl Counts {
    fn flush(&mut self) {
        for &value in &self.batch[..std::mem::take(&mut self.batched)] {
            if self.histogram.record(value).is_err() {
                self.histogram.saturating_record(value);
            }
        }
    }
}

/// A distribution as reports give it. The unit is in the name of the key that holds it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub(crate) struct Spread {
    pub min: f64,
    pub mean: f64,
    pub p50: f64,
    pub p99: f64,
    pub max: f64,
}

impl Spread {
    /// Of values that are all at hand.
    pub fn exact(mut values: Vec<f64>) -> Option<Self> {
        values.sort_by(f64::total_cmp);
        let (&min, &max, count) = (values.first()?, values.last()?, values.len());
        let [p50, p99] = [50, 99].map(|percent| values[(count * percent).div_ceil(100) - 1]);
        Some(Self { min, mean: values.iter().sum::<f64>() / count as f64, p50, p99, max })
    }

    #[must_use]
    pub fn scaled(self, factor: f64) -> Self {
        let [min, mean, p50, p99, max] =
            [self.min, self.mean, self.p50, self.p99, self.max].map(|it| it * factor);
        Self { min, mean, p50, p99, max }
    }
}

impl Distribution {
    /// Steps below this are not told apart, which saves six octaves of counters.
    const RESOLUTION: u64 = 64;

    /// The `rank`th distribution of its table. Later ones are coarser, so that a table of
    /// thousands stays small: percentiles are within 0.1%, then 1%, then 7%.
    pub fn ranked(rank: usize) -> Self {
        let figures = match rank {
            ..512 => 3,
            512..4096 => 2,
            _ => 1,
        };
        Self { counts: None, figures, count: 0, sum: 0, min: u64::MAX, max: 0 }
    }

    #[inline]
    pub fn record(&mut self, value: u64) {
        if self.counts.is_none() && self.count > 0 && value != self.min {
            self.counts = self.start_histogram();
        }
        if let Some(counts) = &mut self.counts {
            counts.batch[counts.batched] = value;
            counts.batched += 1;
            if counts.batched == counts.batch.len() {
                counts.flush();
            }
        }
        self.count += 1;
        self.sum += u128::from(value);
        self.min = self.min.min(value);
        self.max = self.max.max(value);
    }

    /// Records a time in nanoseconds.
    #[inline]
    pub fn record_time(&mut self, span: Duration) {
        self.record(u64::try_from(span.as_nanos()).unwrap_or(u64::MAX));
    }

    #[cold]
    fn start_histogram(&self) -> Option<Box<Counts>> {
        let (low, high) = (Self::RESOLUTION, 2 * Self::RESOLUTION);
        let mut histogram = Histogram::new_with_bounds(low, high, self.figures).ok()?;
        histogram.auto(true);
        histogram.record_n(self.min, u32::try_from(self.count).unwrap_or(u32::MAX)).ok()?;
        Some(Box::new(Counts { histogram, batch: [0; 16], batched: 0 }))
    }

    /// The mean of times that were recorded in nanoseconds, unless it is zero.
    pub fn mean_time(&self) -> Option<Duration> {
        let nanos = self.sum.checked_div(self.count.into()).filter(|&nanos| nanos > 0)?;
        Some(Duration::from_nanos(nanos as u64))
    }

    /// From the least value to the greatest, in a unit `per_unit` times the recorded one.
    pub fn width(&self, per_unit: f64) -> Option<f64> {
        self.max.checked_sub(self.min).map(|width| width as f64 / per_unit)
    }

    /// The summary in a unit `per_unit` times the recorded one; `None` without a sample.
    pub fn spread(&self, per_unit: f64) -> Option<Spread> {
        let mut counts = self.counts.clone();
        counts.iter_mut().for_each(|counts| counts.flush());
        let quantile = |quantile: f64| {
            let middle = |h: &Histogram<u32>| h.median_equivalent(h.value_at_quantile(quantile));
            let value = counts.as_ref().map_or(self.min, |counts| middle(&counts.histogram));
            value.clamp(self.min, self.max) as f64 / per_unit
        };
        (self.count > 0).then(|| Spread {
            min: self.min as f64 / per_unit,
            mean: self.sum as f64 / self.count as f64 / per_unit,
            p50: quantile(0.5),
            p99: quantile(0.99),
            max: self.max as f64 / per_unit,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_as_close_as_their_rank_promises() {
        for (rank, tolerance) in [(0, 0.001), (512, 0.01), (4096, 0.07)] {
            let mut distribution = Distribution::ranked(rank);
            (1..=1000).for_each(|step| distribution.record(step * 1_000_000));
            let spread = distribution.spread(1e6).unwrap();
            assert_eq!((spread.min, spread.mean, spread.max), (1.0, 500.5, 1000.0));
            assert!((spread.p50 / 500.0 - 1.0).abs() < tolerance, "{spread:?}");
            assert!((spread.p99 / 990.0 - 1.0).abs() < tolerance, "{spread:?}");
        }
    }

    #[test]
    fn a_constant_start_keeps_its_weight() {
        let mut distribution = Distribution::ranked(0);
        [5, 5, 5, u64::MAX].into_iter().for_each(|value| distribution.record(value));
        assert!(distribution.spread(1.0).unwrap().p50 < 64.0);
    }
}
