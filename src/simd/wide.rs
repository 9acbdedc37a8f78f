//! Vectors as wide as the level's registers: 16 floats with AVX-512, 8 with AVX2, and otherwise 4.

use fearless_simd::prelude::*;

use super::{LANE_NUMBERS, load_any};

/// Every level's [`lanes`] divide this.
pub(crate) const MOST_LANES: usize = 16;

/// Scratch whose vectors each lie in one cache line.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(crate) struct Aligned<const N: usize>(pub [f32; N]);

/// The floats in a vector.
#[inline(always)]
pub(crate) const fn lanes<S: Simd>() -> usize {
    <S::f32s as SimdBase<S>>::LEN
}

/// `value` in every lane.
#[inline(always)]
pub(crate) fn splat<S: Simd>(simd: S, value: f32) -> S::f32s {
    S::f32s::splat(simd, value)
}

/// Each lane's own number: 0, 1, 2, ...
#[inline(always)]
pub(crate) fn lane_numbers<S: Simd>(simd: S) -> S::f32s {
    S::f32s::from_slice(simd, &LANE_NUMBERS[..lanes::<S>()])
}

/// The values from `at` on. Lanes past the end of the slice are zero.
#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, values: &[f32], at: usize) -> S::f32s {
    load_any(simd, values, at)
}

/// The real and the imaginary parts of the complex values from number `at` on, which lie side by
/// side in `parts`. Lanes past the end are zero.
#[inline(always)]
pub(crate) fn load_complex<S: Simd>(simd: S, parts: &[f32], at: usize) -> (S::f32s, S::f32s) {
    load(simd, parts, 2 * at).deinterleave(load(simd, parts, 2 * at + lanes::<S>()))
}
