//! A recording of any length, summed up in a bounded number of equal slices of time.

use std::ops::Range;

/// The most slices: about one a pixel.
const MAX_SLICES: usize = 1200;

/// The lowest, mean and highest of some values.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Spread {
    pub low: f64,
    pub high: f64,
    sum: f64,
    count: u64,
}

impl Spread {
    pub fn add(&mut self, value: f64) {
        if value.is_finite() {
            self.merge(&Self { low: value, high: value, sum: value, count: 1 });
        }
    }

    pub fn mean(&self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / self.count as f64)
    }

    fn merge(&mut self, other: &Self) {
        if self.count == 0 {
            *self = *other;
        } else if other.count > 0 {
            (self.low, self.high) = (self.low.min(other.low), self.high.max(other.high));
            (self.sum, self.count) = (self.sum + other.sum, self.count + other.count);
        }
    }
}

/// What became of a stretch of the signal. A slice shows the last of these that it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum SliceOutcome {
    Skipped,
    Uncoded,
    Decoded,
    Lost,
    Late,
    Failed,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct TimelineSlice {
    pub phase_degrees: Spread,
    pub log_precision: Spread,
    pub esn0_db: Spread,
    pub threshold_db: Spread,
    pub collapsed: bool,
    pub fate: Option<SliceOutcome>,
}

impl TimelineSlice {
    fn merged(mut self, other: &Self) -> Self {
        self.phase_degrees.merge(&other.phase_degrees);
        self.log_precision.merge(&other.log_precision);
        self.esn0_db.merge(&other.esn0_db);
        self.threshold_db.merge(&other.threshold_db);
        Self {
            collapsed: self.collapsed || other.collapsed,
            fate: self.fate.max(other.fate),
            ..self
        }
    }
}

/// Slices of a power of two of samples, which merge in pairs when there are too many.
#[derive(Default)]
pub(super) struct TimelineChart {
    slices: Vec<TimelineSlice>,
    shift: u32,
}

impl TimelineChart {
    pub fn slices(&self) -> &[TimelineSlice] {
        &self.slices
    }

    pub fn samples_per_slice(&self) -> u64 {
        1 << self.shift
    }

    /// The slices that `samples` touch.
    pub fn span(&mut self, samples: Range<u64>) -> &mut [TimelineSlice] {
        let last = samples.end.saturating_sub(1).max(samples.start);
        while last >> self.shift >= MAX_SLICES as u64 {
            let pair = |pair: &[TimelineSlice]| {
                pair.iter().fold(TimelineSlice::default(), TimelineSlice::merged)
            };
            self.slices = self.slices.chunks(2).map(pair).collect();
            self.shift += 1;
        }
        let [first, last] = [samples.start, last].map(|sample| (sample >> self.shift) as usize);
        if self.slices.len() <= last {
            self.slices.resize(last + 1, TimelineSlice::default());
        }
        &mut self.slices[first..=last]
    }

    pub fn at(&mut self, sample: u64) -> &mut TimelineSlice {
        &mut self.span(sample..sample)[0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_bad_moment_stays_visible_in_a_long_recording() {
        let mut timeline = TimelineChart::default();
        for sample in (0..100_000_000).step_by(1000) {
            let bad = sample == 70_000_000;
            let slice = timeline.at(sample);
            slice.esn0_db.add(if bad { -9.0 } else { 3.0 });
            slice.fate = slice.fate.max(Some(if bad {
                SliceOutcome::Failed
            } else {
                SliceOutcome::Decoded
            }));
            slice.collapsed |= bad;
        }
        let slices = timeline.slices();
        assert!((MAX_SLICES / 2..=MAX_SLICES).contains(&slices.len()));
        let bad = slices[(70_000_000 / timeline.samples_per_slice()) as usize];
        assert_eq!((bad.fate, bad.collapsed), (Some(SliceOutcome::Failed), true));
        assert_eq!((bad.esn0_db.low, bad.esn0_db.high), (-9.0, 3.0));
        assert_eq!(slices.iter().filter(|slice| slice.collapsed).count(), 1);
    }
}
