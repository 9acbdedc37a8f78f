//! The state of one frame on the ladder, and the operations that the steps are made of.

use std::f32::consts::TAU;

use super::attempt::Attempt;
use super::capacity::is_beyond_capacity;
use super::decoder::{DEFAULT_ITERATIONS, FrameDecoder, SoftBits};
use super::prepare::PreparedFrame;
use super::stages::Stages;
use super::stall::{StallDetector, Trend};
use super::{Effort, FrameError};
use crate::phase::Knots;
use crate::phase::estimate::CarrierHypothesis;

/// Decoder iterations between looks at its progress, and in each turbo round. Fewer would spend
/// more of the time in the detector; more would iterate on soft bits that it could improve.
pub(super) const BURST: u32 = 5;
/// The paper's count for joint detection and decoding.
const DEFAULT_ROUNDS: u32 = 200;
/// A better phase has nothing to win where its error is under this share of the noise: removing all
/// of it would gain 0.04 dB.
const NEGLIGIBLE_PHASE_ERROR: f32 = 0.01;
/// A block whose phase deviates by less than this share of a slip has one mode. A second with odds
/// of 1 in 35 would by itself give that much.
const ONE_MODE: f32 = 1.0 / 6.0;
/// The most that polished knots may move, as a mean square over their variance before. Frames with
/// a steady phase give about 0.6, and under one in forty more than this.
const MOST_MOVE: f32 = 3.0;

/// Whether the decoder has found a codeword, which ends the climb.
pub(super) type StepResult = Result<bool, FrameError>;

/// How far the work on the first hypothesis has come.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TrackProgress {
    Untracked,
    /// The knots are its track.
    Tracked,
    /// Its line was beyond doubt, and the whole frame bears out its steady phase.
    Settled,
}

/// The work on one coded frame. Every operation that decodes is an attempt, and the best is kept.
pub(super) struct Climb<'a, 'f> {
    pub frame: &'a mut PreparedFrame<'f>,
    pub stages: &'a mut Stages,
    pub best: &'a mut Attempt,
    /// The hypotheses on the phase that are worth trying, the likeliest first. Never empty.
    pub hypotheses: &'a mut Vec<CarrierHypothesis>,
    /// The phase of each block, less the carrier, from the last operation that tracked it.
    pub knots: &'a mut Knots,
    pub carrier: TrackProgress,
    /// The checks that failed after the first burst from the last start.
    pub first_unsatisfied: u32,
    /// Whether the uncorrected samples are beyond capacity, once that has been worked out.
    is_beyond_capacity: Option<bool>,
}

impl<'a, 'f> Climb<'a, 'f> {
    pub fn new(
        frame: &'a mut PreparedFrame<'f>,
        stages: &'a mut Stages,
        best: &'a mut Attempt,
        hypotheses: &'a mut Vec<CarrierHypothesis>,
        knots: &'a mut Knots,
    ) -> Self {
        let (carrier, first_unsatisfied, is_beyond_capacity) = (TrackProgress::Untracked, 0, None);
        Self {
            frame,
            stages,
            best,
            hypotheses,
            knots,
            carrier,
            first_unsatisfied,
            is_beyond_capacity,
        }
    }

    pub fn track(&mut self, hypothesis: &CarrierHypothesis) {
        self.stages.estimator.track(&self.frame.signal(), hypothesis, self.knots);
    }

    /// Moves the knots by a step of Fisher's scoring. Returns false if they moved further than their
    /// errors allow, as they do if the phase jumps or σΔ was wrong.
    pub fn polish(&mut self, hypothesis: &CarrierHypothesis) -> bool {
        let (before, Stages { dense, decoder, .. }) = (self.knots.clone(), &mut *self.stages);
        let (signal, priors) = (&self.frame.signal(), decoder.priors(self.frame.format));
        dense.begin_rounds();
        dense.round(signal, &hypothesis.carrier, hypothesis.phase_noise, priors, self.knots);
        let moves =
            before.phase.iter().zip(&self.knots.phase).map(|(a, b)| (TAU * (a - b)).powi(2));
        let (moved, allowed) = (moves.sum::<f32>(), before.variance.iter().sum::<f32>());
        moved < MOST_MOVE * allowed
    }

    /// Tracks the phase by blocks, and decodes from scratch.
    pub fn start_over(&mut self, hypothesis: &CarrierHypothesis) -> StepResult {
        self.track(hypothesis);
        self.decode_along_knots(hypothesis)
    }

    /// Decodes from scratch, and waits out a stall only if turbo rounds will not follow.
    pub fn decode_along_knots(&mut self, hypothesis: &CarrierHypothesis) -> StepResult {
        self.decode_afresh(hypothesis, self.is_last_resort())
    }

    /// Decodes from scratch, and stops at the first stall.
    pub fn decode_eagerly(&mut self, hypothesis: &CarrierHypothesis) -> StepResult {
        self.decode_afresh(hypothesis, false)
    }

    fn decode_afresh(
        &mut self,
        hypothesis: &CarrierHypothesis,
        waits_out_stall: bool,
    ) -> StepResult {
        let (frame, Stages { detection, decoder, .. }) = (&*self.frame, &mut *self.stages);
        decoder.start(frame.format, detection.demap(frame, &hypothesis.carrier, self.knots));
        self.first_unsatisfied = 0;
        self.iterate(hypothesis, waits_out_stall)
    }

