//! A symbol-spaced equaliser that takes guesses at the symbols (Tüchler, Singer and Koetter,
//! "Minimum mean squared error equalization using a priori information", 2002).
//!
//! The samples are `x = h∗c + n`. Given guesses `u` that miss the symbols `c` by a variance `v`,
//! the best linear estimate that does not use a symbol's own guess is, at each frequency,
//!
//! ```text
//! Z = U + F·(X − H·U)/mean(F·H),   F = H*/(N0 + v·|H|²)
//! ```
//!
//! With no guesses that is the linear MMSE equaliser, and with perfect ones the matched filter.
//! The guessed symbols also teach it `h`: what they leave of the samples correlates with them at each lag
//! at which `h` is wrong.

use std::sync::Arc;

use fearless_simd::{Level, dispatch};
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

/// Taps either side of the main one: an echo at 16 symbols, and the tail of its pulse.
pub(crate) const REACH: usize = 24;
pub(crate) type Taps = [Complex32; 2 * REACH + 1];

const BLOCK: usize = 1024;
/// Samples at each end of a block that only serve their neighbours. The inverse of an echo of
/// −6 dB at 16 symbols is down by 36 dB here.
const OVERLAP: usize = 96;
/// A tap is kept if the power around it is this many times its error. Noise passes at one tap in 400.
const CLEAR: f32 = 3.5;

/// Guesses at the symbols, whose errors are independent of them and of the noise.
#[derive(Clone, Copy)]
pub(crate) struct Guesses<'a> {
    pub symbols: &'a [Complex32],
    pub variance: f32,
}

pub(crate) struct Equaliser {
    simd: Level,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// `h`, from the earliest path to the latest.
    taps: Taps,
    /// The variance of each tap's estimate.
    tap_error: f32,
    response: Vec<Complex32>,
    /// What the samples' and the guesses' spectra are multiplied by.
    weights: [Vec<Complex32>; 2],
    blocks: [Vec<Complex32>; 2],
    scratch: Vec<Complex32>,
}

impl Equaliser {
    pub fn new(simd: Level) -> Self {
        let mut planner = FftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(BLOCK), planner.plan_fft_inverse(BLOCK));
        let scratch = forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len());
        let block = || vec![Complex32::ZERO; BLOCK];
        let mut equaliser = Self {
            simd,
            forward,
            inverse,
            taps: [Complex32::ZERO; 2 * REACH + 1],
            tap_error: 0.0,
            response: block(),
            weights: [block(), block()],
            blocks: [block(), block()],
            scratch: vec![Complex32::ZERO; scratch],
        };
        equaliser.reset();
        equaliser
    }

    /// Takes the response to be flat, at unit gain.
    pub fn reset(&mut self) {
        self.taps.fill(Complex32::ZERO);
        (self.taps[REACH], self.tap_error) = (Complex32::ONE, 0.0);
        self.response.fill(Complex32::ONE);
    }

    pub fn taps(&self) -> &Taps {
        &self.taps
    }

    /// The power of all taps but the main one.
    pub fn interference(&self) -> f32 {
        self.taps.iter().map(Complex32::norm_sqr).sum::<f32>() - self.taps[REACH].norm_sqr()
    }

    /// The interference over the error of one tap.
    pub fn significance(&self) -> f32 {
        self.interference() / self.tap_error.max(f32::MIN_POSITIVE)
    }

    /// Corrects the taps by what `guesses` leave of `samples`. Returns the power of the change.
    pub fn learn(&mut self, samples: &[Complex32], guesses: &[Complex32]) -> f32 {
        let mut cross = vec![Complex32::ZERO; BLOCK];
        let mut powers = [[0.0; BLOCK]; 2];
        for start in (0..samples.len()).step_by(BLOCK) {
            self.transform(0, samples, start as isize);
            self.transform(1, guesses, start as isize);
            let Self { blocks, response, .. } = self;
            dispatch!(self.simd, _ => correlate(blocks, response, &mut cross, &mut powers));
        }
        let [left, guessed] = powers.map(|bins| bins.iter().sum::<f32>());
        if !guessed.is_normal() {
            return 0.0;
        }
        self.inverse.process_with_scratch(&mut cross, &mut self.scratch);
        self.tap_error = left / (samples.len() as f32 * guessed);
        let lag = |tap: usize| (tap + BLOCK - REACH) % BLOCK;
        let raw: Taps = std::array::from_fn(|tap| self.taps[tap] + cross[lag(tap)] / guessed);
        let learnt = without_noise(&raw, self.tap_error);
        let change = learnt.iter().zip(&self.taps).map(|(new, old)| (new - old).norm_sqr()).sum();
        self.taps = learnt;
        self.response.fill(Complex32::ZERO);
        (0..learnt.len()).for_each(|tap| self.response[lag(tap)] = learnt[tap]);
        self.forward.process_with_scratch(&mut self.response, &mut self.scratch);
        change
    }

    /// Overwrites `output` with the symbols at unit gain, given that the samples' noise is `n0`.
    /// Returns the power of their errors. Samples that are exactly zero stay so.
    pub fn apply(
        &mut self,
        samples: &[Complex32],
        guesses: Option<Guesses>,
        n0: f32,
        output: &mut Vec<Complex32>,
    ) -> f32 {
        let error = self.design(n0, guesses.map_or(1.0, |guesses| guesses.variance));
        output.clear();
        for start in (0..samples.len()).step_by(BLOCK - 2 * OVERLAP) {
            let first = start as isize - OVERLAP as isize;
            self.transform(0, samples, first);
            if let Some(guesses) = guesses {
                self.transform(1, guesses.symbols, first);
            }
            let Self { blocks, weights, .. } = self;
            dispatch!(self.simd, _ => weigh(blocks, weights, guesses.is_some()));
            self.inverse.process_with_scratch(&mut self.blocks[0], &mut self.scratch);
            let kept = self.blocks[0][OVERLAP..BLOCK - OVERLAP].iter().zip(&samples[start..]);
            output.extend(kept.map(|(&new, &old)| if old == Complex32::ZERO { old } else { new }));
        }
        error
    }

    /// What the last [`apply`](Self::apply) did to a tone, in cycles a sample.
    pub fn gain_at(&self, frequency: f64) -> Complex32 {
        let bin = ((frequency * BLOCK as f64).round() as isize).rem_euclid(BLOCK as isize);
        self.weights[0][bin as usize] * BLOCK as f32
    }

    fn design(&mut self, n0: f32, variance: f32) -> f32 {
        let share = |gain: &Complex32| (n0 + variance * gain.norm_sqr()).recip();
        let mean = |of: &dyn Fn(&Complex32) -> f32| {
            self.response.iter().map(of).sum::<f32>() / BLOCK as f32
        };
        let bias = mean(&|gain| gain.norm_sqr() * share(gain)).max(1e-12);
        // This is 1/bias − v, without the loss of digits.
        let error = n0 * mean(&share) / bias;
        let [for_samples, for_guesses] = &mut self.weights;
        for ((a, b), gain) in for_samples.iter_mut().zip(for_guesses).zip(&self.response) {
            let filter = gain.conj() * (share(gain) / bias);
            (*a, *b) = (filter / BLOCK as f32, (1.0 - filter * gain) / BLOCK as f32);
        }
        error
    }

    /// Puts into block `which` the spectrum of `values` from `first` on, with zeros beyond their ends.
    fn transform(&mut self, which: usize, values: &[Complex32], first: isize) {
        let (before, rest) = self.blocks[which].split_at_mut((-first).max(0) as usize);
        let values = &values[first.max(0) as usize..];
        let (present, after) = rest.split_at_mut(values.len().min(rest.len()));
        before.fill(Complex32::ZERO);
        present.copy_from_slice(&values[..present.len()]);
        after.fill(Complex32::ZERO);
        self.forward.process_with_scratch(&mut self.blocks[which], &mut self.scratch);
    }
}

