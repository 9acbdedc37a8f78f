//! The production decoder: 8-bit SIMD within one frame, from LLRs to bits.

use std::fmt;
use std::ops::RangeInclusive;

use fearless_simd::{Level, dispatch};

use super::check_node::{LANES, Lanes, replace_one_term};
use super::code::{CheckSchedule, Code};
use super::convert::{difference_to_llrs, pack_byte, pack_signs, quantise, to_bits, to_llrs};
use super::cyclic::CyclicSchedule;
use super::layered::{self, DecoderState, Progress};

/// The LLR of each bit that was sent.
#[derive(Clone, Copy)]
pub(crate) enum Llrs<'a> {
    Floats(&'a [f32]),
    /// LLRs as [`quantise`] gives them.
    Steps(&'a [i8]),
}

/// A layered decoder for any [`Code`]. It holds working memory, so keep one for each thread.
pub struct Decoder {
    simd: Level,
    /// The channel's term of each belief, in codeword order.
    channel: Vec<i8>,
    /// The beliefs in codeword order. A cyclic schedule works on `arranged` instead, and these
    /// are brought up to date when they are read.
    beliefs: Vec<i8>,
    arranged: Vec<i8>,
    check_to_var: Vec<Lanes>,
    iterations: u64,
    var_to_check: Vec<Lanes>,
    new_channel: Vec<i8>,
}

impl Default for Decoder {
    /// A decoder that uses the best SIMD instructions of this CPU. All give the same results.
    fn default() -> Self {
        Self::new(crate::simd::level())
    }
}

impl fmt::Debug for Decoder {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Decoder").finish_non_exhaustive()
    }
}

impl Decoder {
    pub(crate) fn new(simd: Level) -> Self {
        Self {
            simd,
            channel: Vec::new(),
            beliefs: Vec::new(),
            arranged: Vec::new(),
            check_to_var: Vec::new(),
            iterations: 0,
            var_to_check: Vec::new(),
            new_channel: Vec::new(),
        }
    }

    /// Begins a frame from its n LLRs. Every call up to the next start must name the same code.
    pub(crate) fn start(&mut self, code: &Code, llrs: &[f32]) {
        self.start_from(code, Llrs::Floats(llrs));
    }

    pub(crate) fn start_from(&mut self, code: &Code, llrs: Llrs) {
        quantise_frame(self.simd, code, llrs, &mut self.channel);
        let (messages, max_degree) = match &code.schedule {
            CheckSchedule::Cyclic(schedule) => (schedule.message_len(), schedule.max_degree()),
            CheckSchedule::Scattered(schedule) => (schedule.message_len(), schedule.max_degree()),
        };
        self.iterations = 0;
        self.check_to_var.resize(messages, Lanes::ZERO);
        self.var_to_check.resize(max_degree, Lanes::ZERO);
        self.beliefs.resize(self.channel.len(), 0);
        match &code.schedule {
            CheckSchedule::Cyclic(schedule) => {
                self.arranged.resize(schedule.belief_len() + LANES, 0);
                arrange(self.simd, schedule, &self.channel, &mut self.arranged);
            }
            CheckSchedule::Scattered(_) => self.beliefs.copy_from_slice(&self.channel),
        }
    }

    /// Replaces the channel's LLRs and keeps what the checks have said, for a turbo iteration.
    pub(crate) fn update(&mut self, code: &Code, llrs: Llrs) {
        quantise_frame(self.simd, code, llrs, &mut self.new_channel);
        self.restore(code, self.beliefs.len());
        let terms = self.beliefs.iter_mut().zip(&mut self.channel).zip(&self.new_channel);
        for ((belief, channel), &new) in terms {
            replace_one_term(belief, channel, new);
        }
        if let CheckSchedule::Cyclic(schedule) = &code.schedule {
            arrange(self.simd, schedule, &self.beliefs, &mut self.arranged);
        }
    }

    /// Iterates until every check holds, or `max_iterations` times. A later call goes on from there.
    pub(crate) fn run(&mut self, code: &Code, max_iterations: u32) -> Progress {
        self.iterate(code, 0..=max_iterations)
    }

