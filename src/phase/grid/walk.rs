//! One step of the Markov chain of the phase.

use std::f32::consts::TAU;

use fearless_simd::{f32x8, prelude::*};

use super::bins::BinVector;
use crate::simd::{LANES, splat};

/// Every bin keeps this much belief. It allows for a phase jump, and keeps subnormals away.
const FLOOR: f32 = 1e-12;

/// A circular random walk over bins.
#[derive(Default)]
pub(super) struct RandomWalk {
    /// The probability of moving by 0, ±1, ±2, ... bins.
    taps: Vec<f32>,
    /// The bins with enough of each end repeated at the other to convolve without wrapping.
    ring: Vec<BinVector>,
}

impl RandomWalk {
    /// Prepares for steps of `variance` rad².
    pub fn configure(&mut self, bins: usize, variance: f32) {
        let variance = variance * (bins as f32 / TAU).powi(2);
        self.taps.clear();
        if variance < 0.6 {
            // Sampling a Gaussian this narrow would lose its variance.
            let side = (variance / 2.0).max(FLOOR);
            self.taps.extend([1.0 - 2.0 * side, side]);
        } else {
            let distance = ((4.0 * variance.sqrt()).ceil() as usize).min(bins / 2);
            self.taps.extend((0..=distance).map(|i| (-0.5 * (i * i) as f32 / variance).exp()));
            let total = 2.0 * self.taps.iter().sum::<f32>() - 1.0;
            self.taps.iter_mut().for_each(|tap| *tap /= total);
        }
        self.ring.resize(bins / LANES + 2 * (self.taps.len() - 1).div_ceil(LANES), [0.0; LANES]);
    }

    /// Each move in bins, with its probability.
    pub fn moves(&self) -> impl Iterator<Item = (isize, f32)> + Clone {
        let distance = self.taps.len() as isize - 1;
        (-distance..=distance).map(|step| (step, self.taps[step.unsigned_abs()]))
    }

    /// Multiplies `belief` by `likelihood`, normalises it, and takes a step.
    /// Returns the normaliser: the likelihood of this observation given those before.
    #[inline(always)]
    pub fn advance<S: Simd>(
        &mut self,
        simd: S,
        belief: &mut [BinVector],
        likelihood: &[BinVector],
    ) -> f32 {
        if let [stay, step] = self.taps[..] {
            return advance_by_one_bin(simd, [stay, step], belief, likelihood);
        }
        let vectors = belief.len();
        let margin = (self.ring.len() - vectors) / 2;
        let mut total = splat(simd, 0.0);
        for ((out, prior), seen) in self.ring[margin..].iter_mut().zip(&*belief).zip(likelihood) {
            let product = f32x8::load_array(simd, *prior) * f32x8::load_array(simd, *seen);
            total += product;
            *out = product.to_array();
        }
        for i in 0..margin {
            self.ring[i] = self.ring[vectors + i];
            self.ring[margin + vectors + i] = self.ring[margin + i];
        }
        let total = total.reduce_sum();
        let scale = total.recip();

        let (ring, centre) = (self.ring.as_flattened(), margin * LANES);
        let shifted = |from: usize| ring[from..].as_chunks::<LANES>().0;
        let (stay, step) = (self.taps[0] * scale, self.taps[1] * scale);
        let sides = shifted(centre - 1).iter().zip(shifted(centre + 1));
        for ((out, here), (below, above)) in belief.iter_mut().zip(shifted(centre)).zip(sides) {
            let moved = f32x8::load_array(simd, *below) + f32x8::load_array(simd, *above);
            let stayed = f32x8::load_array(simd, *here).mul_add(stay, FLOOR);
            *out = moved.mul_add(step, stayed).to_array();
        }
        for (distance, tap) in self.taps.iter().enumerate().skip(2) {
            let sides = shifted(centre - distance).iter().zip(shifted(centre + distance));
            for (out, (below, above)) in belief.iter_mut().zip(sides) {
                let moved = f32x8::load_array(simd, *below) + f32x8::load_array(simd, *above);
                *out = moved.mul_add(tap * scale, f32x8::load_array(simd, *out)).to_array();
            }
        }
        total
    }
}

/// [`RandomWalk::advance`] for the usual three taps. The neighbours come from registers, since a
/// load that straddles two recent stores must wait for both to retire.
#[inline(always)]
fn advance_by_one_bin<S: Simd>(
    simd: S,
    [stay, step]: [f32; 2],
    belief: &mut [BinVector],
    likelihood: &[BinVector],
) -> f32 {
    let mut total = splat(simd, 0.0);
    for (prior, seen) in belief.iter_mut().zip(likelihood) {
        let product = f32x8::load_array(simd, *prior) * f32x8::load_array(simd, *seen);
        total += product;
        *prior = product.to_array();
    }
    let total = total.reduce_sum();
    let scale = total.recip();
    let first = f32x8::load_array(simd, belief[0]);
    let (mut before, mut here) = (f32x8::load_array(simd, belief[belief.len() - 1]), first);
    for at in 0..belief.len() {
        let after =
            if at + 1 < belief.len() { f32x8::load_array(simd, belief[at + 1]) } else { first };
        let moved = before.slide::<{ LANES - 1 }>(here) + here.slide::<1>(after);
        belief[at] = moved.mul_add(step, here * stay).mul_add(scale, FLOOR).to_array();
        (before, here) = (here, after);
    }
    total
}

/// Makes `belief` uniform over `bins`.
pub(super) fn know_nothing(belief: &mut Vec<BinVector>, bins: usize) {
    belief.clear();
    belief.resize(bins / LANES, [(bins as f32).recip(); LANES]);
}

/// The belief before the first symbol. The phase is taken to be in the one of `sectors` equal
/// sectors that is centred on zero.
pub(super) fn know_sector(belief: &mut Vec<BinVector>, bins: usize, sectors: usize) {
    know_nothing(belief, bins);
    for (bin, share) in belief.as_flattened_mut().iter_mut().enumerate() {
        let is_inside = 2 * sectors * bin < bins || 2 * sectors * (bins - bin) <= bins;
        *share = if is_inside { *share * sectors as f32 } else { FLOOR };
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::simd::levels;

    #[test]
    fn a_step_adds_its_variance_however_narrow_or_wide() {
        let mut walk = RandomWalk::default();
        for (name, simd) in levels() {
            for (bins, in_bins) in [(8, 0.01), (32, 0.59), (32, 0.61), (64, 3.0), (128, 30.0)] {
                let mut belief = Vec::new();
                know_nothing(&mut belief, bins);
                // All belief on the first bin, so that half of the step wraps round.
                let mut likelihood = vec![[0.0; LANES]; bins / LANES];
                likelihood[0][0] = 2.0;
                walk.configure(bins, in_bins * (TAU / bins as f32).powi(2));
                let total = dispatch!(simd, simd => walk.advance(simd, &mut belief, &likelihood));
                assert!((total * bins as f32 - 2.0).abs() < 1e-5);
                let moment = |power: i32| -> f32 {
                    let signed = |bin: usize| ((bin + bins / 2) % bins) as f32 - (bins / 2) as f32;
                    let belief = belief.as_flattened().iter().enumerate();
                    belief.map(|(bin, p)| p * signed(bin).powi(power)).sum()
                };
                assert!((moment(0) - 1.0).abs() < 1e-5 && moment(1).abs() < 1e-5, "{name}");
                assert!((moment(2) / in_bins - 1.0).abs() < 2e-3, "{name}: {}", moment(2));
            }
        }
    }
}
