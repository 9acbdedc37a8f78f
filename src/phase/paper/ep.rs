//! Expectation propagation, with the paper's damping, Bessel ratios and rejection.
//!
//! Each step needs the one before, so symbols cannot share a vector. The two passes can: lanes 0
//! to 3 hold four modes of the forward pass, and lanes 4 to 7 the same modes of the backward pass.
//! The schedule is thus exactly that of the [reference](super::reference), whatever the pilots.

use fearless_simd::{Level, dispatch, f32x4, f32x8, prelude::*};
use num_complex::Complex32;

use super::chain::{Chain, anchor, step_variance};
use super::mixture::{Modes, group_sum, project};
use super::settings::EpSettings;
use crate::modem::soft_bits::PRIOR_LIMIT;
use crate::modem::{Constellation, Role};
use crate::phase::Rejection;
use crate::phase::detect::Messages;
use crate::phase::{Detect, Observation, PhaseTrack};
use crate::simd::{LANES, splat};

/// The lanes of one pass.
const HALF: usize = LANES / 2;
const MOST_BITS: usize = Constellation::MAX_POINTS.ilog2() as usize;
/// The number that a pilot has in place of a data symbol's.
const PILOT: u32 = u32::MAX;
/// A belief at which no count of modes is too many.
const GROWING: f32 = 1e6;

/// Four points of the constellation, once for each pass.
struct Quad {
    re: [f32; LANES],
    im: [f32; LANES],
    /// `−|c|²/2σ²`
    bias: [f32; LANES],
    /// For each bit, −1 where the label has it set.
    ones: [[f32; LANES]; MOST_BITS],
}

/// Rejects when more than `modes + slope·belief` modes are further from the prior than an angle.
#[derive(Clone, Copy)]
struct ModeLimit {
    cos: f32,
    sin: f32,
    modes: f32,
    slope: f32,
}

pub(super) struct Ep {
    pub settings: EpSettings,
    chain: Chain,
    /// The backward pass's `z_d`. The chain has the forward pass's until the iterations end.
    own_backward: Vec<Complex32>,
    /// `z_f` and `z_b` of the previous iteration.
    earlier: [Vec<Complex32>; 2],
    /// Each symbol's number among the data symbols.
    numbers: Vec<u32>,
    /// The probability of each data symbol's likeliest point, according to the decoder.
    beliefs: Vec<f32>,
    /// `beliefs`, with [`GROWING`] where one is higher than in the round before.
    steady_beliefs: Vec<f32>,
    quads: Vec<Quad>,
}

impl Ep {
    pub fn new(simd: Level) -> Self {
        Self {
            settings: EpSettings::NATIVE,
            chain: Chain::new(simd),
            own_backward: Vec::new(),
            earlier: Default::default(),
            numbers: Vec::new(),
            beliefs: Vec::new(),
            steady_beliefs: Vec::new(),
            quads: Vec::new(),
        }
    }

    fn prepare(&mut self, frame: &Observation) {
        self.chain.observe(frame);
        let [forward, backward] = &mut self.earlier;
        for messages in [&mut self.own_backward, forward, backward] {
            messages.clone_from(&self.chain.own);
        }
        self.numbers.clear();
        for run in frame.layout.runs() {
            let number = |index| if run.role == Role::Data { index as u32 } else { PILOT };
            self.numbers.extend(run.indices().map(number));
        }
        // BPSK fills its quad twice over, which leaves the mixture as it is.
        let points = frame.constellation.points();
        let bits = frame.constellation.bits_per_symbol();
        self.quads.clear();
        self.quads.extend((0..points.len()).step_by(HALF).map(|first| {
            let labels: [_; LANES] =
                std::array::from_fn(|lane| (first + lane % HALF) % points.len());
            let is_set = |label: usize, bit| (label << bit >> (bits - 1)) & 1;
            Quad {
                re: labels.map(|label| points[label].re),
                im: labels.map(|label| points[label].im),
                bias: labels.map(|label| -0.5 * points[label].norm_sqr() / frame.noise_variance),
                ones: std::array::from_fn(|bit| labels.map(|label| -(is_set(label, bit) as f32))),
            }
        }));
    }

    fn update_beliefs(&mut self, frame: &Observation, priors: Option<&[f32]>) {
        let symbols = frame.layout.data_symbols();
        let uniform = (frame.constellation.points().len() as f32).recip();
        if priors.is_none() || self.beliefs.len() != symbols {
            self.beliefs.clear();
            self.beliefs.resize(symbols, uniform);
        }
        self.steady_beliefs.clone_from(&self.beliefs);
        let (Some(priors), Rejection::FollowDecoder(..)) = (priors, self.settings.rejection) else {
            return;
        };
        for (index, belief) in self.beliefs.iter_mut().enumerate() {
            let llrs = priors[index..].iter().step_by(symbols);
            let odds = llrs.map(|llr| 1.0 + (-llr.abs().min(PRIOR_LIMIT)).exp());
            let now = odds.product::<f32>().recip();
            self.steady_beliefs[index] = if now > *belief { GROWING } else { now };
            *belief = now;
        }
    }

