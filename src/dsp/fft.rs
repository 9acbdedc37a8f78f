//! The resampler's Fourier transform, on [`Row`]s.
//!
//! Other transforms are RustFFT's, which has no AVX-512 and shuffles interleaved values at every step.
//! This one shuffles once. It is Bailey's four steps ("FFTs in external or hierarchical memory",
//! 1990), with the values as a matrix that has one line for each lane: transform the columns, turn
//! each value, transpose, and transform the columns again. Those transforms are Stockham's, which
//! treat all lanes alike and leave the bins in order.

use std::f32::consts::FRAC_1_SQRT_2;
use std::f64::consts::TAU;
use std::mem;

use fearless_simd::prelude::*;
use num_complex::{Complex32, Complex64};

use super::complex::narrow;
use super::row::{Row, deal};
use crate::simd::wide::{MOST_LANES, lane_numbers, splat};

pub(super) struct Fft<S: Simd> {
    simd: S,
    steps: Vec<Step<S>>,
}

enum Step<S: Simd> {
    /// Splits each transform into `radix` shorter ones. Those of one transform are `stride` rows apart.
    Pass {
        radix: usize,
        stride: usize,
        turns: Vec<Complex32>,
    },
    Transpose {
        turns: Vec<Row<S>>,
    },
}

impl<S: Simd> Fft<S> {
    /// For a power of two from 1,024 up, or five quarters of one.
    pub fn new(simd: S, length: usize) -> Self {
        let (lanes, rows) = (Row::<S>::LEN, length / Row::<S>::LEN);
        let turn = |row: usize| {
            let (columns, line) = (lane_numbers(simd) + (row / lanes * lanes) as f32, row % lanes);
            Row::cis(columns * line as f32 / -(length as f32))
        };
        let mut steps = Step::passes(lanes, rows / lanes);
        steps.push(Step::Transpose { turns: (0..rows).map(turn).collect() });
        steps.extend(Step::passes(rows, 1));
        Self { simd, steps }
    }

    /// Transforms `rows`, with `spare` as scratch. Both are at least as long as the transform.
    /// Swapping the parts of each value before and after makes this the inverse.
    pub fn apply(&self, rows: &mut Vec<Row<S>>, spare: &mut Vec<Row<S>>) {
        for step in &self.steps {
            self.simd.vectorize(
                #[inline(always)]
                || step.apply(self.simd, rows, spare),
            );
            mem::swap(rows, spare);
        }
    }
}

impl<S: Simd> Step<S> {
    /// The passes of `stride` transforms of `length` rows each.
    fn passes(mut length: usize, mut stride: usize) -> Vec<Self> {
        let mut passes = Vec::new();
        while length > 1 {
            let radix = match length.trailing_zeros() {
                0 => 5,
                2 | 4 => 4,
                _ => 8,
            };
            assert!(length.is_multiple_of(radix));
            let turn = |n: usize| -TAU * (n / radix * (n % radix)) as f64 / length as f64;
            let turns = (0..length).map(|n| narrow(Complex64::cis(turn(n)))).collect();
            passes.push(Self::Pass { radix, stride, turns });
            (length, stride) = (length / radix, stride * radix);
        }
        passes
    }

    #[inline(always)]
    fn apply(&self, simd: S, from: &[Row<S>], to: &mut [Row<S>]) {
        match *self {
            Self::Pass { radix: 4, stride, ref turns } => {
                pass::<S, 4>(simd, stride, turns, from, to)
            }
            Self::Pass { radix: 5, stride, ref turns } => {
                pass::<S, 5>(simd, stride, turns, from, to)
            }
            Self::Pass { stride, ref turns, .. } => pass::<S, 8>(simd, stride, turns, from, to),
            Self::Transpose { ref turns } => transpose(simd, turns, from, to),
        }
    }
}

#[inline(always)]
fn pass<S: Simd, const RADIX: usize>(
    simd: S,
    stride: usize,
    turns: &[Complex32],
    from: &[Row<S>],
    to: &mut [Row<S>],
) where
    [Row<S>; RADIX]: Butterfly,
{
    let turns = turns.as_chunks::<RADIX>().0;
    let part = turns.len() * stride;
    for (group, (turns, to)) in turns.iter().zip(to.chunks_exact_mut(RADIX * stride)).enumerate() {
        for column in 0..stride {
            let mut values = [Row::splat(simd, Complex32::ZERO); RADIX];
            for (n, value) in values.iter_mut().enumerate() {
                *value = from[n * part + group * stride + column];
            }
            let bins = values.transform();
            to[column] = bins[0];
            for bin in 1..RADIX {
                to[bin * stride + column] = bins[bin] * Row::splat(simd, turns[bin]);
            }
        }
    }
}

