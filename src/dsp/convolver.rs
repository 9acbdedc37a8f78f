//! One block of overlap-save: shifted in frequency, filtered, and brought to another rate.

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex32;

use super::fft::Fft;
use super::row::Row;
use crate::simd::wide::{lane_numbers, load};

/// Hides the level, whose vectors the buffers are made of.
pub(super) trait Convolver: Send {
    /// Sets the gain of the bins from zero frequency up, which those below it mirror. Further
    /// bins are stopped.
    fn set_weights(&mut self, weights: &[f32]);

    /// Sets the frequency that is taken off first, in cycles a sample.
    fn tune(&mut self, carrier: f32);

    /// Replaces the block at the start of `samples` with the output: `gain` times its circular
    /// convolution, not divided by its length.
    fn apply(&mut self, samples: &mut [Complex32], gain: Complex32);
}

/// For blocks and outputs of these lengths.
pub(super) fn new(level: Level, lengths: [usize; 2]) -> Box<dyn Convolver> {
    dispatch!(level, simd => Box::new(AtLevel::new(simd, lengths)))
}

struct AtLevel<S: Simd> {
    simd: S,
    forward: Fft<S>,
    inverse: Fft<S>,
    output_rows: usize,
    /// The carrier's conjugate, across a block.
    wave: Vec<Row<S>>,
    /// From the lowest bin that passes to the highest. Half of them are below zero.
    weights: Vec<S::f32s>,
    rows: Vec<Row<S>>,
    spare: Vec<Row<S>>,
}

impl<S: Simd> AtLevel<S> {
    fn new(simd: S, [block, output]: [usize; 2]) -> Self {
        let rows = |length| vec![Row::splat(simd, Complex32::ONE); length / Row::<S>::LEN];
        Self {
            simd,
            forward: Fft::new(simd, block),
            inverse: Fft::new(simd, output),
            output_rows: output / Row::<S>::LEN,
            wave: rows(block),
            weights: Vec::new(),
            rows: rows(block.max(output)),
            spare: rows(block.max(output)),
        }
    }

    #[inline(always)]
    fn convolve(&mut self, samples: &mut [Complex32], gain: Complex32) {
        let (simd, lanes) = (self.simd, Row::<S>::LEN);
        for ((row, samples), &wave) in
            self.rows.iter_mut().zip(samples.chunks_exact(lanes)).zip(&self.wave)
        {
            *row = Row::load(simd, samples) * wave;
        }
        self.forward.apply(&mut self.rows, &mut self.spare);

        let (below, above) = self.weights.split_at(self.weights.len() / 2);
        let (bins, band) = (&self.rows[..self.wave.len()], &mut self.spare[..self.output_rows]);
        let (positive, rest) = band.split_at_mut(above.len());
        let (stopped, negative) = rest.split_at_mut(rest.len() - below.len());
        stopped.fill(Row::splat(simd, Complex32::ZERO));
        let sides = [(positive, bins, above), (negative, &bins[bins.len() - below.len()..], below)];
        for (band, bins, weights) in sides {
            for ((kept, &bin), &weight) in band.iter_mut().zip(bins).zip(weights) {
                *kept = (bin * Row::splat(simd, gain)).scale(weight).swapped();
            }
        }

        self.inverse.apply(&mut self.spare, &mut self.rows);
        for (row, output) in
            self.spare[..self.output_rows].iter().zip(samples.chunks_exact_mut(lanes))
        {
            row.swapped().store(output);
        }
    }
}

impl<S: Simd> Convolver for AtLevel<S> {
    fn set_weights(&mut self, weights: &[f32]) {
        let half = weights.len().next_multiple_of(Row::<S>::LEN);
        let weight = |bin: usize| weights.get(bin.abs_diff(half)).copied().unwrap_or(0.0);
        let both: Vec<f32> = (0..2 * half).map(weight).collect();
        self.weights = both.chunks(Row::<S>::LEN).map(|row| load(self.simd, row, 0)).collect();
    }

    fn tune(&mut self, carrier: f32) {
        self.simd.vectorize(
            #[inline(always)]
            || {
                for (first, wave) in (0..).step_by(Row::<S>::LEN).zip(&mut self.wave) {
                    *wave = Row::cis((lane_numbers(self.simd) + first as f32) * -carrier);
                }
            },
        );
    }

    fn apply(&mut self, samples: &mut [Complex32], gain: Complex32) {
        self.simd.vectorize(
            #[inline(always)]
            || self.convolve(samples, gain),
        );
    }
}
