//! A radio's I/Q imbalance.
//!
//! A signal whose phase takes all values alike has a mean square of zero. Unequal gains of I and Q,
//! or a skew between them, give it one. Its ratio to the power, the *impropriety*, is all that is
//! needed to make Q square to I again (Gram and Schmidt).
//!
//! BPSK with no carrier offset is improper too, but only within its own band. The radio's fault is
//! the same at every frequency, and that is how [`ImageEstimator`] tells it.

use std::f64::consts::{FRAC_PI_2, LN_2};
use std::ops::Range;

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::{Complex32, Complex64};

use super::complex::{narrow, widen};
use super::median;
use super::row::Row;
use crate::simd::wide::splat;

/// The impropriety is twice the image's amplitude. An image under −40 dB harms no constellation,
/// and one over −10 dB is no radio's doing.
pub(crate) const PLAUSIBLE: Range<f32> = 0.02..0.6;

/// The cells from zero frequency to half the sample rate, and the fewest whose scatter is trusted.
const CELLS: usize = 128;
const FEWEST_CELLS: usize = 24;
/// The estimate rests on about this many samples, which leaves an image near −55 dB.
const MEMORY: f64 = 262_144.0;
/// The squared estimate over its variance. With the fewest cells, chance gives this about once in
/// 10,000, and only while the estimate is too young for [`PLAUSIBLE`] to rule it out.
const SIGNIFICANT: f64 = 14.0;

/// Sums over samples.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Moments {
    /// `Σ x²`.
    pub squares: Complex32,
    /// `Σ |x|²`.
    pub energy: f32,
    /// `Σ |x|⁴`, the variance of `squares` for independent samples.
    pub fourth: f32,
}

impl Moments {
    /// The moments of `samples` times `scale`.
    pub fn of(simd: Level, samples: &[Complex32], scale: f32) -> Self {
        dispatch!(simd, simd => Self::add_up(simd, samples, scale))
    }

    #[inline(always)]
    fn add_up<S: Simd>(simd: S, samples: &[Complex32], scale: f32) -> Self {
        let [mut ii, mut qq, mut iq, mut fourth] = [splat(simd, 0.0); 4];
        for samples in samples.chunks(Row::<S>::LEN) {
            let Row { re, im } = Row::load(simd, samples).scale(scale);
            let power = re.mul_add(re, im * im);
            iq = re.mul_add(im, iq);
            (ii, qq, fourth) =
                (re.mul_add(re, ii), im.mul_add(im, qq), power.mul_add(power, fourth));
        }
        let (ii, qq) = (ii.reduce_sum(), qq.reduce_sum());
        Self {
            squares: Complex32::new(ii - qq, 2.0 * iq.reduce_sum()),
            energy: ii + qq,
            fourth: fourth.reduce_sum(),
        }
    }
}

/// Restores Q in samples of this `impropriety`. I stays as it is.
pub(crate) fn rebalance(simd: Level, samples: &mut [Complex32], impropriety: Complex32) {
    let root = (1.0 - impropriety.norm_sqr()).sqrt();
    let (own, leak) = ((1.0 + impropriety.re) / root, impropriety.im / root);
    dispatch!(simd, _ => mix_into_q(samples, own, leak));
}

#[inline(always)]
fn mix_into_q(samples: &mut [Complex32], own: f32, leak: f32) {
    for sample in samples {
        *sample = Complex32::new(sample.re, sample.im * own - sample.re * leak);
    }
}

/// Measures the impropriety from each frequency's correlation with its mirror image.
pub(crate) struct ImageEstimator {
    /// For each cell, `2 Σ X(f)·X(−f)` and `Σ |X(f)|² + |X(−f)|²`.
    cells: [(Complex64, f64); CELLS],
}

impl ImageEstimator {
    pub fn new() -> Self {
        Self { cells: [(Complex64::ZERO, 0.0); CELLS] }
    }

    /// Enters the finite transform of a windowed block of at least 256 samples.
    pub fn add(&mut self, bins: &[Complex32]) {
        let (width, kept) = (bins.len() / (2 * CELLS), 1.0 - bins.len() as f64 / MEMORY);
        for (cell, (product, power)) in self.cells.iter_mut().enumerate() {
            (*product, *power) = (*product * kept, *power * kept);
            // A DC offset fills the first two bins.
            for bin in (cell * width).max(2)..(cell + 1) * width {
                let (upper, lower) = (widen(bins[bin]), widen(bins[bins.len() - bin]));
                *product += 2.0 * upper * lower;
                *power += upper.norm_sqr() + lower.norm_sqr();
            }
        }
    }

    /// The impropriety that the cells of a band agree on, if it is sure. Frequencies are in cycles
    /// a sample.
    pub fn impropriety(&self, centre: f64, width: f64) -> Option<Complex32> {
        let half = (width / 2.0).max(FEWEST_CELLS as f64 / (2 * CELLS) as f64);
        let cell = |frequency: f64| ((frequency * (2 * CELLS) as f64) as usize).min(CELLS);
        let centre = super::wrap(centre).abs();
        let cells = self.cells[cell(centre - half)..cell(centre + half)].iter();
        let found: Vec<_> = cells.filter(|cell| cell.1 > 0.0).map(|cell| cell.0 / cell.1).collect();
        let middle = |part: &dyn Fn(&Complex64) -> f64| median(found.iter().map(part).collect());
        let agreed = Complex64::new(middle(&|x| x.re), middle(&|x| x.im));
        let scatter = middle(&|x| (x - agreed).norm_sqr()) / LN_2;
        let is_sure = agreed.norm_sqr() * found.len() as f64 > SIGNIFICANT * FRAC_PI_2 * scatter;
        is_sure.then(|| narrow(agreed))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::complex::noise;
    use crate::dsp::spectrum::Periodogram;
    use crate::simd::levels;

    fn measured(samples: &[Complex32]) -> Option<Complex32> {
        let (mut periodogram, mut estimator) = (Periodogram::new(1024), ImageEstimator::new());
        for block in samples.chunks_exact(1024) {
            periodogram.add(block);
            estimator.add(periodogram.transform());
        }
        estimator.impropriety(0.0, 1.0)
    }

    #[test]
    fn every_level_restores_q() {
        let sent: Vec<_> = noise(100_001, 1).iter().map(|sample| sample * 1e-25).collect();
        let skewed = |s: &Complex32| Complex32::new(s.re, 1.2 * s.im + 0.2 * s.re);
        for (name, simd) in levels() {
            let mut samples: Vec<_> = sent.iter().map(skewed).collect();
            let impropriety = measured(&samples).unwrap();
            rebalance(simd, &mut samples, impropriety);
            let errors = samples.iter().zip(&sent).map(|(a, b)| ((a - b) * 1e25).norm_sqr());
            let error = errors.sum::<f32>() / 100_000.0;
            assert!(error < 1e-4, "{name}: {error}");
        }
    }

    #[test]
    fn neither_a_dc_offset_nor_a_bpsk_beacon_is_an_imbalance() {
        for seed in 0..30 {
            let bits = noise(20_000, seed + 99);
            let beacon = |n: usize| bits[n / 400].re.signum() * (n as f32 * 0.00785).sin().abs();
            let add = |(n, sample): (usize, &Complex32)| sample + 0.7 + beacon(n);
            let samples: Vec<_> = noise(20_000, seed).iter().enumerate().map(add).collect();
            assert_eq!(measured(&samples), None, "seed {seed}");
        }
    }
}
