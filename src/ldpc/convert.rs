//! Getting values into the decoder's form and out of it.

use fearless_simd::{f32x8, i8x16, i8x32, prelude::*};

use super::check_node::{LANES, MAX_CHANNEL, STEPS_PER_LLR};
use crate::simd::{self, wide};

/// Rounds LLRs to the decoder's steps and clips them. Those that are not finite come from a
/// fault and say nothing, so they become 0.
#[inline(always)]
pub(crate) fn quantise<S: Simd>(simd: S, llrs: &[f32], steps: &mut [i8]) {
    let (llrs, last_llrs) = llrs.as_chunks::<LANES>();
    let (steps, last_steps) = steps.as_chunks_mut::<LANES>();
    for (llrs, steps) in llrs.iter().zip(steps) {
        quantise_group(simd, llrs, steps);
    }
    let (mut padded, mut rounded) = ([0.0; LANES], [0; LANES]);
    padded[..last_llrs.len()].copy_from_slice(last_llrs);
    quantise_group(simd, &padded, &mut rounded);
    last_steps.copy_from_slice(&rounded[..last_llrs.len()]);
}

#[inline(always)]
pub(super) fn to_bits(beliefs: &[i8], bits: &mut [u8]) {
    for (bit, &belief) in bits.iter_mut().zip(beliefs) {
        *bit = u8::from(belief < 0);
    }
}

#[inline(always)]
pub(super) fn to_llrs(steps: &[i8], llrs: &mut [f32]) {
    for (llr, &step) in llrs.iter_mut().zip(steps) {
        *llr = f32::from(step) * STEPS_PER_LLR.recip();
    }
}

#[inline(always)]
pub(super) fn difference_to_llrs(steps: &[i8], less: &[i8], llrs: &mut [f32]) {
    for ((llr, &step), &less) in llrs.iter_mut().zip(steps).zip(less) {
        *llr = (i32::from(step) - i32::from(less)) as f32 * STEPS_PER_LLR.recip();
    }
}

#[inline(always)]
fn quantise_group<S: Simd>(simd: S, llrs: &[f32; LANES], steps: &mut [i8; LANES]) {
    let quarter = wide::lanes::<S>();
    for (llrs, steps) in llrs.chunks_exact(4 * quarter).zip(steps.chunks_exact_mut(4 * quarter)) {
        let low = round(simd, llrs, 0).relaxed_narrow(round(simd, llrs, quarter));
        let high = round(simd, llrs, 2 * quarter).relaxed_narrow(round(simd, llrs, 3 * quarter));
        low.relaxed_narrow(high).store_slice(steps);
    }
}

#[inline(always)]
fn round<S: Simd>(simd: S, llrs: &[f32], at: usize) -> S::i32s {
    // Adding this leaves the rounded sum in the last bits of the mantissa.
    const ROUNDER: f32 = (3 << 22) as f32;
    let llrs = wide::load(simd, llrs, at);
    let steps = (llrs * STEPS_PER_LLR).max(-f32::from(MAX_CHANNEL)).min(f32::from(MAX_CHANNEL));
    let rounded = (steps + ROUNDER).bitcast::<S::i32s>() - ROUNDER.to_bits() as i32;
    llrs.is_finite().select(rounded, S::i32s::splat(simd, 0))
}

/// Appends a bit for each belief, 1 for a negative one, most significant first.
#[inline(always)]
pub(super) fn pack_signs<S: Simd>(simd: S, beliefs: &[i8], packed: &mut Vec<u8>) {
    let (vectors, rest) = beliefs.as_chunks::<32>();
    for vector in vectors {
        let signs = i8x32::load_array_ref(simd, vector).reverse().simd_lt(0).to_bitmask();
        packed.extend_from_slice(&(signs as u32).to_be_bytes());
    }
    packed.extend(rest.chunks(8).map(|byte| pack_byte(byte.iter().copied())));
}

/// The signs of up to eight beliefs, from the most significant bit down.
pub(super) fn pack_byte(beliefs: impl Iterator<Item = i8>) -> u8 {
    beliefs.enumerate().fold(0, |byte, (i, belief)| byte | (belief as u8 & 0x80) >> i)
}

/// Transposes `rows` × `columns` bytes. Each side is a slice and the distance between its rows.
#[inline(always)]
pub(super) fn transpose_bytes<S: Simd>(
    simd: S,
    (from, from_stride): (&[i8], usize),
    (to, to_stride): (&mut [i8], usize),
    rows: usize,
    columns: usize,
) {
    const TILE: usize = 16;
    if rows.min(columns) < TILE {
        return transpose_plainly((from, from_stride), (to, to_stride), rows, columns);
    }
    for row in tile_starts(rows, TILE) {
        for column in tile_starts(columns, TILE) {
            let mut tile = [i8x16::splat(simd, 0); TILE];
            for (i, line) in tile.iter_mut().enumerate() {
                let at = (row + i) * from_stride + column;
                *line = i8x16::from_slice(simd, &from[at..at + TILE]);
            }
            let tile = shuffle(shuffle(shuffle(shuffle(tile))));
            for (i, line) in tile.iter().enumerate() {
                let at = (column + i) * to_stride + row;
                line.store_slice(&mut to[at..at + TILE]);
            }
        }
    }
}

/// A perfect shuffle of the tile's bytes. Four of them transpose it.
#[inline(always)]
fn shuffle<S: Simd>(tile: [i8x16<S>; 16]) -> [i8x16<S>; 16] {
    let mut shuffled = tile;
    for i in 0..8 {
        (shuffled[2 * i], shuffled[2 * i + 1]) = tile[i].interleave(tile[i + 8]);
    }
    shuffled
}

/// [`transpose_bytes`] for floats.
#[inline(always)]
pub(super) fn transpose_floats<S: Simd>(
    simd: S,
    (from, from_stride): (&[f32], usize),
    (to, to_stride): (&mut [f32], usize),
    rows: usize,
    columns: usize,
) {
    const TILE: usize = simd::LANES;
    if rows.min(columns) < TILE {
        return transpose_plainly((from, from_stride), (to, to_stride), rows, columns);
    }
    for column in tile_starts(columns, TILE) {
        for row in tile_starts(rows, TILE) {
            let mut tile = [f32x8::splat(simd, 0.0); TILE];
            for (i, line) in tile.iter_mut().enumerate() {
                *line = simd::load(simd, from, (row + i) * from_stride + column);
            }
            for (i, line) in simd::transpose(tile).into_iter().enumerate() {
                simd::store(line, to, (column + i) * to_stride + row);
            }
        }
    }
}

/// Covers `length` with whole tiles, of which the last may overlap the one before.
#[inline(always)]
fn tile_starts(length: usize, tile: usize) -> impl Iterator<Item = usize> {
    (0..length.div_ceil(tile)).map(move |i| (i * tile).min(length - tile))
}

fn transpose_plainly<T: Copy>(
    (from, from_stride): (&[T], usize),
    (to, to_stride): (&mut [T], usize),
    rows: usize,
    columns: usize,
) {
    for row in 0..rows {
        for (column, &value) in from[row * from_stride..][..columns].iter().enumerate() {
            to[column * to_stride + row] = value;
        }
    }
}
