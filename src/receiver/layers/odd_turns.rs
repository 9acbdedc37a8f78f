//! Which groups are an odd quarter turn off: expectation propagation from the layers to a chain.
//!
//! The belief is a Markov chain over the groups, which starts as what the samples say. Each layer
//! in turn takes its own term out, weighs the likeliest choices for its groups, and puts back the
//! term that gives the chain the resulting probabilities of all neighbouring pairs. Messages to
//! single groups would not do: far from the header a group is as likely odd as even, and all that
//! is known is where the turn changes.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::checks::{Choice, LayerChecks, PairWeights};
use crate::phase::grid::SectorChain;

/// No slip is less likely than this, since the carrier and σΔ are only estimates.
const LEAST_SLIP: f64 = 1e-3;
/// The prior probability that a layer shows nothing, as when slips cut its groups in half, and the
/// share of a layer's new term that is taken. With 0.02 and 0.7, the first layers led the rest
/// astray in more frames of rate 3/4 at 4°.
const SPOILT_LAYER: f64 = 0.2;
const DAMPING: f64 = 0.5;
/// A choice that is less likely than this, beside the likeliest, is not weighed.
const LEAST_PRIOR: f32 = 1e-5;
/// The least transition probability, which keeps ratios of them finite.
const LEAST_STEP: f64 = 1e-7;

const IDENTITY: PairWeights = [[1.0, 0.0], [0.0, 1.0]];

/// The belief about the turns. A group before the first is taken as even.
pub(super) struct OddTurns {
    simd: Level,
    /// For each group and the one before it, the log of the weight of each pair of turns.
    belief: Vec<PairWeights>,
    /// Each layer's share of `belief`.
    terms: Vec<PairWeights>,
    /// The transition probabilities into each group.
    chain: Vec<PairWeights>,
    /// The probability of each pair of turns, given one layer.
    pairs: Vec<PairWeights>,
    choices: Vec<Choice>,
}

impl OddTurns {
    pub fn new(simd: Level) -> Self {
        let (belief, terms, chain, pairs) = Default::default();
        Self { simd, belief, terms, chain, pairs, choices: Vec::new() }
    }

    /// Starts from what the samples say.
    pub fn begin(&mut self, sectors: &SectorChain, layers: usize) {
        let log_shares = |[none, up, half, down]: [f32; 4]| {
            [none + half, up + down].map(|share| f64::from(share).max(LEAST_SLIP).ln())
        };
        self.belief.clear();
        self.belief.extend(sectors.slips.iter().map(|&slips| {
            let [stay, change] = log_shares(slips);
            [[stay, change], [change, stay]]
        }));
        if let Some(last) = self.belief.last_mut() {
            *last = zip(*last, [log_shares(sectors.end); 2], |a, b| a + b);
        }
        self.terms.clear();
        self.terms.resize(layers * self.belief.len(), PairWeights::default());
        self.pairs.resize(self.belief.len(), PairWeights::default());
    }

    /// Renews the term of the layer of this `number`, on at most `most_choices` for its groups.
    /// Returns by how many nats the other layers predict its checks better than chance.
    pub fn update(&mut self, number: usize, layer: &LayerChecks, most_choices: usize) -> f64 {
        let groups = self.belief.len();
        let own = number * groups..(number + 1) * groups;
        for (belief, term) in self.belief.iter_mut().zip(&self.terms[own.clone()]) {
            *belief = zip(*belief, *term, |belief, term| belief - term);
        }
        self.normalise();
        self.list_choices(&layer.groups, most_choices);
        let listed: f64 = self.choices.iter().map(|choice| f64::from(choice.weight)).sum();

        let tail = layer.groups.last().map_or(0, |last| last + 1);
        let chain: Vec<_> =
            self.chain[tail..].iter().map(|p| p.map(|r| r.map(|x| x as f32))).collect();
        let (choices, pairs) = (&mut self.choices, &mut self.pairs[tail..]);
        let nats = dispatch!(self.simd, simd => layer.weigh(simd, &chain, choices, pairs));
        self.spread_choices(&layer.groups);

        // The choices that were not listed are taken to fit as well as chance does.
        let likelihood = (1.0 - SPOILT_LAYER) * f64::from(nats).exp();
        let unheard = SPOILT_LAYER + (1.0 - SPOILT_LAYER) * (1.0 - listed).max(0.0);
        self.put_back(own, (likelihood / (likelihood + unheard)).min(1.0 - LEAST_SLIP));
        (likelihood + unheard).ln()
    }

