//! The phase of a QPSK frame, split into what its data show and the quarter turns that they hide.
//!
//! At each of some *anchors* along the frame, the circle is cut into four sectors, and sector 0 is
//! centred on the likeliest phase. The data repeat every sector, so the posterior falls into a path
//! that is right up to quarter turns, and a Markov chain of sectors from anchor to anchor. Folding
//! a message into one sector at an anchor loses nothing of the first, and measures the second.

use std::f32::consts::TAU;
use std::ops::Range;

use fearless_simd::{Level, dispatch};
use num_complex::Complex32;

use super::bins::BinVector;
use super::walk::{RandomWalk, know_nothing, know_sector};
use super::{BlockGrid, BlockSums, Blocks, EvidenceTable, SHORTEST_BLOCK};
use crate::modem::Role;
use crate::phase::{CarrierPhase, Cartesian, Knots, PolarFrame, knots};
use crate::simd::LANES;

/// A weight for each number of quarter turns.
pub(crate) type Sectors = [f32; 4];

/// The symbols in a block: the fewest, since slips come only with strong phase noise.
const BLOCK: usize = SHORTEST_BLOCK;
/// Over this many blocks, noise does not turn known symbols over: at −3 dB that takes 8 deviations.
const STRETCH_BLOCKS: usize = 8;
/// No block counts against a phase by more than this many nats.
const EVIDENCE_LIMIT: f32 = 30.0;

/// What the samples say of the sectors.
#[derive(Default)]
pub(crate) struct SectorChain {
    /// For each anchor, how likely its sector is to be so many ahead of that of the anchor before.
    /// The first counts from 0. No slip is always the likeliest.
    pub slips: Vec<Sectors>,
    /// How likely the pilots after the data make each sector of the last anchor.
    pub end: Sectors,
}

#[derive(Clone, Copy)]
struct SectorAnchor {
    block: usize,
    /// Where sector 0 begins.
    first_bin: usize,
}

/// The block grid of a frame that has pilots only at its ends.
pub(crate) struct SectorGrid {
    simd: Level,
    table: EvidenceTable,
    sums: BlockSums,
    grid: BlockGrid,
    phase_noise: f32,
    anchors: Vec<SectorAnchor>,
    walk: RandomWalk,
    belief: Vec<BinVector>,
    /// For each block, what the blocks before it say, and those after it.
    forward: Vec<BinVector>,
    backward: Vec<BinVector>,
    posterior: Vec<f32>,
}

impl SectorGrid {
    pub fn new(simd: Level) -> Self {
        Self {
            simd,
            table: EvidenceTable::default(),
            sums: BlockSums::default(),
            grid: BlockGrid::default(),
            phase_noise: 0.0,
            anchors: Vec::new(),
            walk: RandomWalk::default(),
            belief: Vec::new(),
            forward: Vec::new(),
            backward: Vec::new(),
            posterior: Vec::new(),
        }
    }

    /// Starts on a frame, with an anchor at each of the rising `positions`, and overwrites `chain`.
    pub fn observe(
        &mut self,
        signal: &PolarFrame,
        carrier: &CarrierPhase,
        phase_noise: f32,
        positions: impl Iterator<Item = usize>,
        chain: &mut SectorChain,
    ) {
        let cut = Blocks::whole(BLOCK, signal.layout.symbols());
        self.table.build(self.simd, signal.constellation, signal.noise_variance);
        self.sums.gather(self.simd, signal, &self.table, carrier, cut);
        self.grid.observe(self.simd, &self.table, &self.sums);
        let (bins, blocks) = (self.table.bins(), self.sums.blocks());
        self.phase_noise = phase_noise;
        self.walk.configure(bins, phase_noise.powi(2) * BLOCK as f32);
        self.forward.resize(self.grid.likelihoods.len(), [0.0; LANES]);
        self.backward.resize(self.forward.len(), [0.0; LANES]);

        know_nothing(&mut self.belief, bins);
        self.go_back(0..blocks);
        know_sector(&mut self.belief, bins, self.sums.sectors);
        self.anchors.clear();
        chain.slips.clear();
        let mut from = 0;
        for block in positions.map(|position| position / BLOCK) {
            self.go_forward(from..block + 1);
            self.combine(block, AnchorSide::After);
            let anchor = self.centred_anchor(block);
            chain.slips.push(self.shares(anchor));
            self.anchors.push(anchor);
            self.restart(anchor, AnchorSide::After);
            from = block;
        }
        self.go_forward(from..blocks);
        if let Some(&last) = self.anchors.last() {
            self.combine(last.block, AnchorSide::Before);
            chain.end = self.shares(last);
        }
    }

