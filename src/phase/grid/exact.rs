//! The sum-product detector, with one grid step for each symbol.
//!
//! Likelihoods and soft bits are computed with eight symbols in the lanes, and the chain with bins
//! in the lanes; a transpose joins the two.

use std::f32::consts::TAU;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};

use super::bins::{BinVector, Circle, assumed_sectors, bins_needed, summarise};
use super::orbits::Orbits;
use super::walk::{RandomWalk, know_nothing, know_sector};
use crate::modem::{Constellation, Role, SymbolRun, soft_bits};
use crate::phase::{Detect, Observation, PhaseTrack};
use crate::simd::math::{cos_sin, exp};
use crate::simd::{LANES, load, splat, store, transpose};

/// Backward messages kept at once (2 MiB), which is enough for any frame of DVB-S2. A longer one
/// recomputes them from checkpoints.
const STORED_VECTORS: usize = 1 << 16;
/// The width of a bin, relative to the noise's deviation.
const BIN_WIDTH: f32 = 0.4;
/// No sample counts against a phase by more than this many nats.
const EVIDENCE_LIMIT: f32 = 30.0;

/// The `grid` detector.
pub(crate) struct ExactGrid {
    simd: Level,
    /// A number of bins that overrides the grid's own choice.
    pub bins: Option<usize>,
    stored_vectors: usize,
    walk: RandomWalk,
    group: SymbolGroup,
    belief: Vec<BinVector>,
    /// The message into the end of each group. Those within it are made again when they are needed.
    backward: Vec<BinVector>,
    checkpoints: Vec<BinVector>,
    track: PhaseTrack,
}

/// What is known about one group of symbols.
#[derive(Default)]
struct SymbolGroup {
    circle: Circle,
    orbits: Orbits,
    /// For each orbit, its leader's likelihood at every bin, twice round. Symbols in the lanes.
    leaders: Vec<BinVector>,
    /// The likelihood of each bin, with the symbol summed out. Symbols in the lanes.
    mixture: Vec<BinVector>,
    /// `mixture`, as a row of bins for each symbol.
    mixture_rows: Vec<BinVector>,
    /// What the other symbols say of each bin. Symbols in the lanes.
    others: Vec<BinVector>,
    others_rows: Vec<BinVector>,
}

/// The phases that a detection may consider.
#[derive(Clone, Copy)]
pub(crate) struct PhaseWindow<'a> {
    /// The window's centre at each symbol, in radians.
    pub centre: &'a [f32],
    pub half_width: f32,
}

/// The inputs of one call.
struct Pass<'a> {
    frame: &'a Observation<'a>,
    priors: Option<&'a [f32]>,
    window: Option<PhaseWindow<'a>>,
    /// 1/σ².
    weight: f32,
}

impl ExactGrid {
    pub fn new(simd: Level) -> Self {
        Self {
            simd,
            bins: None,
            stored_vectors: STORED_VECTORS,
            walk: RandomWalk::default(),
            group: SymbolGroup::default(),
            belief: Vec::new(),
            backward: Vec::new(),
            checkpoints: Vec::new(),
            track: PhaseTrack::default(),
        }
    }

    /// This grid, with room for only `vectors` of backward messages.
    #[cfg(test)]
    pub(super) fn storing(self, vectors: usize) -> Self {
        Self { stored_vectors: vectors, ..self }
    }

