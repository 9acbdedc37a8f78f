//! Takes a carrier off symbols.

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex32;

use crate::simd::math::cos_sin;
use crate::simd::{LANES, lane_numbers, load, store};

/// Few enough symbols for `f32` to hold the phase across them.
const BLOCK: usize = 256;

/// The same angle, within half a turn of zero.
pub(crate) fn wrap(turns: f64) -> f64 {
    turns - turns.round()
}

/// Undoes any mirroring, then takes `n·frequency + n²·drift/2` turns off symbol `n`.
pub(crate) fn derotate(
    level: Level,
    symbols: &mut [Complex32],
    mirrored: bool,
    frequency: f64,
    drift: f64,
) {
    let sign = if mirrored { -1.0 } else { 1.0 };
    for (block, symbols) in symbols.chunks_mut(BLOCK).enumerate() {
        let first = (block * BLOCK) as f64;
        let start = wrap(first * (frequency + first * drift / 2.0));
        let phase = [start as f32, (frequency + first * drift) as f32, (drift / 2.0) as f32];
        let parts: &mut [f32] = bytemuck::cast_slice_mut(symbols);
        dispatch!(level, simd => derotate_block(simd, parts, sign, phase));
    }
}

#[inline(always)]
fn derotate_block<S: Simd>(simd: S, parts: &mut [f32], sign: f32, [start, step, bend]: [f32; 3]) {
    for at in (0..parts.len()).step_by(2 * LANES) {
        let n = lane_numbers(simd) + (at / 2) as f32;
        let (cos, sin) = cos_sin(n.mul_add(bend, step).mul_add(n, start));
        let (re, im) = load(simd, parts, at).deinterleave(load(simd, parts, at + LANES));
        let im = im * sign;
        let (low, high) = (re * cos + im * sin).interleave(im * cos - re * sin);
        store(low, parts, at);
        store(high, parts, at + LANES);
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use num_complex::Complex64;

    use super::*;
    use crate::dsp::complex::{noise, widen};
    use crate::simd::levels;

    #[test]
    fn every_level_removes_the_carrier() {
        let (frequency, drift) = (-0.23, 3e-7);
        for (name, level) in levels() {
            for (length, mirrored) in [(0, false), (7, true), (257, false), (33_372, true)] {
                let before = noise(length, 1);
                let mut after = before.clone();
                derotate(level, &mut after, mirrored, frequency, drift);
                for (n, (before, after)) in (0..).map(f64::from).zip(before.iter().zip(after)) {
                    let upright = widen(if mirrored { before.conj() } else { *before });
                    let turn = Complex64::cis(-TAU * n * (frequency + n * drift / 2.0));
                    assert!((widen(after) - upright * turn).norm() < 3e-4, "{name}: symbol {n}");
                }
            }
        }
    }
}
