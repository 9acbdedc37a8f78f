//! Cuts a frame where its power changes.
//!
//! The mean power of `n` symbols has about a gamma distribution of shape `n/κ`, where κ is the
//! variance of one symbol's power at unit mean. Viterbi's algorithm, whose states are powers, finds
//! the likeliest for short blocks with a price on each change. Each cut is then moved to its
//! likeliest symbol.

use std::ops::Range;

const BLOCK: usize = 32;
/// The price of a change, in nats. A frame has about e⁷ places for one, and e³ states.
const CHANGE_NATS: f32 = 13.0;
/// The states are this far apart in ln power, which is half a dB, unless there would be too many.
const FINEST_STEP: f32 = 0.115;
const MOST_STATES: usize = 64;
/// Power under this share of the signal's is silence.
const SILENCE: f32 = 1e-4;

/// Neighbouring symbols of one mean power.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct PowerSegment {
    pub positions: Range<usize>,
    pub power: f32,
}

/// Segments that cover `powers`, which are near one for the signal.
pub(super) fn cut(powers: &[f32]) -> Vec<PowerSegment> {
    let blocks = powers.as_chunks::<BLOCK>().0;
    let (means, mut spreads): (Vec<f32>, Vec<f32>) = blocks.iter().map(mean_and_spread).unzip();
    // The upper part of the middle makes up for what so short a block hides of the variance.
    let typical = 3 * spreads.len() / 5;
    let kappa = spreads.select_nth_unstable_by(typical, f32::total_cmp).1.clamp(0.05, 1.2);
    let states = likeliest_states(&means, BLOCK as f32 / kappa);

    let segment = |positions: Range<usize>| {
        let power = powers[positions.clone()].iter().sum::<f32>() / positions.len() as f32;
        PowerSegment { positions, power: power.max(SILENCE) }
    };
    let runs: Vec<&[u8]> = states.chunk_by(u8::eq).collect();
    if runs.len() == 1 {
        return vec![PowerSegment { positions: 0..powers.len(), power: means[typical] }];
    }
    let mut segments: Vec<PowerSegment> = Vec::new();
    let mut start = 0;
    for (index, run) in runs.iter().enumerate() {
        let is_last = index + 1 == runs.len();
        let end = if is_last { powers.len() } else { start + run.len() * BLOCK };
        let next = segment(std::mem::replace(&mut start, end)..end);
        // A block with a step inside it lies between the powers on its two sides.
        let is_a_step = || (runs[index - 1][0] < run[0]) == (run[0] < runs[index + 1][0]);
        match segments.last_mut() {
            Some(last) if run.len() == 1 && !is_last && is_a_step() => last.positions.end = end,
            Some(last) if last.nats_apart(&next, kappa) < CHANGE_NATS => *last = last.joined(&next),
            _ => segments.push(next),
        }
    }
    for index in 1..segments.len() {
        let at = likeliest_cut(powers, &segments[index - 1], &segments[index]);
        (segments[index - 1].positions.end, segments[index].positions.start) = (at, at);
    }
    segments.into_iter().map(|found| segment(found.positions)).collect()
}

impl PowerSegment {
    /// This segment and the `next` as one.
    pub fn joined(&self, next: &Self) -> Self {
        let energy = |segment: &Self| segment.power * segment.positions.len() as f32;
        let positions = self.positions.start..next.positions.end;
        Self { power: (energy(self) + energy(next)) / positions.len() as f32, positions }
    }

    fn nats_apart(&self, next: &Self, kappa: f32) -> f32 {
        let both = self.joined(next).power;
        let gain = |part: &Self| part.positions.len() as f32 * (both / part.power).ln();
        (gain(self) + gain(next)) / kappa
    }
}

