//! Phase noise with the spectrum of a consumer LNB and tuner (EN 302 307-1, annex H.8).
//!
//! A mask spans five decades, too many for one transform. So the phase is a sum of bands, each made
//! at a sixteenth of the rate of the one above, from overlapping blocks of shaped noise.

use std::f32::consts::PI;
use std::sync::{Arc, LazyLock};

use num_complex::Complex32;
use rand::{Rng, RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use rustfft::{Fft, FftPlanner};

const BLOCK: usize = 4096;
/// The ratio of neighbouring bands' rates. A band but the top one ends this far under its own rate,
/// so that straight lines interpolate it.
const DECIMATION: usize = 16;
/// The masks' first point, under which they are flat.
const LOWEST_HZ: f64 = 100.0;

/// One of the standard's two masks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mask {
    Typical,
    Critical,
}

impl Mask {
    /// The single-sideband density in rad²/Hz. It is flat under 100 Hz and over 10 MHz.
    fn density(self, hz: f64) -> f64 {
        let dbc_by_decade = match self {
            Self::Typical => [-25.0, -50.0, -73.0, -93.0, -103.0, -114.0],
            Self::Critical => [-25.0, -50.0, -73.0, -85.0, -103.0, -114.0],
        };
        let decades = (hz / LOWEST_HZ).log10().clamp(0.0, 5.0);
        let below = (decades as usize).min(4);
        let (low, high) = (dbc_by_decade[below], dbc_by_decade[below + 1]);
        10f64.powf((low + (high - low) * (decades - below as f64)) / 10.0)
    }
}

/// An endless phase with a mask's spectrum.
pub(super) struct MaskedPhase {
    bands: Vec<NoiseBand>,
}

impl MaskedPhase {
    pub fn new(mask: Mask, sample_rate: f64, rng: &mut impl Rng) -> Self {
        let (mut bands, mut stride) = (Vec::new(), 1);
        loop {
            let bin_hz = sample_rate / (stride * BLOCK) as f64;
            let end = if stride == 1 { BLOCK / 2 } else { BLOCK / DECIMATION };
            let start = BLOCK / DECIMATION / DECIMATION;
            let is_last = start as f64 * bin_hz < LOWEST_HZ || bands.len() == 8;
            let deviation = |bin: usize| match bin >= start || is_last {
                true => (2.0 * bin_hz * mask.density(bin as f64 * bin_hz)).sqrt() as f32,
                false => 0.0,
            };
            bands.push(NoiseBand::new(stride, (0..end).map(deviation).collect(), rng.next_u64()));
            if is_last {
                return Self { bands };
            }
            stride *= DECIMATION;
        }
    }

    /// The next sample's phase, in radians.
    pub fn advance(&mut self) -> f64 {
        self.bands.iter_mut().map(NoiseBand::advance).sum()
    }
}

struct NoiseBand {
    rng: Xoshiro256PlusPlus,
    /// Output samples for each of its own.
    stride: usize,
    /// The deviation of each bin's real and imaginary parts.
    deviations: Vec<f32>,
    /// A whole half block, and the half that the next block will add to.
    values: Vec<f32>,
    used: usize,
    /// The two values that the output lies between, and how many samples past the first it is.
    ends: [f32; 2],
    past: usize,
}

impl NoiseBand {
    fn new(stride: usize, deviations: Vec<f32>, seed: u64) -> Self {
        let (rng, values) = (Xoshiro256PlusPlus::seed_from_u64(seed), vec![0.0; BLOCK]);
        let mut band =
            Self { rng, stride, deviations, values, used: BLOCK / 2, ends: [0.0; 2], past: 0 };
        band.add_block();
        band.ends = [band.next_value(), band.next_value()];
        band
    }

    fn advance(&mut self) -> f64 {
        if self.past == self.stride {
            (self.ends, self.past) = ([self.ends[1], self.next_value()], 0);
        }
        let ([from, to], share) = (self.ends.map(f64::from), self.past as f64 / self.stride as f64);
        self.past += 1;
        from + (to - from) * share
    }

    fn next_value(&mut self) -> f32 {
        if self.used == BLOCK / 2 {
            self.add_block();
            self.used = 0;
        }
        self.used += 1;
        self.values[self.used - 1]
    }

    /// The squares of half-overlapping sine windows add up to one, so the power is steady.
    fn add_block(&mut self) {
        static FFT: LazyLock<Arc<dyn Fft<f32>>> =
            LazyLock::new(|| FftPlanner::new().plan_fft_inverse(BLOCK));
        let mut block = vec![Complex32::ZERO; BLOCK];
        for (bin, deviation) in block.iter_mut().zip(&self.deviations) {
            let [re, im]: [f32; 2] = [(); 2].map(|()| self.rng.sample(StandardNormal));
            *bin = Complex32::new(re, im) * deviation;
        }
        FFT.process(&mut block);
        self.values.copy_within(BLOCK / 2.., 0);
        self.values[BLOCK / 2..].fill(0.0);
        for (n, (value, new)) in self.values.iter_mut().zip(block).enumerate() {
            *value += new.re * (PI * (n as f32 + 0.5) / BLOCK as f32).sin();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::spectrum::Periodogram;

    #[test]
    fn the_spectrum_is_the_masks() {
        const BINS: usize = 1 << 14;
        let rate = 2.5e6;
        for (mask, at_100_khz) in [(Mask::Typical, -93.0), (Mask::Critical, -85.0)] {
            let mut phase = MaskedPhase::new(mask, rate, &mut Xoshiro256PlusPlus::seed_from_u64(1));
            let mut periodogram = Periodogram::new(BINS);
            for _ in 0..60 {
                let block: Vec<_> = (0..BINS).map(|_| (phase.advance() as f32).into()).collect();
                periodogram.add(&block);
            }
            for (hz, dbc) in [(1e3, -50.0), (1e4, -73.0), (1e5, at_100_khz), (1e6, -103.0)] {
                let bin = (hz / rate * BINS as f64) as usize;
                // The window passes 3/8 of the power.
                let scale = 2.0 * 60.0 * 0.375 * BINS as f64 * rate;
                let found =
                    10.0 * (periodogram.power[bin..bin + 2].iter().sum::<f64>() / scale).log10();
                assert!((found - dbc).abs() < 1.5, "{mask:?} at {hz} Hz: {found}");
            }
        }
    }
}
