//! The kernel of the [resampler](super::resampler): one block of overlap-save.

use std::cell::RefCell;
use std::f32::consts::PI;
use std::mem::{Discriminant, discriminant};

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex32;

use super::fft::Fft;
use super::resampler::Passband;
use super::row::Row;
use crate::simd::math::{cos_sin, polynomial};
use crate::simd::wide::{lane_numbers, splat};

/// A band that is wider than the input fades out over this many cycles a sample, so that its two
/// ends add up to one where they meet.
const NYQUIST_EDGE: f32 = 0.02;
/// The plans that a thread keeps. One carrier uses up to four.
const MOST_PLANS: usize = 12;

/// What is made of a passband.
#[derive(Clone, Copy)]
pub(super) enum FilterResponse {
    /// The passband itself, left wherever it aliases to.
    Flat,
    /// Its square root, moved down by `shift` bins, which are a multiple of every level's lanes. It
    /// is divided by the spectrum of the cubic B-spline, so that four taps interpolate the output
    /// to about −55 dB (Unser, "Splines: a perfect fit for signal and image processing", 1999).
    Matched { shift: i64 },
}

/// Hides the SIMD level, whose vectors the buffers are made of.
pub(super) trait Convolver {
    fn design(&mut self, band: Passband, response: FilterResponse);

    /// Replaces the block at the start of `samples` with `gain` times its circular convolution.
    fn apply(&mut self, samples: &mut [Complex32], gain: Complex32);
}

struct BlockPlan {
    key: (Discriminant<Level>, [usize; 2]),
    convolver: Box<dyn Convolver>,
    block: Vec<Complex32>,
}

/// Lends `work` the convolver for blocks and outputs of these `lengths`, and room for either.
/// Making one takes as long as a hundred blocks, so each thread keeps those that it used last.
pub(super) fn with<T>(
    simd: Level,
    lengths: [usize; 2],
    work: impl FnOnce(&mut dyn Convolver, &mut [Complex32]) -> T,
) -> T {
    thread_local!(static PLANS: RefCell<Vec<BlockPlan>> = const { RefCell::new(Vec::new()) });
    /// The samples in a cache line, which no vector should straddle.
    const LINE: usize = 8;
    let key = (discriminant(&simd), lengths);
    PLANS.with_borrow_mut(|plans| {
        let found = plans.iter().position(|plan| plan.key == key);
        let mut plan = found.map(|at| plans.remove(at)).unwrap_or_else(|| BlockPlan {
            key,
            convolver: dispatch!(simd, simd => Box::new(Transforms::new(simd, lengths))),
            block: vec![Complex32::ZERO; lengths[0].max(lengths[1]) + LINE],
        });
        let aligned = plan.block.as_ptr().align_offset(LINE * size_of::<Complex32>()).min(LINE);
        let result = work(&mut *plan.convolver, &mut plan.block[aligned..]);
        plans.truncate(MOST_PLANS - 1);
        plans.insert(0, plan);
        result
    })
}

struct Transforms<S: Simd> {
    simd: S,
    forward: Fft<S>,
    inverse: Fft<S>,
    /// The rows of a block and of its output.
    counts: [usize; 2],
    /// The gains from the lowest bin that passes, and that bin's row in each of the two spectra.
    weights: Vec<S::f32s>,
    lowest: [usize; 2],
    rows: Vec<Row<S>>,
    spare: Vec<Row<S>>,
}

impl<S: Simd> Transforms<S> {
    fn new(simd: S, lengths: [usize; 2]) -> Self {
        let counts = lengths.map(|length| length / Row::<S>::LEN);
        let rows = vec![Row::splat(simd, Complex32::ZERO); counts[0].max(counts[1])];
        let [forward, inverse] = lengths.map(|length| Fft::new(simd, length));
        let (weights, spare) = (Vec::new(), rows.clone());
        Self { simd, forward, inverse, counts, weights, lowest: [0; 2], rows, spare }
    }

    #[inline(always)]
    fn weigh(&mut self, Passband { centre, width, rolloff }: Passband, response: FilterResponse) {
        let (simd, lanes) = (self.simd, Row::<S>::LEN as i64);
        let [inputs, outputs] = self.counts.map(|rows| (rows as i64 * lanes) as f32);
        let reach = (width * (1.0 + f64::from(rolloff))).min(1.0 + f64::from(NYQUIST_EDGE)) / 2.0;
        let row = |frequency: f64| (frequency * self.counts[0] as f64).floor() as i64;
        let (lowest, highest) = (row(centre - reach), row(centre + reach));
        let shift = if let FilterResponse::Matched { shift } = response { shift } else { 0 };
        let places = [(lowest, self.counts[0]), (lowest - shift / lanes, self.counts[1])];
        self.lowest = places.map(|(row, count)| row.rem_euclid(count as i64) as usize);

        let [zero, one] = [0.0, 1.0].map(|value| splat(simd, value));
        self.weights.clear();
        for bin in (lowest * lanes..=highest * lanes).step_by(lanes as usize) {
            let offset = (bin as f64 - centre * f64::from(inputs)) as f32;
            let distance = ((lane_numbers(simd) + offset) / inputs).abs();
            let across_skirt = (distance / width as f32 - 0.5) / rolloff + 0.5;
            let root = cos_sin(across_skirt.max(zero).min(one) * 0.25).0;
            let gain = match response {
                FilterResponse::Flat => root * root,
                FilterResponse::Matched { .. } => {
                    let angle = (lane_numbers(simd) + (bin - shift) as f32) * (PI / outputs);
                    let series = [1.0, -1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0];
                    let sinc = polynomial(angle * angle, series);
                    let inside = ((distance - 0.5) / -NYQUIST_EDGE + 0.5).max(zero).min(one);
                    root * inside / (sinc * sinc * sinc * sinc)
                }
            };
            self.weights.push(gain / inputs);
        }
    }

    #[inline(always)]
    fn convolve(&mut self, samples: &mut [Complex32], gain: Complex32) {
        let (simd, lanes, [inputs, outputs]) = (self.simd, Row::<S>::LEN, self.counts);
        for (row, samples) in self.rows[..inputs].iter_mut().zip(samples.chunks_exact(lanes)) {
            *row = Row::load(simd, samples);
        }
        self.forward.apply(&mut self.rows, &mut self.spare);

        let (bins, band) = (&self.rows[..inputs], &mut self.spare[..outputs]);
        let next = |row: usize, count: usize| if row + 1 == count { 0 } else { row + 1 };
        let [mut from, mut to] = self.lowest;
        for &weight in &self.weights {
            band[to] = (bins[from] * Row::splat(simd, gain)).scale(weight).swapped();
            (from, to) = (next(from, inputs), next(to, outputs));
        }
        for _ in self.weights.len()..outputs {
            band[to] = Row::splat(simd, Complex32::ZERO);
            to = next(to, outputs);
        }

        self.inverse.apply(&mut self.spare, &mut self.rows);
        for (row, output) in self.spare[..outputs].iter().zip(samples.chunks_exact_mut(lanes)) {
            row.swapped().store(output);
        }
    }
}

impl<S: Simd> Convolver for Transforms<S> {
    fn design(&mut self, band: Passband, response: FilterResponse) {
        self.simd.vectorize(
            #[inline(always)]
            || self.weigh(band, response),
        );
    }

    fn apply(&mut self, samples: &mut [Complex32], gain: Complex32) {
        self.simd.vectorize(
            #[inline(always)]
            || self.convolve(samples, gain),
        );
    }
}
