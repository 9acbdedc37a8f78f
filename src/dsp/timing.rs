//! Symbol timing from the line at the symbol rate in the filtered signal's power (Oerder and Meyr,
//! "Digital filter and square timing recovery", 1988).
//!
//! The line is measured in short segments. A clock error makes those measurements a tone, whose
//! frequency and phase are the clock's. At −2 dB with roll-off 0.2, 8,000 QPSK symbols give the
//! timing to 0.02 symbols.

use std::f64::consts::TAU;
use std::ops::Range;

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::{Complex32, Complex64};

use super::row::Row;
use super::tone;
use crate::simd::wide::{load, splat};

/// Samples in a segment: from 67 to 107 symbols.
const SEGMENT: usize = 256;
/// A segment with this many times the median energy is a burst of noise, or as good as one.
const LOUD: f64 = 2.0;

/// A steady symbol clock, in samples.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Clock {
    /// The time of some symbol.
    pub instant: f64,
    pub period: f64,
    /// The line's power over what noise would give.
    pub significance: f64,
}

impl Clock {
    /// The time of the symbol nearest to `time`.
    pub fn nearest(&self, time: f64) -> f64 {
        self.instant + ((time - self.instant) / self.period).round() * self.period
    }
}

pub(crate) struct TimingEstimator {
    simd: Level,
    period: f64,
    /// A segment of the nominal symbol rate, less its mean: real parts, then imaginary parts.
    reference: [[f32; SEGMENT]; 2],
}

impl TimingEstimator {
    pub fn new(simd: Level, period: f64) -> Self {
        let reference = [f64::cos, f64::sin].map(|part| {
            let wave: [f64; SEGMENT] = std::array::from_fn(|n| part(-TAU * n as f64 / period));
            let mean = wave.iter().sum::<f64>() / SEGMENT as f64;
            wave.map(|value| (value - mean) as f32)
        });
        Self { simd, period, reference }
    }

    /// The clock of `filtered[span]`, whose period is within the share `search_range` of `period`.
    /// If the signal `is_steady`, what is much louder than the rest is taken for noise.
    pub fn estimate(
        &self,
        filtered: &[Complex32],
        span: Range<usize>,
        period: f64,
        search_range: f64,
        is_steady: bool,
    ) -> Clock {
        let segments = filtered.get(span.clone()).unwrap_or_default().as_chunks().0;
        let mut measured = Vec::with_capacity(segments.len());
        dispatch!(self.simd, simd => self.measure(simd, segments, &mut measured));
        let (mut lines, energies): (Vec<_>, Vec<_>) = measured.into_iter().unzip();
        if is_steady {
            limit_bursts(&mut lines, &energies);
        }
        let length = SEGMENT as f64;
        let step = Complex64::cis(-TAU * length / self.period);
        let mut turn = Complex64::ONE;
        for line in &mut lines {
            *line *= turn;
            turn *= step;
        }
        let expected = length * (1.0 / period - 1.0 / self.period);
        let tone = tone::strongest(&lines, expected, length * search_range / period);
        let period = 1.0 / (1.0 / self.period + tone.frequency / length);
        let middle = (length * lines.len() as f64 - 1.0) / 2.0;
        let symbols_at_middle = tone.sum.arg() / TAU + middle / self.period;
        let power: f64 = lines.iter().map(Complex64::norm_sqr).sum();
        Clock {
            instant: span.start as f64 + middle - symbols_at_middle.fract() * period,
            period,
            significance: tone.sum.norm_sqr() / power.max(f64::MIN_POSITIVE),
        }
    }

    #[inline(always)]
    fn measure<S: Simd>(
        &self,
        simd: S,
        segments: &[[Complex32; SEGMENT]],
        lines: &mut Vec<(Complex64, f64)>,
    ) {
        for segment in segments {
            lines.push(self.line(simd, segment));
        }
    }

    /// The segment's line and its energy.
    #[inline(always)]
    fn line<S: Simd>(&self, simd: S, segment: &[Complex32; SEGMENT]) -> (Complex64, f64) {
        let (mut sums, mut energy) = ([splat(simd, 0.0); 2], splat(simd, 0.0));
        for (i, samples) in segment.chunks_exact(Row::<S>::LEN).enumerate() {
            let Row { re, im } = Row::load(simd, samples);
            let power = re.mul_add(re, im * im);
            energy += power;
            for (sum, wave) in sums.iter_mut().zip(&self.reference) {
                *sum = power.mul_add(load(simd, wave, i * Row::<S>::LEN), *sum);
            }
        }
        let (re, im) = (sums[0].reduce_sum(), sums[1].reduce_sum());
        (Complex64::new(re.into(), im.into()), energy.reduce_sum().into())
    }
}

/// A line's noise grows with its segment's energy, so a few loud segments would drown the rest.
fn limit_bursts(lines: &mut [Complex64], energies: &[f64]) {
    let most = LOUD * super::median(energies.to_vec());
    for (line, &energy) in lines.iter_mut().zip(energies) {
        if most > 0.0 && energy > most {
            *line *= most / energy;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::levels;

    #[test]
    fn every_level_finds_the_peaks_of_the_power() {
        for (name, simd) in levels() {
            for (nominal, ppm, length) in
                [(2.5, 0.0, 9001), (2.41, 900.0, 8448), (3.0, -100.0, 50_003)]
            {
                let period = nominal * (1.0 + 1e-6 * ppm);
                let power = |n: usize| 1.0 + 0.05 * (TAU * (n as f64 - 0.7) / period).cos();
                let sample = |n| Complex32::from_polar(power(n).sqrt() as f32, n as f32);
                let signal: Vec<_> = (0..length).map(sample).collect();
                let estimator = TimingEstimator::new(simd, nominal);
                let clock = estimator.estimate(&signal, 77..length, nominal, 2e-3, false);
                for peak in [0.7, 0.7 + 3000.0 * period] {
                    let error = clock.nearest(peak) - peak;
                    assert!(error.abs() < 2e-3, "{name}, period {period}: {error}");
                }
                assert!((clock.period / period - 1.0).abs() < 1e-6, "{name}: {clock:?}");
            }
        }
    }
}
