//! The distribution of samples' radii, which phase noise and carrier offset do not touch: a mixture
//! of Rice distributions, one for each ring of the constellation.
//!
//! A ring is its radius and its share of the symbols, as in
//! [`Constellation::rings`](crate::modem::Constellation::rings).

use fearless_simd::{Level, dispatch, f32x8, i32x8, prelude::*};

use crate::phase::bessel::{KNEE, large_deficit, scaled_i0, small_ratio_over_x};
use crate::simd::math::{exp, ln};
use crate::simd::{Floats, LANES, first_lanes, lane_numbers, load, splat, store, wide};

pub(crate) const BINS: usize = 128;

/// The powers of a signal and of its noise.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Powers {
    pub signal: f32,
    pub n0: f32,
}

impl Powers {
    /// The log-likelihood of `radii`, up to a term that only they decide.
    pub fn log_likelihood(self, simd: Level, radii: &[f32], rings: &[(f32, f32)]) -> f32 {
        dispatch!(simd, simd => self.sum_log_densities(simd, radii, rings))
            - radii.len() as f32 * self.n0.ln()
    }

    #[inline(always)]
    fn sum_log_densities<S: Simd>(self, simd: S, radii: &[f32], rings: &[(f32, f32)]) -> f32 {
        let mut total = splat(simd, 0.0);
        for at in (0..radii.len()).step_by(LANES) {
            let density = self.density(load(simd, radii, at), rings);
            total += first_lanes(ln(density.max(1e-30)), radii.len() - at);
        }
        total.reduce_sum()
    }

    /// The mixture's density over `2·radius/n0`.
    #[inline(always)]
    fn density<S: Simd, V: Floats<S>>(self, radius: V, rings: &[(f32, f32)]) -> V {
        let (gain, mut density) = (self.signal.sqrt(), V::splat(radius.token(), 0.0));
        for &(ring, share) in rings {
            density = rice(radius, gain * ring, self.n0).mul_add(share, density);
        }
        density
    }
}

/// Rice's density over `2·radius/n0`. Its floor keeps a few wild samples from deciding anything.
#[inline(always)]
fn rice<S: Simd, V: Floats<S>>(radius: V, ring: f32, n0: f32) -> V {
    let miss = radius - ring;
    exp((miss * miss * -n0.recip()).max(-20.0)) * scaled_i0(radius * (2.0 * ring / n0))
}

/// `I1(x)/I0(x)`, the mean cosine of the angle between a sample and its symbol.
#[inline(always)]
fn mean_cosine<S: Simd>(x: f32x8<S>) -> f32x8<S> {
    let (one, low) = (splat(x.simd, 1.0), x.min(KNEE));
    x.simd_lt(KNEE)
        .select(small_ratio_over_x(low * low) * low, one - large_deficit(one / x.max(KNEE)))
}

/// Counts of radii, in bins of one width from zero. The last bin also has all larger radii.
pub(crate) struct RadiusHistogram {
    simd: Level,
    pub bin_width: f32,
    pub counts: [f32; BINS],
}

/// What a histogram says of its symbols, given the rings: the E step of expectation maximisation.
pub(crate) struct RingPosterior {
    /// For each bin, the mean of a symbol's part along its sample.
    pub means: [f32; BINS],
    /// For each ring, how many samples it explains, and the sum of their parts along their symbols.
    pub sums: Vec<[f32; 2]>,
    /// What each M step raises: [`Powers::log_likelihood`] of the bins' centres.
    pub log_likelihood: f32,
}

