//! Brings a high sample rate down to between 3 and 6 samples a symbol, which bounds the buffer.
//!
//! The filter is a Kaiser-windowed sinc. It is flat out to one symbol rate either side, where the
//! signal can lie, and stops what would alias there.

use std::f64::consts::PI;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::Complex32;

use super::complex::append;
use crate::simd::{LANES, splat};

const LEAST_SAMPLES_PER_SYMBOL: f64 = 3.0;
/// Outputs that the filter reaches to either side. With `KAISER_BETA`, it stops 65 dB.
const HALF_LENGTH: usize = 7;
const KAISER_BETA: f64 = 6.6;

pub(crate) struct Decimator {
    level: Level,
    factor: usize,
    /// Each tap twice, for I and Q, then zeros up to a whole number of pairs of vectors.
    taps: Vec<f32>,
    /// The input from the first tap of the next output on.
    history: Vec<Complex32>,
}

impl Decimator {
    /// There is none below 6 samples a symbol.
    pub fn for_rate(level: Level, samples_per_symbol: f64) -> Option<Self> {
        let factor = (samples_per_symbol / LEAST_SAMPLES_PER_SYMBOL) as usize;
        (factor > 1).then(|| {
            let half = HALF_LENGTH * factor;
            let tap = |i: usize| {
                let time = (i as f64 - half as f64) / factor as f64;
                let sinc = if i == half { 1.0 } else { (PI * time).sin() / (PI * time) };
                let argument = KAISER_BETA * (1.0 - (time / HALF_LENGTH as f64).powi(2)).sqrt();
                sinc * bessel_i0(argument)
            };
            let sum: f64 = (0..=2 * half).map(tap).sum();
            let mut taps: Vec<f32> =
                (0..=2 * half).flat_map(|i| [(tap(i) / sum) as f32; 2]).collect();
            taps.resize(taps.len().next_multiple_of(2 * LANES), 0.0);
            Self { level, factor, taps, history: vec![Complex32::ZERO; half] }
        })
    }

    /// Output `n` is centred on input `n * factor`.
    pub fn factor(&self) -> usize {
        self.factor
    }

    pub fn push(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        /// Input that is filtered at a time: it stays in the cache.
        const PIECE: usize = 4096;
        for piece in input.chunks(PIECE) {
            append(&mut self.history, piece);
            let before = output.len();
            dispatch!(self.level, simd => self.filter(simd, output));
            self.history.drain(..(output.len() - before) * self.factor);
        }
    }

    #[inline(always)]
    fn filter<S: Simd>(&self, simd: S, output: &mut Vec<Complex32>) {
        for window in self.history.windows(self.taps.len() / 2).step_by(self.factor) {
            let value = dot(simd, bytemuck::cast_slice(window), &self.taps);
            output.push(if value.is_finite() { value } else { self.contain(window) });
        }
    }

    /// Lets a sample that is not finite spoil only the output nearest to it.
    #[cold]
    fn contain(&self, window: &[Complex32]) -> Complex32 {
        let nearest = &window[HALF_LENGTH * self.factor - self.factor / 2..][..self.factor];
        nearest.iter().copied().find(|sample| !sample.is_finite()).unwrap_or_else(|| {
            let terms = window.iter().zip(self.taps.iter().step_by(2));
            terms.filter(|(sample, _)| sample.is_finite()).map(|(sample, tap)| sample * tap).sum()
        })
    }

    /// Writes the outputs that were waiting for later input.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        let delay = self.taps.len() / 2 - HALF_LENGTH * self.factor - 1;
        self.push(&vec![Complex32::ZERO; delay], output);
    }
}

/// By its power series, which has converged by the 24th term up to [`KAISER_BETA`].
fn bessel_i0(x: f64) -> f64 {
    (1..=24).rev().fold(1.0, |rest, k| 1.0 + rest * (x / f64::from(2 * k)).powi(2))
}

#[inline(always)]
fn dot<S: Simd>(simd: S, parts: &[f32], taps: &[f32]) -> Complex32 {
    let mut sums = [splat(simd, 0.0); 2];
    for (parts, taps) in parts.chunks_exact(2 * LANES).zip(taps.chunks_exact(2 * LANES)) {
        for (i, sum) in sums.iter_mut().enumerate() {
            let lanes = i * LANES..(i + 1) * LANES;
            let taps = f32x8::from_slice(simd, &taps[lanes.clone()]);
            *sum = f32x8::from_slice(simd, &parts[lanes]).mul_add(taps, *sum);
        }
    }
    let lanes: [Complex32; LANES / 2] = bytemuck::cast((sums[0] + sums[1]).to_array());
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use num_complex::Complex64;

    use super::*;
    use crate::dsp::complex::narrow;
    use crate::simd::levels;

    #[test]
    fn every_level_passes_the_band_undelayed_and_stops_its_aliases() {
        for (name, level) in levels() {
            for rate in [6.0, 11.7, 64.0] {
                let factor = (rate / 3.0) as usize;
                let alias = rate / factor as f64 - 1.0;
                for (frequency, gain) in [(0.0, 1.0), (-0.6, 1.0), (1.0, 1.0), (alias, 0.0)] {
                    let tone = |n: usize| narrow(Complex64::cis(TAU * frequency / rate * n as f64));
                    let input: Vec<_> = (0..5003).map(tone).collect();
                    let mut decimator = Decimator::for_rate(level, rate).unwrap();
                    let mut output = Vec::new();
                    input.chunks(777).for_each(|chunk| decimator.push(chunk, &mut output));
                    decimator.flush(&mut output);
                    assert_eq!(output.len(), input.len().div_ceil(factor));
                    for (n, got) in
                        output.iter().enumerate().rev().skip(HALF_LENGTH).rev().skip(HALF_LENGTH)
                    {
                        let error = (got - tone(n * factor) * gain).norm();
                        assert!(error < 1e-3, "{name}, rate {rate}, at {frequency}: {error}");
                    }
                }
            }
        }
    }
}
