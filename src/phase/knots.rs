//! A phase track with one value for each block of symbols, and straight lines between.

use std::f32::consts::TAU;

use fearless_simd::{f32x8, prelude::*};

use super::Track;
use crate::simd::{LANES, lane_numbers, splat};

/// The phase at the centres of consecutive blocks.
#[derive(Debug, Clone, Default)]
pub(crate) struct Knots {
    /// A power of two.
    pub block_len: usize,
    /// Unwrapped, in turns.
    pub phase: Vec<f32>,
    /// In rad².
    pub variance: Vec<f32>,
}

impl Knots {
    /// Makes room for the blocks of a frame of `symbols`.
    pub fn resize(&mut self, block_len: usize, symbols: usize) {
        self.block_len = block_len;
        self.phase.resize(symbols.div_ceil(block_len), 0.0);
        self.variance.resize(self.phase.len(), 0.0);
    }

    /// The phases and the variance of a vector of symbols, if blocks are no shorter than that.
    #[inline(always)]
    pub fn at<S: Simd>(&self, simd: S, start: usize) -> (f32x8<S>, f32) {
        let (shift, last) = (self.block_len.trailing_zeros(), self.phase.len() - 1);
        let middle = start + LANES / 2;
        let left = (middle.saturating_sub(self.block_len / 2) >> shift).min(last);
        let slope = (self.phase[(left + 1).min(last)] - self.phase[left]) / self.block_len as f32;
        let past_left = start as i32 - (left << shift) as i32;
        let first = past_left as f32 - (self.block_len - 1) as f32 / 2.0;
        let phases =
            lane_numbers(simd).mul_add(slope, splat(simd, self.phase[left] + slope * first));
        (phases, self.variance[(middle >> shift).min(last)])
    }

    /// Overwrites `track` with a value for each of the frame's `symbols`.
    pub fn expand(&self, symbols: usize, track: &mut Track) {
        self.interpolate(self.phase.iter().map(|turns| TAU * turns), symbols, &mut track.phase);
        self.interpolate(self.variance.iter().map(|v| v.recip()), symbols, &mut track.precision);
    }

    fn interpolate(
        &self,
        mut knots: impl Iterator<Item = f32>,
        symbols: usize,
        out: &mut Vec<f32>,
    ) {
        let len = self.block_len;
        // An even block's centre lies between two symbols.
        let first = if len.is_multiple_of(2) { 0.5 } else { 0.0 };
        let mut left = knots.next().unwrap_or_default();
        out.clear();
        out.resize(len / 2, left);
        for right in knots {
            let slope = (right - left) / len as f32;
            out.extend((0..len as i32).map(|step| left + slope * (first + step as f32)));
            left = right;
        }
        out.resize(symbols, left);
    }
}

/// Adds whole turns to each phase, to bring it within half a turn of the one before.
pub(crate) fn unwrap(phases: &mut [f32]) {
    let (mut before, mut whole_turns) = (phases.first().copied().unwrap_or_default(), 0);
    for phase in phases {
        whole_turns += i32::from(*phase - before < -0.5) - i32::from(*phase - before > 0.5);
        before = *phase;
        *phase += whole_turns as f32;
    }
}
