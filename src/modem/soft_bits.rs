//! Between the LLRs of bits and the likelihoods of points, for a vector of symbols at a time.

use fearless_simd::prelude::*;

use crate::simd::math::{exp, ln};
use crate::simd::{Floats, load_any, store};

/// The decoder's LLRs count for at most this much, so that the channel can still overrule them.
pub(crate) const PRIOR_LIMIT: f32 = 16.0;

/// The LLR of `bit` for the data symbols from `index` on.
#[inline(always)]
fn prior<S: Simd, V: Floats<S>>(
    simd: S,
    planes: &[f32],
    symbols: usize,
    bit: usize,
    index: usize,
) -> V {
    load_any::<S, V>(simd, &planes[bit * symbols..][..symbols], index)
        .max(-PRIOR_LIMIT)
        .min(PRIOR_LIMIT)
}

/// Each point's probability for the data symbols from `index` on, given their bits' LLRs.
#[inline(always)]
pub(crate) fn point_probabilities<S: Simd, V: Floats<S>>(
    simd: S,
    priors: &[f32],
    index: usize,
    points: &mut [V],
) {
    let bits = points.len().ilog2() as usize;
    let symbols = priors.len() / bits;
    points[0] = V::splat(simd, 1.0);
    for bit in 0..bits {
        let odds = exp(prior::<S, V>(simd, priors, symbols, bit, index));
        let one = V::splat(simd, 1.0) / (odds + 1.0);
        let zero = odds * one;
        for label in (0..1 << bit).rev() {
            // The floor keeps products of many unlikely bits from going subnormal.
            let so_far = points[label].max(1e-20);
            (points[2 * label], points[2 * label + 1]) = (so_far * zero, so_far * one);
        }
    }
}

/// The log of each point's probability, but for a term that all points share.
#[inline(always)]
pub(crate) fn point_log_priors<S: Simd, V: Floats<S>>(
    simd: S,
    priors: &[f32],
    index: usize,
    points: &mut [V],
) {
    let bits = points.len().ilog2() as usize;
    points[0] = V::splat(simd, 0.0);
    for bit in 0..bits {
        let llr = prior::<S, V>(simd, priors, priors.len() / bits, bit, index);
        for label in (0..1 << bit).rev() {
            (points[2 * label], points[2 * label + 1]) = (points[label], points[label] - llr);
        }
    }
}

/// Turns log-likelihoods into likelihoods, of which the largest in each lane is 1.
/// Returns the log of what they were divided by.
#[inline(always)]
pub(crate) fn exponentiate<S: Simd, V: Floats<S>>(points: &mut [V]) -> V {
    let mut best = points[0];
    for point in &points[1..] {
        best = best.max(*point);
    }
    for point in points {
        *point = exp((*point - best).max(-45.0));
    }
    best
}

/// Writes the extrinsic LLRs of the data symbols from `index` on into `planes`.
///
/// `points` holds each point's likelihood, times its [probability](point_probabilities) when
/// there are `priors`, at any common scale; it is used up. Whole vectors are written, so callers
/// go through a frame's symbols in rising order.
#[inline(always)]
pub(crate) fn write_llrs<S: Simd, V: Floats<S>>(
    simd: S,
    mut points: &mut [V],
    priors: Option<&[f32]>,
    index: usize,
    planes: &mut [f32],
) {
    let bits = points.len().ilog2() as usize;
    let symbols = planes.len() / bits;
    for bit in 0..bits {
        let (zero, one) = sum_out_first_bit(&mut points);
        let mut llr = ln((zero + 1e-30) / (one + 1e-30));
        if let Some(priors) = priors {
            llr -= prior::<S, V>(simd, priors, symbols, bit, index);
        }
        store(llr, &mut planes[bit * symbols..][..symbols], index);
    }
}

/// The total weights of the points whose first bit is 0 and 1. Leaves half as many points, for
/// the remaining bits, which halves the work for the next.
#[inline(always)]
pub(crate) fn sum_out_first_bit<S: Simd, V: Floats<S>>(points: &mut &mut [V]) -> (V, V) {
    let half = points.len() / 2;
    let (with_zero, with_one) = std::mem::take(points).split_at_mut(half);
    let (mut zero, mut one) = (with_zero[0], with_one[0]);
    with_zero[0] += one;
    for (a, b) in with_zero[1..].iter_mut().zip(&with_one[1..]) {
        (zero, one) = (zero + *a, one + *b);
        *a += *b;
    }
    *points = with_zero;
    (zero, one)
}