    /// As [`Detect::detect`], with the phases outside `window` ruled out.
    pub fn detect_within(
        &mut self,
        frame: &Observation,
        window: Option<PhaseWindow>,
        priors: Option<&[f32]>,
        llrs: &mut [f32],
    ) {
        let bins = self.bins.unwrap_or_else(|| {
            let fewest = bins_needed(frame.constellation, frame.noise_variance, BIN_WIDTH);
            self.group.orbits.cheapest_bins(frame.constellation.points(), fewest)
        });
        self.group.resize(frame.constellation, bins);
        self.walk.configure(bins, frame.phase_noise.powi(2));
        self.track.phase.resize(frame.layout.symbols(), 0.0);
        self.track.precision.resize(frame.layout.symbols(), 0.0);
        // Rounding the phase to a bin is noise too. Half of it falls on each component.
        let rounding = (TAU / bins as f32).powi(2) / 24.0;
        let pass =
            Pass { frame, priors, window, weight: (frame.noise_variance + rounding).recip() };
        dispatch!(self.simd, simd => self.run(simd, &pass, llrs));
    }

    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, pass: &Pass, llrs: &mut [f32]) {
        let bins = self.group.mixture.len();
        let (row, groups) = (bins / LANES, pass.frame.layout.groups());
        let segment_len = (self.stored_vectors / row).clamp(1, groups.len());
        self.backward.resize(segment_len * row, [0.0; LANES]);
        self.checkpoints.resize(groups.len().div_ceil(segment_len) * row, [0.0; LANES]);
        let mut weights = [splat(simd, 0.0); Constellation::MAX_POINTS];
        let weights = &mut weights[..self.group.orbits.members.len()];

        know_nothing(&mut self.belief, bins);
        for (number, segment) in groups.chunks(segment_len).enumerate().rev() {
            self.checkpoints[number * row..][..row].copy_from_slice(&self.belief);
            simd.vectorize(
                #[inline(always)]
                || self.go_back(simd, pass, segment, weights),
            );
        }
        know_sector(
            &mut self.belief,
            bins,
            assumed_sectors(pass.frame.constellation, pass.frame.layout),
        );
        for (number, segment) in groups.chunks(segment_len).enumerate() {
            if number > 0 {
                // The checkpoint's slot holds the forward message meanwhile.
                self.checkpoints[number * row..][..row].swap_with_slice(&mut self.belief);
                simd.vectorize(
                    #[inline(always)]
                    || self.go_back(simd, pass, segment, weights),
                );
                self.belief.copy_from_slice(&self.checkpoints[number * row..][..row]);
            }
            self.go_forward(simd, pass, segment, weights, llrs);
        }
    }

    /// Carries `belief` back through `segment`, and stores the message into each group.
    #[inline(always)]
    fn go_back<S: Simd>(
        &mut self,
        simd: S,
        pass: &Pass,
        segment: &[SymbolRun],
        weights: &mut [f32x8<S>],
    ) {
        let row = self.belief.len();
        for (number, run) in segment.iter().enumerate().rev() {
            self.observe(simd, pass, run, weights);
            self.backward[number * row..][..row].copy_from_slice(&self.belief);
            for symbol in (0..run.len).rev() {
                self.walk.advance(simd, &mut self.belief, &self.group.mixture_rows[symbol * row..]);
            }
        }
    }

    /// Carries `belief` forward through `segment`, and writes its soft bits and its track.
    #[inline(always)]
    fn go_forward<S: Simd>(
        &mut self,
        simd: S,
        pass: &Pass,
        segment: &[SymbolRun],
        weights: &mut [f32x8<S>],
        llrs: &mut [f32],
    ) {
        let row = self.belief.len();
        for (number, run) in segment.iter().enumerate() {
            self.observe(simd, pass, run, weights);
            let (SymbolGroup { mixture_rows, others_rows, .. }, walk) =
                (&mut self.group, &mut self.walk);
            let backward = &mut self.backward[number * row..][..row];
            others_rows[..run.len * row].fill([1.0; LANES]);
            // Each chain waits on its own last step, so the two together take little longer than one.
            for (early, late) in (0..run.len).zip((0..run.len).rev()) {
                for (symbol, message) in [(early, &mut self.belief[..]), (late, &mut *backward)] {
                    for (out, message) in others_rows[symbol * row..].iter_mut().zip(&*message) {
                        *out = (f32x8::load_array(simd, *out) * f32x8::load_array(simd, *message))
                            .to_array();
                    }
                    walk.advance(simd, message, &mixture_rows[symbol * row..]);
                }
            }
            let (phase, variance) = self.group.posterior(simd);
            store(phase * TAU, &mut self.track.phase, run.start);
            store(splat(simd, 1.0) / variance, &mut self.track.precision, run.start);
            if run.role == Role::Data {
                self.group.weigh_points(simd, weights);
                soft_bits::write_llrs(simd, weights, pass.priors, run.index, llrs);
            }
        }
    }

    /// Fills the group's likelihoods, and `weights` with each point's prior probability.
    #[inline(always)]
    fn observe<S: Simd>(
        &mut self,
        simd: S,
        pass: &Pass,
        run: &SymbolRun,
        weights: &mut [f32x8<S>],
    ) {
        let re = load(simd, pass.frame.re, run.start) * pass.weight;
        let im = load(simd, pass.frame.im, run.start) * pass.weight;
        if run.role == Role::Pilot {
            let parts = bytemuck::cast_slice(pass.frame.layout.pilots());
            let (low, high) =
                (load(simd, parts, 2 * run.index), load(simd, parts, 2 * run.index + LANES));
            let (pilot_re, pilot_im) = low.deinterleave(high);
            let (re, im) =
                (re.mul_add(pilot_re, im * pilot_im), im.mul_sub(pilot_re, re * pilot_im));
            let peak = re.mul_add(re, im * im).sqrt();
            self.group.circle.likelihoods(re, im, -peak, &mut self.group.mixture);
        } else {
            match pass.priors {
                Some(priors) => soft_bits::point_probabilities(simd, priors, run.index, weights),
                None => weights.fill(splat(simd, 1.0)),
            }
            self.group.mix(re, im, pass.weight, weights);
        }
        if let Some(PhaseWindow { centre, half_width }) = pass.window {
            self.group.confine(load(simd, centre, run.start), half_width);
        }
        self.group.lay_out_rows(simd);
    }
}

