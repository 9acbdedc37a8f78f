//! The evidence on the phase, added up over blocks of symbols.

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::Complex32;

use super::EvidenceTable;
use super::bins::{BinVector, MOST_BINS, assumed_sectors};
use super::table::ADDRESSABLE;
use crate::modem::{Role, SymbolRun};
use crate::phase::{CarrierPhase, PolarFrame, TANGENT_SYMBOLS};
use crate::simd::math::cos_sin;
use crate::simd::{Floats, LANES, lane_numbers, splat, wide};

/// The fewest symbols in a block. With fewer, the block grid would cost about what the exact one does.
pub(crate) const SHORTEST_BLOCK: usize = 8;
/// Longer blocks save little more time, so only a want of memory or of SNR calls for them.
pub(crate) const USUAL_LONGEST_BLOCK: usize = 64;
const _: () = assert!(SHORTEST_BLOCK.is_multiple_of(LANES), "a block is read as whole vectors");

/// How to cut a frame.
#[derive(Clone, Copy)]
pub(crate) struct Blocks {
    /// The symbols in a block: a power of two, and at least [`SHORTEST_BLOCK`].
    pub len: usize,
    /// How many of the frame's first symbols to use.
    pub symbols: usize,
    /// Count the data of only the first [`TANGENT_SYMBOLS`] of each block. All pilots still count.
    pub thinned: bool,
}

impl Blocks {
    pub fn whole(len: usize, symbols: usize) -> Self {
        Self { len, symbols, thinned: false }
    }

    /// One in this many runs of [`TANGENT_SYMBOLS`] has its data counted.
    fn stride(self) -> usize {
        if self.thinned { self.len / TANGENT_SYMBOLS } else { 1 }
    }

    /// The number of the symbol at `position` among those that are counted, if it is one.
    fn counted(self, position: usize) -> Option<usize> {
        if !self.thinned {
            return Some(position);
        }
        let (block, within) = (position >> self.len.trailing_zeros(), position & (self.len - 1));
        (within < TANGENT_SYMBOLS).then_some(block * TANGENT_SYMBOLS + within)
    }
}

/// The log-likelihood of each block's phase, taken as constant once a carrier is removed.
#[derive(Default)]
pub(crate) struct BlockSums {
    /// The symbols in a block: a power of two, and at least [`SHORTEST_BLOCK`].
    pub block_len: usize,
    /// For each block, one period of its data symbols' evidence.
    pub(super) data: Vec<BinVector>,
    /// For each block, the Tikhonov parameter `Σ r·c*/σ²` of its pilots.
    pub pilots: Vec<Complex32>,
    /// See [`assumed_sectors`].
    pub(super) sectors: usize,
    /// Where each symbol's evidence is in the table.
    places: Vec<i32>,
}

impl BlockSums {
    pub fn gather(
        &mut self,
        simd: Level,
        signal: &PolarFrame,
        table: &EvidenceTable,
        carrier: &CarrierPhase,
        cut: Blocks,
    ) {
        let blocks = cut.symbols.div_ceil(cut.len);
        self.block_len = cut.len;
        self.sectors = assumed_sectors(signal.constellation, signal.layout);
        self.data.resize(blocks * table.period / LANES, [0.0; LANES]);
        self.pilots.clear();
        self.pilots.resize(blocks, Complex32::ZERO);
        self.places.resize((blocks * cut.len / cut.stride()).next_multiple_of(TANGENT_SYMBOLS), 0);
        dispatch!(simd, simd => self.add_all(simd, signal, table, carrier, cut));
    }

    pub fn blocks(&self) -> usize {
        self.pilots.len()
    }

    #[inline(always)]
    fn add_all<S: Simd>(
        &mut self,
        simd: S,
        signal: &PolarFrame,
        table: &EvidenceTable,
        carrier: &CarrierPhase,
        cut: Blocks,
    ) {
        self.locate_data(simd, signal, table, carrier, cut);
        self.add_pilots(simd, signal, table, carrier, cut);
        self.add_data(simd, table, cut);
    }

    #[inline(always)]
    fn locate_data<S: Simd>(
        &mut self,
        simd: S,
        signal: &PolarFrame,
        table: &EvidenceTable,
        carrier: &CarrierPhase,
        cut: Blocks,
    ) {
        let (angles, radii) = (signal.samples.angle.as_slice(), signal.samples.radius.as_slice());
        let locator = table.locator();
        let starts = (0..).step_by(TANGENT_SYMBOLS * cut.stride());
        for (places, start) in
            self.places.as_chunks_mut::<TANGENT_SYMBOLS>().0.iter_mut().zip(starts)
        {
            let mut ramp = carrier.tangent(simd, start);
            for (number, places) in places.chunks_exact_mut(wide::lanes::<S>()).enumerate() {
                let at = start + number * wide::lanes::<S>();
                let angle = wide::load(simd, angles, at) - ramp.advance();
                locator.locate::<S>(wide::load(simd, radii, at), angle).store_slice(places);
            }
        }
        if let Some(end) = cut.counted(cut.symbols) {
            self.places[end..].fill(table.blank());
        }
    }