    /// Overwrites `knots` with the phase of each block, given that its nearest anchor is in
    /// sector 0. Where a slip may lie between the two, its variance says so.
    pub fn track_from_anchors(&mut self, knots: &mut Knots) {
        let blocks = self.sums.blocks();
        for number in (0..self.anchors.len()).rev() {
            let anchor = self.anchors[number];
            let start = self.anchors[..number].last().map_or(0, |before| before.block);
            self.restart(anchor, AnchorSide::Before);
            self.go_back(start..anchor.block + 1);
        }

        knots.resize(BLOCK, blocks * BLOCK);
        let mut nearest = 0;
        for block in 0..blocks {
            let distance = |anchor: &SectorAnchor| anchor.block.abs_diff(block);
            if let [this, next, ..] = &self.anchors[nearest..] {
                nearest += usize::from(distance(next) < distance(this));
            }
            let is_after = block >= self.anchors[nearest].block;
            self.combine(block, if is_after { AnchorSide::After } else { AnchorSide::Before });
            let mean = self.harmonic(1);
            knots.phase[block] = mean.arg() / TAU;
            knots.variance[block] = -mean.norm_sqr().clamp(1e-9, 0.999).ln();
        }
        knots::unwrap(&mut knots.phase);
    }

    /// Overwrites `knots` with the phase, given `evidence` on the sector of each anchor.
    pub fn track_through(&mut self, evidence: &[Sectors], knots: &mut Knots) {
        let (bins, period) = (self.table.bins(), self.table.period);
        let likelihoods = self.grid.likelihoods.as_flattened_mut();
        for (anchor, weights) in self.anchors.iter().zip(evidence) {
            for i in 0..bins {
                likelihoods[anchor.block * bins + (anchor.first_bin + i) % bins] *=
                    weights[i / period];
            }
        }
        self.grid.smooth(self.simd, &self.table, self.phase_noise, knots);
    }

    /// Overwrites `knots` with the phase, given each data symbol's label up to a half turn.
    /// `derotated` has the samples less the carrier. Returns whether, by that phase, a stretch of
    /// the labels is a half turn off.
    pub fn track_up_to_sign(
        &mut self,
        signal: &PolarFrame,
        derotated: &Cartesian,
        labels: &[u8],
        knots: &mut Knots,
    ) -> bool {
        let (points, circle) = (signal.constellation.points(), &self.table.circle);
        let data = signal.layout.runs_of(Role::Data).next().expect("a frame has data");
        let blocks = data.start.div_ceil(BLOCK)..data.positions().end / BLOCK;
        let matched = |at: usize| {
            let sent = points[usize::from(labels[at - data.start])];
            Complex32::new(derotated.re[at], derotated.im[at]) * sent.conj()
        };
        let block_sum =
            |block| (block * BLOCK..(block + 1) * BLOCK).map(matched).sum::<Complex32>();
        let sums: Vec<Complex32> = blocks.clone().map(block_sum).collect();

        let rows = self.grid.likelihoods.as_flattened_mut().chunks_exact_mut(self.table.bins());
        for (row, sum) in rows.skip(blocks.start).zip(&sums) {
            let z = sum / self.table.noise_variance();
            let (peak, (first_half, second_half)) = (z.norm(), row.split_at_mut(row.len() / 2));
            for (out, (cos, sin)) in first_half.iter_mut().zip(circle.cos.iter().zip(&circle.sin)) {
                *out = ((z.re * cos + z.im * sin).abs() - peak).max(-EVIDENCE_LIMIT).exp();
            }
            second_half.copy_from_slice(first_half);
        }
        self.grid.smooth(self.simd, &self.table, self.phase_noise, knots);

        let along = |(sum, cycles): (&Complex32, &f32)| (sum * Complex32::cis(-TAU * cycles)).re;
        let phases = knots.phase[blocks.start..].chunks_exact(STRETCH_BLOCKS);
        let mut stretches = sums.chunks_exact(STRETCH_BLOCKS).zip(phases);
        stretches.any(|(sums, phases)| sums.iter().zip(phases).map(along).sum::<f32>() < 0.0)
    }

