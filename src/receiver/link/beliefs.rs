//! What the samples, the phase and the decoder together say of each symbol.

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::Complex32;

use super::rings::pilots_gain;
use crate::modem::{Constellation, Role, soft_bits};
use crate::phase::{Cartesian, PolarFrame};
use crate::simd::{first_lanes, load, splat, store};

/// The posterior of a frame's symbols.
pub(super) struct Posterior {
    pub means: Cartesian,
    /// The mean variance, over all symbols that are present.
    pub variance: f32,
    /// The mean of `|z − c|²` over the data: N0, as the posterior sees it.
    pub n0: f32,
    /// For each point, `Σ z·c*` and `Σ |c|²`, weighted by its probability.
    pub sums: Vec<(Complex32, f32)>,
    /// The pilots as they arrive, over those that were sent.
    pub pilots_gain: Complex32,
}

impl Posterior {
    /// The posterior from the samples of `signal` with their phase removed, and the decoder's
    /// `priors` as planes.
    pub fn new(simd: Level, signal: &PolarFrame, derotated: &Cartesian, priors: &[f32]) -> Self {
        let zeros = vec![0.0; derotated.re.len()];
        let mut posterior = Self {
            means: Cartesian { re: zeros.clone(), im: zeros },
            variance: 0.0,
            n0: 0.0,
            sums: Vec::new(),
            pilots_gain: pilots_gain(signal.layout, derotated),
        };
        dispatch!(simd, simd => posterior.weigh_data(simd, signal, derotated, priors));
        for (at, pilot) in signal.layout.placed_pilots() {
            let mean = pilot * posterior.pilots_gain;
            (posterior.means.re[at], posterior.means.im[at]) = (mean.re, mean.im);
        }
        posterior
    }

    #[inline(always)]
    fn weigh_data<S: Simd>(
        &mut self,
        simd: S,
        signal: &PolarFrame,
        samples: &Cartesian,
        priors: &[f32],
    ) {
        let (points, zero) = (signal.constellation.points(), splat(simd, 0.0));
        let [mut weights, mut metrics] = [[zero; Constellation::MAX_POINTS]; 2];
        let (weights, metrics) = (&mut weights[..points.len()], &mut metrics[..points.len()]);
        let mut sums = vec![[zero; 3]; points.len()];
        let [mut count, mut variance, mut missed] = [zero; 3];
        for group in signal.layout.groups().iter().filter(|group| group.role == Role::Data) {
            let (re, im) =
                (load(simd, &samples.re, group.start), load(simd, &samples.im, group.start));
            let radius = first_lanes(load(simd, &signal.samples.radius, group.start), group.len);
            let present = radius.simd_gt(0.0).select(splat(simd, 1.0), zero);
            soft_bits::point_probabilities(simd, priors, group.index, weights);
            for (metric, point) in metrics.iter_mut().zip(points) {
                *metric =
                    squared_size(re - point.re, im - point.im) * (-0.5 / signal.noise_variance);
            }
            soft_bits::exponentiate(metrics);
            let mut total = splat(simd, 1e-36);
            for (weight, likelihood) in weights.iter_mut().zip(&*metrics) {
                *weight = weight.max(1e-15) * *likelihood;
                total += *weight;
            }
            let scale = present / total;
            let [mut mean_re, mut mean_im, mut energy] = [zero; 3];
            for ((weight, point), sums) in weights.iter().zip(points).zip(&mut sums) {
                let share = *weight * scale;
                (mean_re, mean_im) =
                    (share.mul_add(point.re, mean_re), share.mul_add(point.im, mean_im));
                energy = share.mul_add(point.norm_sqr(), energy);
                *sums = [share.mul_add(re, sums[0]), share.mul_add(im, sums[1]), share + sums[2]];
            }
            store(mean_re, &mut self.means.re, group.start);
            store(mean_im, &mut self.means.im, group.start);
            count += present;
            variance += (energy - squared_size(mean_re, mean_im)).max(0.0);
            missed = squared_size(re - mean_re, im - mean_im).mul_add(present, missed);
        }
        let (count, variance) = (count.reduce_sum().max(1.0), variance.reduce_sum());
        self.variance = variance / (count + signal.layout.pilots().len() as f32);
        self.n0 = (variance + missed.reduce_sum()) / count;
        for (point, [re, im, share]) in points.iter().zip(sums) {
            let product = Complex32::new(re.reduce_sum(), im.reduce_sum()) * point.conj();
            self.sums.push((product, share.reduce_sum() * point.norm_sqr()));
        }
    }
}

#[inline(always)]
fn squared_size<S: Simd>(re: f32x8<S>, im: f32x8<S>) -> f32x8<S> {
    re.mul_add(re, im * im)
}
