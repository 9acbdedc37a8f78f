//! Elementary functions on vectors, good to a few parts in a million.
//!
//! The polynomials are minimax fits. Angles are in turns, because a whole number of turns can be dropped exactly.

use std::f32::consts::{LN_2, LOG2_E, TAU};

use fearless_simd::prelude::*;

use super::Floats;

const MANTISSA_BITS: u32 = 23;
/// Adding 1.5·2²³ rounds to a whole number and leaves it in the low bits of the sum.
const ROUNDER: f32 = 12_582_912.0;

/// `coefficients[0] + coefficients[1]·x + coefficients[2]·x² + ...`
#[inline(always)]
pub(crate) fn polynomial<S: Simd, V: Floats<S>, const N: usize>(x: V, coefficients: [f32; N]) -> V {
    let mut sum = V::splat(x.token(), coefficients[N - 1]);
    for i in (0..N - 1).rev() {
        sum = sum.mul_add(x, coefficients[i]);
    }
    sum
}

/// `eˣ` for `x` up to 88. Arguments under −80 count as −80, which keeps subnormals away.
#[inline(always)]
pub(crate) fn exp<S: Simd, V: Floats<S>>(x: V) -> V {
    let power = x.max(-80.0) * LOG2_E;
    let rounded = power + ROUNDER;
    let fraction = power - (rounded - ROUNDER);
    let mantissa =
        polynomial(fraction, [0.999_999_3, 0.693_121_8, 0.240_247_44, 0.055_917_86, 0.009_570_097]);
    V::from_bits(mantissa.to_bits() + (rounded.to_bits() << MANTISSA_BITS))
}

/// The natural logarithm of a positive, normal number.
#[inline(always)]
pub(crate) fn ln<S: Simd, V: Floats<S>>(x: V) -> V {
    let bits = x.to_bits().cast_signed();
    let exponent = (bits - std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> MANTISSA_BITS;
    let near_zero = (bits - (exponent << MANTISSA_BITS)).bitcast::<V>() - 1.0;
    let series = polynomial(
        near_zero,
        [1.000_012_8, -0.499_850_48, 0.332_258_64, -0.254_724_95, 0.223_301_75, -0.143_198_43],
    );
    series.mul_add(near_zero, V::float_from(exponent) * LN_2)
}

/// An angle, brought within half a turn of zero.
#[inline(always)]
pub(crate) fn wrap<S: Simd, V: Floats<S>>(turns: V) -> V {
    turns - ((turns + ROUNDER) - ROUNDER)
}

/// The cosine and the sine of an angle in turns.
#[inline(always)]
pub(crate) fn cos_sin<S: Simd, V: Floats<S>>(turns: V) -> (V, V) {
    let angle = wrap(turns);
    let square = angle * angle;
    (
        polynomial(
            square,
            [0.999_999_2, -19.738_983, 64.928_734, -85.272_45, 58.794_254, -21.077_097],
        ),
        polynomial(square, [6.283_056, -41.331_215, 81.366_82, -74.478_03, 32.781_44]) * angle,
    )
}

/// The angle of `re + j·im` in turns, within half a turn of zero. Zero has angle zero.
#[inline(always)]
pub(crate) fn angle<S: Simd, V: Floats<S>>(re: V, im: V) -> V {
    let (across, up) = (re.abs(), im.abs());
    let slope = across.min(up) / across.max(up).max(f32::MIN_POSITIVE);
    let octant = polynomial(
        slope * slope,
        [0.999_977_23, -0.332_622_83, 0.193_540_4, -0.116_426_49, 0.052_647_34, -0.011_719_127],
    ) * slope
        * (1.0 / TAU);
    let quadrant = up.simd_gt(across).select(V::splat(re.token(), 0.25) - octant, octant);
    re.simd_lt(0.0).select(V::splat(re.token(), 0.5) - quadrant, quadrant).copysign(im)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use fearless_simd::dispatch;

    use super::*;
    use crate::simd::{lane_numbers, levels, splat, transpose, wide};

    /// Compares a vector function with `exact` at every level, across `range`.
    macro_rules! check {
        ($range:expr, $tolerance:expr, |$x:ident| $vector:expr, $exact:expr) => {
            for (name, simd) in levels() {
                for step in 0..=4000 {
                    let at: f32 = $range.start + ($range.end - $range.start) * step as f32 / 4000.0;
                    let narrow = dispatch!(simd, simd => { let $x = splat(simd, at); $vector[3] });
                    let wide = dispatch!(simd, simd => { let $x = wide::splat(simd, at); $vector[3] });
                    for got in [narrow, wide] {
                        let error = $exact(f64::from(at), f64::from(got));
                        assert!(error.abs() < $tolerance, "{name}: off by {error} at {at}");
                    }
                }
            }
        };
    }

    #[test]
    fn exp_and_ln_match_the_standard_library() {
        check!(-80.0..88.0, 1.5e-5, |x| exp(x), |x: f64, got| got / x.exp() - 1.0);
        check!(1e-3..4.0, 5e-6, |x| ln(x), |x: f64, got| got - x.ln());
        check!(1e-30..1e30, 2e-5, |x| ln(x), |x: f64, got| got - x.ln());
    }

    #[test]
    fn angles_match_the_standard_library() {
        check!(-3.0..3.0, 3e-6, |x| cos_sin(x).0, |x: f64, got| got - (TAU * x).cos());
        check!(-3.0..3.0, 8e-6, |x| cos_sin(x).1, |x: f64, got| got - (TAU * x).sin());
        check!(-0.499..0.499, 3e-6, |x| angle(cos_sin(x).0, cos_sin(x).1), |x: f64, got| got - x);
        check!(0.0..0.0, 1e-9, |x| angle(x, x), |_, got: f64| got);
    }

    #[inline(always)]
    fn transpose_numbers<S: Simd>(simd: S) -> [[f32; 8]; 8] {
        let rows = std::array::from_fn(|i| lane_numbers(simd) + 10.0 * i as f32);
        transpose(rows).map(|column| column.to_array())
    }

    #[test]
    fn transpose_swaps_rows_and_lanes() {
        for (name, simd) in levels() {
            let columns = dispatch!(simd, simd => transpose_numbers(simd));
            let expected = std::array::from_fn(|j| std::array::from_fn(|i| (10 * i + j) as f32));
            assert_eq!(columns, expected, "{name}");
        }
    }
}
