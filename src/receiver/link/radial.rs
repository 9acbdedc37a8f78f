//! What the radii of data symbols say, which needs neither the phase nor the code.
//!
//! They follow a mixture of Rice distributions, one for each ring. Under it, a sample `z` gives its
//! symbol the mean `ĉ = z·f(|z|)/|z|`. Every fault shows in `z − ĉ` far more clearly than in `z`,
//! since most of the signal has gone from it.

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::Complex32;

use crate::modem::{Constellation, Layout, Pilots, Role};
use crate::phase::Polar;
use crate::phase::bessel::{KNEE, large_deficit, scaled_i0, small_ratio_over_x};
use crate::phase::estimate::SnrEstimate;
use crate::simd::math::{exp, ln};
use crate::simd::{LANES, first_lanes, lane_numbers, load, splat, store};

const BINS: usize = 128;
/// Beyond this many rings the samples cannot place each, and their moves are taken to be smooth.
pub(super) const MOST_FREE_RINGS: usize = 4;

/// Whether the points' mean square is zero, as for all the usual sets but BPSK.
pub(super) fn is_proper(set: &Constellation) -> bool {
    let squares: Complex32 = set.points().iter().map(|point| point * point).sum();
    squares.l1_norm() < 1e-3 * set.points().len() as f32
}

/// Overwrites `radii` with those of `samples`.
pub(super) fn measure(level: Level, samples: &[Complex32], radii: &mut Vec<f32>) {
    radii.resize(samples.len(), 0.0);
    dispatch!(level, simd => write_radii(simd, bytemuck::cast_slice(samples), radii));
}

#[inline(always)]
fn write_radii<S: Simd>(simd: S, parts: &[f32], radii: &mut [f32]) {
    for at in (0..radii.len()).step_by(LANES) {
        let (re, im) = load(simd, parts, 2 * at).deinterleave(load(simd, parts, 2 * at + LANES));
        store(re.mul_add(re, im * im).sqrt(), radii, at);
    }
}

/// Zeroes the pilots among a frame's first `values`. Zero stands for absent throughout.
pub(super) fn blank_pilots<T: Default + Clone>(layout: &Layout, values: &mut [T]) {
    let len = values.len();
    for run in layout.runs_of(Role::Pilot).take_while(|run| run.start < len) {
        values[run.start..run.positions().end.min(len)].fill(T::default());
    }
}

/// The gain and noise of the `radii` that are present, unless there is no signal to scale by.
pub(super) fn fit(level: Level, radii: &[f32], set: &Constellation) -> Option<SnrEstimate> {
    let mut radius = radii.to_vec();
    radius.retain(|&radius| radius > 0.0);
    let layout = Layout::new(&Pilots::None, radius.len(), 1.0).ok()?;
    let estimate = SnrEstimate::measure(level, &Polar { radius, ..Polar::default() }, set, &layout);
    (estimate.gain() > 1e-6).then_some(estimate)
}

/// The log-likelihood of `radii` for a signal and noise of these powers, up to a term that only
/// the radii decide.
pub(super) fn log_likelihood(
    level: Level,
    radii: &[f32],
    set: &Constellation,
    [signal, n0]: [f32; 2],
) -> f32 {
    let total = dispatch!(level, simd => add_up_logs(simd, radii, set.rings(), signal.sqrt(), n0));
    total - radii.len() as f32 * n0.ln()
}

#[inline(always)]
fn add_up_logs<S: Simd>(simd: S, radii: &[f32], rings: &[(f32, f32)], gain: f32, n0: f32) -> f32 {
    let mut total = splat(simd, 0.0);
    for at in (0..radii.len()).step_by(LANES) {
        let mut density = splat(simd, 0.0);
        for &(ring, share) in rings {
            density = rice(load(simd, radii, at), gain * ring, n0).mul_add(share, density);
        }
        total += first_lanes(ln(density.max(1e-30)), radii.len() - at);
    }
    total.reduce_sum()
}

