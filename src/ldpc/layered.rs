//! Layered decoding, for any way of grouping the checks.
//!
//! Each bit has one belief: its channel value plus the latest message from each of its checks.
//! Checks are updated a group at a time, and the next group already sees the result, which halves
//! the iterations that flooding takes (Hocevar, 2004).

use std::ops::RangeInclusive;

use fearless_simd::Simd;

use super::check_node::Lanes;

/// Passes over the failing groups alone that may follow an iteration.
const MOP_UP_PASSES: usize = 8;

/// The mop-up ends once more than this many groups, and one in [`MOP_UP_SHARE`], have failed.
const MOP_UP_ALLOWANCE: usize = 4;
const MOP_UP_SHARE: usize = 3;

/// Where a run of the decoder ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Progress {
    /// Iterations of this run.
    pub iterations: u32,
    /// Checks that fail or have an undecided bit. With none, the bits are a codeword.
    pub unsatisfied: u32,
}

/// What decoding changes, in the layout of the code's schedule.
pub(super) struct DecoderState<'a> {
    pub beliefs: &'a mut [i8],
    pub check_to_var: &'a mut [Lanes],
    /// Iterations since the frame began. Before the first, `check_to_var` holds leftovers.
    pub iterations: &'a mut u64,
    /// Scratch for the inputs of one group.
    pub var_to_check: &'a mut [Lanes],
}

/// A code's checks, in groups that fill the lanes.
pub(super) trait Groups {
    fn group_count(&self) -> usize;

    /// Renews the messages of a group's checks, and with them the beliefs. With `FRESH`, the old
    /// messages count as 0.
    fn update<S: Simd, const FRESH: bool>(&self, simd: S, group: usize, state: &mut DecoderState);

    /// Updates every group once.
    #[inline(always)]
    fn update_all<S: Simd, const FRESH: bool>(&self, simd: S, state: &mut DecoderState) {
        for group in 0..self.group_count() {
            self.update::<S, FRESH>(simd, group, state);
        }
    }

    /// How many of a group's checks fail.
    fn unsatisfied<S: Simd>(&self, simd: S, group: usize, beliefs: &[i8]) -> u32;
}

/// Iterates until every check holds, a `wanted` number of times.
#[inline(always)]
pub(super) fn run<S: Simd>(
    simd: S,
    groups: &impl Groups,
    mut state: DecoderState,
    wanted: RangeInclusive<u32>,
) -> Progress {
    let (min_iterations, max_iterations) = wanted.into_inner();
    if min_iterations == 0 && count_unsatisfied(simd, groups, state.beliefs, 1) == 0 {
        return Progress { iterations: 0, unsatisfied: 0 };
    }
    for iterations in 1..=max_iterations {
        if *state.iterations == 0 {
            groups.update_all::<S, true>(simd, &mut state);
        } else {
            groups.update_all::<S, false>(simd, &mut state);
        }
        *state.iterations += 1;
        if iterations >= min_iterations && mop_up(simd, groups, &mut state) {
            return Progress { iterations, unsatisfied: 0 };
        }
    }
    let unsatisfied = count_unsatisfied(simd, groups, state.beliefs, u32::MAX);
    Progress { iterations: max_iterations, unsatisfied }
}

/// The stop test, which also updates the groups that fail it as long as they are few. The last
/// errors of a frame so cost a fraction of an iteration.
///
/// True only once every group has held, with no update in between.
#[inline(always)]
fn mop_up<S: Simd>(simd: S, groups: &impl Groups, state: &mut DecoderState) -> bool {
    let count = groups.group_count();
    let (mut failed, mut held_in_a_row) = (0, 0);
    for pass in 0..MOP_UP_PASSES {
        for group in 0..count {
            if groups.unsatisfied(simd, group, state.beliefs) == 0 {
                held_in_a_row += 1;
                if held_in_a_row == count {
                    return true;
                }
                continue;
            }
            (failed, held_in_a_row) = (failed + 1, 0);
            if failed > MOP_UP_ALLOWANCE + (pass * count + group) / MOP_UP_SHARE {
                return false;
            }
            groups.update::<S, false>(simd, group, state);
        }
    }
    false
}

/// Counts the checks that fail, and stops once there are `enough`.
#[inline(always)]
fn count_unsatisfied<S: Simd>(simd: S, groups: &impl Groups, beliefs: &[i8], enough: u32) -> u32 {
    let mut count = 0;
    for group in 0..groups.group_count() {
        count += groups.unsatisfied(simd, group, beliefs);
        if count >= enough {
            break;
        }
    }
    count
}
