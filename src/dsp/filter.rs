//! The matched filter, by overlap-save, and the interpolator that follows it.
//!
//! One pair of transforms does four jobs. Choosing which bins to keep removes the carrier. Their
//! weights are the root raised cosine. The inverse transform's length sets the output's rate. And
//! dividing the weights by the spectrum of the cubic B-spline makes the output that spline's
//! coefficients, so that four taps interpolate it to about −55 dB (Unser, "Splines: a perfect fit
//! for signal and image processing", 1999).

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use num_complex::{Complex32, Complex64};
use rustfft::{Fft, FftPlanner};

use super::complex::narrow;
use super::spectrum::raised_cosine;

/// Symbols either side beyond which the pulse is neglected.
pub(crate) const PULSE_HALF_LENGTH: f64 = 32.0;
/// The squared signal reaches to 1.35 symbol rates, and must not alias onto the timing line at 1.
const LEAST_OUTPUT_RATE: f64 = 2.4;
/// The output has one of `RATIOS` samples for every `UNIT` of the input.
const UNIT: usize = 16;
const RATIOS: [usize; 6] = [8, 10, 12, 16, 18, 20];

pub(crate) struct MatchedFilter {
    samples_per_symbol: f64,
    ratio: usize,
    /// Samples at each end of a block that only serve their neighbours.
    overlap: usize,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    rolloff: f32,
    /// From the lowest bin to the highest.
    weights: Vec<f32>,
    block: Vec<Complex32>,
    band: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl MatchedFilter {
    /// For 2 to 6 samples a symbol.
    pub fn new(samples_per_symbol: f64) -> Self {
        let length = if samples_per_symbol < 3.0 { 2048 } else { 4096 };
        let least = LEAST_OUTPUT_RATE * UNIT as f64 / samples_per_symbol;
        let ratio = RATIOS[RATIOS.partition_point(|&ratio| (ratio as f64) < least)];
        let mut planner = FftPlanner::new();
        let forward = planner.plan_fft_forward(length);
        let inverse = planner.plan_fft_inverse(length / UNIT * ratio);
        let scratch = forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len());
        Self {
            samples_per_symbol,
            ratio,
            overlap: ((PULSE_HALF_LENGTH * samples_per_symbol) as usize).next_multiple_of(UNIT),
            rolloff: f32::NAN,
            weights: Vec::new(),
            block: vec![Complex32::ZERO; forward.len()],
            band: vec![Complex32::ZERO; inverse.len()],
            scratch: vec![Complex32::ZERO; scratch],
            forward,
            inverse,
        }
    }

    /// Output samples for each input sample.
    pub fn rate(&self) -> f64 {
        self.ratio as f64 / UNIT as f64
    }

    /// Filters `input`, taken as zero beyond its ends, with no delay. Returns the carrier that it
    /// removed from the first sample on: the bin nearest to `carrier`, in cycles a sample.
    pub fn apply(
        &mut self,
        input: &[Complex32],
        carrier: f64,
        rolloff: f32,
        output: &mut Vec<Complex32>,
    ) -> f64 {
        if rolloff != self.rolloff {
            self.design(rolloff);
        }
        let length = self.block.len();
        let bin = (carrier * length as f64).round();
        let hop = length - 2 * self.overlap;
        output.clear();
        for start in (0..input.len()).step_by(hop) {
            let first = start.saturating_sub(self.overlap);
            let present = &input[first..input.len().min(start + hop + self.overlap)];
            let (before, rest) = self.block.split_at_mut(first + self.overlap - start);
            before.fill(Complex32::ZERO);
            rest[..present.len()].copy_from_slice(present);
            rest[present.len()..].fill(Complex32::ZERO);
            self.forward.process_with_scratch(&mut self.block, &mut self.scratch);
            let turns = bin * (start as f64 - self.overlap as f64) / length as f64;
            self.select_band(bin as isize, narrow(Complex64::cis(-TAU * turns)));
            self.inverse.process_with_scratch(&mut self.band, &mut self.scratch);
            output
                .extend(&self.band[self.overlap / UNIT * self.ratio..][..hop / UNIT * self.ratio]);
        }
        bin / length as f64
    }

    fn select_band(&mut self, centre: isize, turn: Complex32) {
        let half = self.weights.len() / 2;
        let lowest = (centre - half as isize).rem_euclid(self.block.len() as isize);
        self.block.rotate_left(lowest as usize);
        let (positive, rest) = self.band.split_at_mut(half + 1);
        let (stopped, negative) = rest.split_at_mut(rest.len() - half);
        stopped.fill(Complex32::ZERO);
        for (bins, first) in [(negative, 0), (positive, half)] {
            let kept = self.block[first..].iter().zip(&self.weights[first..]);
            for (bin, (value, weight)) in bins.iter_mut().zip(kept) {
                *bin = value * turn * weight;
            }
        }
    }

    fn design(&mut self, rolloff: f32) {
        let length = self.block.len() as f64;
        let bins_per_symbol_rate = length / self.samples_per_symbol;
        let half = (bins_per_symbol_rate * (1.0 + f64::from(rolloff)) / 2.0) as i32;
        let weight = |bin: f64| {
            let angle = PI * bin / self.band.len() as f64;
            let spline = if bin == 0.0 { 1.0 } else { (angle.sin() / angle).powi(4) };
            (raised_cosine(bin / bins_per_symbol_rate, rolloff).sqrt() / spline / length) as f32
        };
        self.weights = (-half..=half).map(f64::from).map(weight).collect();
        self.rolloff = rolloff;
    }
}

/// `gain` times the filter's output at `first`, `first + step`, ... It is zero beyond the ends.
pub(crate) fn interpolate(
    filtered: &[Complex32],
    first: f64,
    step: f64,
    gain: Complex32,
    symbols: &mut [Complex32],
) {
    /// Positions are fixed-point numbers, with this as one.
    const ONE: f64 = (1u64 << 32) as f64;
    let (mut position, step) = (((first - 1.0) * ONE) as i64, (step * ONE).round() as i64);
    let gain = gain / 6.0;
    for symbol in symbols {
        let taps = filtered.get((position >> 32) as usize..).and_then(<[_]>::first_chunk);
        let [a, b, c, d] = taps.unwrap_or(&[Complex32::ZERO; 4]);
        let after = position as u32 as f32 / ONE as f32;
        let before = 1.0 - after;
        let (outer, inner) = (|x: f32| x * x * x, |x: f32| 4.0 + x * x * (3.0 * x - 6.0));
        *symbol =
            gain * (a * outer(before) + b * inner(after) + c * inner(before) + d * outer(after));
        position += step;
    }
}