impl Circle {
    /// `exp(Re(z·exp(−jθ)) + offset)` at every bin.
    #[inline(always)]
    fn likelihoods<S: Simd>(
        &self,
        re: f32x8<S>,
        im: f32x8<S>,
        offset: f32x8<S>,
        out: &mut [BinVector],
    ) {
        for ((out, &cos), &sin) in out.iter_mut().zip(&self.cos).zip(&self.sin) {
            *out = exp(re.mul_add(cos, im.mul_add(sin, offset)).max(-EVIDENCE_LIMIT)).to_array();
        }
    }
}

impl SymbolGroup {
    fn resize(&mut self, constellation: &Constellation, bins: usize) {
        self.circle.resize(bins);
        self.orbits.find(constellation.points(), bins);
        self.leaders.resize(self.orbits.leaders.len() * 2 * bins, [0.0; LANES]);
        for buffer in
            [&mut self.mixture, &mut self.mixture_rows, &mut self.others, &mut self.others_rows]
        {
            // Short groups leave lanes unwritten, which must still be numbers.
            buffer.clear();
            buffer.resize(bins, [1.0; LANES]);
        }
    }

    /// The likelihoods of data symbols whose samples, times `weight`, are `re + j·im`.
    #[inline(always)]
    fn mix<S: Simd>(&mut self, re: f32x8<S>, im: f32x8<S>, weight: f32, weights: &[f32x8<S>]) {
        let (simd, bins) = (re.simd, self.mixture.len());
        let radius = re.mul_add(re, im * im).sqrt();
        let mut peak = splat(simd, f32::MIN);
        for leader in &self.orbits.leaders {
            let energy = leader.norm_sqr();
            peak = peak.max(radius.mul_sub(energy.sqrt(), 0.5 * weight * energy));
        }
        for (leader, out) in self.orbits.leaders.iter().zip(self.leaders.chunks_exact_mut(2 * bins))
        {
            let z_re = re.mul_add(leader.re, im * leader.im);
            let z_im = im.mul_sub(leader.re, re * leader.im);
            self.circle.likelihoods(z_re, z_im, -peak - 0.5 * weight * leader.norm_sqr(), out);
            out.copy_within(..bins, bins);
        }
        for (number, out) in self.mixture.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
            let mut sums = [splat(simd, 1e-20); LANES];
            for (&(orbit, shift), weight) in self.orbits.members.iter().zip(weights) {
                let from = &self.leaders[orbit * 2 * bins + shift + number * LANES..][..LANES];
                for (sum, likelihood) in sums.iter_mut().zip(from) {
                    *sum = f32x8::load_array(simd, *likelihood).mul_add(*weight, *sum);
                }
            }
            for (out, sum) in out.iter_mut().zip(sums) {
                *out = sum.to_array();
            }
        }
    }

    /// Rules out the bins further than `half_width` from `centre`, both in radians.
    #[inline(always)]
    fn confine<S: Simd>(&mut self, centre: f32x8<S>, half_width: f32) {
        let (simd, (centre_cos, centre_sin)) = (centre.simd, cos_sin(centre * TAU.recip()));
        let least = half_width.cos();
        for ((out, &cos), &sin) in
            self.mixture.iter_mut().zip(&self.circle.cos).zip(&self.circle.sin)
        {
            let near = centre_cos.mul_add(cos, centre_sin * sin).simd_gt(least);
            *out = near.select(f32x8::load_array(simd, *out), splat(simd, 1e-20)).to_array();
        }
    }

    #[inline(always)]
    fn lay_out_rows<S: Simd>(&mut self, simd: S) {
        let row = self.mixture.len() / LANES;
        for (number, bins) in self.mixture.as_chunks::<LANES>().0.iter().enumerate() {
            let rows = transpose(std::array::from_fn(
                #[inline(always)]
                |i| f32x8::load_array(simd, bins[i]),
            ));
            for (symbol, vector) in rows.into_iter().enumerate() {
                self.mixture_rows[symbol * row + number] = vector.to_array();
            }
        }
    }

    /// Fills `others` from its rows, and returns each symbol's phase and variance.
    #[inline(always)]
    fn posterior<S: Simd>(&mut self, simd: S) -> (f32x8<S>, f32x8<S>) {
        let row = self.others.len() / LANES;
        let [mut total, mut cos, mut sin] = [splat(simd, 1e-36); 3];
        for number in 0..row {
            let rows = std::array::from_fn(
                #[inline(always)]
                |symbol| f32x8::load_array(simd, self.others_rows[symbol * row + number]),
            );
            for (bin, others) in (number * LANES..).zip(transpose(rows)) {
                self.others[bin] = others.to_array();
                let belief = others * f32x8::load_array(simd, self.mixture[bin]);
                total += belief;
                cos = belief.mul_add(self.circle.cos[bin], cos);
                sin = belief.mul_add(self.circle.sin[bin], sin);
            }
        }
        summarise(cos / total, sin / total, self.others.len())
    }

    /// Multiplies each point's prior weight by its likelihood, with the phase summed out.
    #[inline(always)]
    fn weigh_points<S: Simd>(&self, simd: S, weights: &mut [f32x8<S>]) {
        let bins = self.others.len();
        let mut largest = splat(simd, f32::MIN_POSITIVE);
        for (&(orbit, shift), weight) in self.orbits.members.iter().zip(&mut *weights) {
            let likelihoods = self.leaders[orbit * 2 * bins + shift..].as_chunks::<4>().0;
            let mut sums = [splat(simd, 0.0); 4];
            for (others, likelihoods) in self.others.as_chunks::<4>().0.iter().zip(likelihoods) {
                for i in 0..4 {
                    let likelihood = f32x8::load_array(simd, likelihoods[i]);
                    sums[i] = likelihood.mul_add(f32x8::load_array(simd, others[i]), sums[i]);
                }
            }
            *weight *= (sums[0] + sums[1]) + (sums[2] + sums[3]);
            largest = largest.max(*weight);
        }
        let scale = splat(simd, 1.0) / largest;
        for weight in weights {
            *weight *= scale;
        }
    }
}

impl Detect for ExactGrid {
    fn detect(&mut self, frame: &Observation, priors: Option<&[f32]>, llrs: &mut [f32]) -> u32 {
        self.detect_within(frame, None, priors, llrs);
        0
    }

    fn track(&self, _: &Observation, track: &mut PhaseTrack) {
        track.phase.clone_from(&self.track.phase);
        track.precision.clone_from(&self.track.precision);
    }
}