    fn conditions(&self, points: usize) -> Option<[ModeLimit; 2]> {
        let copies = HALF.div_ceil(points) as f32;
        let condition = |angle: f32, modes: f32, slope: f32| ModeLimit {
            cos: angle.cos(),
            // π rounds up, past the sine's zero.
            sin: angle.sin().max(0.0),
            modes: modes * copies,
            slope: slope * copies,
        };
        match self.settings.rejection {
            Rejection::Off => None,
            Rejection::Fixed(first, second) => Some(
                [first, second.unwrap_or(first)].map(|c| condition(c.angle, c.modes as f32, 0.0)),
            ),
            // A whole number exceeds `round(x)` exactly when it exceeds `x + 1/2`.
            Rejection::FollowDecoder(first, second) => {
                Some([condition(first, 0.5, 2.0), condition(second, 0.5, 1.0)])
            }
        }
    }

    /// One forward and one backward pass. Returns how many messages they rejected.
    #[inline(always)]
    fn iterate<S: Simd>(
        &mut self,
        simd: S,
        frame: &Observation,
        priors: Option<&[f32]>,
        modes: &mut [Modes<S>],
    ) -> u32 {
        let EpSettings { damping, ratio, .. } = self.settings;
        let conditions = self.conditions(frame.constellation.points().len());
        let (variance, data_symbols) = (step_variance(frame), frame.layout.data_symbols());
        let symbols = self.numbers.len();
        let Chain { observed, own, forward, backward, .. } = &mut self.chain;
        let [earlier_forward, earlier_backward] = &mut self.earlier;
        std::mem::swap(forward, earlier_forward);
        std::mem::swap(backward, earlier_backward);
        let (observed, numbers) = (&observed[..symbols], &self.numbers[..symbols]);
        let (own, own_backward) = (&mut own[..symbols], &mut self.own_backward[..symbols]);
        let (forward, backward) = (&mut forward[..symbols], &mut backward[..symbols]);
        let (earlier_forward, earlier_backward) =
            (&earlier_forward[..symbols], &earlier_backward[..symbols]);
        let quads = &self.quads[..modes.len()];

        let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
        let mut rejected = zero;
        let mut message = PassPair::new(simd, anchor(frame), Complex32::ZERO);
        for (early, late) in (0..symbols).zip((0..symbols).rev()) {
            (forward[early], backward[late]) = message.split();
            let sample = PassPair::new(simd, observed[early], observed[late]);
            let opposite = PassPair::new(simd, earlier_backward[early], earlier_forward[late]);
            let old = PassPair::new(simd, own[early], own_backward[late]);
            let numbers = [numbers[early], numbers[late]];
            let is_pilot = halves(simd, numbers.map(|n| f32::from(n == PILOT))).simd_gt(0.0);
            let indices = numbers.map(|number| (number as usize).min(data_symbols - 1));

            let prior = PassPair { re: message.re + opposite.re, im: message.im + opposite.im };
            for (modes, quad) in modes.iter_mut().zip(quads) {
                let (re, im) = (f32x8::load_array(simd, quad.re), f32x8::load_array(simd, quad.im));
                *modes = Modes::new(
                    message.re + sample.re.mul_add(re, sample.im.mul_add(im, opposite.re)),
                    message.im + sample.im.mul_add(re, opposite.im - sample.re * im),
                    f32x8::load_array(simd, quad.bias),
                );
            }
            for (bit, plane) in priors.unwrap_or_default().chunks_exact(data_symbols).enumerate() {
                let llr =
                    halves(simd, indices.map(|i| plane[i])).max(-PRIOR_LIMIT).min(PRIOR_LIMIT);
                for (modes, quad) in modes.iter_mut().zip(quads) {
                    modes.bias = llr.mul_add(quad.ones[bit], modes.bias);
                }
            }
            let mut weight = splat(simd, damping);
            if let Some(conditions) = conditions {
                let beliefs = halves(simd, indices.map(|index| self.steady_beliefs[index]));
                let reject = is_pilot.select(zero, inconsistent(modes, prior, conditions, beliefs));
                rejected += reject;
                weight *= one - reject;
            }

            let (re, im) = project::<S, HALF>(modes, ratio);
            let weight = is_pilot.select(zero, weight);
            let kept = PassPair {
                re: is_pilot.select(sample.re, old.re * (1.0 - damping)),
                im: is_pilot.select(sample.im, old.im * (1.0 - damping)),
            };
            let (re, im) = (re - prior.re, im - prior.im);
            let new = PassPair { re: weight.mul_add(re, kept.re), im: weight.mul_add(im, kept.im) };
            (own[early], own_backward[late]) = new.split();
            let sum = PassPair {
                re: weight.mul_add(re, kept.re + message.re),
                im: weight.mul_add(im, kept.im + message.im),
            };
            let blur = sum.size().mul_add(variance, one);
            message = PassPair { re: sum.re / blur, im: sum.im / blur };
        }
        rejected[0] as u32 + rejected[HALF] as u32
    }

