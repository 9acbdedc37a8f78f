//! One frame's way up the ladder, and the moves that its steps are made of.

use std::f32::consts::PI;

use super::attempt::Attempt;
use super::decoder::{DEFAULT_ITERATIONS, FrameDecoder, SoftBits};
use super::prepare::PreparedFrame;
use super::stages::Stages;
use super::stall::{Stall, Trend};
use super::{Effort, FrameError};
use crate::phase::estimate::Hypothesis;
use crate::phase::grid::PhaseWindow;
use crate::phase::{Knots, PhaseTrack};

/// Decoder iterations between looks at its progress, and in each turbo round. Fewer would spend
/// more of the time in the exact grid; more would iterate on soft bits that it could improve.
pub(super) const BURST: u32 = 5;
/// The paper's count for joint detection and decoding.
const DEFAULT_ROUNDS: u32 = 200;
/// With QPSK, turbo rounds have nothing to win where phase error is under this share of the noise:
/// removing all of it would gain 0.04 dB.
const NEGLIGIBLE_PHASE_ERROR: f32 = 0.01;

/// Whether the decoder has found a codeword, which ends the climb.
pub(super) type Found = Result<bool, FrameError>;

/// The work on one coded frame. Every move that decodes is an attempt, and the best one is kept.
pub(super) struct Climb<'a, 'f> {
    pub frame: &'a mut PreparedFrame<'f>,
    pub stages: &'a mut Stages,
    pub best: &'a mut Attempt,
    /// The accounts of the phase that are worth trying, the likeliest first. Never empty.
    pub hypotheses: &'a mut Vec<Hypothesis>,
    /// The phase of each block, less the carrier, from the last move that tracked it.
    pub knots: &'a mut Knots,
}

impl Climb<'_, '_> {
    pub fn track(&mut self, hypothesis: &Hypothesis) {
        self.stages.estimator.track(&self.frame.signal(), hypothesis, self.knots);
    }

    /// Tracks the phase by blocks, and decodes from scratch.
    pub fn start_over(&mut self, hypothesis: &Hypothesis) -> Found {
        self.track(hypothesis);
        self.decode_along_knots(hypothesis)
    }

    /// Decodes from scratch, with patience only if turbo rounds will not follow.
    pub fn decode_along_knots(&mut self, hypothesis: &Hypothesis) -> Found {
        let last_resort = self.frame.options.effort == Effort::Quick || !self.turbo_can_help();
        let patient = Stall::patient(self.frame.format.coded_bits());
        self.decode_until(hypothesis, if last_resort { patient } else { Stall::eager() })
    }

    /// Demaps along the knots, and decodes from scratch until the decoder stalls.
    pub fn decode_until(&mut self, hypothesis: &Hypothesis, stall: Stall) -> Found {
        let (frame, Stages { detection, decoder, .. }) = (&*self.frame, &mut *self.stages);
        decoder.start(frame.format, detection.demap(frame, &hypothesis.carrier, self.knots));
        self.iterate(hypothesis, stall)
    }

    /// The same with soft bits from a table, and no patience.
    pub fn decode_from_table(&mut self, hypothesis: &Hypothesis) -> Found {
        let (frame, Stages { dense, decoder, .. }) = (&*self.frame, &mut *self.stages);
        let planes = dense.look_up(&frame.signal(), &hypothesis.carrier, self.knots);
        decoder.start(frame.format, SoftBits::Planes(planes));
        self.iterate(hypothesis, Stall::eager())
    }

    fn iterate(&mut self, hypothesis: &Hypothesis, mut stall: Stall) -> Found {
        let (frame, decoder) = (&*self.frame, &mut self.stages.decoder);
        let mut left = frame.options.tuning.decoder_iterations.unwrap_or(DEFAULT_ITERATIONS);
        while left > 0 && burst(frame, decoder, left, &mut stall)? {
            left = left.saturating_sub(BURST);
        }
        let write_track = |track: &mut _| self.knots.expand(frame.format.symbols(), track);
        Ok(self.best.keep_if_better(frame, hypothesis, decoder, write_track))
    }

