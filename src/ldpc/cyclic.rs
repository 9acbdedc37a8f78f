//! The decoder's schedule for quasi-cyclic codes.
//!
//! Neighbouring checks of a layer read neighbouring bits of a block, so one unaligned load brings
//! the beliefs for a whole group of checks. To let a load run past the end of a block, a copy of
//! the block's start is kept there, and a store to either is repeated on the other. A block
//! of under 128 bits is so short that a store can touch both ends, so it is stored three times.

use fearless_simd::{f32x16, i8x64, prelude::*};

use super::check_node::{Inputs, KNOWN_ZERO, LANES, Syndrome, replace_term};
use super::convert::{transpose_bytes, transpose_floats};
use super::layered::{Groups, State};
use super::matrix::{Circulant, QuasiCyclic};

/// Room on each side of a block, for the copy of its start and for what mirrored stores spill.
const MARGIN: usize = LANES;
/// The same for short blocks, whose stores reach a whole lift either way.
const SHORT_MARGIN: usize = 2 * LANES;
/// With a smaller lift, over three quarters of the lanes would idle.
pub(super) const LEAST_LIFT: usize = LANES / 4;

/// Where mirrored stores go when there is no copy to keep. That is cheaper than a branch.
const NOWHERE: u32 = 0;

/// An accumulator chains the layers, and news travels along the chain only the way they are
/// visited. So every other iteration goes backwards, through this many stretches in turn: going
/// back through all at once would update the last layers twice running.
const STRETCHES: usize = 3;

pub(super) struct CyclicSchedule {
    lift: usize,
    blocks: usize,
    /// The blocks before the accumulator's, which are all of them when there is none.
    cyclic_blocks: usize,
    groups: Vec<Group>,
    /// The order of the groups in odd iterations.
    odd_order: Vec<u32>,
    /// The edges of one group after another. The messages are in the same order.
    edges: Vec<Edge>,
}

/// Neighbouring checks of a layer.
#[derive(Clone, Copy)]
struct Group {
    first_edge: u32,
    degree: u32,
    checks: u32,
}

impl Group {
    fn edges(self) -> std::ops::Range<usize> {
        self.first_edge as usize..self.first_edge as usize + self.degree as usize
    }
}

/// Where the beliefs are that a group reads through one circulant.
#[derive(Clone, Copy)]
struct Edge {
    at: u32,
    mirror: u32,
}

impl CyclicSchedule {
    /// `None` when the blocks are too short for it.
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
        schedule.odd_order = (0..schedule.groups.len() as u32).collect();
        if accumulator {
            let per_layer = lift.div_ceil(LANES);
            for stretch in
                schedule.odd_order.chunks_mut(layers.len().div_ceil(STRETCHES) * per_layer)
            {
                stretch.reverse();
                // Within a layer the order stays, for the prefetcher's sake.
                stretch.chunks_mut(per_layer).for_each(<[u32]>::reverse);
            }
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
            self.groups.push(Group { first_edge, degree, checks });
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
    fn group_at(&self, iteration: u64, step: usize) -> usize {
        if iteration % 2 == 1 { self.odd_order[step] as usize } else { step }
    }

    #[inline(always)]
    fn update<S: Simd, const FRESH: bool>(&self, simd: S, group: usize, state: &mut State) {
        let group = self.groups[group];
        let edges = &self.edges[group.edges()];
        let beliefs = &mut *state.beliefs;
        let messages = &mut state.check_to_var[group.edges()];
        let var_to_check = &mut state.var_to_check[..edges.len()];

        let mut inputs = Inputs::new(simd);
        for ((edge, message), input) in edges.iter().zip(&*messages).zip(&mut *var_to_check) {
            let old = if FRESH { i8x64::splat(simd, 0) } else { message.load(simd) };
            let extrinsic = load(simd, beliefs, edge.at).saturating_sub(old);
            inputs.add(extrinsic);
            input.store(extrinsic);
        }
        let replies = inputs.replies(group.checks as usize);
        let short_lift = self.has_short_blocks().then_some(self.lift as u32);
        for ((edge, message), input) in edges.iter().zip(messages).zip(&*var_to_check) {
            // Loaded again, because a group may reach the same bits through two circulants.
            let belief = load(simd, beliefs, edge.at);
            let reply = replies.to(input.load(simd));
            let old = if FRESH { i8x64::splat(simd, 0) } else { message.load(simd) };
            let (belief, reply) = replace_term(belief, old, reply);
            message.store(reply);
            if let Some(lift) = short_lift {
                // In rising order, so that each store covers the idle lanes of the one before.
                for at in [edge.at - lift, edge.at, edge.at + lift] {
                    store(belief, beliefs, at);
                }
            } else {
                store(belief, beliefs, edge.at);
                store(belief, beliefs, edge.mirror);
            }
        }
    }

    #[inline(always)]
    fn unsatisfied<S: Simd>(&self, simd: S, group: usize, beliefs: &[i8]) -> u32 {
        let group = self.groups[group];
        let mut syndrome = Syndrome::new(simd);
        for edge in &self.edges[group.edges()] {
            syndrome.add(load(simd, beliefs, edge.at));
        }
        syndrome.unsatisfied(group.checks as usize)
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, beliefs: &[i8], at: u32) -> i8x64<S> {
    i8x64::from_slice(simd, &beliefs[at as usize..at as usize + LANES])
}

#[inline(always)]
fn store<S: Simd>(vector: i8x64<S>, beliefs: &mut [i8], at: u32) {
    vector.store_slice(&mut beliefs[at as usize..at as usize + LANES]);
}
