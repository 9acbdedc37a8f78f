//! Modified Bessel functions of the first kind, scaled so that they do not overflow.

use fearless_simd::{f32x8, prelude::*};

use crate::simd::math::{exp, polynomial};
use crate::simd::splat;

/// `exp(−x)·I0(x)` for `x ≥ 0`, from Abramowitz and Stegun, 9.8.1 and 9.8.2.
#[inline(always)]
pub(crate) fn scaled_i0<S: Simd>(x: f32x8<S>) -> f32x8<S> {
    const KNEE: f32 = 3.75;
    const SERIES: [f32; 7] =
        [1.0, 3.515_623, 3.089_942_4, 1.206_749_2, 0.265_973_2, 0.036_076_8, 0.004_581_3];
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
    let (low, high) = (x.min(KNEE), x.max(KNEE));
    let series = polynomial(low * low * KNEE.powi(-2), SERIES) * exp(-low);
    let inverse = splat(x.simd, 1.0) / high;
    x.simd_lt(KNEE).select(series, polynomial(inverse * KNEE, ASYMPTOTE) * inverse.sqrt())
}
