//! A Tikhonov mixture's nearest single density, by matching the first circular moment:
//!
//! ```text
//! A(|z|)·z/|z| = Σ w·A(|zₘ|)·zₘ/|zₘ|      A = I1/I0,  w ∝ exp(bias)·I0(|zₘ|)
//! ```
//!
//! The precision is about `1/(1 − A²)`, which single precision would lose to cancellation. So that
//! *spread* is summed directly: the modes' own spreads, plus the scatter of their moments.

use fearless_simd::{f32x8, prelude::*};

use crate::phase::BesselRatio;
use crate::phase::bessel::{KNEE, large_deficit, large_scaled_i0, small_i0, small_ratio_over_x};
use crate::simd::math::{exp, ln, polynomial};
use crate::simd::splat;

/// Modes this many nats under the strongest count as this many, which keeps subnormals away.
const FAINTEST: f32 = -40.0;
/// Up to this spread, a polynomial inverts the Bessel ratio.
const NARROW: f32 = 0.25;
/// A moment this small is rounding error, which would grow from step to step.
pub(super) const ROUNDING: f32 = 1e-4;

/// A vector of modes. Callers set `re`, `im` and `bias`.
#[derive(Clone, Copy)]
pub(super) struct Modes<S: Simd> {
    pub re: f32x8<S>,
    pub im: f32x8<S>,
    /// The logarithm of the weight, without the Bessel function.
    pub bias: f32x8<S>,
    weight: f32x8<S>,
    spread: f32x8<S>,
}

impl<S: Simd> Modes<S> {
    #[inline(always)]
    pub fn new(re: f32x8<S>, im: f32x8<S>, bias: f32x8<S>) -> Self {
        Self { re, im, bias, weight: bias, spread: bias }
    }

    /// Replaces each parameter by its moment, and splits the weight into `weight·exp(bias)`.
    #[inline(always)]
    fn measure(&mut self, ratio: BesselRatio) {
        let square = self.re.mul_add(self.re, self.im * self.im).max(1e-20);
        let (one, size) = (splat(square.simd, 1.0), square.sqrt());
        let inverse = size * (one / square);
        let deficit = match ratio {
            BesselRatio::Exponential => {
                polynomial(inverse, [0.5, -1.0 / 8.0, 1.0 / 48.0, -1.0 / 384.0]) * inverse
            }
            _ => large_deficit(inverse),
        };
        let mut shrink = (one - deficit) * inverse;
        let mut exponent = size;
        self.spread = deficit * (splat(square.simd, 2.0) - deficit);
        self.weight = large_scaled_i0(inverse);
        let small = square.simd_lt(KNEE * KNEE);
        if small.any_true() {
            let ratio_over_size = match ratio {
                BesselRatio::Exponential => exp(inverse * -0.5) * inverse,
                _ => small_ratio_over_x(square),
            };
            shrink = small.select(ratio_over_size, shrink);
            exponent = small.select(splat(square.simd, 0.0), size);
            self.spread = small.select(one - shrink * shrink * square, self.spread);
            self.weight = small.select(small_i0(square), self.weight);
        }
        self.bias += exponent;
        if ratio != BesselRatio::Linear {
            (self.re, self.im) = (self.re * shrink, self.im * shrink);
        }
    }
}

/// Gives each lane the sum of its group of `WIDTH` lanes, which is 1 or 4.
#[inline(always)]
pub(super) fn group_sum<S: Simd, const WIDTH: usize>(x: f32x8<S>) -> f32x8<S> {
    if WIDTH == 1 {
        return x;
    }
    let pairs = x + x.slide_within_blocks::<2>(x);
    pairs + pairs.slide_within_blocks::<1>(pairs)
}

#[inline(always)]
fn group_max<S: Simd, const WIDTH: usize>(x: f32x8<S>) -> f32x8<S> {
    if WIDTH == 1 {
        return x;
    }
    let pairs = x.max(x.slide_within_blocks::<2>(x));
    pairs.max(pairs.slide_within_blocks::<1>(pairs))
}

/// The parameter of each mixture's projection. A mixture has `WIDTH` neighbouring lanes of every
/// vector of `modes`, which are used up.
#[inline(always)]
pub(super) fn project<S: Simd, const WIDTH: usize>(
    modes: &mut [Modes<S>],
    ratio: BesselRatio,
) -> (f32x8<S>, f32x8<S>) {
    let simd = modes[0].re.simd;
    let mut strongest = splat(simd, f32::MIN);
    for modes in modes.iter_mut() {
        modes.measure(ratio);
        strongest = strongest.max(modes.bias);
    }
    let strongest = group_max::<S, WIDTH>(strongest);
    // Adding to minus zero changes nothing, so the compiler drops it.
    let nothing = splat(simd, -0.0);
    let (mut total, mut re, mut im) = (nothing, nothing, nothing);
    for modes in modes.iter_mut() {
        modes.weight *= exp((modes.bias - strongest).max(FAINTEST));
        total += modes.weight;
        re += modes.weight * modes.re;
        im += modes.weight * modes.im;
    }
    let total = group_sum::<S, WIDTH>(total);
    let (re, im) = (group_sum::<S, WIDTH>(re), group_sum::<S, WIDTH>(im));
    // The spread is summed times `total³`, so that it need not wait for a division.
    let (total_squared, scale) = (total * total, splat(simd, 1.0) / total);
    let mut spread = nothing;
    for modes in modes.iter() {
        let (across, up) = (modes.re.mul_sub(total, re), modes.im.mul_sub(total, im));
        let own = modes.spread * total_squared;
        spread += modes.weight * up.mul_add(up, across.mul_add(across, own));
    }
    let spread = group_sum::<S, WIDTH>(spread);
    let (re, im, square) = (re * scale, im * scale, re.mul_add(re, im * im) * (scale * scale));
    let (spread, inverse_spread) =
        (spread * (scale * scale * scale), total_squared * total / spread);
    let gain = moment_gain(spread, inverse_spread, square, ratio);
    (re * gain, im * gain)
}

