//! The decoder's schedule for quasi-cyclic codes.
//!
//! Neighbouring checks of a layer read neighbouring bits of a block, so one unaligned load brings
//! the beliefs for a whole group of checks. To let a load run past the end of a block, a copy of
//! the block's start is kept there, and a store to either is repeated on the other. A block
//! of under 128 bits is so short that a store can touch both ends, so it is stored three times.

use std::ops::Range;

use fearless_simd::{f32x16, prelude::*};

use super::check_node::{KNOWN_ZERO, LANES, Lanes, Syndrome};
use super::convert::{transpose_bytes, transpose_floats};
use super::group::{Edge, GroupUpdate, NOWHERE};
use super::layered::{DecoderState, Groups};
use super::matrix::{Circulant, QuasiCyclic};

/// Room on each side of a block, for the copy of its start and for what mirrored stores spill.
const MARGIN: usize = LANES;
/// The margin of short blocks, whose stores reach a whole lift either way.
const SHORT_MARGIN: usize = 2 * LANES;
/// With a smaller lift, over three quarters of the lanes would idle.
pub(super) const LEAST_LIFT: usize = LANES / 4;

/// An accumulator chains the layers, and news travels along the chain only the way they are
/// visited. So every other iteration goes backwards, through this many stretches in turn: going
/// back through all at once would update the last layers twice running.
const STRETCHES: usize = 3;

pub(super) struct CyclicSchedule {
    lift: usize,
    blocks: usize,
    /// The blocks before the accumulator's, which are all of them when there is none.
    cyclic_blocks: usize,
    groups: Vec<CheckGroup>,
    /// The order of the layers in odd iterations. Those without an edge have no number.
    odd_order: Vec<u32>,
    /// The edges of one group after another. The messages are in the same order.
    edges: Vec<Edge>,
}

/// Neighbouring checks of a layer.
#[derive(Clone, Copy)]
struct CheckGroup {
    first_edge: u32,
    degree: u32,
    checks: u32,
}

impl CheckGroup {
    fn edges(self) -> Range<usize> {
        self.first_edge as usize..self.first_edge as usize + self.degree as usize
    }
}

impl CyclicSchedule {
    /// The schedule, or `None` when the blocks are too short for it.
    pub fn new(matrix: &QuasiCyclic) -> Option<Self> {
        let QuasiCyclic { lift, blocks, ref layers, accumulator } = *matrix;
        if lift < if accumulator { 2 * LANES } else { LEAST_LIFT } {
            return None;
        }
        let cyclic_blocks = if accumulator { blocks - layers.len() } else { blocks };
        let mut schedule =
            Self { lift, blocks, cyclic_blocks, groups: vec![], odd_order: vec![], edges: vec![] };
        for (layer, circulants) in layers.iter().enumerate() {
            for first_check in (0..lift).step_by(LANES) {
                schedule.push_group(layer, circulants, first_check);
            }
        }
        schedule.odd_order = (0..(schedule.groups.len() / lift.div_ceil(LANES)) as u32).collect();
        if accumulator {
            schedule
                .odd_order
                .chunks_mut(layers.len().div_ceil(STRETCHES))
                .for_each(<[u32]>::reverse);
        }
        schedule.edges.shrink_to_fit();
        Some(schedule)
    }

    fn push_group(&mut self, layer: usize, circulants: &[Circulant], first_check: usize) {
        let first_edge = self.edges.len() as u32;
        for circulant in circulants {
            let bit = (first_check + circulant.shift) % self.lift;
            let at = self.start_of(circulant.block) + bit;
            let mirror = match bit {
                _ if self.has_short_blocks() => NOWHERE,
                ..LANES => (at + self.lift) as u32,
                _ if bit + LANES > self.lift => (at - self.lift) as u32,
                _ => NOWHERE,
            };
            self.edges.push(Edge { at: at as u32, mirror });
        }
        if let Some(before_first) = self.before_first_parity_bit() {
            let own = self.start_of(self.cyclic_blocks + layer);
            let previous = if layer == 0 { before_first } else { own - self.stride() };
            let edge = |start| Edge { at: (start + first_check) as u32, mirror: NOWHERE };
            self.edges.extend([edge(previous), edge(own)]);
        }
        let degree = self.edges.len() as u32 - first_edge;
        let checks = LANES.min(self.lift - first_check) as u32;
        if degree > 0 {
            self.groups.push(CheckGroup { first_edge, degree, checks });
        }
    }

    fn has_short_blocks(&self) -> bool {
        self.lift < 2 * LANES
    }

