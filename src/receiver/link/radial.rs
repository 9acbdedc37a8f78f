//! What the radii of data symbols say, which needs neither the phase nor the code.
//!
//! Under their [Rice mixture](crate::phase::estimate::rice), a sample `z` gives its symbol the mean
//! `ĉ = z·f(|z|)/|z|`. Every fault shows in `z − ĉ` far more clearly than in `z`,
//! since most of the signal has gone from it.

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex32;

use crate::modem::{Constellation, Layout, Pilots, Role};
use crate::phase::Polar;
use crate::phase::estimate::SnrEstimate;
use crate::phase::estimate::rice::{BINS, RadiusHistogram, RingPosterior, bin};
use crate::simd::{LANES, load, store};

/// Beyond this many rings the samples cannot place each, and their moves are taken to be smooth.
pub(super) const MOST_FREE_RINGS: usize = 4;

/// Whether the points' mean square is zero, as for all the usual sets but BPSK.
pub(super) fn is_proper(set: &Constellation) -> bool {
    let squares: Complex32 = set.points().iter().map(|point| point * point).sum();
    squares.l1_norm() < 1e-3 * set.points().len() as f32
}

/// Overwrites `radii` with those of `samples`.
pub(super) fn measure(simd: Level, samples: &[Complex32], radii: &mut Vec<f32>) {
    radii.resize(samples.len(), 0.0);
    dispatch!(simd, simd => write_radii(simd, bytemuck::cast_slice(samples), radii));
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
pub(super) fn fit(simd: Level, radii: &[f32], set: &Constellation) -> Option<SnrEstimate> {
    let mut radius = radii.to_vec();
    radius.retain(|&radius| radius > 0.0);
    let layout = Layout::new(&Pilots::None, radius.len(), 1.0).ok()?;
    let estimate = SnrEstimate::measure(simd, &Polar { radius, ..Polar::default() }, set, &layout);
    (estimate.gain() > 1e-6).then_some(estimate)
}

/// A histogram of radii at about unit gain, and the mixture that explains it.
pub(super) struct Mixture {
    /// Each ring's radius and share.
    pub rings: Vec<(f32, f32)>,
    pub n0: f32,
    histogram: RadiusHistogram,
    /// Its means are `f` in the middle of each bin.
    posterior: RingPosterior,
}

impl Mixture {
    pub fn new(simd: Level, radii: &[f32], set: &Constellation, n0: f32) -> Self {
        let bin_width = (1.1 * set.peak() + 3.0 * n0.sqrt()) / BINS as f32;
        let mut histogram = RadiusHistogram::new(simd, [radii].into_iter(), 1, 1.0, bin_width);
        histogram.counts[0] -= radii.iter().filter(|&&radius| radius == 0.0).count() as f32;
        let (rings, n0) = (set.rings().to_vec(), n0.max(bin_width * bin_width));
        Self { posterior: histogram.posterior(&rings, n0), rings, n0, histogram }
    }

    /// `ĉ/z` for each of `radii`, or zero for one that is absent.
    pub fn shrinkages(&self, radii: &[f32]) -> impl Iterator<Item = f32> {
        let (means, scale) = (&self.posterior.means, self.histogram.bin_width.recip());
        radii.iter().map(move |&r| if r > 0.0 { means[bin(r * scale)] / r } else { 0.0 })
    }

    /// The mean of `∂ĉ/∂z`: the share of a small disturbance of the samples that `ĉ` takes up.
    pub fn divergence(&self) -> f32 {
        let (histogram, means) = (&self.histogram, &self.posterior.means);
        let at = |bin: usize| {
            let (below, above) = (bin.saturating_sub(1), (bin + 1).min(BINS - 1));
            let slope = (means[above] - means[below]) / (above - below) as f32;
            histogram.counts[bin] * (slope + means[bin] / (bin as f32 + 0.5))
        };
        (0..BINS).map(at).sum::<f32>() / (2.0 * histogram.bin_width * histogram.total())
    }

    /// Moves the rings and the noise towards the histogram by up to `steps` of expectation and
    /// maximisation. Returns the nats that this gained.
    pub fn fit_rings(&mut self, steps: usize) -> f32 {
        let (start, sent) = (self.posterior.log_likelihood, self.rings.clone());
        let RadiusHistogram { bin_width, ref counts, .. } = self.histogram;
        let centre = |bin: usize| (bin as f32 + 0.5) * bin_width;
        let energy: f32 = (0..BINS).map(|bin| counts[bin] * centre(bin).powi(2)).sum();
        for _ in 0..steps {
            let gain = |(&[count, along], &(radius, _)): (&[f32; 2], &(f32, f32))| {
                let weight = count * radius * radius;
                (if weight > 1e-3 { along * radius / weight } else { 1.0 }, weight)
            };
            let mut gains: Vec<_> = self.posterior.sums.iter().zip(&sent).map(gain).collect();
            smooth_across_rings(&sent, &mut gains);
            let mut left = energy;
            for (index, &[count, along]) in self.posterior.sums.iter().enumerate() {
                let radius = (sent[index].0 * gains[index].0).max(0.0);
                left += radius * (count * radius - 2.0 * along);
                self.rings[index].0 = radius;
            }
            self.n0 = (left / self.histogram.total()).max(bin_width.powi(2));
            let before = self.posterior.log_likelihood;
            self.posterior = self.histogram.posterior(&self.rings, self.n0);
            if self.posterior.log_likelihood - before < 0.02 {
                break;
            }
        }
        self.posterior.log_likelihood - start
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
    use crate::phase::estimate::rice::Powers;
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
        for (name, simd) in levels() {
            measure(simd, &samples, &mut radii);
            let mut mixture = Mixture::new(simd, &radii, &sent, 0.1);
            assert!(mixture.fit_rings(50) > 100.0, "{name}");
            assert!(mixture.displacement(&arrived) < 3e-5, "{name}: {:?}", mixture.rings);
            assert!((mixture.n0 / n0 - 1.0).abs() < 0.04, "{name}: {}", mixture.n0);
            // A posterior mean's error is its divergence times the noise.
            let means = mixture.shrinkages(&radii).zip(&samples).map(|(share, z)| z * share);
            let error = means.zip(&symbols).map(|(a, b)| (a - b).norm_sqr()).sum::<f32>() / 2e4;
            assert!((error / (mixture.divergence() * n0) - 1.0).abs() < 0.05, "{name}: {error}");
            let at = |n0| Powers { signal: 1.0, n0 }.log_likelihood(simd, &radii, arrived.rings());
            assert!(at(n0) > at(0.9 * n0).max(at(1.1 * n0)), "{name}");
        }
    }
}
