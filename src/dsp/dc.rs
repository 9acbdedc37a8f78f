//! Measures a DC offset, and tells whether it is steady.
//!
//! Whatever is taken off a signal takes some of the signal with it: `k` numbers fitted to `n`
//! symbols add noise of `k/n` times its power. So a steady offset is averaged over many stretches,
//! and only one that is seen to move is fitted more closely, by [`super::detrend`].

use std::ops::Add;

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::{Complex32, Complex64};

use crate::simd::wide::{MOST_LANES, lanes, load, splat};

/// A steady offset is averaged over about this many symbols, which leaves −54 dB.
const MEMORY: f64 = 250_000.0;
/// A steady mean strays from the average by this χ² once in exp(9), or 8,000, stretches. That
/// restarts the average.
const JUMP: f64 = 9.0;
/// The signal's own mean reaches this χ² once in 200,000 averages.
const EVIDENT: f64 = 12.25;
/// An offset with less than this share of the power costs 0.05 dB at an Es/N0 of 16 dB.
const HARMLESS_SHARE: f64 = 3e-4;
/// A steady offset seems to move, at any one scale, once in exp(11), or 60,000, stretches.
pub(super) const MOVEMENT_MARGIN: f64 = 11.0;
/// What `f32` sums cannot resolve, as a share of their energy.
const ROUNDING: f64 = 1e-6;

/// The sums of some samples.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct DcSums {
    pub count: f64,
    pub sum: Complex64,
    /// The energy around the mean of each block that went into this.
    pub scatter: f64,
}

impl DcSums {
    pub fn mean(&self) -> Complex64 {
        self.sum / self.count.max(1.0)
    }

    /// The χ² of the difference between two means, if every sample were independent. Each has its
    /// own variance, so a change of level is no change of the offset.
    pub fn contrast(&self, other: &Self) -> f64 {
        let difference = self.sum * other.count - other.sum * self.count;
        let variance = self.scatter * other.count.powi(2) + other.scatter * self.count.powi(2);
        difference.norm_sqr() / variance.max(f64::MIN_POSITIVE)
    }
}

impl Add for DcSums {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            count: self.count + other.count,
            sum: self.sum + other.sum,
            scatter: self.scatter + other.scatter,
        }
    }
}

/// The moments of `scale` times each block of `length` samples, of which the last may be shorter.
/// And the size of the greatest I or Q value, which is NaN if any is.
pub(super) fn blocks(
    simd: Level,
    samples: &[Complex32],
    scale: f32,
    length: usize,
) -> (Vec<DcSums>, f32) {
    dispatch!(simd, simd => measure(simd, samples, scale, length))
}

#[inline(always)]
fn measure<S: Simd>(
    simd: S,
    samples: &[Complex32],
    scale: f32,
    length: usize,
) -> (Vec<DcSums>, f32) {
    let mut blocks = Vec::with_capacity(samples.len().div_ceil(length));
    // As whole numbers, sizes keep their order, and NaN is the greatest.
    let mut peak = splat(simd, 0.0).to_bits();
    for block in samples.chunks(length) {
        let parts: &[f32] = bytemuck::cast_slice(block);
        // Two independent sums keep the adders busy.
        let ([mut sums, mut squares], half) = ([[splat(simd, 0.0); 2]; 2], lanes::<S>());
        let (whole, rest) = parts.split_at(parts.len() - parts.len() % (2 * half));
        let mut padded = [0.0; 2 * MOST_LANES];
        padded.iter_mut().zip(rest).for_each(|(padded, part)| *padded = *part);
        for parts in [whole, &padded[..rest.len().next_multiple_of(2 * half)]] {
            for pair in parts.chunks_exact(2 * half) {
                for i in 0..2 {
                    let value = load(simd, pair, i * half) * scale;
                    (sums[i], squares[i]) = (sums[i] + value, value.mul_add(value, squares[i]));
                    peak = peak.max(value.abs().to_bits());
                }
            }
        }
        let (re, im) = sums[0].deinterleave(sums[1]);
        let sum = Complex64::new(re.reduce_sum().into(), im.reduce_sum().into());
        let (count, energy) =
            (block.len() as f64, f64::from((squares[0] + squares[1]).reduce_sum()));
        let scatter = (energy - sum.norm_sqr() / count).max(ROUNDING * energy);
        blocks.push(DcSums { count, sum, scatter });
    }
    (blocks, f32::from_bits(peak.reduce_max()))
}