    /// Exchanges beliefs between the exact grid and the decoder until they stall. For the first
    /// `windowed_rounds` the grid stays within half a slip of the knots.
    pub fn turbo(&mut self, hypothesis: &Hypothesis, windowed_rounds: u32) -> Found {
        if !self.turbo_can_help() || self.rounds_left() == 0 {
            return Ok(false);
        }
        if self.keeps_to_one_track(hypothesis) {
            if windowed_rounds == 0 {
                self.track(hypothesis);
            }
            return self.turbo_along_knots(hypothesis);
        }
        let (frame, rounds) = (&*self.frame, self.rounds_left());
        let Stages { estimator, detection, decoder, .. } = self.stages;
        let mut path = PhaseTrack::default();
        if windowed_rounds > 0 {
            self.knots.expand(frame.format.symbols(), &mut path);
        }
        let window = PhaseWindow { centre: &path.phase, half_width: PI * estimator.slip() };
        let iterations = frame.options.tuning.decoder_iterations.unwrap_or(BURST);
        let mut grid = detection.exact_grid(frame, hypothesis);
        let mut stall = Stall::patient(frame.format.coded_bits());
        for round in 0..rounds {
            let window = (round < windowed_rounds).then_some(window);
            let soft_bits = grid.detect(decoder.priors(frame.format), window);
            decoder.update(frame.format, soft_bits);
            if !burst(frame, decoder, iterations, &mut stall)? {
                break;
            }
        }
        Ok(self.best.keep_if_better(frame, hypothesis, decoder, |track| grid.track(track)))
    }

    /// Whether turbo rounds do without the exact grid. For 64 points that takes 40 times as long,
    /// which is worth it only if the phase is averaged over fewer than 8 symbols; for more, never.
    pub fn keeps_to_one_track(&self, hypothesis: &Hypothesis) -> bool {
        let signal = self.frame.signal();
        let is_slow = signal.noise_variance.sqrt() > 8.0 * hypothesis.phase_noise;
        signal.constellation.is_dense() && (is_slow || signal.constellation.bits_per_symbol() > 6)
    }

    /// Exchanges beliefs between the demapper and the decoder until they stall.
    fn turbo_along_knots(&mut self, hypothesis: &Hypothesis) -> Found {
        let (frame, rounds) = (&*self.frame, self.rounds_left());
        let Stages { dense, decoder, .. } = self.stages;
        let Hypothesis { carrier, phase_noise, .. } = hypothesis;
        let iterations = frame.options.tuning.decoder_iterations.unwrap_or(BURST);
        let mut stall = Stall::patient(frame.format.coded_bits());
        for _ in 0..rounds {
            let priors = decoder.priors(frame.format);
            let planes = dense.round(&frame.signal(), carrier, *phase_noise, priors, self.knots);
            decoder.update(frame.format, SoftBits::Planes(planes));
            if !burst(frame, decoder, iterations, &mut stall)? {
                break;
            }
        }
        let write_track = |track: &mut _| self.knots.expand(frame.format.symbols(), track);
        Ok(self.best.keep_if_better(frame, hypothesis, decoder, write_track))
    }

    pub fn rounds_left(&self) -> u32 {
        let most = self.frame.options.tuning.turbo_iterations.unwrap_or(DEFAULT_ROUNDS);
        most.saturating_sub(self.stages.decoder.rounds())
    }

    /// Beyond QPSK a symbol's bits depend on each other, so the decoder's beliefs help at any phase.
    fn turbo_can_help(&self) -> bool {
        let variances = &self.knots.variance;
        let mean = variances.iter().sum::<f32>() / variances.len() as f32;
        self.frame.format.constellation.bits_per_symbol() > 2
            || mean > NEGLIGIBLE_PHASE_ERROR * 2.0 * self.frame.signal().noise_variance
    }
}

/// Runs a burst of at most `iterations`, and returns whether another is worth running.
pub(super) fn burst(
    frame: &PreparedFrame,
    decoder: &mut FrameDecoder,
    iterations: u32,
    stall: &mut Stall,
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
