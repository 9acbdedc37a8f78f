//! Samples a cubic B-spline, whose coefficients the [matched filter](super::resampler) gives.

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex32;

use super::complex::append;
use super::row::{Row, deal};
use crate::simd::wide::{lane_numbers, load, splat};

/// Positions are fixed-point numbers, with this as one.
const ONE: f64 = (1u64 << 32) as f64;
/// Values whose coefficients are gathered before any is worked out, so that no load waits for a store.
const BATCH: usize = 128;
/// The coefficients that a batch can start its values on.
const REACH: usize = 4 * BATCH;

/// No vector in it straddles two cache lines.
#[repr(align(64))]
struct SplineBatch {
    taps: [[Complex32; 4]; BATCH],
    values: [Complex32; BATCH],
}

/// `gain` times the spline at `count` times: `first`, `first + step`, ... The step must be
/// under 4. Coefficients beyond the ends are zero.
pub(crate) fn interpolate(
    simd: Level,
    coefficients: &[Complex32],
    [first, step]: [f64; 2],
    count: usize,
    gain: Complex32,
) -> Vec<Complex32> {
    let (mut position, step) = (((first - 1.0) * ONE) as i64, (step * ONE).round() as i64);
    let mut values = Vec::with_capacity(count);
    let mut batch =
        SplineBatch { taps: [[Complex32::ZERO; 4]; BATCH], values: [Complex32::ZERO; BATCH] };
    while values.len() < count {
        let (start, fraction, padded) = (position >> 32, position as u32, &mut None);
        let inside = coefficients.get(start as usize..).and_then(<[_]>::first_chunk);
        let near = inside.unwrap_or_else(|| padded.insert(with_zeros(coefficients, start)));
        dispatch!(simd, simd => {
            gather(near, fraction, step, &mut batch.taps);
            evaluate(simd, &mut batch, [fraction, step as u32], gain / 6.0);
        });
        let wanted = BATCH.min(count - values.len());
        append(&mut values, &batch.values[..wanted]);
        position += step * BATCH as i64;
    }
    values
}

#[cold]
fn with_zeros(coefficients: &[Complex32], start: i64) -> [Complex32; REACH + 3] {
    let coefficient = |n: usize| coefficients.get((start + n as i64) as usize).copied();
    std::array::from_fn(|n| coefficient(n).unwrap_or_default())
}

#[inline(always)]
fn gather(
    near: &[Complex32; REACH + 3],
    fraction: u32,
    step: i64,
    taps: &mut [[Complex32; 4]; BATCH],
) {
    let mut position = i64::from(fraction);
    for taps in taps {
        // The remainder changes nothing, but spares a check of the bounds.
        taps.copy_from_slice(&near[(position >> 32) as usize % REACH..][..4]);
        position += step;
    }
}

#[inline(always)]
fn evaluate<S: Simd>(
    simd: S,
    SplineBatch { taps, values }: &mut SplineBatch,
    [first, step]: [u32; 2],
    gain: Complex32,
) {
    let lanes = Row::<S>::LEN;
    // Whole numbers wrap away, and leave the fraction of each position.
    let mut fractions = lane_numbers(simd).to_int::<S::u32s>() * step + first;
    for (taps, values) in taps.chunks_exact(lanes).zip(values.chunks_exact_mut(lanes)) {
        let mut parts = [splat(simd, 0.0); 8];
        for (n, part) in parts.iter_mut().enumerate() {
            *part = load(simd, bytemuck::cast_slice(taps), n * lanes);
        }
        let parts = deal::<S, _>(parts, 8);
        let tap = |n: usize| Row::<S> { re: parts[2 * n], im: parts[2 * n + 1] };
        let (a, b, c, d) = (tap(0), tap(1), tap(2), tap(3));
        let after = S::f32s::from_bits(fractions >> 9 | 1f32.to_bits()) - 1.0;
        let before = splat(simd, 1.0) - after;
        let ((a_weight, c_weight), (d_weight, b_weight)) =
            (weights::<S>(before), weights::<S>(after));
        let sum =
            a.scale_add(a_weight, b.scale(b_weight)) + c.scale_add(c_weight, d.scale(d_weight));
        (sum * Row::splat(simd, gain)).store(values);
        fractions += step.wrapping_mul(lanes as u32);
    }
}

/// Six times the weights of coefficients at the distances `2 − x` and `x`.
#[inline(always)]
fn weights<S: Simd>(x: S::f32s) -> (S::f32s, S::f32s) {
    (x * x * x, (x * x).mul_add(x.mul_sub(3.0, 6.0), 4.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::complex::noise;
    use crate::simd::levels;

    #[test]
    fn every_level_sums_the_basis_functions() {
        let basis = |x: f64| ((2.0 - x).max(0.0).powi(3) - 4.0 * (1.0 - x).max(0.0).powi(3)) / 6.0;
        let (coefficients, gain) = (noise(1000, 1), Complex32::new(0.6, -2.0));
        let plain = |time: f64| {
            let term =
                |(n, value): (i32, &Complex32)| value * basis((time - f64::from(n)).abs()) as f32;
            (0..).zip(&coefficients).map(term).sum::<Complex32>() * gain
        };
        for (name, simd) in levels() {
            for (first, step, count) in [(-9.3, 2.500_31, 420), (7.0, 3.0, 128), (5.9, 3.83, 0)] {
                let got = interpolate(simd, &coefficients, [first, step], count, gain);
                assert_eq!(got.len(), count);
                for (n, got) in (0..).map(f64::from).zip(got) {
                    assert!((got - plain(first + n * step)).norm() < 1e-5, "{name}: {n}");
                }
            }
        }
    }
}
