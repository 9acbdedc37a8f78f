//! How many bins a grid has, and where they lie.

use std::f32::consts::TAU;

use fearless_simd::{f32x8, prelude::*};

use crate::modem::{Constellation, Layout};
use crate::simd::LANES;
use crate::simd::math::{angle, ln};

/// One vector's worth of memory.
pub(super) type BinVector = [f32; LANES];

/// Every count of bins, and every period of a table, is a multiple of this.
pub(super) const BIN_MULTIPLE: usize = 8;
const _: () = assert!(BIN_MULTIPLE.is_multiple_of(LANES), "bins are read as whole vectors");

/// The most bins that a grid chooses for itself.
pub(super) const MOST_BINS: usize = 256;

/// The noise deviation that a grid must resolve. With less noise no symbol is in doubt anyway, or
/// only between points that all but coincide, which no grid could part.
pub(super) fn resolved_deviation(constellation: &Constellation, noise_variance: f32) -> f32 {
    let finest = constellation.peak() * TAU / (2 * MOST_BINS) as f32;
    noise_variance.sqrt().max(constellation.min_distance() / 4.0).max(finest)
}

/// The bins for a width of `share` of the noise's deviation at the outermost points. Rounding the
/// phase then adds `share²/24` to the noise there.
pub(super) fn bins_needed(constellation: &Constellation, noise_variance: f32, share: f32) -> usize {
    let width = share * resolved_deviation(constellation, noise_variance) / constellation.peak();
    ((TAU / width).ceil() as usize).clamp(32, MOST_BINS)
}

/// Without pilots nothing tells the constellation's rotations apart, so one of them is assumed.
pub(super) fn assumed_sectors(constellation: &Constellation, layout: &Layout) -> usize {
    if layout.pilots().is_empty() { constellation.symmetry() } else { 1 }
}

/// The cosine and sine of every bin's phase.
#[derive(Clone, Default)]
pub(super) struct Circle {
    pub cos: Vec<f32>,
    pub sin: Vec<f32>,
}

impl Circle {
    pub fn resize(&mut self, bins: usize) {
        if self.cos.len() != bins {
            let phases = (0..bins).map(|bin| TAU * bin as f32 / bins as f32);
            self.cos.clear();
            self.cos.extend(phases.clone().map(f32::cos));
            self.sin.clear();
            self.sin.extend(phases.map(f32::sin));
        }
    }
}

/// The phase in cycles and the variance in rad² of the wrapped Gaussian with this mean of
/// `exp(jθ)`. The variance includes that of rounding to one of `bins`.
#[inline(always)]
pub(super) fn summarise<S: Simd>(
    cos: f32x8<S>,
    sin: f32x8<S>,
    bins: usize,
) -> (f32x8<S>, f32x8<S>) {
    let spread = -ln(cos.mul_add(cos, sin * sin).max(1e-30));
    (angle(cos, sin), spread.max((TAU / bins as f32).powi(2) / 12.0))
}