/// Rice's density over `2·radius/n0`. Its floor keeps a few wild samples from deciding anything.
#[inline(always)]
fn rice<S: Simd>(radius: f32x8<S>, ring: f32, n0: f32) -> f32x8<S> {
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

/// A histogram of radii at about unit gain, and the mixture that explains it.
pub(super) struct Mixture {
    level: Level,
    /// Each ring's radius and share.
    pub rings: Vec<(f32, f32)>,
    pub n0: f32,
    bin_width: f32,
    counts: [f32; BINS],
    /// `f` in the middle of each bin.
    means: [f32; BINS],
    log_likelihood: f32,
    /// For each ring, how many samples it explains, and the sum of their parts along their symbols.
    sums: Vec<[f32; 2]>,
}

impl Mixture {
    pub fn new(level: Level, radii: &[f32], set: &Constellation, n0: f32) -> Self {
        let bin_width = (1.1 * set.peak() + 3.0 * n0.sqrt()) / BINS as f32;
        let (mut counts, scale) = ([0u32; BINS], bin_width.recip());
        for &radius in radii {
            counts[bin(radius, scale)] += u32::from(radius > 0.0);
        }
        let mut mixture = Self {
            level,
            rings: set.rings().to_vec(),
            n0: n0.max(bin_width * bin_width),
            bin_width,
            counts: counts.map(|count| count as f32),
            means: [0.0; BINS],
            log_likelihood: 0.0,
            sums: Vec::new(),
        };
        dispatch!(level, simd => mixture.expect(simd));
        mixture
    }

    /// `ĉ/z` for each of `radii`, or zero for one that is absent.
    pub fn shrinkages(&self, radii: &[f32]) -> impl Iterator<Item = f32> {
        let scale = self.bin_width.recip();
        radii.iter().map(move |&r| if r > 0.0 { self.means[bin(r, scale)] / r } else { 0.0 })
    }

    /// The mean of `∂ĉ/∂z`: the share of a small disturbance of the samples that `ĉ` takes up.
    pub fn divergence(&self) -> f32 {
        let at = |bin: usize| {
            let (below, above) = (bin.saturating_sub(1), (bin + 1).min(BINS - 1));
            let slope = (self.means[above] - self.means[below]) / (above - below) as f32;
            self.counts[bin] * (slope + self.means[bin] / (bin as f32 + 0.5))
        };
        (0..BINS).map(at).sum::<f32>() / (2.0 * self.bin_width * self.count())
    }

    /// Moves the rings and the noise towards the histogram by up to `steps` of expectation and
    /// maximisation. Returns the nats that this gained.
    pub fn fit_rings(&mut self, steps: usize) -> f32 {
        let (start, sent) = (self.log_likelihood, self.rings.clone());
        let centre = |bin: usize| (bin as f32 + 0.5) * self.bin_width;
        let energy: f32 = (0..BINS).map(|bin| self.counts[bin] * centre(bin).powi(2)).sum();
        for _ in 0..steps {
            let gain = |(&[count, along], &(radius, _)): (&[f32; 2], &(f32, f32))| {
                let weight = count * radius * radius;
                (if weight > 1e-3 { along * radius / weight } else { 1.0 }, weight)
            };
            let mut gains: Vec<_> = self.sums.iter().zip(&sent).map(gain).collect();
            smooth_across_rings(&sent, &mut gains);
            let mut left = energy;
            for (index, &[count, along]) in self.sums.iter().enumerate() {
                let radius = (sent[index].0 * gains[index].0).max(0.0);
                left += radius * (count * radius - 2.0 * along);
                self.rings[index].0 = radius;
            }
            self.n0 = (left / self.count()).max(self.bin_width.powi(2));
            let before = self.log_likelihood;
            dispatch!(self.level, simd => self.expect(simd));
            if self.log_likelihood - before < 0.02 {
                break;
            }
        }
        self.log_likelihood - start
    }

    /// The RMS radius of the rings.
    pub fn gain(&self) -> f32 {
        self.rings.iter().map(|(radius, share)| share * radius * radius).sum::<f32>().sqrt()
    }

    /// The mean squared distance of the rings from those of `set`, both at unit gain.
    pub fn displacement(&self, set: &Constellation) -> f32 {
        let (pairs, gain) = (self.rings.iter().zip(set.rings()), self.gain());
        pairs.map(|((radius, share), (sent, _))| share * (radius / gain - sent).powi(2)).sum()
    }

    fn count(&self) -> f32 {
        self.counts.iter().sum::<f32>().max(1.0)
    }

    #[inline(always)]
    fn expect<S: Simd>(&mut self, simd: S) {
        let zero = splat(simd, 0.0);
        // For each ring: its density and that times the mean cosine, then its two sums.
        let mut terms = vec![[zero; 4]; self.rings.len()];
        let mut logs = zero;
        for at in (0..BINS).step_by(LANES) {
            let radius = (lane_numbers(simd) + (at as f32 + 0.5)) * self.bin_width;
            let (mut total, mut mean) = (splat(simd, 1e-30), zero);
            for (term, &(ring, share)) in terms.iter_mut().zip(&self.rings) {
                term[0] = rice(radius, ring, self.n0) * share;
                term[1] = term[0] * mean_cosine(radius * (2.0 * ring / self.n0));
                (total, mean) = (total + term[0], term[1].mul_add(ring, mean));
            }
            let counts = load(simd, &self.counts, at);
            store(mean / total, &mut self.means, at);
            logs = ln(total).mul_add(counts, logs);
            let weight = counts / total;
            for term in &mut terms {
                term[2] = term[0].mul_add(weight, term[2]);
                term[3] = term[1].mul_add(weight * radius, term[3]);
            }
        }
        self.log_likelihood = logs.reduce_sum() - self.count() * self.n0.ln();
        self.sums.clear();
        for term in terms {
            self.sums.push([term[2].reduce_sum(), term[3].reduce_sum()]);
        }
    }
}

#[inline(always)]
fn bin(radius: f32, scale: f32) -> usize {
    ((radius * scale) as u32 as usize).min(BINS - 1)
}

/// If there are many `rings`, replaces their values, each given with its weight, by the line in
/// the squared radius that fits best. To first order, that is what any amplifier does.
pub(super) fn smooth_across_rings(rings: &[(f32, f32)], values: &mut [(f32, f32)]) {
    if rings.len() <= MOST_FREE_RINGS {
        return;
    }
    let [mut n, mut x, mut y, mut xx, mut xy] = [1e-12; 5];
    for (&(value, weight), (radius, _)) in values.iter().zip(rings) {
        let (power, value, weight) =
            (f64::from(radius * radius), f64::from(value), f64::from(weight));
        (n, x, y) = (n + weight, x + weight * power, y + weight * value);
        (xx, xy) = (xx + weight * power * power, xy + weight * power * value);
    }
    let slope = (xy - x * y / n) / (xx - x * x / n).max(1e-3 * n);
    for (value, (radius, _)) in values.iter_mut().zip(rings) {
        value.0 = (y / n + slope * (f64::from(radius * radius) - x / n)) as f32;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::complex::noise;
    use crate::simd::levels;

    #[test]
    fn every_level_finds_the_rings_and_the_error_of_their_means() {
        let sent = Constellation::named("16apsk").unwrap();
        let squeezed = |point: &Complex32| point * if point.norm() > 1.0 { 0.8 } else { 1.0 };
        let arrived =
            Constellation::new(&sent.points().iter().map(squeezed).collect::<Vec<_>>()).unwrap();
        let (symbols, n0) = (arrived.points().repeat(1250), 0.06f32);
        let noisy = symbols.iter().zip(noise(20_000, 1)).map(|(c, noise)| c + noise * n0.sqrt());
        let (samples, mut radii): (Vec<_>, _) = (noisy.collect(), Vec::new());
        for (name, level) in levels() {
            measure(level, &samples, &mut radii);
            let mut mixture = Mixture::new(level, &radii, &sent, 0.1);
            assert!(mixture.fit_rings(50) > 100.0, "{name}");
            assert!(mixture.displacement(&arrived) < 3e-5, "{name}: {:?}", mixture.rings);
            assert!((mixture.n0 / n0 - 1.0).abs() < 0.04, "{name}: {}", mixture.n0);
            // A posterior mean's error is its divergence times the noise.
            let means = mixture.shrinkages(&radii).zip(&samples).map(|(share, z)| z * share);
            let error = means.zip(&symbols).map(|(a, b)| (a - b).norm_sqr()).sum::<f32>() / 2e4;
            assert!((error / (mixture.divergence() * n0) - 1.0).abs() < 0.05, "{name}: {error}");
            let at = |n0| log_likelihood(level, &radii, &arrived, [1.0, n0]);
            assert!(at(n0) > at(0.9 * n0).max(at(1.1 * n0)), "{name}");
        }
    }
}
