//! Modified Bessel functions of the first kind, scaled so that they do not overflow.

use std::f64::consts::TAU;

use fearless_simd::{f32x8, prelude::*};

use crate::simd::Floats;
use crate::simd::math::{exp, polynomial};

/// Where the vector functions change from their form for small arguments to that for large ones.
pub(crate) const KNEE: f32 = 3.75;

/// `I0(x)` up to the [`KNEE`], given `x²`. Abramowitz and Stegun, 9.8.1.
#[inline(always)]
pub(crate) fn small_i0<S: Simd, V: Floats<S>>(square: V) -> V {
    const SERIES: [f32; 7] =
        [1.0, 3.515_623, 3.089_942_4, 1.206_749_2, 0.265_973_2, 0.036_076_8, 0.004_581_3];
    polynomial(square * KNEE.powi(-2), SERIES)
}

/// `exp(−x)·I0(x)` from the [`KNEE`] on, given `1/x`. Abramowitz and Stegun, 9.8.2.
#[inline(always)]
pub(crate) fn large_scaled_i0<S: Simd, V: Floats<S>>(inverse: V) -> V {
    const ASYMPTOTE: [f32; 9] = [
        0.398_942_3,
        0.013_285_92,
        0.002_253_19,
        -0.001_575_65,
        0.009_162_81,
        -0.020_577_06,
        0.026_355_37,
        -0.016_476_33,
        0.003_923_77,
    ];
    polynomial(inverse * KNEE, ASYMPTOTE) * inverse.sqrt()
}

/// `exp(−x)·I0(x)` for `x ≥ 0`.
#[inline(always)]
pub(crate) fn scaled_i0<S: Simd, V: Floats<S>>(x: V) -> V {
    let (low, high) = (x.min(KNEE), x.max(KNEE));
    let series = small_i0(low * low) * exp(-low);
    x.simd_lt(KNEE).select(series, large_scaled_i0(high.recip()))
}

/// `I1(x)/I0(x)/x` up to the [`KNEE`], given `x²`.
#[inline(always)]
pub(crate) fn small_ratio_over_x<S: Simd>(square: f32x8<S>) -> f32x8<S> {
    const FIT: [f32; 9] = [
        0.499_989_87,
        -0.877_094_4,
        2.004_742,
        -4.296_918_4,
        7.505_79,
        -9.506_754,
        7.884_464,
        -3.765_177_7,
        0.778_477_2,
    ];
    polynomial(square * KNEE.powi(-2), FIT)
}

/// `1 − I1(x)/I0(x)` from the [`KNEE`] on, given `1/x`.
#[inline(always)]
pub(crate) fn large_deficit<S: Simd>(inverse: f32x8<S>) -> f32x8<S> {
    const FIT: [f32; 7] =
        [0.5, 0.125_026_82, 0.117_127_81, 0.560_956_4, -5.404_330_3, 37.387_997, -68.935_196];
    polynomial(inverse, FIT) * inverse
}

/// The Bessel functions of one argument, in double precision.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Bessel {
    /// `ln I0(x)`
    pub log_i0: f64,
    /// `1 − I1(x)/I0(x)`
    pub deficit: f64,
}

impl Bessel {
    /// Sums the power series or the asymptotic one to nine digits.
    pub fn at(x: f64) -> Self {
        const ENOUGH: f64 = 1e-9;
        let (mut k, mut term, mut i0) = (0.0, 1.0, 1.0);
        if x < 15.0 {
            let mut i1 = 1.0;
            while term > ENOUGH * i0 {
                k += 1.0;
                term *= x * x / (4.0 * k * k);
                i0 += term;
                i1 += term / (k + 1.0);
            }
            return Self { log_i0: i0.ln(), deficit: 1.0 - 0.5 * x * i1 / i0 };
        }
        let mut i0_less_i1 = 0.0;
        while term * x > ENOUGH {
            k += 1.0;
            let odd = 2.0 * k - 1.0;
            term *= odd * odd / (8.0 * k * x);
            i0 += term;
            i0_less_i1 += term * 4.0 * k / odd;
        }
        Self { log_i0: x + (i0 / (TAU * x).sqrt()).ln(), deficit: i0_less_i1 / i0 }
    }
}

/// The `x` at which `I1(x)/I0(x)` is `ratio`, by Newton's method.
pub(crate) fn inverse_ratio(ratio: f64) -> f64 {
    let target = (1.0 - ratio).max(1e-15);
    let mut x = ratio * (2.0 - ratio * ratio) / (target * (1.0 + ratio));
    if x > 1e3 {
        return 0.5 / target + 0.25;
    }
    for _ in 0..if x > 1e-4 { 4 } else { 0 } {
        let deficit = Bessel::at(x).deficit;
        let slope = deficit * (2.0 - deficit) - (1.0 - deficit) / x;
        x += (deficit - target) / slope;
    }
    x
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use fearless_simd::dispatch;

    use super::*;
    use crate::simd::{levels, splat};

    fn arguments() -> impl Iterator<Item = f64> {
        (-60..=100).map(|step| 10f64.powf(f64::from(step) / 25.0))
    }

    #[test]
    fn series_match_the_defining_integrals() {
        const STEPS: u32 = 2000;
        for x in arguments() {
            let cosines = (0..STEPS).map(|i| (PI * (f64::from(i) + 0.5) / f64::from(STEPS)).cos());
            let weight = |cos: f64| (x * (cos - 1.0)).exp() / f64::from(STEPS);
            let i0: f64 = cosines.clone().map(weight).sum();
            let deficit = cosines.map(|cos| weight(cos) * (1.0 - cos)).sum::<f64>() / i0;
            let got = Bessel::at(x);
            assert!((got.log_i0 - x - i0.ln()).abs() < 1e-8, "I0({x})");
            assert!((got.deficit / deficit - 1.0).abs() < 1e-7, "ratio at {x}");
            assert!((inverse_ratio(1.0 - deficit) / x - 1.0).abs() < 1e-6, "inverse at {x}");
        }
    }

    #[inline(always)]
    fn i0_and_deficit<S: Simd>(simd: S, x: f64) -> (f64, f64) {
        let at = splat(simd, x as f32);
        let deficit = if at[0] < KNEE {
            1.0 - small_ratio_over_x(at * at)[0] * at[0]
        } else {
            large_deficit(splat(simd, 1.0) / at)[0]
        };
        (f64::from(scaled_i0(at)[0]), f64::from(deficit))
    }

    #[test]
    fn vectors_match_the_series() {
        for (name, simd) in levels() {
            for x in arguments() {
                let (i0, deficit) = dispatch!(simd, simd => i0_and_deficit(simd, x));
                let exact = Bessel::at(x);
                assert!((i0.ln() + x - exact.log_i0).abs() < 2e-5, "{name}: I0({x})");
                assert!((deficit / exact.deficit - 1.0).abs() < 4e-4, "{name}: ratio at {x}");
            }
        }
    }
}
