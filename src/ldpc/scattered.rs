//! The decoder's schedule for matrices without structure.
//!
//! Checks of like degree share a group and are computed in SIMD; their bits' beliefs are gathered
//! and updated one by one. Updates add up, so the checks of a group may have bits in common.

use std::cmp::Reverse;

use fearless_simd::prelude::*;

use super::check_node::{Inputs, KNOWN_ZERO, LANES, Lanes, Syndrome, replace_one_term};
use super::layered::{DecoderState, Groups};
use super::matrix::SparseMatrix;

pub(super) struct ScatteredSchedule {
    /// The rows of `edges` that each group has.
    groups: Vec<std::ops::Range<usize>>,
    /// A row holds the i-th bit of each of a group's checks. The checks are in order of falling
    /// degree, so those without an i-th bit are the last lanes, and the row just ends early.
    edges: SparseMatrix,
}

impl ScatteredSchedule {
    pub fn new(matrix: &SparseMatrix) -> Self {
        let mut checks: Vec<&[u32]> = matrix.rows().filter(|row| !row.is_empty()).collect();
        checks.sort_by_key(|check| Reverse(check.len()));
        let mut edges = SparseMatrix::new(matrix.column_count());
        let mut groups = Vec::new();
        for group in checks.chunks(LANES) {
            let first = edges.row_count();
            for i in 0..group[0].len() {
                edges.push_row(group.iter().map_while(|check| check.get(i).copied()));
            }
            groups.push(first..edges.row_count());
        }
        Self { groups, edges }
    }

    pub fn message_len(&self) -> usize {
        self.edges.row_count()
    }

    pub fn max_degree(&self) -> usize {
        self.groups.first().map_or(0, |group| group.len())
    }

    pub fn memory_bytes(&self) -> usize {
        size_of_val(&*self.groups) + self.edges.memory_bytes()
    }
}

impl Groups for ScatteredSchedule {
    fn group_count(&self) -> usize {
        self.groups.len()
    }

    #[inline(always)]
    fn update<S: Simd, const FRESH: bool>(&self, simd: S, group: usize, state: &mut DecoderState) {
        let edges = self.groups[group].clone();
        let beliefs = &mut *state.beliefs;
        let messages = &mut state.check_to_var[edges.clone()];
        let var_to_check = &mut state.var_to_check[..edges.len()];
        if FRESH {
            messages.fill(Lanes::ZERO);
        }

        // A vector loaded straight after its bytes were stored would stall, so gather all first.
        for (edge, input) in edges.clone().zip(&mut *var_to_check) {
            gather(beliefs, self.edges.row(edge), input);
        }
        let mut inputs = Inputs::new(simd);
        for (message, input) in messages.iter().zip(&mut *var_to_check) {
            let extrinsic = input.load(simd).saturating_sub(message.load(simd));
            inputs.add(extrinsic);
            input.store(extrinsic);
        }
        let replies = inputs.replies(LANES);
        for ((edge, message), input) in edges.zip(messages).zip(var_to_check) {
            let replies = replies.to(input.load(simd)).to_array();
            let lanes = self.edges.row(edge).iter().zip(&mut message.0).zip(&replies);
            for ((&bit, message), &reply) in lanes {
                replace_one_term(&mut beliefs[bit as usize], message, reply);
            }
        }
    }

    #[inline(always)]
    fn unsatisfied<S: Simd>(&self, simd: S, group: usize, beliefs: &[i8]) -> u32 {
        let mut syndrome = Syndrome::new(simd);
        let mut lanes = Lanes::ZERO;
        for edge in self.groups[group].clone() {
            gather(beliefs, self.edges.row(edge), &mut lanes);
            syndrome.add(lanes.load(simd));
        }
        syndrome.unsatisfied(LANES)
    }
}

#[inline(always)]
fn gather(beliefs: &[i8], bits: &[u32], lanes: &mut Lanes) {
    lanes.0.fill(KNOWN_ZERO);
    for (lane, &bit) in lanes.0.iter_mut().zip(bits) {
        *lane = beliefs[bit as usize];
    }
}
