//! Soft bits from a table over the complex plane: one look-up a symbol, however many points.

use fearless_simd::{Level, dispatch, f32x8, i32x8, prelude::*};

use super::weights::weigh;
use crate::modem::{Constellation, Role, soft_bits};
use crate::phase::recent::Recent;
use crate::phase::{Cartesian, Knots, PolarFrame};
use crate::simd::{LANES, lane_numbers, load, splat, store};

/// Cells along each axis. One is then about 0.03 wide, and rounding to it adds 2% to the noise at
/// 21.5 dB, which is 2 dB above the densest mode's threshold. The table takes 128 KiB.
const SIDE: usize = 128;
/// The steps in an LLR of 1. A byte then reaches 12.7, just past the most that the decoder takes.
const STEPS_PER_LLR: f32 = 10.0;
/// With less noise than this (27 dB) the cells could not follow the LLRs, and no bit is in doubt.
const LEAST_NOISE_VARIANCE: f32 = 1e-3;

/// The LLRs at the centre of each cell.
struct Plane {
    noise_variance: f32,
    cells_per_unit: f32,
    /// The cells, row by row. Byte `i`, from the least significant, is bit `i`'s LLR in steps.
    cells: Vec<u64>,
}

/// Demaps frames whose phase is known well.
#[derive(Default)]
pub(super) struct TableDemapper {
    planes: Recent<Plane>,
}

impl TableDemapper {
    /// As [`demap::planes`](crate::phase::demap::planes), but the phase's variance counts as noise
    /// in every direction alike.
    pub fn planes(
        &mut self,
        simd: Level,
        signal: &PolarFrame,
        knots: &Knots,
        derotated: &Cartesian,
        llrs: &mut [f32],
    ) {
        let (points, noise) =
            (signal.constellation, signal.noise_variance.max(LEAST_NOISE_VARIANCE));
        let build = |noise| dispatch!(simd, simd => Plane::new(simd, points, noise));
        let plane = self.planes.get(points, noise, build);
        dispatch!(simd, simd => plane.read(simd, signal, noise, knots, derotated, llrs));
    }
}

impl Plane {
    #[inline(always)]
    fn new<S: Simd>(simd: S, constellation: &Constellation, noise_variance: f32) -> Self {
        let (points, bits) = (constellation.points(), constellation.bits_per_symbol());
        let width = 2.0 * (constellation.peak() + 2.5 * noise_variance.sqrt()) / SIDE as f32;
        let centre = |cell: usize| (cell as f32 - (SIDE - 1) as f32 / 2.0) * width;
        let mut cells = vec![0; SIDE * SIDE];
        let mut weights = [splat(simd, 0.0); Constellation::MAX_POINTS];
        let (weights, llrs) = (&mut weights[..points.len()], &mut [0.0; 8 * LANES][..bits * LANES]);
        for (cells, first) in cells.chunks_exact_mut(LANES).zip((0..).step_by(LANES)) {
            let re = lane_numbers(simd).mul_add(width, centre(first % SIDE));
            weights.fill(splat(simd, 0.0));
            weigh(points, (re, splat(simd, centre(first / SIDE))), noise_variance, 0.0, weights);
            soft_bits::write_llrs(simd, weights, None, 0, llrs);
            for (at, llr) in llrs.iter().enumerate() {
                let steps = (llr * STEPS_PER_LLR + 0.5f32.copysign(*llr)) as i8;
                cells[at % LANES] |= u64::from(steps as u8) << (8 * (at / LANES));
            }
        }
        Self { noise_variance, cells_per_unit: width.recip(), cells }
    }

    #[inline(always)]
    fn read<S: Simd>(
        &self,
        simd: S,
        signal: &PolarFrame,
        noise_variance: f32,
        knots: &Knots,
        derotated: &Cartesian,
        llrs: &mut [f32],
    ) {
        /// Symbols whose cells are fetched before any is unpacked, so that the loads overlap.
        const STRIP: usize = 64;
        let (symbols, cells) = (signal.layout.data_symbols(), &self.cells[..SIDE * SIDE]);
        for run in signal.layout.runs_of(Role::Data).flat_map(|run| run.pieces(STRIP)) {
            let mut places = [[0; LANES]; STRIP / LANES];
            for (places, at) in places.iter_mut().zip(run.positions().step_by(LANES)) {
                let column = self.cell(load(simd, &derotated.re, at));
                let row = self.cell(load(simd, &derotated.im, at));
                *places = (row * SIDE as i32 + column).to_array();
            }
            let mut halves = [[0; STRIP]; 2];
            for (at, &place) in places.as_flattened().iter().enumerate() {
                let cell = cells[place as usize % (SIDE * SIDE)];
                (halves[0][at], halves[1][at]) = (cell as i32, (cell >> 32) as i32);
            }
            let spread = noise_variance + 0.5 * knots.variance_at(run.start + run.len / 2);
            let scale = self.noise_variance / (spread * STEPS_PER_LLR);
            for (bit, plane) in llrs.chunks_exact_mut(symbols).enumerate() {
                let words = halves[bit / 4].as_chunks::<LANES>().0;
                for (words, index) in words.iter().zip(run.indices().step_by(LANES)) {
                    let steps =
                        (i32x8::load_array(simd, *words) << (24 - 8 * (bit as u32 % 4))) >> 24;
                    store(f32x8::float_from(steps) * scale, plane, index);
                }
            }
        }
    }

    /// The row or column of each coordinate.
    #[inline(always)]
    fn cell<S: Simd>(&self, coordinate: f32x8<S>) -> i32x8<S> {
        let place = coordinate.mul_add(self.cells_per_unit, SIDE as f32 / 2.0);
        i32x8::truncate_from(place.max(0.0).min(SIDE as f32 - 0.5))
    }
}