/// The moments of all the blocks, and whether their means differ. Neighbours are compared and then
/// merged, scale by scale, as in the Haar transform.
pub(super) fn merge(mut blocks: Vec<DcSums>, samples_per_symbol: f64) -> (DcSums, bool) {
    let mut moves = false;
    while blocks.len() > 1 {
        let pairs = blocks.len() / 2;
        // Only one sample a symbol is sure to be independent.
        let limit = ((pairs as f64).ln() + MOVEMENT_MARGIN) * samples_per_symbol;
        for pair in 0..pairs {
            let (first, second) = (blocks[2 * pair], blocks[2 * pair + 1]);
            moves |= first.contrast(&second) > limit;
            blocks[pair] = first + second;
        }
        blocks.drain(pairs..2 * pairs);
    }
    (blocks.pop().unwrap_or_default(), moves)
}

/// The average of a steady offset, in the input's units.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct SteadyOffset {
    pub mean: Complex64,
    symbols: f64,
    /// Around the mean, in the last stretch.
    power: f64,
}

impl SteadyOffset {
    /// Whether a stretch of `symbols` with this mean and power has the offset of those before.
    pub fn agrees(&self, mean: Complex64, power: f64, symbols: f64) -> bool {
        let variance = power / symbols + power / self.symbols;
        self.is_known() && (mean - self.mean).norm_sqr() < JUMP * variance
    }

    /// Enters a stretch of `symbols`.
    pub fn add(&mut self, mean: Complex64, power: f64, symbols: f64) {
        if self.agrees(mean, power, symbols) {
            self.symbols = symbols + self.symbols.min(MEMORY);
            self.mean += (mean - self.mean) * (symbols / self.symbols);
        } else {
            (self.mean, self.symbols) = (mean, symbols);
        }
        self.power = power;
    }

    pub fn is_known(&self) -> bool {
        self.symbols > 0.0
    }

    /// Whether there plainly is an offset that matters.
    pub fn is_harmful(&self) -> bool {
        self.mean.norm_sqr() > HARMLESS_SHARE.max(EVIDENT / self.symbols) * self.power
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::complex::{noise, widen};
    use crate::simd::levels;

    #[test]
    fn every_level_measures_as_the_formula_does() {
        for (name, simd) in levels() {
            for (samples, length) in [(0, 32), (5, 32), (1000, 77), (1027, 256)] {
                let samples: Vec<_> = noise(samples, 1).iter().map(|s| s + 0.5).collect();
                let (measured, peak) = blocks(simd, &samples, 2.0, length);
                let sizes = samples.iter().map(|sample| sample.re.abs().max(sample.im.abs()));
                assert_eq!(peak, 2.0 * sizes.fold(0.0, f32::max), "{name}");
                assert_eq!(measured.len(), samples.len().div_ceil(length));
                for (got, block) in measured.iter().zip(samples.chunks(length)) {
                    let scaled = || block.iter().map(|sample| 2.0 * widen(*sample));
                    let mean = scaled().sum::<Complex64>() / block.len() as f64;
                    let scatter: f64 = scaled().map(|sample| (sample - mean).norm_sqr()).sum();
                    assert!((got.mean() - mean).norm() < 1e-5, "{name}");
                    assert!((got.scatter - scatter).abs() < 1e-2, "{name}");
                }
            }
        }
    }
}