    fn margin(&self) -> usize {
        if self.has_short_blocks() { SHORT_MARGIN } else { MARGIN }
    }

    fn stride(&self) -> usize {
        (self.lift + 2 * self.margin()).next_multiple_of(LANES)
    }

    fn start_of(&self, block: usize) -> usize {
        LANES + self.margin() + block * self.stride()
    }

    /// The accumulator's initial state, a bit that is always 0. The first layer reads the last
    /// parity block one place earlier, so this is the place before that block.
    fn before_first_parity_bit(&self) -> Option<usize> {
        (self.cyclic_blocks < self.blocks).then(|| self.start_of(self.blocks - 1) - 1)
    }

    /// The groups of the layer that an iteration updates at `step`.
    pub fn layer_at(&self, iteration: u64, step: usize) -> Range<usize> {
        let layer = if iteration % 2 == 1 { self.odd_order[step] as usize } else { step };
        let groups = self.lift.div_ceil(LANES);
        layer * groups..(layer + 1) * groups
    }

    /// Whether a group's last two edges are the accumulator's, on different blocks.
    fn has_chain(&self) -> bool {
        self.blocks >= self.cyclic_blocks + 2
    }

    /// With a constant degree the loops unroll, and the inputs stay in registers.
    #[inline(always)]
    fn update_layer<S: Simd, const FRESH: bool, const DEGREE: usize>(
        &self,
        simd: S,
        groups: &[CheckGroup],
        state: &mut DecoderState,
    ) {
        let (first, has_chain) = (groups[0].first_edge as usize, self.has_chain());
        let edges = self.edges[first..].as_chunks::<DEGREE>().0;
        let (beliefs, messages) =
            (&mut *state.beliefs, state.check_to_var[first..].as_chunks_mut::<DEGREE>().0);
        for ((group, edges), messages) in groups.iter().zip(edges).zip(messages) {
            let update = GroupUpdate::<FRESH> {
                edges,
                checks: group.checks as usize,
                has_chain,
                short_lift: None,
            };
            update.run(simd, beliefs, messages, &mut [Lanes::ZERO; DEGREE]);
        }
    }

    /// The size of the circulants, if there is an accumulator.
    pub fn lift_with_accumulator(&self) -> Option<usize> {
        (self.cyclic_blocks < self.blocks).then_some(self.lift)
    }

    /// The length of the beliefs in this schedule's layout.
    pub fn belief_len(&self) -> usize {
        self.start_of(self.blocks)
    }

    pub fn message_len(&self) -> usize {
        self.edges.len()
    }

    pub fn max_degree(&self) -> usize {
        self.groups.iter().map(|group| group.degree as usize).max().unwrap_or(0)
    }

    pub fn memory_bytes(&self) -> usize {
        size_of_val(&*self.groups) + size_of_val(&*self.odd_order) + size_of_val(&*self.edges)
    }

    /// Lays out `values`, which are in codeword order. Blocks that it lacks are left as they are.
    #[inline(always)]
    fn arrange_cyclic_blocks<T: Copy>(&self, values: &[T], arranged: &mut [T]) {
        for (block, values) in values.chunks_exact(self.lift).take(self.cyclic_blocks).enumerate() {
            let (own, copy) = arranged[self.start_of(block)..].split_at_mut(self.lift);
            own.copy_from_slice(values);
            let copied = LANES.min(self.lift);
            copy[..copied].copy_from_slice(&values[..copied]);
        }
    }

    /// Brings beliefs from codeword order into this schedule's layout.
    #[inline(always)]
    pub fn arrange<S: Simd>(&self, simd: S, ordered: &[i8], beliefs: &mut [i8]) {
        self.arrange_cyclic_blocks(ordered, beliefs);
        if let Some(before_first) = self.before_first_parity_bit() {
            let q = self.blocks - self.cyclic_blocks;
            let from = (&ordered[self.cyclic_blocks * self.lift..], q);
            let to = (&mut beliefs[self.start_of(self.cyclic_blocks)..], self.stride());
            transpose_bytes(simd, from, to, self.lift, q);
            beliefs[before_first] = KNOWN_ZERO;
        }
    }

    /// The inverse of [`Self::arrange`], for at least the first `wanted` bits.
    #[inline(always)]
    pub fn restore<S: Simd>(&self, simd: S, beliefs: &[i8], ordered: &mut [i8], wanted: usize) {
        let (cyclic, parity) = ordered.split_at_mut(self.cyclic_blocks * self.lift);
        for (block, values) in cyclic.chunks_exact_mut(self.lift).enumerate() {
            values.copy_from_slice(&beliefs[self.start_of(block)..][..self.lift]);
        }
        if wanted > cyclic.len() {
            let q = self.blocks - self.cyclic_blocks;
            let from = (&beliefs[self.start_of(self.cyclic_blocks)..], self.stride());
            transpose_bytes(simd, from, (parity, q), q, self.lift);
        }
    }

