//! dp-BCJR, the paper's benchmark: the forward-backward algorithm on a finely discretised phase.
//!
//! It is plain double-precision code, so that it can vouch for the grid detector. The forward
//! messages are kept only at checkpoints and worked out again a stretch at a time, so memory grows
//! with the square root of the frame's length.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::reference::{is_one, prior_llr, widen, write_symbol_llrs};
use crate::modem::Role;
use crate::phase::bessel::inverse_ratio;
use crate::phase::{Detect, Observation, PhaseTrack};

pub(super) const DEFAULT_BINS: usize = 512;
/// No bin is ruled out, so that a sample that contradicts all before it cannot zero a message.
const FLOOR: f64 = 1e-60;

#[derive(Default)]
pub(super) struct DpBcjr {
    pub bins: usize,
    trellis: Trellis,
    /// The forward message at the start of each stretch.
    checkpoints: Vec<f64>,
    /// The forward message at each symbol of one stretch.
    stretch: Vec<f64>,
    forward: Vec<f64>,
    backward: Vec<f64>,
    posterior: Vec<f64>,
    track: PhaseTrack,
}

/// The model on the grid, and the likelihoods of one symbol.
#[derive(Default)]
struct Trellis {
    /// `exp(jθ)` of each bin.
    circle: Vec<Complex64>,
    /// The probabilities of stepping −n to n bins.
    kernel: Vec<f64>,
    noise_variance: f64,
    /// Each symbol's role, and its number among those of that role.
    symbols: Vec<(Role, usize)>,
    /// `P_d(c)·f(c, θ)`: a row of bins for each value that the symbol can have.
    likelihoods: Vec<f64>,
    /// A message with its ends wrapped round.
    padded: Vec<f64>,
}

impl Trellis {
    fn prepare(&mut self, frame: &Observation, bins: usize) {
        let width = TAU / bins as f64;
        self.circle.clear();
        self.circle.extend((0..bins).map(|bin| Complex64::cis(width * bin as f64)));
        // A likelihood narrower than a bin would fall between the bins.
        self.noise_variance = f64::from(frame.noise_variance).max(width * width / 12.0);
        self.symbols.clear();
        for run in frame.layout.runs() {
            self.symbols.extend(run.indices().map(|index| (run.role, index)));
        }
        let variance = (f64::from(frame.phase_noise) / width).powi(2);
        self.kernel.clear();
        if variance < 0.6 {
            // Samples of so narrow a Gaussian would not have its variance.
            self.kernel.extend([variance / 2.0, 1.0 - variance, variance / 2.0]);
        } else {
            let half_width = ((6.0 * variance.sqrt()).ceil() as i32).min(bins as i32);
            self.kernel.extend(
                (-half_width..=half_width).map(|n| (-0.5 * f64::from(n * n) / variance).exp()),
            );
        }
    }

    fn observe(&mut self, frame: &Observation, priors: Option<&[f32]>, k: usize) {
        let (role, index) = self.symbols[k];
        let (symbols, bits) = (frame.layout.data_symbols(), frame.constellation.bits_per_symbol());
        let (values, priors) = match role {
            Role::Pilot => (&frame.layout.pilots()[index..=index], None),
            Role::Data => (frame.constellation.points(), priors),
        };
        let sample = Complex64::new(frame.re[k].into(), frame.im[k].into()) / self.noise_variance;
        self.likelihoods.clear();
        for (label, &value) in values.iter().enumerate() {
            let ones = (0..bits).filter(|&bit| is_one(label, bit, bits));
            let against = |priors| ones.map(|bit| prior_llr(priors, bit * symbols + index)).sum();
            let value = widen(value);
            let bias =
                -priors.map_or(0.0, against) - value.norm_sqr() / (2.0 * self.noise_variance);
            let z = sample * value.conj();
            self.likelihoods.extend(
                self.circle.iter().map(|phasor| bias + z.re * phasor.re + z.im * phasor.im),
            );
        }
        let strongest = self.likelihoods.iter().copied().fold(f64::MIN, f64::max);
        for likelihood in &mut self.likelihoods {
            *likelihood = (*likelihood - strongest).max(-100.0).exp();
        }
    }

    fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.likelihoods.chunks_exact(self.circle.len())
    }

    /// Takes `message` past the observed symbol, in either direction.
    fn step(&mut self, message: &mut [f64]) {
        let (bins, half_width) = (message.len(), self.kernel.len() / 2);
        self.padded.clear();
        self.padded.resize(half_width + bins, 0.0);
        for row in self.likelihoods.chunks_exact(bins) {
            for ((sum, likelihood), belief) in
                self.padded[half_width..].iter_mut().zip(row).zip(&*message)
            {
                *sum += likelihood * belief;
            }
        }
        self.padded.copy_within(bins.., 0);
        self.padded.extend_from_within(half_width..2 * half_width);
        let total: f64 = self.padded[..bins].iter().sum();
        message.fill(FLOOR);
        for (shift, tap) in self.kernel.iter().enumerate() {
            let weight = tap / total;
            for (next, before) in message.iter_mut().zip(&self.padded[shift..]) {
                *next += weight * before;
            }
        }
    }
}

impl DpBcjr {
    /// Any phase, unless there are no pilots to tell the constellation's rotations apart. Then it
    /// is within half a rotation of zero.
    fn start_forward(&mut self, frame: &Observation) {
        let bins = self.bins;
        let rotations =
            if frame.layout.pilots().is_empty() { frame.constellation.symmetry() } else { 1 };
        let allowed = |bin: usize| 2 * rotations * bin.min(bins - bin) <= bins;
        self.forward.clear();
        self.forward.extend((0..bins).map(|bin| if allowed(bin) { 1.0 } else { FLOOR }));
    }

    /// Sums the joint posterior of symbol `k` and its phase both ways.
    fn marginalise(&mut self, k: usize, place_in_stretch: usize) {
        let forward = &self.stretch[place_in_stretch * self.bins..][..self.bins];
        let mut moment = Complex64::ZERO;
        self.posterior.clear();
        for row in self.trellis.rows() {
            let mut sum = 0.0;
            for (bin, phasor) in self.trellis.circle.iter().enumerate() {
                let joint = forward[bin] * row[bin] * self.backward[bin];
                sum += joint;
                moment += joint * phasor;
            }
            self.posterior.push(sum);
        }
        let (length, phase) = (moment / self.posterior.iter().sum::<f64>()).to_polar();
        let finest = 12.0 * (self.bins as f64 / TAU).powi(2);
        self.track.phase[k] = phase as f32;
        self.track.precision[k] = inverse_ratio(length).min(finest) as f32;
    }
}

impl Detect for DpBcjr {
    fn detect(&mut self, frame: &Observation, priors: Option<&[f32]>, llrs: &mut [f32]) -> u32 {
        let (symbols, bins) = (frame.layout.symbols(), self.bins);
        let stretch_len = symbols.isqrt();
        self.trellis.prepare(frame, bins);
        self.track.phase.resize(symbols, 0.0);
        self.track.precision.resize(symbols, 0.0);

        self.start_forward(frame);
        self.checkpoints.clear();
        for k in 0..symbols {
            if k % stretch_len == 0 {
                self.checkpoints.extend(&self.forward);
            }
            self.trellis.observe(frame, priors, k);
            self.trellis.step(&mut self.forward);
        }

        self.backward.clear();
        self.backward.resize(bins, 1.0);
        for (number, start) in (0..symbols).step_by(stretch_len).enumerate().rev() {
            let positions = start..symbols.min(start + stretch_len);
            self.forward.copy_from_slice(&self.checkpoints[number * bins..][..bins]);
            self.stretch.clear();
            for k in positions.clone() {
                self.stretch.extend(&self.forward);
                self.trellis.observe(frame, priors, k);
                self.trellis.step(&mut self.forward);
            }
            for k in positions.rev() {
                self.trellis.observe(frame, priors, k);
                self.marginalise(k, k - start);
                if let (Role::Data, index) = self.trellis.symbols[k] {
                    write_symbol_llrs(&self.posterior, priors, index, llrs);
                }
                self.trellis.step(&mut self.backward);
            }
        }
        0
    }

    fn track(&self, _: &Observation, track: &mut PhaseTrack) {
        track.phase.clone_from(&self.track.phase);
        track.precision.clone_from(&self.track.precision);
    }
}