    fn go_forward(&mut self, blocks: Range<usize>) {
        let Self { simd, walk, belief, grid, forward, .. } = self;
        carry(*simd, walk, belief, &grid.likelihoods, forward, blocks);
    }

    fn go_back(&mut self, blocks: Range<usize>) {
        let Self { simd, walk, belief, grid, backward, .. } = self;
        carry(*simd, walk, belief, &grid.likelihoods, backward, blocks.rev());
    }

    /// Makes the belief the message into the anchor's block that leads to `side`, folded into
    /// sector 0.
    fn restart(&mut self, anchor: SectorAnchor, side: AnchorSide) {
        let (bins, period) = (self.table.bins(), self.table.period);
        let messages = if side == AnchorSide::After { &self.forward } else { &self.backward };
        let message = &messages.as_flattened()[anchor.block * bins..][..bins];
        let belief = self.belief.as_flattened_mut();
        belief.fill(0.0);
        for bin in (anchor.first_bin..anchor.first_bin + period).map(|bin| bin % bins) {
            belief[bin] = message.iter().skip(bin % period).step_by(period).sum();
        }
    }

    /// Makes the posterior that of a block on this `side` of its anchor: the message that comes
    /// from the anchor tells the sectors apart, and the other is folded.
    fn combine(&mut self, block: usize, side: AnchorSide) {
        let (bins, period) = (self.table.bins(), self.table.period / LANES);
        let span = block * bins / LANES..(block + 1) * bins / LANES;
        let (forward, backward) = (&self.forward[span.clone()], &self.backward[span.clone()]);
        let (near, far) =
            if side == AnchorSide::After { (forward, backward) } else { (backward, forward) };
        self.posterior.clear();
        for (number, (near, seen)) in near.iter().zip(&self.grid.likelihoods[span]).enumerate() {
            let [a, b, c, d] = [0, 1, 2, 3].map(|sector| &far[number % period + sector * period]);
            let product = |i: usize| near[i] * seen[i] * (a[i] + b[i] + c[i] + d[i]);
            self.posterior.extend(std::array::from_fn::<_, LANES, _>(product));
        }
    }

    /// The posterior's mean of `exp(j·order·θ)`.
    fn harmonic(&self, order: usize) -> Complex32 {
        let (circle, bins) = (&self.table.circle, self.table.bins());
        let (mut sum, mut total, mut at) = (Complex32::ZERO, f32::MIN_POSITIVE, 0);
        for &share in &self.posterior {
            sum += Complex32::new(circle.cos[at], circle.sin[at]) * share;
            total += share;
            at = if at + order < bins { at + order } else { at + order - bins };
        }
        sum / total
    }

    /// The anchor whose sector 0 is centred on the posterior's likeliest mode.
    fn centred_anchor(&self, block: usize) -> SectorAnchor {
        let (bins, period) = (self.table.bins(), self.table.period);
        let centre = self.harmonic(4).arg() / TAU * period as f32;
        let first_bin = (centre + bins as f32 - (period - 1) as f32 / 2.0).round() as usize;
        let shares = self.shares(SectorAnchor { block, first_bin });
        let likeliest = (0..4).max_by(|&a, &b| shares[a].total_cmp(&shares[b])).unwrap_or(0);
        SectorAnchor { block, first_bin: (first_bin + likeliest * period) % bins }
    }

    /// The posterior's share in each of the anchor's sectors.
    fn shares(&self, anchor: SectorAnchor) -> Sectors {
        let (bins, period) = (self.table.bins(), self.table.period);
        let mut shares = [f32::MIN_POSITIVE; 4];
        for i in 0..bins {
            shares[i / period] += self.posterior[(anchor.first_bin + i) % bins];
        }
        let total: f32 = shares.iter().sum();
        shares.map(|share| share / total)
    }
}

/// Where a block lies, seen from its anchor.
#[derive(Clone, Copy, PartialEq, Eq)]
enum AnchorSide {
    Before,
    After,
}

/// Carries `belief` through `blocks`, and stores the message into each.
fn carry(
    simd: Level,
    walk: &mut RandomWalk,
    belief: &mut [BinVector],
    likelihoods: &[BinVector],
    messages: &mut [BinVector],
    blocks: impl Iterator<Item = usize>,
) {
    let row = belief.len();
    dispatch!(simd, simd => for block in blocks {
        messages[block * row..][..row].copy_from_slice(belief);
        walk.advance(simd, belief, &likelihoods[block * row..]);
    });
}
