//! A channel with Wiener phase noise, a drifting carrier offset and white Gaussian noise.

use std::f64::consts::TAU;

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::mask::{Mask, MaskedPhase};
use crate::dsp::wrap;
use crate::simd::math::cos_sin;
use crate::simd::{self, LANES, load, store};

/// What a [`SimulatedChannel`] does to a signal of unit mean power. The default only rotates it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Impairments {
    /// Es/N0 in dB. Infinity is no noise.
    pub esn0_db: f64,
    /// σΔ, in radians a symbol.
    pub phase_noise: f64,
    /// The carrier offset at the first sample, in cycles a symbol.
    pub carrier_offset: f64,
    /// The change of the offset from one symbol to the next.
    pub drift: f64,
    pub samples_per_symbol: f64,
}

impl Default for Impairments {
    fn default() -> Self {
        Self {
            esn0_db: f64::INFINITY,
            phase_noise: 0.0,
            carrier_offset: 0.0,
            drift: 0.0,
            samples_per_symbol: 1.0,
        }
    }
}

/// A seeded channel that starts at a random phase. How its input is cut up makes no difference.
pub(crate) struct SimulatedChannel {
    simd: Level,
    rng: Xoshiro256PlusPlus,
    noise_deviation: f32,
    // The next four fields are in cycles and samples.
    step_deviation: f64,
    drift: f64,
    frequency: f64,
    cycles: f64,
    masked: Option<MaskedPhase>,
    phase: Vec<f32>,
    noise: Vec<f32>,
}

impl SimulatedChannel {
    /// A channel at the SIMD level of this process.
    pub fn new(impairments: Impairments, seed: u64) -> Self {
        Self::at_level(simd::level(), impairments, seed)
    }

    pub fn at_level(simd: Level, impairments: Impairments, seed: u64) -> Self {
        let Impairments { esn0_db, samples_per_symbol, .. } = impairments;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        Self {
            simd,
            noise_deviation: (samples_per_symbol / 2.0 / 10f64.powf(esn0_db / 10.0)).sqrt() as f32,
            step_deviation: impairments.phase_noise / TAU / samples_per_symbol.sqrt(),
            drift: impairments.drift / samples_per_symbol.powi(2),
            frequency: impairments.carrier_offset / samples_per_symbol,
            cycles: rng.random::<f64>() - 0.5,
            rng,
            masked: None,
            phase: Vec::new(),
            noise: Vec::new(),
        }
    }

    /// Adds the phase noise of `mask`, for samples at this rate in hertz.
    pub fn add_mask(&mut self, mask: Mask, sample_rate: f64) {
        self.masked = Some(MaskedPhase::new(mask, sample_rate, &mut self.rng));
    }

    /// Sends the next `samples` through the channel.
    pub fn apply(&mut self, samples: &mut [Complex32]) {
        self.draw(samples.len());
        dispatch!(self.simd, simd => self.impair(simd, bytemuck::cast_slice_mut(samples)));
    }

    #[inline(always)]
    fn impair<S: Simd>(&self, simd: S, parts: &mut [f32]) {
        for at in (0..self.phase.len()).step_by(LANES) {
            let (first, second) = (2 * at, 2 * at + LANES);
            let (cos, sin) = cos_sin(load(simd, &self.phase, at) * (1.0 / TAU) as f32);
            let (re, im) = load(simd, parts, first).deinterleave(load(simd, parts, second));
            let rotated = (re * cos - im * sin).interleave(re * sin + im * cos);
            store(rotated.0 + load(simd, &self.noise, first), parts, first);
            store(rotated.1 + load(simd, &self.noise, second), parts, second);
        }
    }

    /// The true phase of each sample of the last [`apply`](Self::apply), from −π to π.
    pub fn phase(&self) -> &[f32] {
        &self.phase
    }

    fn draw(&mut self, samples: usize) {
        self.phase.resize(samples, 0.0);
        self.noise.resize(2 * samples, 0.0);
        // A local generator stays in registers.
        let mut rng = self.rng.clone();
        for (phase, noise) in self.phase.iter_mut().zip(self.noise.chunks_exact_mut(2)) {
            *phase = (TAU * self.cycles) as f32;
            noise.fill_with(|| self.noise_deviation * rng.sample::<f32, _>(StandardNormal));
            self.cycles += self.frequency;
            self.frequency += self.drift;
            if self.step_deviation > 0.0 {
                self.cycles += self.step_deviation * rng.sample::<f64, _>(StandardNormal);
            }
            if self.cycles.abs() > 0.5 {
                self.cycles -= self.cycles.round();
            }
        }
        self.rng = rng;
        if let Some(masked) = &mut self.masked {
            for phase in &mut self.phase {
                *phase = (TAU * wrap((f64::from(*phase) + masked.advance()) / TAU)) as f32;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SYMBOL: Complex32 = Complex32::new(0.6, -0.8);

    fn mean(values: impl ExactSizeIterator<Item = f32>) -> f64 {
        let count = values.len() as f64;
        values.map(f64::from).sum::<f64>() / count
    }

    #[test]
    fn impairments_have_the_stated_sizes_at_any_sample_rate() {
        for samples_per_symbol in [1.0, 2.5] {
            let impairments = Impairments {
                esn0_db: 10.0,
                phase_noise: 0.02,
                carrier_offset: 0.01,
                drift: 1e-7,
                samples_per_symbol,
            };
            let mut channel = SimulatedChannel::new(impairments, 1);
            let mut samples = vec![SYMBOL; 100_000];
            channel.apply(&mut samples);
            let clean = channel.phase().iter().map(|&phase| SYMBOL * Complex32::cis(phase));
            let noise = mean(samples.iter().zip(clean).map(|(r, c)| (r - c).norm_sqr()));
            assert!((noise / samples_per_symbol / 0.1 - 1.0).abs() < 0.02, "noise {noise}");

            let steps = || channel.phase().windows(2).map(|p| Complex32::cis(p[1] - p[0]).arg());
            let offset = mean(steps()) / TAU * samples_per_symbol;
            let expected = 0.01 + 1e-7 * 50_000.0 / samples_per_symbol;
            assert!((offset - expected).abs() < 1e-4, "offset {offset}");

            let steps: Vec<f32> = steps().collect();
            let variance = mean(steps.windows(2).map(|s| (s[1] - s[0]).powi(2) / 2.0));
            assert!((variance * samples_per_symbol / 4e-4 - 1.0).abs() < 0.03, "{variance}");
        }
    }

    #[test]
    fn output_does_not_depend_on_chunking() {
        let impairments = Impairments { esn0_db: 3.0, phase_noise: 0.1, ..Default::default() };
        let [mut whole, mut pieces] = [[SYMBOL; 100]; 2];
        SimulatedChannel::new(impairments, 2).apply(&mut whole);
        let mut channel = SimulatedChannel::new(impairments, 2);
        pieces.chunks_mut(13).for_each(|chunk| channel.apply(chunk));
        assert_eq!(whole, pieces);
    }
}
