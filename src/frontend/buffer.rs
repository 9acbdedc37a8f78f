//! The latest samples of a stream, addressed by their place in it.

use std::ops::Range;

use num_complex::Complex32;

#[derive(Default)]
pub(super) struct SampleBuffer {
    /// The place of `samples[0]` in the stream.
    start: i64,
    pub samples: Vec<Complex32>,
}

impl SampleBuffer {
    pub fn held(&self) -> Range<i64> {
        self.start..self.start + self.samples.len() as i64
    }

    /// The part of `range` that is held.
    pub fn clamp(&self, range: Range<i64>) -> Range<i64> {
        let Range { start, end } = self.held();
        let first = range.start.clamp(start, end);
        first..range.end.clamp(first, end)
    }

    /// The samples of the part of `range` that is held.
    pub fn get(&self, range: Range<i64>) -> &[Complex32] {
        let Range { start, end } = self.clamp(range);
        &self.samples[(start - self.start) as usize..(end - self.start) as usize]
    }

    /// The places in `range` whose samples are not finite.
    pub fn not_finite(&self, range: Range<i64>) -> impl Iterator<Item = i64> {
        let places = self.clamp(range.clone()).zip(self.get(range));
        places.filter(|(_, sample)| !sample.is_finite()).map(|(place, _)| place)
    }

    /// Drops the samples before `place` once they are a third of all, so few are ever moved.
    pub fn forget(&mut self, place: i64) {
        let unwanted = self.get(self.start..place).len();
        if 3 * unwanted >= self.samples.len() {
            self.samples.drain(..unwanted);
            self.start += unwanted as i64;
        }
    }

    /// Returns all the samples without copying them, and keeps a copy of those from `place` on.
    pub fn hand_over(&mut self, place: i64) -> Vec<Complex32> {
        let kept = self.clamp(place..i64::MAX);
        let copy = self.get(kept.clone()).to_vec();
        self.start = kept.start;
        std::mem::replace(&mut self.samples, copy)
    }
}
