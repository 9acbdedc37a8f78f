//! Power spectra.

use std::f32::consts::PI;
use std::sync::Arc;

use fearless_simd::dispatch;
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::complex::widen;

/// The signal's power spectrum, with `frequency` in symbol rates from the carrier.
pub(crate) fn raised_cosine(frequency: f64, rolloff: f32) -> f64 {
    let across_edge = ((frequency.abs() - 0.5) / f64::from(rolloff)).clamp(-0.5, 0.5);
    (1.0 - (std::f64::consts::PI * across_edge).sin()) / 2.0
}

/// A sum of Hann-windowed power spectra.
pub(crate) struct Periodogram {
    fft: Arc<dyn Fft<f32>>,
    window: Vec<f32>,
    block: Vec<Complex32>,
    scratch: Vec<Complex32>,
    /// From zero frequency up, then the negative frequencies.
    pub power: Vec<f64>,
    pub blocks: usize,
}

impl Periodogram {
    pub fn new(bins: usize) -> Self {
        let fft = FftPlanner::new().plan_fft_forward(bins);
        Self {
            window: (0..bins).map(|n| (PI * n as f32 / bins as f32).sin().powi(2)).collect(),
            block: vec![Complex32::ZERO; bins],
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            power: vec![0.0; bins],
            blocks: 0,
            fft,
        }
    }

    pub fn clear(&mut self) {
        self.power.fill(0.0);
        self.blocks = 0;
    }

    /// Adds blocks that overlap by half, leaving out any with a sample that is not finite.
    pub fn add_overlapping(&mut self, samples: &[Complex32]) {
        let bins = self.power.len();
        samples.windows(bins).step_by(bins / 2).for_each(|block| _ = self.add(block));
    }

    /// The transform of the last block, in the order of `power`.
    pub fn transform(&self) -> &[Complex32] {
        &self.block
    }

    /// Adds a block of as many samples as there are bins, and returns true, unless one is not finite.
    pub fn add(&mut self, samples: &[Complex32]) -> bool {
        // The loops are plain, so the level changes only their speed.
        dispatch!(crate::simd::level(), _ => self.add_block(samples))
    }

    #[inline(always)]
    fn add_block(&mut self, samples: &[Complex32]) -> bool {
        for (value, (sample, weight)) in self.block.iter_mut().zip(samples.iter().zip(&self.window))
        {
            *value = sample * weight;
        }
        self.fft.process_with_scratch(&mut self.block, &mut self.scratch);
        if !self.block[0].is_finite() {
            return false;
        }
        for (power, value) in self.power.iter_mut().zip(&self.block) {
            *power += widen(*value).norm_sqr();
        }
        self.blocks += 1;
        true
    }
}
