//! The matched filter, by overlap-save.
//!
//! One pair of transforms does three jobs. The bins' weights are the root raised cosine. The inverse
//! transform's length sets the output's rate. And dividing the weights by the spectrum of the cubic
//! B-spline makes the output that [spline]'s coefficients, so that four taps interpolate it to about
//! −55 dB (Unser, "Splines: a perfect fit for signal and image processing", 1999).

use std::f64::consts::TAU;

use fearless_simd::Level;
use num_complex::{Complex32, Complex64};

use super::complex::{append, narrow};
use super::convolver::{self, Convolver};
use super::spectrum::raised_cosine;
use super::spline;

/// Symbols either side beyond which the pulse is neglected.
pub(crate) const PULSE_HALF_LENGTH: f64 = 32.0;
/// The squared signal reaches to 1.35 symbol rates, and must not alias onto the timing line at 1.
const LEAST_OUTPUT_RATE: f64 = 2.4;
/// Samples in a transform. Half as many overlap too much, and twice as many leave the cache.
const BLOCK: usize = 2048;
/// The output has one of `RATIOS` samples for every `UNIT` of the input, and so under 4 a symbol.
const UNIT: usize = 8;
const RATIOS: [usize; 4] = [4, 5, 8, 10];

/// Room for a block at any of the rates. No vector in it straddles two cache lines.
#[repr(align(64))]
struct Block([Complex32; BLOCK / UNIT * RATIOS[RATIOS.len() - 1]]);

pub(crate) struct MatchedFilter {
    samples_per_symbol: f64,
    ratio: usize,
    /// Samples at each end of a block that only serve their neighbours.
    overlap: usize,
    rolloff: f32,
    convolver: Box<dyn Convolver>,
    block: Box<Block>,
}

impl MatchedFilter {
    /// For 2 to 6 samples a symbol.
    pub fn new(level: Level, samples_per_symbol: f64) -> Self {
        let least = LEAST_OUTPUT_RATE * UNIT as f64 / samples_per_symbol;
        let ratio = RATIOS[RATIOS.partition_point(|&ratio| (ratio as f64) < least)];
        Self {
            samples_per_symbol,
            ratio,
            overlap: ((PULSE_HALF_LENGTH * samples_per_symbol) as usize).next_multiple_of(UNIT),
            rolloff: f32::NAN,
            convolver: convolver::new(level, [BLOCK, BLOCK / UNIT * ratio]),
            block: Box::new(Block([Complex32::ZERO; _])),
        }
    }

    /// Output samples for each input sample.
    pub fn rate(&self) -> f64 {
        self.ratio as f64 / UNIT as f64
    }

    /// Takes `carrier`, in cycles a sample, off `length` samples from the first on, and filters them
    /// with no delay. `input` fills a block with the samples from a place on, which may lie outside.
    pub fn apply(
        &mut self,
        input: &dyn Fn(isize, &mut [Complex32]),
        length: usize,
        carrier: f32,
        rolloff: f32,
        output: &mut Vec<Complex32>,
    ) {
        if rolloff != self.rolloff {
            self.design(rolloff);
        }
        self.convolver.tune(carrier);
        let hop = BLOCK - 2 * self.overlap;
        let [skipped, kept] = [self.overlap, hop].map(|samples| samples / UNIT * self.ratio);
        output.clear();
        for start in (0..length).step_by(hop) {
            let first = start as isize - self.overlap as isize;
            input(first, &mut self.block.0[..BLOCK]);
            let turn = narrow(Complex64::cis(-TAU * f64::from(carrier) * first as f64));
            self.convolver.apply(&mut self.block.0, turn);
            append(output, &self.block.0[skipped..][..kept]);
        }
    }

    fn design(&mut self, rolloff: f32) {
        let length = BLOCK as f64;
        let bins_per_symbol_rate = length / self.samples_per_symbol;
        let highest = (bins_per_symbol_rate * (1.0 + f64::from(rolloff)) / 2.0) as i32;
        let weight = |bin: f64| {
            let spline = spline::response(bin / (length * self.rate()));
            (raised_cosine(bin / bins_per_symbol_rate, rolloff).sqrt() / spline / length) as f32
        };
        let weights: Vec<f32> = (0..=highest).map(f64::from).map(weight).collect();
        self.convolver.set_weights(&weights);
        self.rolloff = rolloff;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::levels;

    #[test]
    fn every_level_gives_a_tone_the_gain_of_its_distance_from_the_carrier() {
        let tone = |turns: f64| narrow(Complex64::cis(TAU * turns));
        for (name, level) in levels() {
            for (rate, carrier) in
                [(2.0, 0.125), (2.9, -0.07), (3.3, 0.0), (4.1, 0.01), (5.99, -0.04)]
            {
                let (mut filter, mut output) = (MatchedFilter::new(level, rate), Vec::new());
                for distance in [0.013, -0.31, 0.5, -0.58, 0.83] {
                    let frequency = f64::from(carrier) + distance / rate;
                    let input = |first: isize, block: &mut [Complex32]| {
                        (first..).zip(block).for_each(|(n, s)| *s = tone(frequency * n as f64));
                    };
                    filter.apply(&input, 5000, carrier, 0.35, &mut output);
                    let step = rate * filter.rate();
                    let got = spline::interpolate(level, &output, [step; 2], 800, Complex32::ONE);
                    let gain = raised_cosine(distance, 0.35).sqrt() as f32;
                    for (n, got) in (1..).map(f64::from).zip(got) {
                        let error = (got - tone(n * distance) * gain).norm();
                        assert!(error < 8e-3, "{name}, {rate}, {distance}: {error} at {n}");
                    }
                }
            }
        }
    }
}