#[inline(always)]
fn transpose<S: Simd>(simd: S, turns: &[Row<S>], from: &[Row<S>], to: &mut [Row<S>]) {
    let (lanes, squares) = (Row::<S>::LEN, turns.len() / Row::<S>::LEN);
    for (square, (turns, to)) in
        turns.chunks_exact(lanes).zip(to.chunks_exact_mut(lanes)).enumerate()
    {
        for line in 0..lanes {
            to[line] = from[line * squares + square] * turns[line];
        }
        transpose_part(simd, to, |row| &mut row.re);
        transpose_part(simd, to, |row| &mut row.im);
    }
}

/// One part at a time fits in the registers.
#[inline(always)]
fn transpose_part<S: Simd>(
    simd: S,
    square: &mut [Row<S>],
    part: impl Fn(&mut Row<S>) -> &mut S::f32s,
) {
    let mut lines = [splat(simd, 0.0); MOST_LANES];
    for (line, row) in lines.iter_mut().zip(&mut *square) {
        *line = *part(row);
    }
    for (line, row) in deal::<S, _>(lines, Row::<S>::LEN).iter().zip(square) {
        *part(row) = *line;
    }
}

/// A short transform, written out.
trait Butterfly {
    fn transform(self) -> Self;
}

impl<S: Simd> Butterfly for [Row<S>; 4] {
    #[inline(always)]
    fn transform(self) -> Self {
        let [a, b, c, d] = self;
        let (one, three) = (a - c).minus_plus_j(b - d);
        [(a + c) + (b + d), one, (a + c) - (b + d), three]
    }
}

impl<S: Simd> Butterfly for [Row<S>; 5] {
    #[inline(always)]
    fn transform(self) -> Self {
        /// Of one fifth of a turn, and of two.
        const COS: [f32; 2] = [0.309_017, -0.809_017];
        const SIN: [f32; 2] = [0.951_056_54, 0.587_785_24];
        let [a, b, c, d, e] = self;
        let (sums, differences) = ([b + e, c + d], [b - e, c - d]);
        let (one, four) = (sums[0].scale_add(COS[0], sums[1].scale_add(COS[1], a)))
            .minus_plus_j(differences[0].scale_add(SIN[0], differences[1].scale(SIN[1])));
        let (two, three) = (sums[0].scale_add(COS[1], sums[1].scale_add(COS[0], a)))
            .minus_plus_j(differences[0].scale_add(SIN[1], differences[1].scale(-SIN[0])));
        [a + sums[0] + sums[1], one, two, three, four]
    }
}

impl<S: Simd> Butterfly for [Row<S>; 8] {
    #[inline(always)]
    fn transform(self) -> Self {
        let even = [self[0], self[2], self[4], self[6]].transform();
        let odd = [self[1], self[3], self[5], self[7]].transform();
        let first = odd[1].minus_plus_j(odd[1]).0.scale(FRAC_1_SQRT_2);
        let third = odd[3].minus_plus_j(odd[3]).1.scale(FRAC_1_SQRT_2);
        let (two, six) = even[2].minus_plus_j(odd[2]);
        let (zero, four) = (even[0] + odd[0], even[0] - odd[0]);
        [zero, even[1] + first, two, even[3] - third, four, even[1] - first, six, even[3] + third]
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::dsp::complex::noise;
    use crate::simd::levels;

    fn transformed<S: Simd>(simd: S, mut values: Vec<Complex32>) -> Vec<Complex32> {
        let mut rows: Vec<_> = values.chunks(Row::<S>::LEN).map(|v| Row::load(simd, v)).collect();
        let mut spare = rows.clone();
        Fft::new(simd, values.len()).apply(&mut rows, &mut spare);
        values.chunks_mut(Row::<S>::LEN).zip(rows).for_each(|(values, row)| row.store(values));
        values
    }

    #[test]
    fn every_level_agrees_with_rustfft() {
        for length in [1024, 1280, 2048, 2560, 4096, 5120, 8192, 16_384] {
            let mut expected = noise(length, 1);
            rustfft::FftPlanner::new().plan_fft_forward(length).process(&mut expected);
            for (name, simd) in levels() {
                let got = dispatch!(simd, simd => transformed(simd, noise(length, 1)));
                let error = got.iter().zip(&expected).map(|(a, b)| (a - b).norm()).sum::<f32>();
                assert!(error < 2e-5 * (length as f32).powf(1.5), "{name}, {length}: {error}");
            }
        }
    }
}
