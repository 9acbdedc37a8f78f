//! Root-raised-cosine pulse shaping at any number of samples a symbol.
//!
//! The pulse is tabulated at many fractions of a symbol, so a sample at any instant is one dot
//! product with the symbols around it.

use std::f64::consts::PI;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::Complex32;

use crate::simd::{LANES, splat};

/// Fractions of a symbol in the table. Rounding to them adds an error near -60 dB.
const FRACTIONS: usize = 1024;

/// Symbols on each side of a sample that contribute to it. The tails of a low roll-off are longer: at 0.05,
/// those past 32 symbols hold about −46 dB of the energy.
fn half_span(rolloff: f64) -> usize {
    if rolloff < 0.19 { 32 } else { 16 }
}

/// Turns a stream of symbols into samples of the same mean power.
pub(crate) struct PulseShaper {
    half_span: usize,
    /// For each fraction, the weights of the symbols around it, each twice: for I and for Q.
    table: Vec<Vec<f32>>,
    /// The instant of sample 0, in symbols.
    start: f64,
    symbols_per_sample: f64,
    samples_made: u64,
    /// The symbols from number `dropped` on, counting `half_span - 1` zeros before the first.
    window: Vec<Complex32>,
    dropped: u64,
    simd: Level,
}

impl PulseShaper {
    /// The first sample falls `start` symbols after the peak of the first symbol.
    pub(crate) fn new(simd: Level, samples_per_symbol: f64, rolloff: f64, start: f64) -> Self {
        let half_span = half_span(rolloff);
        let taps = |fraction: usize| {
            let after_first = (half_span - 1) as f64 + (fraction as f64 + 0.5) / FRACTIONS as f64;
            (0..2 * half_span)
                .flat_map(|i| [pulse(after_first - i as f64, rolloff) as f32; 2])
                .collect()
        };
        Self {
            half_span,
            table: (0..FRACTIONS).map(taps).collect(),
            start,
            symbols_per_sample: samples_per_symbol.recip(),
            samples_made: 0,
            window: vec![Complex32::ZERO; half_span - 1],
            dropped: 0,
            simd,
        }
    }

    /// How many symbols the samples lag by.
    pub(crate) fn delay_symbols(&self) -> usize {
        self.half_span
    }

    /// Takes more symbols, and returns the samples up to [`half_span`] symbols before their end.
    pub(crate) fn shape(&mut self, symbols: &[Complex32]) -> Vec<Complex32> {
        self.window.extend_from_slice(symbols);
        let samples = dispatch!(self.simd, simd => self.ready_samples(simd));
        let spent = self.window.len().saturating_sub(2 * self.half_span);
        self.window.drain(..spent);
        self.dropped += spent as u64;
        samples
    }

    #[inline(always)]
    fn ready_samples<S: Simd>(&mut self, simd: S) -> Vec<Complex32> {
        let mut samples =
            Vec::with_capacity((self.window.len() as f64 / self.symbols_per_sample) as usize);
        let parts: &[f32] = bytemuck::cast_slice(&self.window);
        loop {
            // From the count, not by adding up steps, so that no error builds up.
            let instant = self.start + self.samples_made as i64 as f64 * self.symbols_per_sample;
            let fractions = (instant * FRACTIONS as f64) as i64 as u64;
            let first = (fractions / FRACTIONS as u64 - self.dropped) as usize;
            let Some(around) = parts.get(2 * first..2 * first + 4 * self.half_span) else {
                return samples;
            };
            samples.push(dot(simd, &self.table[(fractions % FRACTIONS as u64) as usize], around));
            self.samples_made += 1;
        }
    }
}

#[inline(always)]
fn dot<S: Simd>(simd: S, taps: &[f32], parts: &[f32]) -> Complex32 {
    let mut sums = splat(simd, 0.0);
    for (taps, parts) in taps.as_chunks::<LANES>().0.iter().zip(parts.as_chunks().0) {
        sums += f32x8::load_array(simd, *taps) * f32x8::load_array(simd, *parts);
    }
    let (low, high) = sums.split();
    let sums = low + high;
    Complex32::new(sums[0] + sums[2], sums[1] + sums[3])
}

/// The pulse of unit energy, `t` symbols from its peak.
fn pulse(t: f64, rolloff: f64) -> f64 {
    // The quotient is 0/0 at these two points, and smooth around them.
    let singular = t.abs() < 1e-7 || ((4.0 * rolloff * t).abs() - 1.0).abs() < 1e-7;
    let t = if singular { t + 1e-5 } else { t };
    let x = 4.0 * rolloff * t;
    ((PI * t * (1.0 - rolloff)).sin() + x * (PI * t * (1.0 + rolloff)).cos())
        / (PI * t * (1.0 - x * x))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn symbols() -> Vec<Complex32> {
        (0..400).map(|i| Complex32::cis((i * i) as f32)).collect()
    }

    /// The defining property: a matched filter gives the symbols back, with no interference.
    #[test]
    fn a_matched_filter_recovers_the_symbols() {
        for (rate, rolloff) in [(2.0, 0.35), (2.4, 0.25), (7.0003, 0.2), (2.0, 0.05)] {
            let samples =
                PulseShaper::new(crate::simd::level(), rate, rolloff, 3.3).shape(&symbols());
            let most = if rolloff < 0.2 { 2e-2 } else { 5e-3 };
            for (index, symbol) in symbols().iter().enumerate().take(340).skip(40) {
                let weight = |n: usize| pulse(3.3 + n as f64 / rate - index as f64, rolloff) / rate;
                let filtered: Complex32 =
                    samples.iter().enumerate().map(|(n, sample)| sample * weight(n) as f32).sum();
                assert!((filtered - symbol).norm() < most, "{rate}: {filtered} against {symbol}");
            }
        }
    }

    #[test]
    fn samples_depend_on_neither_the_chunks_nor_the_simd_level() {
        for (rate, start) in [(2.0, 0.0), (3.7, 100.25), (64.0, 0.9)] {
            let whole = PulseShaper::new(crate::simd::level(), rate, 0.35, start).shape(&symbols());
            assert_eq!(
                whole.len(),
                (((400 - half_span(0.35)) as f64 - start) * rate).ceil() as usize
            );
            for ((name, simd), chunk) in crate::simd::levels().into_iter().zip([1, 7, 33, 250]) {
                let mut shaper = PulseShaper::new(simd, rate, 0.35, start);
                let pieces: Vec<_> = symbols().chunks(chunk).map(|c| shaper.shape(c)).collect();
                assert!(pieces.concat() == whole, "{name}, {rate} samples a symbol");
            }
        }
    }
}
