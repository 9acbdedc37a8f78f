//! Which groups are a further half turn off, once it is known which are an odd turn off.
//!
//! Each slip then has two readings, a half turn apart, and the samples favour one. Taking the
//! other turns every later group over. Each layer's sign is a parity equation on those choices, and
//! so are the pilots after the data. Any of them may be wrong, at a price, and ordered-statistics
//! decoding (Fossorier and Lin, 1995) finds the cheapest way to meet all the equations.

use std::ops::BitXor;

use super::checks::LayerChecks;
use crate::phase::grid::{SectorChain, Sectors};

/// The most equations: one for each layer, and one for the end.
pub(super) const MOST_LAYERS: usize = 64 * WORDS - 1;
const WORDS: usize = 3;
/// No reading is less likely than this. A half turn can hide two slips that share a group.
const LEAST_SHARE: f32 = 1e-3;
/// The prior odds that a layer's sign means nothing, because one of its groups was misjudged.
const SPOILT_ODDS: f32 = 0.01;
/// Pairs are tried among this many of the cheapest changes that the first answer leaves out. Trying
/// all of them decoded no more frames.
const PAIRED: usize = 48;

/// Overwrites `rotations` with how many quarter turns each group is off.
pub(super) fn resolve(
    chain: &SectorChain,
    layers: &[LayerChecks],
    odd: &[bool],
    rotations: &mut Vec<u8>,
) {
    let end = BitSet::only(layers.len());
    let mut changes = Vec::new();
    let mut rotation = 0;
    rotations.clear();
    for (slips, &is_odd) in chain.slips.iter().zip(odd) {
        let (slip, cost) = likelier(slips, (rotation & 1) ^ u8::from(is_odd));
        rotation = (rotation + slip) % 4;
        rotations.push(rotation);
        changes.push(Change { equations: end, cost });
    }

    // Slips within groups leave the checks weaker than their soft bits claim, by this factor.
    let sums: Vec<(f32, f32)> = layers.iter().map(|layer| layer.sums(odd)).collect();
    let claimed = sums.iter().fold(f32::MIN_POSITIVE, |total, (_, squares)| total + squares);
    let strength = (sums.iter().map(|(sum, _)| sum.abs()).sum::<f32>() / claimed).min(1.0);
    let mut unmet = BitSet::default();
    for (number, (layer, &(sum, squares))) in layers.iter().zip(&sums).enumerate() {
        let log_likelihood = |sum: f32| strength * (sum - 0.5 * strength * squares);
        let [plain, negated] =
            [sum, -sum].map(|sum| log_sum(log_likelihood(sum), SPOILT_ODDS.ln()));
        let equation = BitSet::only(number);
        changes.push(Change { equations: equation, cost: (plain - negated).abs() });
        let mut is_unmet = negated > plain;
        for &group in &layer.negating {
            is_unmet ^= rotations[group] >= 2;
            changes[..=group].iter_mut().for_each(|c| c.equations = c.equations ^ equation);
        }
        unmet = if is_unmet { unmet ^ equation } else { unmet };
    }
    let (last, cost) = likelier(&chain.end, rotation & 1);
    changes.push(Change { equations: end, cost });
    unmet = if last == rotation { unmet } else { unmet ^ end };

    // The first changes are those of the groups' slips. The others move no group.
    for change in cheapest(&changes, unmet) {
        rotations.iter_mut().skip(change).for_each(|rotation| *rotation ^= 2);
    }
}

/// The likelier of `rotation` and the turn opposite, and by how many nats.
fn likelier(shares: &Sectors, rotation: u8) -> (u8, f32) {
    let total = shares[usize::from(rotation)] + shares[usize::from(rotation + 2)];
    let [near, opposite] =
        [rotation, rotation + 2].map(|t| (shares[usize::from(t)] / total).max(LEAST_SHARE));
    (if near >= opposite { rotation } else { rotation + 2 }, (near / opposite).ln().abs())
}

fn log_sum(a: f32, b: f32) -> f32 {
    a.max(b) + (-(a - b).abs()).exp().ln_1p()
}

