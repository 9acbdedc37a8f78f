//! Slip repair: the code chooses among phase paths that the samples cannot tell apart.
//!
//! Between distant pilots a stretch of the phase estimate can sit a whole symmetry of the
//! constellation away from the truth. Paths drawn from the grid's posterior disagree about exactly
//! such stretches. Each disputed stretch is spliced into the best path so far, and stays if the
//! soft syndrome improves. Settling them one at a time takes far fewer trials than waiting for a
//! path that has them all right, and the rest of the path adds no noise to the comparison.

use std::ops::Range;

use fearless_simd::{Level, dispatch, prelude::*};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::FrameError;
use super::prepare::PreparedFrame;
use crate::phase::estimate::CarrierEstimator;
use crate::phase::{CarrierPhase, Knots, demap, knots};
use crate::simd::math::exp;
use crate::simd::{LANES, load, store};

const MOST_DRAWS: usize = 1024;
const MOST_TRIALS: usize = 256;
/// The search ends when this many paths in a row dispute nothing new.
const MOST_IDLE_DRAWS: usize = 64;
/// The decoder corrects a slip of fewer symbols, so stretches this alike are the same.
const RESOLUTION_SYMBOLS: usize = 96;

/// The stage that repairs slips.
pub(super) struct SlipRepair {
    simd: Level,
    drawn: Vec<f32>,
    unrepaired: Vec<f32>,
    trial: Knots,
    /// The stretches that lost to the current best path.
    refuted: Vec<Dispute>,
    planes: Vec<f32>,
    beliefs: Vec<f32>,
    scratch: Vec<f32>,
}

/// Blocks in which one path is more than half a slip from another.
#[derive(Clone)]
struct Dispute {
    blocks: Range<usize>,
    ahead: bool,
}

