//! The phase posterior with one grid step for each block of symbols.

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use rand::{Rng, RngExt};

use super::bins::{BinVector, summarise};
use super::walk::{RandomWalk, know_nothing, know_sector};
use super::{BlockSums, EvidenceTable};
use crate::phase::{Knots, knots};
use crate::simd::math::exp;
use crate::simd::{LANES, load, splat, store};

/// No block counts against a phase by more than this many nats.
const EVIDENCE_LIMIT: f32 = 30.0;

/// Scores, smooths and samples the phase of a frame's blocks.
#[derive(Default)]
pub(crate) struct BlockGrid {
    bins: usize,
    block_len: usize,
    sectors: usize,
    /// For each block, the likelihood of every bin, of which the largest is 1.
    pub(super) likelihoods: Vec<BinVector>,
    /// The log of what the likelihoods were divided by.
    log_scale: f64,
    walk: RandomWalk,
    belief: Vec<BinVector>,
    /// For each block, the belief given it and the blocks before it.
    forward: Vec<BinVector>,
}

impl BlockGrid {
    /// Takes the blocks' evidence in.
    pub fn observe(&mut self, simd: Level, table: &EvidenceTable, sums: &BlockSums) {
        (self.bins, self.block_len, self.sectors) = (table.bins(), sums.block_len, sums.sectors);
        self.likelihoods.resize(sums.blocks() * self.bins / LANES, [0.0; LANES]);
        self.log_scale = dispatch!(simd, simd => self.exponentiate(simd, table, sums));
    }

    #[inline(always)]
    fn exponentiate<S: Simd>(&mut self, simd: S, table: &EvidenceTable, sums: &BlockSums) -> f64 {
        let mut log_scale = 0.0;
        let period = table.period / LANES;
        let blocks = sums.data.chunks_exact(period).zip(&sums.pilots);
        for (out, (data, pilots)) in
            self.likelihoods.chunks_exact_mut(self.bins / LANES).zip(blocks)
        {
            // Without pilots the likelihood repeats, and one period is worked out.
            let distinct = if pilots.norm_sqr() > 0.0 { out.len() } else { period };
            let mut highest = splat(simd, f32::MIN);
            for (number, (out, data)) in
                out[..distinct].iter_mut().zip(data.iter().cycle()).enumerate()
            {
                let known = load(simd, &table.circle.sin, number * LANES)
                    .mul_add(pilots.im, f32x8::load_array(simd, *data));
                let evidence =
                    load(simd, &table.circle.cos, number * LANES).mul_add(pilots.re, known);
                highest = highest.max(evidence);
                *out = evidence.to_array();
            }
            let highest = highest.reduce_max();
            log_scale += f64::from(highest);
            for number in 0..distinct {
                let likelihood =
                    exp((f32x8::load_array(simd, out[number]) - highest).max(-EVIDENCE_LIMIT));
                let mut at = number;
                while let Some(repeat) = out.get_mut(at) {
                    *repeat = likelihood.to_array();
                    at += distinct;
                }
            }
        }
        log_scale
    }

    fn start(&mut self, phase_noise: f32) {
        self.walk.configure(self.bins, phase_noise.powi(2) * self.block_len as f32);
        know_sector(&mut self.belief, self.bins, self.sectors);
    }

    /// The log-likelihood of the blocks, up to a term that only the samples decide.
    pub fn log_likelihood(&mut self, simd: Level, phase_noise: f32) -> f64 {
        self.start(phase_noise);
        dispatch!(simd, simd => self.add_up_normalisers(simd))
    }

    #[inline(always)]
    fn add_up_normalisers<S: Simd>(&mut self, simd: S) -> f64 {
        let mut log_likelihood = self.log_scale;
        // Normalisers are at least 1e-13, so sixteen of them can share a logarithm.
        for batch in self.likelihoods.chunks(16 * self.bins / LANES) {
            let mut product = 1.0;
            for likelihood in batch.chunks_exact(self.bins / LANES) {
                product *= f64::from(self.walk.advance(simd, &mut self.belief, likelihood));
            }
            log_likelihood += product.ln();
        }
        log_likelihood
    }

    /// Overwrites `knots` with the posterior's mean and variance in each block.
    pub fn smooth(
        &mut self,
        simd: Level,
        table: &EvidenceTable,
        phase_noise: f32,
        knots: &mut Knots,
    ) {
        self.start(phase_noise);
        self.forward.resize(self.likelihoods.len(), [0.0; LANES]);
        knots.resize(self.block_len, self.likelihoods.len() * LANES / self.bins * self.block_len);
        // A symbol's own phase strays from the line through its block's mean.
        let within_block = phase_noise.powi(2) * self.block_len as f32 / 12.0;
        dispatch!(simd, simd => self.write_knots(simd, table, within_block, knots));
        knots::unwrap(&mut knots.phase);
    }

