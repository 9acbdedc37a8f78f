//! One layer's checks, under every choice of which groups are an odd quarter turn off.
//!
//! With `t = tanh(LLR/2)` for each bit, a check whose bits' product is `v` makes the samples
//! `1 + v` times as likely as they would be without it. A quarter turn makes a symbol's bits
//! `(a, b)` into `(b, −a)`. A half turn negates both, so in a group of information bits it at most
//! negates every `v` of the layer, and in the parity bits, which checks read in pairs, nothing.

use std::ops::Range;

use fearless_simd::{f32x8, prelude::*};

use crate::ldpc::Layers;
use crate::simd::math::{exp, ln};
use crate::simd::{LANES, splat};

/// Every `v` is scaled by this, so that one check that a burst has spoilt costs 3 nats at most.
pub(super) const CONFIDENCE: f32 = 0.95;
/// The least weight, relative to the greatest, that is worked with. It keeps subnormals away.
const FLOOR: f32 = 1e-10;

/// A value for each pair of turns, even or odd, of two groups: `[earlier][later]`.
pub(super) type PairWeights<T = f64> = [[T; 2]; 2];

/// Which of a layer's groups are an odd quarter turn off.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    /// A bit for each group, the last one's lowest.
    pub odd: u64,
    /// Its probability: the prior, until [`LayerChecks::weigh`] makes it the posterior.
    pub weight: f32,
}

/// The soft bits that one layer reads.
#[derive(Default)]
pub(super) struct LayerChecks {
    /// The layer's groups of information bits, rising.
    pub groups: Vec<usize>,
    /// The groups that the layer reads an odd number of times, where a half turn negates it.
    pub negating: Vec<usize>,
    /// For each check and then each group, the product of its bits at an even turn, and what an
    /// odd turn adds to that.
    factors: Vec<[f32; 2]>,
    /// For each check, the product of its parity bits at an even turn and at an odd one.
    parity: Vec<[f32; 2]>,
    /// For each group after the layer's last, the checks whose parity bits are in it.
    tail: Vec<Range<usize>>,
}

impl LayerChecks {
    /// Takes in a codeword's `tanh(LLR/2)`, with each symbol's two side by side.
    pub fn load(&mut self, code: &Layers, layer: usize, soft_bits: &[f32]) {
        let Layers { lift, count, .. } = *code;
        let rotated = |bit: usize| {
            let partner = soft_bits[bit ^ 1];
            [soft_bits[bit], if bit & 1 == 0 { partner } else { -partner }]
        };
        let mut first_bits: Vec<usize> = code.first_bits(layer).collect();
        first_bits.sort_unstable();
        let by_group = || first_bits.chunk_by(|a, b| a / lift == b / lift);
        self.groups = by_group().map(|bits| bits[0] / lift).collect();
        self.negating = by_group().filter(|b| b.len() % 2 == 1).map(|b| b[0] / lift).collect();

        self.factors.clear();
        self.factors.resize(lift * self.groups.len(), [1.0; 2]);
        for (place, bits) in by_group().enumerate() {
            for &first in bits {
                let start = first / lift * lift;
                let column = self.factors[place..].iter_mut().step_by(self.groups.len());
                for (factor, bit) in column.zip((first..start + lift).chain(start..first)) {
                    *factor = times(*factor, rotated(bit));
                }
            }
        }
        self.factors.iter_mut().for_each(|[even, odd]| *odd -= *even);

        let first_parity = code.information_groups() * lift;
        self.parity.clear();
        self.parity.extend((layer..lift * count).step_by(count).map(|number| {
            match number {
                // The accumulator's first check has no pair, so a half turn would show in it.
                0 => [0.0; 2],
                _ => times(rotated(first_parity + number - 1), rotated(first_parity + number))
                    .map(|product| CONFIDENCE * product),
            }
        }));
        let checks_before =
            |group: usize| (group * lift).saturating_sub(first_parity + layer).div_ceil(count);
        let after_last = self.groups.last().map_or(0, |last| last + 1);
        self.tail =
            (after_last..code.groups()).map(|g| checks_before(g)..checks_before(g + 1)).collect();
    }

    fn factors_of(&self, check: usize) -> &[[f32; 2]] {
        &self.factors[check * self.groups.len()..][..self.groups.len()]
    }

    /// Each check's `v`, if the groups of the codeword are `odd` as given.
    fn values(&self, odd: &[bool]) -> impl Iterator<Item = f32> {
        let tail = self.tail.iter().zip(&odd[odd.len() - self.tail.len()..]);
        let checks = tail.flat_map(|(checks, &is_odd)| checks.clone().map(move |c| (c, is_odd)));
        checks.map(move |(check, parity_is_odd)| {
            let factors = self.factors_of(check).iter().zip(&self.groups);
            let chosen = factors.map(|([even, more], &g)| if odd[g] { even + more } else { *even });
            chosen.product::<f32>() * self.parity[check][usize::from(parity_is_odd)]
        })
    }

    /// The sums of the checks' `v` and `v²`. To second order, the log-likelihood ratio against
    /// chance is the first, with the layer's sign, less half the second.
    pub fn sums(&self, odd: &[bool]) -> (f32, f32) {
        self.values(odd).fold((0.0, 0.0), |(sum, squares), v| (sum + v, squares + v * v))
    }