/// A slip or a layer's sign that may have been misread.
struct Change {
    /// The equations that the change would flip.
    equations: BitSet,
    cost: f32,
}

/// The numbers of cheap `changes` that together turn over just the equations in `unmet`. Each
/// equation must have a change of its own.
fn cheapest(changes: &[Change], unmet: BitSet) -> Vec<usize> {
    let mut order: Vec<usize> = (0..changes.len()).collect();
    order.sort_by(|&a, &b| changes[a].cost.total_cmp(&changes[b].cost));
    // The cheapest changes that are independent make a basis, and the others are written in it.
    let (mut basis, mut eliminated, mut others) = (Vec::new(), Vec::new(), Vec::new());
    for number in order {
        let (rest, in_basis) = reduce(&eliminated, changes[number].equations);
        match rest.members().next() {
            Some(pivot) => {
                eliminated.push((pivot, rest, in_basis ^ BitSet::only(basis.len())));
                basis.push(number);
            }
            None => others.push((Some(number), in_basis)),
        }
    }
    others.insert(0, (None, BitSet::default()));
    let first_answer = reduce(&eliminated, unmet).1;
    let answer = |(i, j): (usize, usize)| {
        let in_basis = (first_answer ^ others[i].1 ^ others[j].1).members().map(|at| basis[at]);
        in_basis.chain(others[i].0).chain(others[j].0)
    };
    let cost = |pair| answer(pair).map(|number| changes[number].cost).sum::<f32>();
    let singles = (0..others.len()).map(|j| (0, j));
    let pairs = (1..others.len().min(PAIRED)).flat_map(|j| (1..j).map(move |i| (i, j)));
    let best =
        singles.chain(pairs).map(|pair| (cost(pair), pair)).min_by(|a, b| a.0.total_cmp(&b.0));
    best.map_or_else(Vec::new, |(_, pair)| answer(pair).collect())
}

/// Clears every pivot from `set`. Returns what is left, and the members of the basis that did it.
fn reduce(eliminated: &[(usize, BitSet, BitSet)], set: BitSet) -> (BitSet, BitSet) {
    eliminated.iter().fold((set, BitSet::default()), |(rest, used), &(pivot, row, in_basis)| {
        if rest.contains(pivot) { (rest ^ row, used ^ in_basis) } else { (rest, used) }
    })
}

/// A vector over GF(2).
#[derive(Clone, Copy, Default, Debug, PartialEq, Eq)]
struct BitSet([u64; WORDS]);

impl BitSet {
    fn only(member: usize) -> Self {
        Self(std::array::from_fn(|word| u64::from(word == member / 64) << (member % 64)))
    }

    fn contains(self, member: usize) -> bool {
        self.0[member / 64] >> (member % 64) & 1 == 1
    }

    fn members(self) -> impl Iterator<Item = usize> {
        self.0.into_iter().enumerate().flat_map(|(number, word)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests
                .take_while(|&rest| rest != 0)
                .map(move |r| 64 * number + r.trailing_zeros() as usize)
        })
    }
}

impl BitXor for BitSet {
    type Output = Self;

    fn bitxor(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] ^ other.0[word]))
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn two_dear_changes_are_found_among_many() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for equations in [30, 64, 65, MOST_LAYERS + 1] {
            let mut random_set = || {
                let members = (0..equations).filter(|_| rng.random()).map(BitSet::only);
                members.fold(BitSet::default(), BitSet::bitxor)
            };
            let mut changes: Vec<Change> =
                (0..20).map(|_| Change { equations: random_set(), cost: 1.5 }).collect();
            changes
                .extend((0..equations).map(|e| Change { equations: BitSet::only(e), cost: 1.0 }));
            let planted = [3, 17, 19 + equations];
            let unmet =
                planted.iter().fold(BitSet::default(), |set, &c| set ^ changes[c].equations);
            let mut found = cheapest(&changes, unmet);
            found.sort_unstable();
            assert_eq!(found, planted, "{equations} equations");
        }
    }
}