    #[inline(always)]
    fn write_knots<S: Simd>(
        &mut self,
        simd: S,
        table: &EvidenceTable,
        within_block: f32,
        knots: &mut Knots,
    ) {
        self.filter(simd);
        self.mean_phasors(simd, table, &mut knots.phase, &mut knots.variance);
        for at in (0..knots.phase.len()).step_by(LANES) {
            let (cos, sin) = (load(simd, &knots.phase, at), load(simd, &knots.variance, at));
            let (phase, variance) = summarise(cos, sin, self.bins);
            store(phase, &mut knots.phase, at);
            store(variance + within_block, &mut knots.variance, at);
        }
    }

    #[inline(always)]
    fn filter<S: Simd>(&mut self, simd: S) {
        let row = self.bins / LANES;
        for (stored, likelihood) in
            self.forward.chunks_exact_mut(row).zip(self.likelihoods.chunks_exact(row))
        {
            for ((out, prior), seen) in stored.iter_mut().zip(&self.belief).zip(likelihood) {
                *out =
                    (f32x8::load_array(simd, *prior) * f32x8::load_array(simd, *seen)).to_array();
            }
            self.walk.advance(simd, &mut self.belief, likelihood);
        }
    }

    /// Goes backward, and writes each block's posterior mean of `exp(jθ)`.
    #[inline(always)]
    fn mean_phasors<S: Simd>(
        &mut self,
        simd: S,
        table: &EvidenceTable,
        re: &mut [f32],
        im: &mut [f32],
    ) {
        let row = self.bins / LANES;
        let circle =
            (table.circle.cos.as_chunks::<LANES>().0, table.circle.sin.as_chunks::<LANES>().0);
        know_nothing(&mut self.belief, self.bins);
        let blocks = self.forward.chunks_exact(row).zip(self.likelihoods.chunks_exact(row));
        for (block, (forward, likelihood)) in blocks.enumerate().rev() {
            let [mut total, mut cos_sum, mut sin_sum] = [splat(simd, 0.0); 3];
            for ((a, b), (cos, sin)) in
                forward.iter().zip(&self.belief).zip(circle.0.iter().zip(circle.1))
            {
                let posterior = f32x8::load_array(simd, *a) * f32x8::load_array(simd, *b);
                total += posterior;
                cos_sum = posterior.mul_add(f32x8::load_array(simd, *cos), cos_sum);
                sin_sum = posterior.mul_add(f32x8::load_array(simd, *sin), sin_sum);
            }
            let scale = total.reduce_sum().recip();
            (re[block], im[block]) = (cos_sum.reduce_sum() * scale, sin_sum.reduce_sum() * scale);
            self.walk.advance(simd, &mut self.belief, likelihood);
        }
    }

    /// Draws the blocks' phases, unwrapped and in cycles, from the last [smoothed](Self::smooth)
    /// posterior.
    pub fn draw(&self, rng: &mut impl Rng, path: &mut [f32]) {
        let bins = self.bins as isize;
        let mut later: Option<isize> = None;
        for (phase, forward) in
            path.iter_mut().zip(self.forward.as_flattened().chunks_exact(self.bins)).rev()
        {
            let bin = match later {
                None => choose(rng, (0..bins).zip(forward.iter().copied())),
                Some(later) => {
                    let from = later.rem_euclid(bins);
                    let wrapped =
                        |bin: isize| bin + bins * (isize::from(bin < 0) - isize::from(bin >= bins));
                    let weigh = |(step, tap): (isize, f32)| {
                        (later + step, tap * forward[wrapped(from + step) as usize])
                    };
                    choose(rng, self.walk.moves().map(weigh))
                }
            };
            *phase = bin as f32 / bins as f32;
            later = Some(bin);
        }
    }
}

/// One of the options, with probability in proportion to its weight.
fn choose(rng: &mut impl Rng, options: impl Iterator<Item = (isize, f32)> + Clone) -> isize {
    let mut left = rng.random::<f32>() * options.clone().map(|(_, weight)| weight).sum::<f32>();
    let mut chosen = 0;
    for (option, weight) in options {
        (chosen, left) = (option, left - weight);
        if left < 0.0 {
            break;
        }
    }
    chosen
}