    /// See [`Code::soft_syndrome`](super::Code::soft_syndrome).
    #[inline(always)]
    pub fn soft_syndrome<S: Simd>(
        &self,
        simd: S,
        soft_bits: &[f32],
        arranged: &mut Vec<f32>,
    ) -> f32 {
        arranged.resize(self.belief_len(), 0.0);
        arranged[self.start_of(soft_bits.len() / self.lift) - self.margin()..].fill(0.0);
        self.arrange_cyclic_blocks(soft_bits, arranged);
        if let Some(before_first) = self.before_first_parity_bit() {
            let q = self.blocks - self.cyclic_blocks;
            let from = (&soft_bits[self.cyclic_blocks * self.lift..], q);
            let to = (&mut arranged[self.start_of(self.cyclic_blocks)..], self.stride());
            transpose_floats(simd, from, to, self.lift, q);
            arranged[before_first] = 1.0;
        }

        const WIDTH: usize = 16;
        let lane_numbers = f32x16::from_fn(simd, |lane| lane as f32);
        let mut sum = f32x16::splat(simd, 0.0);
        for &group in &self.groups {
            let mut products = [f32x16::splat(simd, 1.0); LANES / WIDTH];
            for edge in &self.edges[group.edges()] {
                let factors = arranged[edge.at as usize..][..LANES].chunks_exact(WIDTH);
                for (product, factor) in products.iter_mut().zip(factors) {
                    *product *= f32x16::from_slice(simd, factor);
                }
            }
            for (part, t) in products.into_iter().enumerate() {
                let is_check = lane_numbers.simd_lt(group.checks as f32 - (part * WIDTH) as f32);
                sum = is_check.select(sum + (t - t * t * 0.5), sum);
            }
        }
        sum.reduce_sum()
    }
}

impl Groups for CyclicSchedule {
    fn group_count(&self) -> usize {
        self.groups.len()
    }

    #[inline(always)]
    fn update<S: Simd, const FRESH: bool>(&self, simd: S, group: usize, state: &mut DecoderState) {
        let group = self.groups[group];
        let update = GroupUpdate::<FRESH> {
            edges: &self.edges[group.edges()],
            checks: group.checks as usize,
            has_chain: self.has_chain(),
            short_lift: self.has_short_blocks().then_some(self.lift as u32),
        };
        let messages = &mut state.check_to_var[group.edges()];
        update.run(simd, state.beliefs, messages, state.var_to_check);
    }

    #[inline(always)]
    fn update_all<S: Simd, const FRESH: bool>(&self, simd: S, state: &mut DecoderState) {
        // With narrower vectors the loops' own cost is already small beside their bodies'.
        let unrolls = 2 * S::i8s::LEN >= LANES && !self.has_short_blocks();
        for step in 0..self.odd_order.len() {
            let layer = self.layer_at(*state.iterations, step);
            let groups = &self.groups[layer.clone()];
            // DVB-S2's normal frames up to rate 3/4. Higher degrees were measured to gain nothing.
            match groups[0].degree {
                4 if unrolls => self.update_layer::<S, FRESH, 4>(simd, groups, state),
                5 if unrolls => self.update_layer::<S, FRESH, 5>(simd, groups, state),
                6 if unrolls => self.update_layer::<S, FRESH, 6>(simd, groups, state),
                7 if unrolls => self.update_layer::<S, FRESH, 7>(simd, groups, state),
                10 if unrolls => self.update_layer::<S, FRESH, 10>(simd, groups, state),
                11 if unrolls => self.update_layer::<S, FRESH, 11>(simd, groups, state),
                14 if unrolls => self.update_layer::<S, FRESH, 14>(simd, groups, state),
                _ => {
                    for group in layer {
                        self.update::<S, FRESH>(simd, group, state);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn unsatisfied<S: Simd>(&self, simd: S, group: usize, beliefs: &[i8]) -> u32 {
        let group = self.groups[group];
        let mut syndrome = Syndrome::new(simd);
        for edge in &self.edges[group.edges()] {
            syndrome.add(edge.load(simd, beliefs));
        }
        syndrome.unsatisfied(group.checks as usize)
    }
}