    /// One iteration. Returns how many messages it rejected.
    #[inline(always)]
    fn pass_both_ways<S: Simd>(
        &mut self,
        simd: S,
        frame: &Observation,
        priors: Option<&[f32]>,
    ) -> u32 {
        let blank = Modes::new(splat(simd, 0.0), splat(simd, 0.0), splat(simd, 0.0));
        match self.quads.len() {
            // A copy of the loop in which QPSK's modes stay in registers.
            1 => self.iterate(simd, frame, priors, &mut [blank]),
            quads => {
                let modes = &mut [blank; Constellation::MAX_POINTS / HALF][..quads];
                self.iterate(simd, frame, priors, modes)
            }
        }
    }
}

/// 1 in the lanes of a pass whose observation meets either condition, and otherwise 0.
#[inline(always)]
fn inconsistent<S: Simd>(
    modes: &[Modes<S>],
    prior: PassPair<S>,
    conditions: [ModeLimit; 2],
    beliefs: f32x8<S>,
) -> f32x8<S> {
    let (zero, one) = (splat(beliefs.simd, 0.0), splat(beliefs.simd, 1.0));
    let mut counts = [zero; 2];
    for modes in modes {
        let along = modes.re.mul_add(prior.re, modes.im * prior.im);
        let across = modes.im.mul_sub(prior.re, modes.re * prior.im).abs();
        for (count, condition) in counts.iter_mut().zip(conditions) {
            // |γ| > Γ exactly when sin(Γ − |γ|) < 0, which needs no square root.
            *count += (along * condition.sin).simd_lt(across * condition.cos).select(one, zero);
        }
    }
    let mut reject = zero;
    for (count, ModeLimit { modes, slope, .. }) in counts.into_iter().zip(conditions) {
        reject =
            group_sum::<S, HALF>(count).simd_gt(beliefs.mul_add(slope, modes)).select(one, reject);
    }
    reject
}

/// One complex number for each pass.
#[derive(Clone, Copy)]
struct PassPair<S: Simd> {
    re: f32x8<S>,
    im: f32x8<S>,
}

impl<S: Simd> PassPair<S> {
    #[inline(always)]
    fn new(simd: S, forward: Complex32, backward: Complex32) -> Self {
        Self {
            re: halves(simd, [forward.re, backward.re]),
            im: halves(simd, [forward.im, backward.im]),
        }
    }

    #[inline(always)]
    fn split(self) -> (Complex32, Complex32) {
        (Complex32::new(self.re[0], self.im[0]), Complex32::new(self.re[HALF], self.im[HALF]))
    }

    #[inline(always)]
    fn size(self) -> f32x8<S> {
        self.re.mul_add(self.re, self.im * self.im).sqrt()
    }
}

#[inline(always)]
fn halves<S: Simd>(simd: S, [forward, backward]: [f32; 2]) -> f32x8<S> {
    f32x4::splat(simd, forward).combine(f32x4::splat(simd, backward))
}

impl Detect for Ep {
    fn detect(&mut self, frame: &Observation, priors: Option<&[f32]>, llrs: &mut [f32]) -> u32 {
        self.detect_watched(frame, priors, llrs, &|_| {})
    }

    fn detect_watched(
        &mut self,
        frame: &Observation,
        priors: Option<&[f32]>,
        llrs: &mut [f32],
        watch: &dyn Fn(Messages),
    ) -> u32 {
        self.prepare(frame);
        self.update_beliefs(frame, priors);
        let mut rejected = 0u32;
        for _ in 0..self.settings.iterations {
            let now = dispatch!(self.chain.simd, simd => self.pass_both_ways(simd, frame, priors));
            rejected = rejected.saturating_add(now);
            watch(self.chain.messages(now));
        }
        for (own, backward) in self.chain.own.iter_mut().zip(&self.own_backward) {
            *own = 0.5 * (*own + backward);
        }
        self.chain.write_llrs(frame, priors, llrs);
        rejected
    }

    fn forget(&mut self) {
        self.beliefs.clear();
    }

    fn track(&self, _: &Observation, track: &mut PhaseTrack) {
        self.chain.track(track);
    }
}
