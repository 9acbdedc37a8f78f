//! Tikhonov messages along the phase's Markov chain, and from there to the decoder.

use std::f32::consts::TAU;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::Complex32;

use crate::modem::Constellation;
use crate::modem::Role;
use crate::modem::soft_bits::{exponentiate, point_probabilities, write_llrs};
use crate::phase::bessel::{KNEE, large_scaled_i0, scaled_i0};
use crate::phase::detect::Messages;
use crate::phase::{Observation, PhaseTrack};
use crate::simd::math::angle;
use crate::simd::{LANES, load, splat, store};

/// Samples are clipped to this, far above any point, so that no square overflows.
const LARGEST_SAMPLE: f32 = 1e3;
/// The chain remembers about this many symbols at most, even when σΔ is zero. Beyond that one more
/// symbol would drown in the rounding of the rest.
const LONGEST_MEMORY: f32 = 4096.0;

/// The σΔ² that the chain assumes.
pub(super) fn step_variance(frame: &Observation) -> f32 {
    frame.phase_noise.powi(2).max(frame.noise_variance / LONGEST_MEMORY.powi(2))
}

/// What the forward pass starts from: nothing, unless there are no pilots to tell the
/// constellation's rotations apart. Then it is the phase that fits the first symbols best, within
/// half a rotation of zero.
pub(super) fn anchor(frame: &Observation) -> Complex32 {
    const TRIALS: usize = 64;
    if !frame.layout.pilots().is_empty() {
        return Complex32::ZERO;
    }
    let memory = (frame.noise_variance / step_variance(frame)).sqrt().clamp(8.0, 64.0) as usize;
    let sector = TAU / frame.constellation.symmetry() as f32;
    let misfit = |phase: f32| -> f32 {
        let back = Complex32::cis(-phase);
        let samples = frame.re.iter().zip(frame.im).take(memory);
        let nearest = |sample: Complex32| {
            let points = frame.constellation.points().iter();
            points.map(|point| (sample - point).norm_sqr()).fold(f32::MAX, f32::min)
        };
        samples.map(|(&re, &im)| nearest(Complex32::new(re, im) * back)).sum()
    };
    let phases = (0..TRIALS).map(|trial| sector * ((trial as f32 + 0.5) / TRIALS as f32 - 0.5));
    let best = phases.map(|phase| (phase, misfit(phase))).min_by(|a, b| a.1.total_cmp(&b.1));
    let variance = 2.0 * frame.noise_variance / memory as f32 + (sector / TRIALS as f32).powi(2);
    Complex32::from_polar(variance.recip(), best.map_or(0.0, |best| best.0))
}

/// The messages of one frame, one of each kind for every symbol.
pub(crate) struct Chain {
    pub(super) simd: Level,
    /// `r/σ²` for a data symbol and `r·c*/σ²` for a pilot.
    pub(super) observed: Vec<Complex32>,
    /// `z_d`: what the symbol itself says of the phase.
    pub(super) own: Vec<Complex32>,
    /// `z_f` and `z_b`: what the symbols before it say, and those after it.
    pub(super) forward: Vec<Complex32>,
    pub(super) backward: Vec<Complex32>,
}

impl Chain {
    pub fn new(simd: Level) -> Self {
        let [observed, own, forward, backward] = Default::default();
        Self { simd, observed, own, forward, backward }
    }

    /// Takes in a frame, and forgets all messages.
    pub(super) fn observe(&mut self, frame: &Observation) {
        let scale = frame.noise_variance.recip();
        let scaled = |part: &f32| part.clamp(-LARGEST_SAMPLE, LARGEST_SAMPLE) * scale;
        let samples = frame.re.iter().zip(frame.im);
        self.observed.clear();
        self.observed.extend(samples.map(|(re, im)| Complex32::new(scaled(re), scaled(im))));
        for (position, pilot) in frame.layout.placed_pilots() {
            self.observed[position] *= pilot.conj();
        }
        for messages in [&mut self.own, &mut self.forward, &mut self.backward] {
            messages.clear();
            messages.resize(self.observed.len(), Complex32::ZERO);
        }
    }

    /// Passes the symbols' own messages along the chain in both directions.
    pub(super) fn smooth(&mut self, frame: &Observation) {
        let variance = step_variance(frame);
        let step = |sum: Complex32| sum * (1.0 + variance * sum.norm_sqr().sqrt()).recip();
        let (mut ahead, mut behind) = (anchor(frame), Complex32::ZERO);
        let forward = self.forward.iter_mut().zip(&self.own);
        let backward = self.backward.iter_mut().zip(&self.own).rev();
        for ((forward, early), (backward, late)) in forward.zip(backward) {
            (*forward, *backward) = (ahead, behind);
            (ahead, behind) = (step(ahead + early), step(behind + late));
        }
    }

