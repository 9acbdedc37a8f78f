//! The decoder's schedule for matrices without structure.
//!
//! Checks of like degree share a group and are computed in SIMD; their bits' beliefs are gathered
//! and updated one by one. Updates add up, so the checks of a group may have bits in common.

use std::cmp::Reverse;

use fearless_simd::{i8x64, prelude::*};

use super::check_node::{Inputs, KNOWN_ZERO, LANES, Lanes, Syndrome, replace_one_term};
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

    /// Updates every check once.
    #[inline(always)]
    pub fn iterate<S: Simd>(
        &self,
        simd: S,
        beliefs: &mut [i8],
        messages: &mut [Lanes],
        var_to_check: &mut [Lanes],
    ) {
        for group in &self.groups {
            let mut inputs = Inputs::new(simd);
            for (edge, input) in group.clone().zip(&mut *var_to_check) {
                let belief = gather(simd, beliefs, self.edges.row(edge));
                let extrinsic = belief.saturating_sub(messages[edge].load(simd));
                inputs.add(extrinsic);
                input.store(extrinsic);
            }
            let replies = inputs.replies(LANES);
            for (edge, input) in group.clone().zip(&*var_to_check) {
                let replies = replies.to(input.load(simd)).to_array();
                let lanes = self.edges.row(edge).iter().zip(&mut messages[edge].0).zip(&replies);
                for ((&bit, message), &reply) in lanes {
                    replace_one_term(&mut beliefs[bit as usize], message, reply);
                }
            }
        }
    }

    /// Counts the checks that fail, and stops once there are `enough`.
    #[inline(always)]
    pub fn unsatisfied<S: Simd>(&self, simd: S, beliefs: &[i8], enough: u32) -> u32 {
        let mut count = 0;
        for group in &self.groups {
            let mut syndrome = Syndrome::new(simd);
            for edge in group.clone() {
                syndrome.add(gather(simd, beliefs, self.edges.row(edge)));
            }
            count += syndrome.unsatisfied(LANES);
            if count >= enough {
                break;
            }
        }
        count
    }
}

#[inline(always)]
fn gather<S: Simd>(simd: S, beliefs: &[i8], bits: &[u32]) -> i8x64<S> {
    let mut lanes = Lanes([KNOWN_ZERO; LANES]);
    for (lane, &bit) in lanes.0.iter_mut().zip(bits) {
        *lane = beliefs[bit as usize];
    }
    lanes.load(simd)
}
