//! σΔ from the phases of consecutive blocks: a bank of Kalman filters, and the likeliest wins.

use fearless_simd::{f32x16, prelude::*};

use super::peak::vertex;
use crate::simd::math::ln;

/// σΔ is scored at `CANDIDATES` values from this many degrees up, each `RATIO` times the last.
const LEAST_PHASE_NOISE: f32 = 0.02;
const RATIO: f32 = 1.55;
const CANDIDATES: usize = 16;

/// The likeliest σΔ, given each block's phase in radians and the variance of its measurement.
#[inline(always)]
pub(super) fn likeliest_phase_noise<S: Simd>(
    simd: S,
    phases: &[f32],
    variances: impl Iterator<Item = f32>,
    block_len: usize,
) -> f32 {
    let candidate = |number: f32| (LEAST_PHASE_NOISE * RATIO.powf(number)).to_radians();
    let candidates: [f32; CANDIDATES] = std::array::from_fn(|number| candidate(number as f32));
    let mut filters = Kalman::new(f32x16::load_array(simd, candidates), block_len, phases[0]);
    for (&phase, variance) in phases.iter().zip(variances) {
        filters.update(phase, variance);
    }
    let scores = filters.score.to_array();
    let best = (0..scores.len()).max_by(|&a, &b| scores[a].total_cmp(&scores[b])).unwrap_or(0);
    let step = match scores.get(best.wrapping_sub(1)..best + 2) {
        Some(&[before, at, after]) => vertex(before.into(), at.into(), after.into()),
        _ => 0.0,
    };
    candidate(best as f32 + step as f32)
}

/// Filters of the blocks' mean phases, with a σΔ in each lane.
struct Kalman<S: Simd> {
    step_variance: f32x16<S>,
    phase: f32x16<S>,
    variance: f32x16<S>,
    /// Twice the log-likelihood so far.
    score: f32x16<S>,
}

impl<S: Simd> Kalman<S> {
    #[inline(always)]
    fn new(phase_noise: f32x16<S>, block_len: usize, first_phase: f32) -> Self {
        let simd = phase_noise.simd;
        Self {
            step_variance: phase_noise * phase_noise * block_len as f32,
            phase: f32x16::splat(simd, first_phase),
            variance: f32x16::splat(simd, 10.0),
            score: f32x16::splat(simd, 0.0),
        }
    }

    #[inline(always)]
    fn update(&mut self, measured: f32, noise: f32) {
        // Block means of a Wiener process are a random walk seen through *negative* white noise,
        // of a sixth of its step's variance.
        let noise = self.step_variance.mul_add(-1.0 / 6.0, noise);
        let predicted = self.variance + self.step_variance;
        let spread = predicted + noise;
        let (miss, weight) = (-self.phase + measured, spread.recip());
        self.score -= (miss * miss).mul_add(weight, ln(spread));
        self.phase = (predicted * weight).mul_add(miss, self.phase);
        self.variance = predicted * weight * noise;
    }
}
