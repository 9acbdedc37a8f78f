//! Takes a carrier off symbols.

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex32;

use super::row::Row;
use crate::simd::wide::lane_numbers;

/// Few enough symbols for `f32` to hold the phase across them.
const BLOCK: usize = 256;

/// An angle in cycles, brought within half a cycle of zero.
pub(crate) fn wrap(turns: f64) -> f64 {
    turns - turns.round()
}

/// Undoes any mirroring, then takes `n·frequency + n²·drift/2` turns off symbol `n`.
pub(crate) fn derotate(
    simd: Level,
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
        dispatch!(simd, simd => derotate_block(simd, symbols, sign, phase));
    }
}

#[inline(always)]
fn derotate_block<S: Simd>(
    simd: S,
    symbols: &mut [Complex32],
    sign: f32,
    [start, step, bend]: [f32; 3],
) {
    let mut n = lane_numbers(simd);
    for symbols in symbols.chunks_mut(Row::<S>::LEN) {
        let mut row = Row::load(simd, symbols);
        row.im *= sign;
        (row * Row::cis(n.mul_add(-bend, -step).mul_add(n, -start))).store(symbols);
        n += Row::<S>::LEN as f32;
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
        for (name, simd) in levels() {
            for (length, mirrored) in [(0, false), (7, true), (257, false), (33_372, true)] {
                let before = noise(length, 1);
                let mut after = before.clone();
                derotate(simd, &mut after, mirrored, frequency, drift);
                for (n, (before, after)) in (0..).map(f64::from).zip(before.iter().zip(after)) {
                    let upright = widen(if mirrored { before.conj() } else { *before });
                    let turn = Complex64::cis(-TAU * n * (frequency + n * drift / 2.0));
                    assert!((widen(after) - upright * turn).norm() < 3e-4, "{name}: symbol {n}");
                }
            }
        }
    }
}