/// `A⁻¹(R)/R` for a moment of size `R`, given `1 − R²`, its inverse, and `R²`.
#[inline(always)]
fn moment_gain<S: Simd>(
    spread: f32x8<S>,
    inverse_spread: f32x8<S>,
    square: f32x8<S>,
    ratio: BesselRatio,
) -> f32x8<S> {
    let simd = spread.simd;
    let excess = match ratio {
        // The moments are the parameters themselves, so their scatter sets the scale of rounding.
        BesselRatio::Linear => {
            return square
                .simd_gt(spread * ROUNDING.powi(2))
                .select(splat(simd, 1.0), splat(simd, 0.0));
        }
        BesselRatio::Exponential => {
            polynomial(spread, [0.0, 0.041_907_8, 0.037_114_9, 0.064_695_8])
        }
        BesselRatio::Piecewise => polynomial(spread, [0.55, 0.317_905_8, 0.224_497_2, 0.344_587_3]),
        _ => polynomial(spread, [0.500_06, 0.485_21, 1.293_14, -9.569_9, 68.633_9, -128.369_9]),
    };
    let (narrow, wide) = (inverse_spread + excess, spread.simd_gt(NARROW));
    if !wide.any_true() {
        return narrow;
    }
    let size = square.sqrt().max(ROUNDING);
    let exponential = splat(simd, -0.5) / ln(size.min(0.99));
    let gain = match ratio {
        BesselRatio::Exponential => exponential / size,
        BesselRatio::Piecewise => {
            let root = (splat(simd, 0.71) - size.min(0.59)).sqrt();
            size.simd_le(0.59).select(root.mul_add(-3.02, 2.55), exponential + 0.55) / size
        }
        _ => {
            const FIT: [f32; 7] =
                [1.000_147, -0.017_776, 0.177_369, -2.622_116, 7.413_598, -11.238_566, 5.821_104];
            inverse_spread + polynomial(square, FIT)
        }
    };
    size.simd_gt(ROUNDING).select(wide.select(gain, narrow), splat(simd, 0.0))
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;
    use num_complex::Complex32;
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::phase::paper::reference::{self, MixtureMode, widen};
    use crate::simd::levels;

    #[inline(always)]
    fn project_lanes<S: Simd>(
        simd: S,
        z: [Complex32; 8],
        bias: [f32; 8],
        ratio: BesselRatio,
    ) -> ([f32; 8], [f32; 8]) {
        let [re, im, bias] =
            [z.map(|z| z.re), z.map(|z| z.im), bias].map(|lanes| f32x8::load_array(simd, lanes));
        let (re, im) = project::<_, 4>(&mut [Modes::new(re, im, bias)], ratio);
        (re.to_array(), im.to_array())
    }

    #[test]
    fn projections_match_the_reference() {
        use BesselRatio::*;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for _ in 0..500 {
            let mut draw = |size: f32| {
                Complex32::from_polar(rng.random_range(0.0..size), rng.random_range(0.0..7.0))
            };
            let (prior, sample) = (draw(8.0).powi(3), draw(10.0));
            let z: [_; 8] = std::array::from_fn(|_| prior + sample * draw(1.5));
            let bias: [f32; 8] = std::array::from_fn(|_| -draw(3.0).norm());
            let plain = [0, 4].map(|first| {
                [0, 1, 2, 3].map(|m| MixtureMode::new(widen(z[first + m]), bias[first + m].into()))
            });
            for ((name, simd), ratio) in levels()
                .into_iter()
                .flat_map(|l| [Exponential, Piecewise, Exact, Linear].map(|r| (l, r)))
            {
                let (re, im) = dispatch!(simd, simd => project_lanes(simd, z, bias, ratio));
                for lane in 0..8 {
                    let expected = reference::project(&plain[lane / 4], ratio);
                    let error = (widen(Complex32::new(re[lane], im[lane])) - expected).norm();
                    assert!(
                        error < 1e-3 + 2e-4 * expected.norm(),
                        "{name}, {ratio:?}: {error} off {expected}"
                    );
                }
            }
        }
    }
}
