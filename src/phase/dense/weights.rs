//! How likely each point is, for a vector of samples.

use fearless_simd::prelude::*;
use num_complex::Complex32;

use crate::modem::soft_bits;
use crate::simd::Floats;

/// Turns each point's log-prior in `weights` into its posterior, of which the largest is 1, by the
/// metric of [`demap`](crate::phase::demap). The samples are derotated by a phase of this
/// `variance`. Returns the slope of their log-likelihood in that phase, in nats a radian.
#[inline(always)]
pub(super) fn weigh<S: Simd, V: Floats<S>>(
    points: &[Complex32],
    (re, im): (V, V),
    noise_variance: f32,
    variance: f32,
    weights: &mut [V],
) -> V {
    let (simd, scale) = (re.token(), noise_variance.recip());
    // The share of the spread along the circle that is the noise's, not the phase's.
    let share = V::splat(simd, 1.0) / re.mul_add(re, im * im).mul_add(variance * scale, 1.0);
    let (re, im, tangential_gain) = (re * scale, im * scale, share * (0.5 * variance));
    for (weight, point) in weights.iter_mut().zip(points) {
        let along = re.mul_add(point.re, im.mul_add(point.im, *weight));
        let across = im.mul_sub(point.re, re * point.im);
        *weight =
            (across * tangential_gain).mul_add(across, along) - 0.5 * scale * point.norm_sqr();
    }
    soft_bits::exponentiate(weights);
    let [mut total, mut mean_re, mut mean_im] = [V::splat(simd, 0.0); 3];
    for (weight, point) in weights.iter().zip(points) {
        total += *weight;
        mean_re = weight.mul_add(point.re, mean_re);
        mean_im = weight.mul_add(point.im, mean_im);
    }
    im.mul_sub(mean_re, re * mean_im) * share / total
}