/// The mean, and the variance over its square.
fn mean_and_spread(block: &[f32; BLOCK]) -> (f32, f32) {
    // Several running sums, so that the compiler can keep them in a vector.
    let (mut sums, mut squares) = ([0.0; 8], [0.0; 8]);
    for powers in block.as_chunks::<8>().0 {
        for ((sum, square), power) in sums.iter_mut().zip(&mut squares).zip(powers) {
            (*sum, *square) = (*sum + power, *square + power * power);
        }
    }
    let [mean, square] = [sums, squares].map(|sums| sums.iter().sum::<f32>() / BLOCK as f32);
    let mean = mean.max(SILENCE);
    (mean, square / (mean * mean) - 1.0)
}

/// Each block's state. The states' numbers rise with their power.
fn likeliest_states(means: &[f32], shape: f32) -> Vec<u8> {
    let lowest = means.iter().copied().fold(f32::MAX, f32::min).ln();
    let range = means.iter().copied().fold(0.0, f32::max).ln() - lowest;
    let step = FINEST_STEP.max(range / (MOST_STATES - 1) as f32);
    let count = ((range / step) as usize + 2).min(MOST_STATES);
    let logs = (0..count).map(|state| lowest + step * state as f32);
    let terms: Vec<[f32; 2]> = logs.map(|log| [shape * (-log).exp(), shape * log]).collect();
    let mut costs = vec![0.0; count];
    // For each block, the best state before it, and as bits the states that are reached from there.
    let mut changes = Vec::with_capacity(means.len());
    let mut best = (0, 0.0);
    for mean in means {
        let (mut changed, mut next_best) = (0u64, (0, f32::MAX));
        for (state, (cost, [scale, offset])) in (0u8..).zip(costs.iter_mut().zip(&terms)) {
            let behind: f32 = *cost - best.1;
            changed |= u64::from(behind > CHANGE_NATS) << state;
            *cost = behind.min(CHANGE_NATS) + mean * scale + offset;
            if *cost < next_best.1 {
                next_best = (state, *cost);
            }
        }
        changes.push((best.0, changed));
        best = next_best;
    }
    let (mut states, mut state) = (vec![0; means.len()], best.0);
    for (out, (before, changed)) in states.iter_mut().zip(changes).rev() {
        *out = state;
        if changed >> state & 1 == 1 {
            state = before;
        }
    }
    states
}

/// Where `after` most likely starts, within two blocks of where it does now. Neither is left empty.
fn likeliest_cut(powers: &[f32], before: &PowerSegment, after: &PowerSegment) -> usize {
    let now = after.positions.start;
    let first = now.saturating_sub(2 * BLOCK).max(before.positions.start + 1);
    let (scale, offset) =
        (before.power.recip() - after.power.recip(), (before.power / after.power).ln());
    let (mut cost, mut best) = (0.0, (first, 0.0));
    for (at, power) in
        (first + 1..).zip(&powers[first..(now + 2 * BLOCK).min(after.positions.end - 1)])
    {
        cost += power * scale + offset;
        if cost < best.1 {
            best = (at, cost);
        }
    }
    best.0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::complex::noise;

    fn powers(seed: u64, state: impl Fn(usize) -> f32) -> Vec<f32> {
        noise(20_011, seed).iter().enumerate().map(|(n, x)| x.norm_sqr() * state(n)).collect()
    }

    #[test]
    fn cuts_fall_at_bursts_steps_and_dropouts() {
        let found = cut(&powers(1, |n| match n {
            3005..3105 => 30.0,
            9000..15_011 => 4.0,
            19_000.. => 0.0,
            _ => 1.0,
        }));
        assert_eq!(found.len(), 6, "{found:?}");
        for (segment, start) in found.iter().zip([0, 3005, 3105, 9000, 15_011, 19_000]) {
            assert!(segment.positions.start.abs_diff(start) < 10, "{found:?}");
        }
    }

    #[test]
    fn a_steady_power_is_not_cut() {
        for seed in 0..40 {
            assert_eq!(cut(&powers(seed, |_| 1.0)).len(), 1, "seed {seed}");
        }
    }
}