    pub(super) fn messages(&self, rejected: u32) -> Messages<'_> {
        Messages { forward: &self.forward, backward: &self.backward, rejected }
    }

    /// Finds the messages of a receiver that knows every symbol that was `sent`.
    pub fn follow_symbols(&mut self, frame: &Observation, sent: &[Complex32]) {
        self.observe(frame);
        self.own.copy_from_slice(&self.observed);
        for position in frame.layout.runs_of(Role::Data).flat_map(|run| run.positions()) {
            self.own[position] *= sent[position].conj();
        }
        self.smooth(frame);
    }

    /// Finds the messages of a receiver that is sure that the phase is zero.
    pub fn hold_still(&mut self, frame: &Observation) {
        self.observe(frame);
        self.forward.fill(Complex32::new(1e6 / frame.noise_variance, 0.0));
    }

    /// `P(c) ∝ exp(−|c|²/2σ²)·I0(|z_f + z_b + r·c*/σ²|)` for every data symbol, as LLRs.
    pub fn write_llrs(&self, frame: &Observation, priors: Option<&[f32]>, llrs: &mut [f32]) {
        dispatch!(self.simd, simd => self.demap(simd, frame, priors, llrs));
    }

    #[inline(always)]
    fn demap<S: Simd>(
        &self,
        simd: S,
        frame: &Observation,
        priors: Option<&[f32]>,
        llrs: &mut [f32],
    ) {
        let (points, one) = (frame.constellation.points(), splat(simd, 1.0));
        let mut scratch = [[one; Constellation::MAX_POINTS]; 2];
        let [likelihoods, factors] = scratch.each_mut().map(|all| &mut all[..points.len()]);
        let energy_scale = 0.5 / frame.noise_variance;
        for group in frame.layout.groups().iter().filter(|group| group.role == Role::Data) {
            let (prior_re, prior_im) = self.neighbours(simd, group.start);
            let (re, im) = parts(simd, &self.observed, group.start);
            let prior_size = prior_re.mul_add(prior_re, prior_im * prior_im).sqrt();
            if let Some(priors) = priors {
                point_probabilities(simd, priors, group.index, factors);
            }
            for ((point, likelihood), factor) in
                points.iter().zip(&mut *likelihoods).zip(&mut *factors)
            {
                let (own_re, own_im) =
                    (re * point.re + im * point.im, im * point.re - re * point.im);
                let (sum_re, sum_im) = (prior_re + own_re, prior_im + own_im);
                let size = sum_re.mul_add(sum_re, sum_im * sum_im).sqrt();
                // |z_u + z| − |z_u|, in a form that does not cancel.
                let growth = own_re.mul_add(sum_re + prior_re, own_im * (sum_im + prior_im));
                *likelihood =
                    growth / (size + prior_size).max(1e-10) - point.norm_sqr() * energy_scale;
                let any_small = size.simd_lt(KNEE).any_true();
                let bessel = if any_small { scaled_i0(size) } else { large_scaled_i0(one / size) };
                // The last term keeps the product near 1 at any precision.
                let weight = bessel * (prior_size + 1.0).sqrt();
                *factor = if priors.is_some() { *factor * weight } else { weight };
            }
            exponentiate(likelihoods);
            likelihoods
                .iter_mut()
                .zip(&*factors)
                .for_each(|(likelihood, factor)| *likelihood *= *factor);
            write_llrs(simd, likelihoods, priors, group.index, llrs);
        }
    }

    /// `z_f + z_b` from symbol `at` on.
    #[inline(always)]
    fn neighbours<S: Simd>(&self, simd: S, at: usize) -> (f32x8<S>, f32x8<S>) {
        let (forward, backward) = (parts(simd, &self.forward, at), parts(simd, &self.backward, at));
        (forward.0 + backward.0, forward.1 + backward.1)
    }

    /// The phase's marginal, `z_f + z_b + z_d`.
    pub fn track(&self, track: &mut PhaseTrack) {
        track.phase.resize(self.own.len(), 0.0);
        track.precision.resize(self.own.len(), 0.0);
        dispatch!(self.simd, simd => self.write_marginals(simd, track));
    }

    #[inline(always)]
    fn write_marginals<S: Simd>(&self, simd: S, track: &mut PhaseTrack) {
        for at in (0..self.own.len()).step_by(LANES) {
            let (neighbours, own) = (self.neighbours(simd, at), parts(simd, &self.own, at));
            let (re, im) = (neighbours.0 + own.0, neighbours.1 + own.1);
            store(angle(re, im) * TAU, &mut track.phase, at);
            store(re.mul_add(re, im * im).sqrt(), &mut track.precision, at);
        }
    }
}

/// The real and imaginary parts of the values from `at` on.
#[inline(always)]
pub(super) fn parts<S: Simd>(simd: S, values: &[Complex32], at: usize) -> (f32x8<S>, f32x8<S>) {
    let floats = bytemuck::cast_slice(values);
    load(simd, floats, 2 * at).deinterleave(load(simd, floats, 2 * at + LANES))
}