    pub(super) fn iterate(&mut self, code: &Code, wanted: RangeInclusive<u32>) -> Progress {
        let Self { check_to_var, iterations, var_to_check, .. } = self;
        match &code.schedule {
            CheckSchedule::Cyclic(groups) => {
                let beliefs = aligned(&mut self.arranged);
                let state = DecoderState { beliefs, check_to_var, iterations, var_to_check };
                dispatch!(self.simd, simd => layered::run(simd, groups, state, wanted))
            }
            CheckSchedule::Scattered(groups) => {
                let state = DecoderState {
                    beliefs: &mut self.beliefs,
                    check_to_var,
                    iterations,
                    var_to_check,
                };
                dispatch!(self.simd, simd => layered::run(simd, groups, state, wanted))
            }
        }
    }

    /// What the checks alone say of each of the n bits, as LLRs.
    pub(crate) fn extrinsic(&mut self, code: &Code, out: &mut [f32]) {
        assert_eq!(out.len(), code.n(), "one LLR for each bit sent");
        self.restore(code, code.n());
        dispatch!(self.simd, _ => difference_to_llrs(&self.beliefs, &self.channel, out));
    }

    /// The belief in each of the n bits, as LLRs.
    pub(crate) fn posterior(&mut self, code: &Code, out: &mut [f32]) {
        assert_eq!(out.len(), code.n(), "one LLR for each bit sent");
        self.restore(code, code.n());
        dispatch!(self.simd, _ => to_llrs(&self.beliefs, out));
    }

    /// The n decided bits, one a byte.
    pub(crate) fn codeword(&mut self, code: &Code, out: &mut [u8]) {
        assert_eq!(out.len(), code.n(), "one byte for each bit sent");
        self.restore(code, code.n());
        dispatch!(self.simd, _ => to_bits(&self.beliefs, out));
    }

    /// Replaces `out` with the k decided information bits, packed.
    pub(crate) fn information(&mut self, code: &Code, out: &mut Vec<u8>) {
        let positions = code.information_positions();
        let span = positions.last().map_or(0, |&last| last as usize + 1);
        self.restore(code, span);
        out.clear();
        out.reserve(positions.len().div_ceil(8));
        if span == positions.len() {
            dispatch!(self.simd, simd => pack_signs(simd, &self.beliefs[..span], out));
        } else {
            let belief = |&position: &u32| self.beliefs[position as usize];
            out.extend(positions.chunks(8).map(|byte| pack_byte(byte.iter().map(belief))));
        }
    }

    /// Brings at least the first `wanted` of `beliefs` up to date.
    fn restore(&mut self, code: &Code, wanted: usize) {
        if let CheckSchedule::Cyclic(schedule) = &code.schedule {
            let (arranged, beliefs) = (aligned(&mut self.arranged), &mut self.beliefs);
            dispatch!(self.simd, simd => schedule.restore(simd, arranged, beliefs, wanted));
        }
    }
}

/// The channel value of every bit, which is 0 for the punctured ones.
fn quantise_frame(simd: Level, code: &Code, llrs: Llrs, channel: &mut Vec<i8>) {
    channel.resize(code.n() + code.punctured(), 0);
    let (sent, punctured) = channel.split_at_mut(code.n());
    match llrs {
        Llrs::Floats(llrs) => {
            assert_eq!(llrs.len(), sent.len(), "one LLR for each bit sent");
            dispatch!(simd, simd => quantise(simd, llrs, sent));
        }
        Llrs::Steps(steps) => sent.copy_from_slice(steps),
    }
    punctured.fill(0);
}

fn arrange(simd: Level, schedule: &CyclicSchedule, ordered: &[i8], arranged: &mut [i8]) {
    dispatch!(simd, simd => schedule.arrange(simd, ordered, aligned(arranged)));
}

/// All but [`LANES`] of `bytes`, starting on a cache line.
fn aligned(bytes: &mut [i8]) -> &mut [i8] {
    let skipped = bytes.as_ptr().addr().wrapping_neg() % LANES;
    let len = bytes.len() - LANES;
    &mut bytes[skipped..][..len]
}
