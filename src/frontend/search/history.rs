//! The latest samples of the input, up to a limit.

use std::collections::VecDeque;
use std::ops::Range;

use num_complex::Complex32;

use crate::dsp::complex::append;

/// Samples that come and go together, so that none is ever moved.
const BLOCK: usize = 16_384;

pub(crate) struct History {
    /// The place of the first block in the input. All blocks but the last are full.
    start: u64,
    end: u64,
    blocks: VecDeque<Vec<Complex32>>,
    spare: Option<Vec<Complex32>>,
    capacity: usize,
}

impl History {
    /// Two of a survey's longest windows, which is what it takes to see the narrowest carrier.
    pub const MOST_SAMPLES: usize = 1 << 21;
    /// Two of its shortest.
    const FEWEST_SAMPLES: usize = 1 << 18;

    pub fn new() -> Self {
        let capacity = Self::MOST_SAMPLES;
        Self { start: 0, end: 0, blocks: VecDeque::new(), spare: None, capacity }
    }

    pub fn held(&self) -> Range<u64> {
        self.start..self.end
    }

    pub fn bytes(&self) -> usize {
        self.blocks.len() * BLOCK * size_of::<Complex32>()
    }

    pub fn limit(&mut self, bytes: usize) {
        let samples = bytes / size_of::<Complex32>();
        self.capacity = samples.clamp(Self::FEWEST_SAMPLES, Self::MOST_SAMPLES);
    }

    pub fn push(&mut self, mut samples: &[Complex32]) {
        self.end += samples.len() as u64;
        while !samples.is_empty() {
            match self.blocks.back_mut().filter(|block| block.len() < BLOCK) {
                Some(block) => {
                    let (head, rest) = samples.split_at(samples.len().min(BLOCK - block.len()));
                    append(block, head);
                    samples = rest;
                }
                None => {
                    while self.blocks.len() * BLOCK > self.capacity {
                        self.drop_oldest();
                    }
                    let block = self.spare.take().unwrap_or_else(|| Vec::with_capacity(BLOCK));
                    self.blocks.push_back(block);
                }
            }
        }
    }

    /// Drops what it can of the samples before `position`.
    pub fn forget(&mut self, position: u64) {
        while self.start + BLOCK as u64 <= position.min(self.end) {
            self.drop_oldest();
        }
    }

    /// Drops everything. The next sample is the one at `position`.
    pub fn restart(&mut self, position: u64) {
        *self = Self { start: position, end: position, capacity: self.capacity, ..Self::new() };
    }

    /// The samples of the part of `range` that is held, in order.
    pub fn pieces(&self, range: Range<u64>) -> impl Iterator<Item = &[Complex32]> {
        let [first, last] = [range.start, range.end]
            .map(|at| (at.clamp(self.start, self.end) - self.start) as usize);
        (first / BLOCK..last.div_ceil(BLOCK)).filter(move |_| first < last).map(move |index| {
            let start = index * BLOCK;
            &self.blocks[index][first.saturating_sub(start)..(last - start).min(BLOCK)]
        })
    }

    /// The same, in place of what `samples` held.
    pub fn copy(&self, range: Range<u64>, samples: &mut Vec<Complex32>) {
        samples.clear();
        self.pieces(range).for_each(|piece| append(samples, piece));
    }

    fn drop_oldest(&mut self) {
        self.spare = self.blocks.pop_front();
        self.spare.iter_mut().for_each(Vec::clear);
        self.start += BLOCK as u64;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_gives_back_the_latest_samples_and_holds_no_more() {
        let samples: Vec<_> = (0..600_000).map(|n| Complex32::from(n as f32)).collect();
        let (mut history, mut got) = (History::new(), Vec::new());
        history.limit(0);
        samples.chunks(7777).for_each(|chunk| history.push(chunk));
        let Range { start, end } = history.held();
        assert!((1 << 18..(1 << 18) + BLOCK as u64).contains(&(end - start)));
        for range in [0..u64::MAX, 400_001..400_002, 500_000..590_000, 9..10, end..end] {
            history.copy(range.clone(), &mut got);
            let [first, last] = [range.start, range.end].map(|at| at.clamp(start, end) as usize);
            assert!(got == samples[first..last], "{range:?}");
        }
    }
}