impl RadiusHistogram {
    /// Counts about one in `stride` of the radii in `runs`, each divided by `unit`.
    pub fn new<'a>(
        simd: Level,
        runs: impl Iterator<Item = &'a [f32]>,
        stride: usize,
        unit: f32,
        bin_width: f32,
    ) -> Self {
        let scale = (unit * bin_width).recip();
        Self { simd, bin_width, counts: dispatch!(simd, simd => count(simd, runs, stride, scale)) }
    }

    pub fn total(&self) -> f32 {
        self.counts.iter().sum::<f32>().max(1.0)
    }

    /// The N0 that the bins show, since rounding a radius to its bin is noise too.
    pub fn binned_n0(&self, n0: f32) -> f32 {
        n0 + self.bin_width * self.bin_width / 6.0
    }

    /// The log-likelihood of the counts.
    pub fn log_likelihood(&self, rings: &[(f32, f32)], powers: Powers) -> f32 {
        let powers = Powers { n0: self.binned_n0(powers.n0), ..powers };
        dispatch!(self.simd, simd => self.sum_log_shares(simd, rings, powers))
    }

    /// For `rings` at the radii at which they arrive.
    pub fn posterior(&self, rings: &[(f32, f32)], n0: f32) -> RingPosterior {
        dispatch!(self.simd, simd => self.expect(simd, rings, n0))
    }

    #[inline(always)]
    fn sum_log_shares<S: Simd>(&self, simd: S, rings: &[(f32, f32)], powers: Powers) -> f32 {
        /// Every bin gets this share, so that a few wild samples do not count as noise.
        const OUTLIERS: f32 = 1e-6;
        let (mut densities, mut total) = ([0.0; BINS], wide::splat(simd, 0.0));
        for bin in (0..BINS).step_by(wide::lanes::<S>()) {
            let radius = (wide::lane_numbers(simd) + (bin as f32 + 0.5)) * self.bin_width;
            let density = powers.density(radius, rings) * radius;
            total += density;
            store(density, &mut densities, bin);
        }
        let (scale, mut sum) = (total.reduce_sum().recip(), wide::splat(simd, 0.0));
        for bin in (0..BINS).step_by(wide::lanes::<S>()) {
            let share = wide::load(simd, &densities, bin).mul_add(scale, OUTLIERS);
            sum = ln(share).mul_add(wide::load(simd, &self.counts, bin), sum);
        }
        sum.reduce_sum()
    }

    #[inline(always)]
    fn expect<S: Simd>(&self, simd: S, rings: &[(f32, f32)], n0: f32) -> RingPosterior {
        let zero = splat(simd, 0.0);
        // For each ring: its density and that times the mean cosine, then its two sums.
        let mut terms = vec![[zero; 4]; rings.len()];
        let (mut means, mut logs) = ([0.0; BINS], zero);
        for at in (0..BINS).step_by(LANES) {
            let radius = (lane_numbers(simd) + (at as f32 + 0.5)) * self.bin_width;
            let (mut total, mut mean) = (splat(simd, 1e-30), zero);
            for (term, &(ring, share)) in terms.iter_mut().zip(rings) {
                term[0] = rice(radius, ring, n0) * share;
                term[1] = term[0] * mean_cosine(radius * (2.0 * ring / n0));
                (total, mean) = (total + term[0], term[1].mul_add(ring, mean));
            }
            let counts = load(simd, &self.counts, at);
            store(mean / total, &mut means, at);
            logs = ln(total).mul_add(counts, logs);
            let weight = counts / total;
            for term in &mut terms {
                term[2] = term[0].mul_add(weight, term[2]);
                term[3] = term[1].mul_add(weight * radius, term[3]);
            }
        }
        let mut sums = Vec::with_capacity(rings.len());
        for term in terms {
            sums.push([term[2].reduce_sum(), term[3].reduce_sum()]);
        }
        RingPosterior { means, sums, log_likelihood: logs.reduce_sum() - self.total() * n0.ln() }
    }
}

/// The bin of a radius that is given in bin widths.
#[inline(always)]
pub(crate) fn bin(widths: f32) -> usize {
    (widths as u32 as usize).min(BINS - 1)
}

#[inline(always)]
fn count<'a, S: Simd>(
    simd: S,
    runs: impl Iterator<Item = &'a [f32]>,
    stride: usize,
    scale: f32,
) -> [f32; BINS] {
    // Neighbours count in different tables, so that they do not wait for each other.
    let mut counts = [[0u32; BINS]; 4];
    for run in runs {
        let (vectors, rest) = run.as_chunks::<LANES>();
        for radii in vectors.iter().step_by(stride) {
            let scaled = f32x8::load_array(simd, *radii) * scale;
            let bins = i32x8::truncate_from(scaled.min(BINS as f32 - 1.0)).to_array();
            for (lane, bin) in bins.into_iter().enumerate() {
                counts[lane % 4][bin as usize % BINS] += 1;
            }
        }
        for radius in rest {
            counts[0][bin(radius * scale)] += 1;
        }
    }
    std::array::from_fn(|bin| counts.iter().map(|table| table[bin]).sum::<u32>() as f32)
}