/// Adds up `(X − H·U)·U*`, and the powers of both factors.
#[inline(always)]
fn correlate(
    [samples, guesses]: &[Vec<Complex32>; 2],
    response: &[Complex32],
    cross: &mut [Complex32],
    [left, guessed]: &mut [[f32; BLOCK]; 2],
) {
    let inputs = samples.iter().zip(guesses).zip(response);
    for (((x, u), h), ((cross, left), guessed)) in
        inputs.zip(cross.iter_mut().zip(left).zip(guessed))
    {
        let residual = x - h * u;
        *cross += residual * u.conj();
        *left += residual.norm_sqr();
        *guessed += u.norm_sqr();
    }
}

#[inline(always)]
fn weigh(blocks: &mut [Vec<Complex32>; 2], weights: &[Vec<Complex32>; 2], has_guesses: bool) {
    let [samples, guesses] = blocks;
    for (x, weight) in samples.iter_mut().zip(&weights[0]) {
        *x *= weight;
    }
    if has_guesses {
        for ((x, u), weight) in samples.iter_mut().zip(guesses).zip(&weights[1]) {
            *x += *u * weight;
        }
    }
}

/// Drops the taps that may be only their `error`, and shrinks the rest as Wiener would. A path
/// between two taps spreads over several, so each is judged with its neighbours.
fn without_noise(taps: &Taps, error: f32) -> Taps {
    let power =
        |tap: usize| taps.get(tap).filter(|_| tap != REACH).map_or(0.0, Complex32::norm_sqr);
    std::array::from_fn(|tap| {
        let around = power(tap) / 2.0 + (power(tap.wrapping_sub(1)) + power(tap + 1)) / 4.0;
        match tap {
            REACH => taps[tap],
            _ if around > CLEAR * error => taps[tap] * (1.0 - error / around),
            _ => Complex32::ZERO,
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::complex::noise;
    use crate::simd::levels;

    #[test]
    fn every_level_learns_an_echo_and_leaves_the_error_that_it_states() {
        let (sent, echo, n0) = (noise(9001, 1), Complex32::new(0.3, -0.4), 0.05f32);
        let arrived = |(n, noise): (usize, Complex32)| {
            sent[n]
                + n.checked_sub(16).map_or(Complex32::ZERO, |n| echo * sent[n])
                + noise * n0.sqrt()
        };
        let samples: Vec<_> = noise(9001, 2).into_iter().enumerate().map(arrived).collect();
        for (name, simd) in levels() {
            let (mut equaliser, mut output) = (Equaliser::new(simd), Vec::new());
            equaliser.learn(&samples, &sent);
            assert!(equaliser.learn(&samples, &sent) < 1e-3, "{name}");
            assert!((equaliser.taps()[REACH + 16] - echo).norm() < 0.02, "{name}");
            let perfect = Guesses { symbols: &sent, variance: 0.0 };
            // Near the zero-forcing loss of 1/(1 − ¼), and at the matched filter's gain of 1 + ¼.
            for (guesses, expected) in [(None, n0 / 0.765), (Some(perfect), n0 / 1.25)] {
                let stated = equaliser.apply(&samples, guesses, n0, &mut output);
                let errors = output.iter().zip(&sent).map(|(a, b)| (a - b).norm_sqr());
                let error = errors.sum::<f32>() / 9001.0;
                assert!((stated / expected - 1.0).abs() < 0.04, "{name}: {stated}");
                assert!((error / expected - 1.0).abs() < 0.05, "{name}: {error}");
            }
        }
    }
}