impl SlipRepair {
    pub fn new(simd: Level) -> Self {
        Self {
            simd,
            drawn: Vec::new(),
            unrepaired: Vec::new(),
            trial: Knots::default(),
            refuted: Vec::new(),
            planes: Vec::new(),
            beliefs: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// Replaces `best`, the estimator's last track, with the path that satisfies the code best.
    /// Returns how many stretches that moved, or `None` if no stretch was in doubt.
    pub fn repair(
        &mut self,
        frame: &PreparedFrame,
        estimator: &CarrierEstimator,
        carrier: &CarrierPhase,
        best: &mut Knots,
    ) -> Result<Option<u32>, FrameError> {
        let (slip, resolution) = (estimator.slip(), RESOLUTION_SYMBOLS.div_ceil(best.block_len));
        // A fixed seed keeps the result a function of the frame.
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        self.unrepaired.clone_from(&best.phase);
        self.drawn.clone_from(&best.phase);
        self.commit_to_one_mode(best);
        estimator.draw(&mut rng, &mut best.phase);
        self.trial.clone_from(best);
        self.refuted.clear();
        let mut best_score = self.score(frame, carrier);

        let (mut trials, mut last_dispute) = (0, 0);
        for draw in 0..MOST_DRAWS {
            if trials >= MOST_TRIALS || draw > last_dispute + MOST_IDLE_DRAWS {
                break;
            }
            estimator.draw(&mut rng, &mut self.drawn);
            let mut from = 0;
            while let Some(stretch) = next_stretch(&self.drawn, &best.phase, from, slip) {
                from = stretch.blocks.end;
                if stretch.blocks.len() < resolution
                    || self.refuted.iter().any(|old| old.is_like(&stretch, resolution))
                {
                    continue;
                }
                frame.check_stop()?;
                (trials, last_dispute) = (trials + 1, draw);
                self.splice(&best.phase, stretch.blocks.clone(), slip);
                let score = self.score(frame, carrier);
                if score > best_score {
                    best_score = score;
                    best.phase.clone_from(&self.trial.phase);
                    self.refuted.retain(|old| !old.overlaps(&stretch));
                } else {
                    self.refuted.push(stretch);
                }
            }
        }
        let moved = |from| next_stretch(&best.phase, &self.unrepaired, from, slip);
        let stretches = std::iter::successors(moved(0), |last| moved(last.blocks.end));
        Ok((trials > 0).then(|| stretches.filter(|s| s.blocks.len() >= resolution).count() as u32))
    }

    /// Gives every knot the variance of a drawn path about the truth where there is one mode:
    /// twice the posterior's.
    fn commit_to_one_mode(&mut self, knots: &mut Knots) {
        let quartile = knots.variance.len() / 4;
        let one_mode = *knots.variance.select_nth_unstable_by(quartile, f32::total_cmp).1;
        knots.variance.fill(2.0 * one_mode);
    }

    /// Makes the trial path `best`, but the drawn path over `blocks` and on to where the two meet.
    fn splice(&mut self, best: &[f32], blocks: Range<usize>, slip: f32) {
        let meet = |&block: &usize| gap(self.drawn[block], best[block]).abs() < slip / 8.0;
        let start = (0..blocks.start).rfind(meet).unwrap_or(0);
        let end = (blocks.end..best.len()).find(meet).unwrap_or(best.len());
        self.trial.phase.copy_from_slice(best);
        self.trial.phase[start..end].copy_from_slice(&self.drawn[start..end]);
        self.trial.phase.iter_mut().for_each(|phase| *phase = gap(*phase, 0.0));
        knots::unwrap(&mut self.trial.phase);
    }

    /// The soft syndrome along `path`.
    pub fn score_along(
        &mut self,
        frame: &PreparedFrame,
        carrier: &CarrierPhase,
        path: &Knots,
    ) -> f32 {
        self.trial.clone_from(path);
        self.score(frame, carrier)
    }

    /// The soft syndrome along the trial path: about the log-likelihood that the checks hold.
    fn score(&mut self, frame: &PreparedFrame, carrier: &CarrierPhase) -> f32 {
        let (simd, format, signal) = (self.simd, frame.format, frame.signal());
        self.planes.resize(format.plane_bits(), 0.0);
        self.beliefs.resize(format.coded_bits(), 0.0);
        let tracked = demap::TrackedFrame { signal: &signal, carrier, knots: &self.trial };
        demap::planes(simd, tracked, &mut self.planes);
        dispatch!(simd, simd => to_soft_signs(simd, &mut self.planes));
        format.to_codeword(&self.planes, 1.0, &mut self.beliefs);
        format.code().map_or(0.0, |code| code.soft_syndrome(simd, &self.beliefs, &mut self.scratch))
    }
}

impl Dispute {
    fn is_like(&self, other: &Self, resolution: usize) -> bool {
        let (a, b) = (&self.blocks, &other.blocks);
        self.ahead == other.ahead
            && a.start.abs_diff(b.start).max(a.end.abs_diff(b.end)) < resolution
    }

    fn overlaps(&self, other: &Self) -> bool {
        self.blocks.start < other.blocks.end && other.blocks.start < self.blocks.end
    }
}

/// Replaces each LLR with `tanh(LLR/2)`.
#[inline(always)]
pub(super) fn to_soft_signs<S: Simd>(simd: S, llrs: &mut [f32]) {
    for at in (0..llrs.len()).step_by(LANES) {
        let odds = exp(load(simd, llrs, at).min(30.0));
        store((odds - 1.0) / (odds + 1.0), llrs, at);
    }
}

/// How far `phase` is ahead of `other`, within half a cycle.
fn gap(phase: f32, other: f32) -> f32 {
    let gap = phase - other;
    gap - (gap + 0.5f32.copysign(gap)) as i32 as f32
}

/// The first stretch from block `from` on where `path` has slipped relative to `other`.
fn next_stretch(path: &[f32], other: &[f32], from: usize, slip: f32) -> Option<Dispute> {
    let apart = |block: usize| gap(path[block], other[block]);
    let start = (from..path.len()).find(|&block| apart(block).abs() > slip / 2.0)?;
    let end =
        (start..path.len()).find(|&block| apart(block).abs() < slip / 4.0).unwrap_or(path.len());
    Some(Dispute { blocks: start..end, ahead: apart(start) > 0.0 })
}