    /// Goes on decoding along a track that has moved only a little, so that the checks' messages
    /// still hold.
    pub fn decode_further(&mut self, hypothesis: &CarrierHypothesis) -> StepResult {
        let (frame, Stages { detection, decoder, .. }) = (&*self.frame, &mut *self.stages);
        decoder.update(frame.format, detection.demap(frame, &hypothesis.carrier, self.knots));
        self.iterate(hypothesis, self.is_last_resort())
    }

    /// Decodes from scratch with soft bits from a table, and stops at the first stall.
    pub fn decode_from_table(&mut self, hypothesis: &CarrierHypothesis) -> StepResult {
        let (frame, Stages { dense, decoder, .. }) = (&*self.frame, &mut *self.stages);
        let planes = dense.look_up(&frame.signal(), &hypothesis.carrier, self.knots);
        decoder.start(frame.format, SoftBits::Planes(planes));
        self.first_unsatisfied = 0;
        self.iterate(hypothesis, false)
    }

    fn iterate(&mut self, hypothesis: &CarrierHypothesis, waits_out_stall: bool) -> StepResult {
        let coded_bits = self.frame.format.coded_bits();
        let mut stall = match waits_out_stall {
            // Erased bits fill in slowly, and until then the count says little.
            true if !self.stages.decoder.weights.is_empty() => StallDetector::fixed(coded_bits),
            true => StallDetector::adaptive(coded_bits, self.first_unsatisfied),
            false => StallDetector::eager(self.first_unsatisfied),
        };
        let (frame, decoder) = (&*self.frame, &mut self.stages.decoder);
        let mut left = frame.options.tuning.decoder_iterations.unwrap_or(DEFAULT_ITERATIONS);
        while left > 0 && burst(frame, decoder, left, &mut stall)? {
            left = left.saturating_sub(BURST);
        }
        self.first_unsatisfied = stall.first();
        let write_track = |track: &mut _| self.knots.expand(frame.format.symbols(), track);
        Ok(self.best.keep_if_better(frame, hypothesis, decoder, write_track))
    }

    pub fn rounds_left(&self) -> u32 {
        let most = self.frame.options.tuning.turbo_iterations.unwrap_or(DEFAULT_ROUNDS);
        most.saturating_sub(self.stages.decoder.rounds())
    }

    /// Whether no phase could make the frame decode. Capacity does not say that of a corrected
    /// link, whose amplitude may vary and whose corrections may yet improve.
    pub fn is_too_weak(&mut self) -> bool {
        !self.frame.link.is_in_use()
            && *self.is_beyond_capacity.get_or_insert_with(|| is_beyond_capacity(self.frame))
    }

    fn is_last_resort(&self) -> bool {
        self.frame.options.effort == Effort::Quick || !self.turbo_can_help()
    }

    /// Beyond QPSK a symbol's bits depend on each other, so the decoder's beliefs help at any phase.
    pub fn turbo_can_help(&self) -> bool {
        self.frame.format.constellation.bits_per_symbol() > 2 || !self.has_negligible_phase_error()
    }

    /// Whether the knots leave nothing to doubt, and next to nothing to gain.
    pub fn is_steady(&self) -> bool {
        self.has_negligible_phase_error() && !self.is_in_doubt()
    }

    fn has_negligible_phase_error(&self) -> bool {
        let variances = &self.knots.variance;
        let mean = variances.iter().sum::<f32>() / variances.len() as f32;
        mean <= NEGLIGIBLE_PHASE_ERROR * 2.0 * self.frame.signal().noise_variance
    }

    /// Whether the knots have gone further than three deviations of the phase noise and half a slip,
    /// as they do under a wrong offset or a drift.
    pub fn has_strayed(&self, hypothesis: &CarrierHypothesis) -> bool {
        let wander = hypothesis.phase_noise * (self.frame.format.symbols() as f32).sqrt() / TAU;
        let (phases, most) = (&self.knots.phase, 3.0 * wander + self.stages.estimator.slip() / 2.0);
        phases.iter().any(|phase| (phase - phases[0]).abs() > most)
    }

    /// Whether the phase of any knot may have a second mode.
    pub fn is_in_doubt(&self) -> bool {
        let most = (ONE_MODE * TAU * self.stages.estimator.slip()).powi(2);
        self.knots.variance.iter().any(|&variance| variance > most)
    }
}

/// Runs a burst of at most `iterations`, and returns whether another is worth running.
pub(super) fn burst(
    frame: &PreparedFrame,
    decoder: &mut FrameDecoder,
    iterations: u32,
    stall: &mut StallDetector,
) -> Result<bool, FrameError> {
    if decoder.run(frame, iterations.min(BURST))? {
        return Ok(false);
    }
    Ok(match stall.after(decoder.unsatisfied()) {
        // Another burst is cheaper than the outer code's search for errors.
        Trend::Falling => true,
        Trend::Flat => !decoder.find_codeword(frame),
        Trend::Stalled => false,
    })
}
