//! The latest samples of a stream, in pieces that frames can share.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;

use crate::dsp::complex::append;

/// Samples that come a few at a time are gathered into pieces of this length.
const SHORTEST_PIECE: usize = 2048;

/// A sample's *place* is its number in the stream. Its *position* is counted in samples of the
/// input, of which a decimated stream has only every `step`-th.
#[derive(Clone)]
pub(crate) struct SampleBuffer {
    pub step: f64,
    /// Whether no more samples will come.
    pub has_ended: bool,
    held: Range<i64>,
    /// Each with its first place. They may reach beyond what is held.
    pieces: VecDeque<(i64, Arc<Vec<Complex32>>)>,
}

impl SampleBuffer {
    /// An empty one, whose first sample will have the place `first`.
    pub fn new(step: usize, first: i64) -> Self {
        Self { step: step as f64, has_ended: false, held: first..first, pieces: VecDeque::new() }
    }

    pub fn held(&self) -> Range<i64> {
        self.held.clone()
    }

    /// The position of the first sample that is held.
    pub fn start(&self) -> f64 {
        self.held.start as f64 * self.step
    }

    /// The position after the last sample.
    pub fn end(&self) -> f64 {
        self.held.end as f64 * self.step
    }

    /// The places that are held of those at the `positions`.
    pub fn places(&self, positions: Range<f64>) -> Range<i64> {
        let place = |position: f64| (position / self.step).floor() as i64;
        let first = place(positions.start).clamp(self.held.start, self.held.end);
        first..place(positions.end).clamp(first, self.held.end)
    }

    pub fn push(&mut self, samples: &[Complex32]) {
        let last = self.pieces.back_mut().and_then(|(_, piece)| Arc::get_mut(piece));
        match last.filter(|piece| piece.len() + samples.len() <= piece.capacity()) {
            Some(piece) => append(piece, samples),
            None => {
                let mut piece = Vec::with_capacity(samples.len().max(SHORTEST_PIECE));
                append(&mut piece, samples);
                self.pieces.push_back((self.held.end, Arc::new(piece)));
            }
        }
        self.held.end += samples.len() as i64;
    }

    /// Drops the samples before `position`.
    pub fn forget(&mut self, position: f64) {
        self.held = self.places(position..f64::INFINITY);
        self.pieces.drain(..self.numbers(self.held()).start);
    }

    /// The samples at the `positions`, without a copy.
    pub fn excerpt(&self, positions: Range<f64>) -> Self {
        let has_ended = self.has_ended && positions.end > self.end();
        let held = self.places(positions);
        let pieces = self.pieces.range(self.numbers(held.clone())).cloned().collect();
        Self { step: self.step, has_ended, held, pieces }
    }

    /// The samples at the `places` that are held, in order.
    pub fn slices(&self, places: Range<i64>) -> impl Iterator<Item = &[Complex32]> {
        let places = places.start.max(self.held.start)..places.end.min(self.held.end);
        self.pieces.range(self.numbers(places.clone())).map(move |(first, piece)| {
            let index = |place: i64| (place - first).clamp(0, piece.len() as i64) as usize;
            &piece[index(places.start)..index(places.end.max(places.start))]
        })
    }

    /// All the samples that are held, in order.
    pub fn pieces(&self) -> Vec<&[Complex32]> {
        self.slices(self.held()).collect()
    }

    /// The samples at the `places` that are held, copied only if they lie in several pieces.
    pub fn view(&self, places: Range<i64>) -> Cow<'_, [Complex32]> {
        let mut slices = self.slices(places.clone());
        match (slices.next(), slices.next()) {
            (Some(only), None) => Cow::Borrowed(only),
            _ => Cow::Owned(self.to_vec(places)),
        }
    }

    /// A copy of the samples at the `places` that are held.
    pub fn to_vec(&self, places: Range<i64>) -> Vec<Complex32> {
        let mut samples = Vec::with_capacity(self.slices(places.clone()).map(<[_]>::len).sum());
        self.slices(places).for_each(|slice| append(&mut samples, slice));
        samples
    }

    /// Fills `output` with the samples from the place `first` on, and zeros where none are held.
    pub fn read(&self, first: i64, output: &mut [Complex32]) {
        let missing = ((self.held.start - first).max(0) as usize).min(output.len());
        let (places, mut at) = (first..first + output.len() as i64, missing);
        for slice in self.slices(places) {
            output[at..][..slice.len()].copy_from_slice(slice);
            at += slice.len();
        }
        output[..missing].fill(Complex32::ZERO);
        output[at..].fill(Complex32::ZERO);
    }

    /// The memory of the samples that are held.
    pub fn bytes(&self) -> usize {
        (self.held.end - self.held.start) as usize * size_of::<Complex32>()
    }

    /// The numbers of the pieces that hold the `places`.
    fn numbers(&self, places: Range<i64>) -> Range<usize> {
        let ends_before = |(first, piece): &(i64, Arc<Vec<_>>)| first + piece.len() as i64;
        let first = self.pieces.partition_point(|piece| ends_before(piece) <= places.start);
        first..self.pieces.partition_point(|piece| piece.0 < places.end).max(first)
    }
}

impl From<Vec<Complex32>> for SampleBuffer {
    fn from(samples: Vec<Complex32>) -> Self {
        Self {
            held: 0..samples.len() as i64,
            pieces: [(0, samples.into())].into(),
            ..Self::new(1, 0)
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn any_range_reads_as_from_one_vector(
            chunks in prop::collection::vec(0..3000_usize, 0..12),
            [forgotten, first, last] in [-500..9000_i64, -500..9000, -500..9000],
        ) {
            let (mut buffer, mut all, mut shared) = (SampleBuffer::new(1, 0), vec![], vec![]);
            for length in chunks {
                let start = all.len();
                all.extend((start..start + length).map(|n| Complex32::from(n as f32 + 1.0)));
                buffer.push(&all[start..]);
                shared.extend((length % 3 == 0).then(|| buffer.clone()));
            }
            buffer.forget(forgotten as f64);
            let held = |n: i64| all.get(n as usize).filter(|_| n >= forgotten).copied();
            let expected: Vec<_> = (first..last).filter_map(held).collect();
            prop_assert_eq!(&buffer.to_vec(first..last), &expected);
            prop_assert_eq!(&buffer.excerpt(first as f64..last as f64).to_vec(0..99_999), &expected);
            let mut padded = vec![Complex32::ONE; (first..last).count()];
            buffer.read(first, &mut padded);
            prop_assert!(padded.into_iter().eq((first..last).map(|n| held(n).unwrap_or_default())));
        }
    }
}