    /// Moves the `own` terms of a layer towards those that give the chain a `share` of `pairs`, and
    /// the rest as it is. Then adds them to the belief.
    fn put_back(&mut self, own: Range<usize>, share: f64) {
        let mut rotations = [1.0, 0.0];
        let sites = self.belief.iter_mut().zip(&mut self.terms[own]);
        for ((belief, term), (step, pair)) in sites.zip(self.chain.iter().zip(&self.pairs)) {
            for from in 0..2 {
                // The first group's row for an odd turn before it is empty, and must stay a number.
                let prior = (1.0 - share) * rotations[from] + 1e-100;
                let ratios = [0, 1].map(|to| share * pair[from][to] / step[from][to] + prior);
                let mean = ratios[0] * step[from][0] + ratios[1] * step[from][1];
                for (to, ratio) in ratios.into_iter().enumerate() {
                    term[from][to] += DAMPING * ((ratio / mean).ln() - term[from][to]);
                    belief[from][to] += term[from][to];
                }
            }
            rotations = product([rotations; 2], *step)[0];
        }
    }

    /// Overwrites `odd` with each group's probability of an odd turn.
    pub fn probabilities(&mut self, odd: &mut Vec<f32>) {
        self.normalise();
        let mut rotations = IDENTITY;
        odd.clear();
        odd.extend(self.chain.iter().map(|&step| {
            rotations = product(rotations, step);
            rotations[0][1] as f32
        }));
    }

    /// Makes `chain` the belief's transition probabilities.
    fn normalise(&mut self) {
        self.chain.resize(self.belief.len(), PairWeights::default());
        let mut later = [1.0; 2];
        for (step, belief) in self.chain.iter_mut().zip(&self.belief).rev() {
            let highest = belief.as_flattened().iter().copied().fold(f64::MIN, f64::max);
            let weigh = |log: f64, later: f64| (log - highest).max(-200.0).exp() * later;
            let ways = zip(*belief, [later; 2], weigh);
            let totals = ways.map(|[even, odd]| even + odd);
            *step = zip(ways, totals.map(|total| [total; 2]), |way, total| {
                (way / total).max(LEAST_STEP)
            });
            later = totals.map(|total| total / (totals[0] + totals[1]));
        }
    }

    /// Lists the likeliest choices for `groups` under the chain, by a beam search.
    fn list_choices(&mut self, groups: &[usize], most: usize) {
        let choices = &mut self.choices;
        choices.clear();
        choices.push(Choice { odd: 0, weight: 1.0 });
        let mut from = 0;
        for &group in groups {
            let across = self.chain[from..=group].iter().copied().fold(IDENTITY, product);
            for at in 0..choices.len() {
                let Choice { odd, weight } = choices[at];
                let [even, rotated] = across[odd as usize & 1].map(|step| weight * step as f32);
                choices[at] = Choice { odd: odd << 1, weight: even };
                choices.push(Choice { odd: odd << 1 | 1, weight: rotated });
            }
            let likeliest = choices.iter().map(|choice| choice.weight).fold(0.0, f32::max);
            choices.retain(|choice| choice.weight >= LEAST_PRIOR * likeliest);
            if choices.len() > most {
                choices.select_nth_unstable_by(most, |a, b| b.weight.total_cmp(&a.weight));
                choices.truncate(most);
            }
            from = group + 1;
        }
    }

    /// Fills `pairs` up to the last of `groups`, from the choices' posteriors. Between two of the
    /// groups, the chain says where a change of turn lies.
    fn spread_choices(&mut self, groups: &[usize]) {
        let mut from = 0;
        for (&group, bit) in groups.iter().zip((0..groups.len()).rev()) {
            let mut ends = PairWeights::<f64>::default();
            for Choice { odd, weight } in &self.choices {
                ends[(odd >> bit) as usize >> 1 & 1][(odd >> bit) as usize & 1] +=
                    f64::from(*weight);
            }
            // First each pair holds the way from its later group to the end of the stretch.
            let (chain, pairs) = (&self.chain[from..=group], &mut self.pairs[from..=group]);
            let mut onward = IDENTITY;
            for (step, pair) in chain.iter().zip(&mut *pairs).rev() {
                (*pair, onward) = (onward, product(*step, onward));
            }
            let mut weights = zip(ends, onward, |posterior, prior| posterior / prior);
            for (step, pair) in chain.iter().zip(pairs) {
                *pair = zip(*step, product(weights, transposed(*pair)), |a, b| a * b);
                weights = product(transposed(*step), weights);
            }
            from = group + 1;
        }
    }
}

fn zip(a: PairWeights, b: PairWeights, join: impl Fn(f64, f64) -> f64) -> PairWeights {
    [0, 1].map(|i| [0, 1].map(|j| join(a[i][j], b[i][j])))
}

fn product(a: PairWeights, b: PairWeights) -> PairWeights {
    a.map(|row| [0, 1].map(|j| row[0] * b[0][j] + row[1] * b[1][j]))
}

fn transposed(a: PairWeights) -> PairWeights {
    [[a[0][0], a[1][0]], [a[0][1], a[1][1]]]
}