    #[inline(always)]
    fn add_pilots<S: Simd>(
        &mut self,
        simd: S,
        signal: &PolarFrame,
        table: &EvidenceTable,
        carrier: &CarrierPhase,
        cut: Blocks,
    ) {
        let (weight, shift) = (table.noise_variance().recip(), self.block_len.trailing_zeros());
        for run in signal.layout.runs_of(Role::Pilot).take_while(|run| run.start < cut.symbols) {
            let (mut start, end) = (run.start, cut.symbols.min(run.start + run.len));
            while start < end {
                // A piece lies within one block, and its symbols are all counted or all not.
                let len =
                    (start + 1).next_multiple_of(cut.len.min(TANGENT_SYMBOLS)).min(end) - start;
                let piece = SymbolRun { start, index: run.index + start - run.start, len, ..run };
                self.pilots[start >> shift] +=
                    signal.samples.matched(simd, signal.layout, piece, carrier) * weight;
                if let Some(number) = cut.counted(start) {
                    self.places[number..number + len].fill(table.blank());
                }
                start += len;
            }
        }
    }

    #[inline(always)]
    fn add_data<S: Simd>(&mut self, simd: S, table: &EvidenceTable, cut: Blocks) {
        let blocks = self.places.chunks_exact(cut.len / cut.stride());
        let sums = self.data.as_flattened_mut().chunks_exact_mut(table.period);
        for (sums, places) in sums.zip(blocks) {
            let mut bin = 0;
            while bin + wide::lanes::<S>() <= sums.len() {
                add_rows::<S, S::f32s>(simd, &table.rows[bin..], places, &mut sums[bin..]);
                bin += wide::lanes::<S>();
            }
            if wide::lanes::<S>() > LANES && bin < sums.len() {
                add_rows::<S, f32x8<S>>(simd, &table.rows[bin..], places, &mut sums[bin..]);
            }
        }
    }

    /// Writes each block's view of `exp(j·order·θ)`: one Fourier coefficient of its evidence.
    pub fn harmonic(
        &self,
        simd: Level,
        table: &EvidenceTable,
        order: usize,
        series: &mut Vec<Complex32>,
    ) {
        series.clear();
        series.resize(self.blocks(), Complex32::ZERO);
        dispatch!(simd, simd => self.transform(simd, table, order, series));
    }

    #[inline(always)]
    fn transform<S: Simd>(
        &self,
        simd: S,
        table: &EvidenceTable,
        order: usize,
        series: &mut [Complex32],
    ) {
        let vectors = table.period / LANES;
        let mut waves = [(splat(simd, 0.0), splat(simd, 0.0)); MOST_BINS / LANES];
        for (wave, bin) in waves[..vectors].iter_mut().zip((0..).step_by(LANES)) {
            *wave =
                cos_sin((lane_numbers(simd) + bin as f32) * (order as f32 / table.bins() as f32));
        }
        for (out, sums) in series.iter_mut().zip(self.data.chunks_exact(vectors)) {
            let [mut re, mut im] = [splat(simd, 0.0); 2];
            for (sum, &(cos, sin)) in sums.iter().zip(&waves) {
                let sum = f32x8::load_array(simd, *sum);
                (re, im) = (sum.mul_add(cos, re), sum.mul_add(sin, im));
            }
            *out = Complex32::new(re.reduce_sum(), im.reduce_sum());
        }
    }
}

/// Writes the sum of the vectors at `places` in `rows` to the start of `sums`.
#[inline(always)]
fn add_rows<S: Simd, V: Floats<S>>(simd: S, rows: &[f32], places: &[i32], sums: &mut [f32]) {
    let rows: &[f32; ADDRESSABLE] = rows.first_chunk().expect("a built table");
    // Four running sums hide the latency of the additions.
    let mut partial = [V::splat(simd, 0.0); 4];
    for places in places.as_chunks::<SHORTEST_BLOCK>().0 {
        for (number, &place) in places.iter().enumerate() {
            let place = usize::from(place as u16);
            partial[number % 4] += V::from_slice(simd, &rows[place..place + V::LEN]);
        }
    }
    ((partial[0] + partial[1]) + (partial[2] + partial[3])).store_slice(&mut sums[..V::LEN]);
}
