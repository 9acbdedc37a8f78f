//! Complex values side by side, as many as the level's vectors hold.

use std::ops::{Add, Mul, Sub};

use fearless_simd::prelude::*;
use num_complex::Complex32;

use crate::simd::math::cos_sin;
use crate::simd::wide::{lanes, load_complex, splat};

#[derive(Clone, Copy)]
pub(super) struct Row<S: Simd> {
    pub re: S::f32s,
    pub im: S::f32s,
}

impl<S: Simd> Row<S> {
    pub const LEN: usize = lanes::<S>();

    #[inline(always)]
    pub fn splat(simd: S, value: Complex32) -> Self {
        Self { re: splat(simd, value.re), im: splat(simd, value.im) }
    }

    /// The points of the unit circle at these angles.
    #[inline(always)]
    pub fn cis(turns: S::f32s) -> Self {
        let (re, im) = cos_sin(turns);
        Self { re, im }
    }

    /// The first of `values`, with zeros if there are too few.
    #[inline(always)]
    pub fn load(simd: S, values: &[Complex32]) -> Self {
        let (re, im) = load_complex(simd, bytemuck::cast_slice(values), 0);
        Self { re, im }
    }

    /// Overwrites the first of `values`, as far as they go.
    #[inline(always)]
    pub fn store(self, values: &mut [Complex32]) {
        let (parts, (low, high)) = (bytemuck::cast_slice_mut(values), self.re.interleave(self.im));
        crate::simd::store(low, parts, 0);
        crate::simd::store(high, parts, Self::LEN);
    }

    #[inline(always)]
    pub fn scale(self, factor: impl SimdInto<S::f32s, S>) -> Self {
        let factor = factor.simd_into(self.re.token());
        Self { re: self.re * factor, im: self.im * factor }
    }

    /// `self · factor + addend`.
    #[inline(always)]
    pub fn scale_add(self, factor: impl SimdInto<S::f32s, S>, addend: Self) -> Self {
        let factor = factor.simd_into(self.re.token());
        Self { re: self.re.mul_add(factor, addend.re), im: self.im.mul_add(factor, addend.im) }
    }

    /// `self − j·other` and `self + j·other`.
    #[inline(always)]
    pub fn minus_plus_j(self, other: Self) -> (Self, Self) {
        (
            Self { re: self.re + other.im, im: self.im - other.re },
            Self { re: self.re - other.im, im: self.im + other.re },
        )
    }

    /// With the real and the imaginary parts exchanged.
    #[inline(always)]
    pub fn swapped(self) -> Self {
        Self { re: self.im, im: self.re }
    }
}

impl<S: Simd> Add for Row<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<S: Simd> Sub for Row<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<S: Simd> Mul for Row<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            re: self.re.mul_sub(other.re, self.im * other.im),
            im: self.re.mul_add(other.im, self.im * other.re),
        }
    }
}

/// Deals the values of the first `count` vectors out to them in turn, as cards are dealt: value `n`
/// goes to vector `n % count`. With as many vectors as lanes, that transposes them.
#[inline(always)]
pub(super) fn deal<S: Simd, const N: usize>(
    mut vectors: [S::f32s; N],
    count: usize,
) -> [S::f32s; N] {
    for _ in 0..count.ilog2() {
        let before = vectors;
        for i in 0..count / 2 {
            (vectors[i], vectors[i + count / 2]) = before[2 * i].deinterleave(before[2 * i + 1]);
        }
    }
    vectors
}