    /// Turns the priors of `choices` into posteriors, with the layer's sign and the turns of the
    /// parity bits summed out. The turns after the layer's last group follow the transition
    /// probabilities `chain`, and `pairs` gets their posterior. Returns the log of the sum of each
    /// choice's prior times its likelihood ratio.
    #[inline(always)]
    pub fn weigh<S: Simd>(
        &self,
        simd: S,
        chain: &[PairWeights<f32>],
        choices: &mut [Choice],
        pairs: &mut [PairWeights],
    ) -> f32 {
        let zero = splat(simd, 0.0);
        let mut odd = vec![zero; self.groups.len()];
        let mut ahead = vec![[[zero; 2]; 2]; self.tail.len()];
        let mut sums = vec![[[zero; 2]; 2]; self.tail.len()];
        // Weights are relative to the greatest so far, since a layer can give hundreds of nats.
        let (mut log_scale, mut scales) = (f32::MIN, Vec::new());
        for batch in choices.chunks_mut(LANES) {
            for (bit, odd) in odd.iter_mut().rev().enumerate() {
                let lanes =
                    |lane: usize| batch.get(lane).map_or(0.0, |c| (c.odd >> bit & 1) as f32);
                *odd = f32x8::load_array(simd, std::array::from_fn(lanes));
            }
            let last = odd.last().copied().unwrap_or(zero);
            let start = [splat(simd, 1.0) - last, last];
            let log_prior = |lane: usize| batch.get(lane).map_or(-1e4, |c| (0.5 * c.weight).ln());
            let log_prior = f32x8::load_array(simd, std::array::from_fn(log_prior));
            let [plain, negated] = self.go_back(&odd, start, chain, &mut ahead);
            let logs = [plain + log_prior, negated + log_prior];

            let highest = logs[0].max(logs[1]).reduce_max();
            if highest > log_scale {
                let shrinkage = (log_scale - highest).exp().max(FLOOR * FLOOR);
                for sum in sums.as_flattened_mut().as_flattened_mut() {
                    *sum = (*sum * shrinkage).max(FLOOR * FLOOR);
                }
                log_scale = highest;
            }
            let mut both = zero;
            for (sign, log) in logs.into_iter().enumerate() {
                let weight = exp(log - log_scale).max(FLOOR);
                go_forward([start[0] * weight, start[1] * weight], chain, &ahead, sign, &mut sums);
                both += weight;
            }
            for (choice, weight) in batch.iter_mut().zip(both.to_array()) {
                choice.weight = weight;
            }
            scales.push(log_scale);
        }
        for (batch, scale) in choices.chunks_mut(LANES).zip(scales) {
            let shrinkage = (scale - log_scale).exp().max(FLOOR);
            batch.iter_mut().for_each(|choice| choice.weight *= shrinkage);
        }
        let total: f32 = choices.iter().map(|choice| choice.weight).sum();
        choices.iter_mut().for_each(|choice| choice.weight /= total);
        let sums = sums.as_flattened().as_flattened();
        for (out, sum) in pairs.as_flattened_mut().as_flattened_mut().iter_mut().zip(sums) {
            *out = f64::from(sum.reduce_sum() / total);
        }
        log_scale + total.ln()
    }

    /// Fills `ahead` with the likelihood of the checks from each group of the tail on, by the
    /// layer's sign and then the group's turn. Returns the log-likelihood ratio of each sign.
    #[inline(always)]
    fn go_back<S: Simd>(
        &self,
        odd: &[f32x8<S>],
        start: [f32x8<S>; 2],
        chain: &[PairWeights<f32>],
        ahead: &mut [PairWeights<f32x8<S>>],
    ) -> [f32x8<S>; 2] {
        let simd = start[0].simd;
        let one = splat(simd, 1.0);
        let (mut later, mut logs) = ([[one; 2]; 2], [splat(simd, 0.0); 2]);
        for ((checks, step), ahead) in self.tail.iter().zip(chain).zip(ahead).rev() {
            for check in checks.clone() {
                let mut product = one;
                for (odd, &[even, more]) in odd.iter().zip(self.factors_of(check)) {
                    product *= odd.mul_add(more, even);
                }
                for (rotation, parity) in self.parity[check].into_iter().enumerate() {
                    later[0][rotation] *= product.mul_add(parity, 1.0);
                    later[1][rotation] *= product.mul_add(-parity, 1.0);
                }
            }
            for sign in 0..2 {
                let [even, odd] = later[sign];
                let total = even + odd + FLOOR * FLOOR;
                let scale = one / total;
                let (even, odd) = (even.mul_add(scale, FLOOR), odd.mul_add(scale, FLOOR));
                logs[sign] += ln(total);
                ahead[sign] = [even, odd];
                for (from, to) in step.iter().enumerate() {
                    later[sign][from] = even.mul_add(to[0], odd * to[1]);
                }
            }
        }
        for sign in 0..2 {
            logs[sign] += ln(later[sign][0].mul_add(start[0], later[sign][1] * start[1]));
        }
        logs
    }
}

/// Carries `weights`, those of the last group's turns, through the tail, and adds each pair's to
/// `sums`.
#[inline(always)]
fn go_forward<S: Simd>(
    mut weights: [f32x8<S>; 2],
    chain: &[PairWeights<f32>],
    ahead: &[PairWeights<f32x8<S>>],
    sign: usize,
    sums: &mut [PairWeights<f32x8<S>>],
) {
    for ((step, ahead), sums) in chain.iter().zip(ahead).zip(sums) {
        let mut next = [splat(weights[0].simd, FLOOR * FLOOR); 2];
        for from in 0..2 {
            let ways = [ahead[sign][0] * step[from][0], ahead[sign][1] * step[from][1]];
            let scale = weights[from] / (ways[0] + ways[1]);
            for to in 0..2 {
                sums[from][to] += ways[to] * scale;
                next[to] += ways[to] * scale;
            }
        }
        weights = next;
    }
}

fn times(a: [f32; 2], b: [f32; 2]) -> [f32; 2] {
    [a[0] * b[0], a[1] * b[1]]
}
