//! Turbo rounds: the decoder's beliefs improve the soft bits and the phase, and those the beliefs.
//!
//! A round along one track of the phase costs a tenth to a fortieth of one on the exact grid, and
//! does nearly as well unless the phase moves fast. So the grid is kept for that.

use std::f32::consts::{PI, TAU};

use super::climb::{BURST, Climb, StepResult, burst};
use super::decoder::SoftBits;
use super::layers::readable_layers;
use super::prepare::PreparedFrame;
use super::stages::Stages;
use super::stall::StallDetector;
use crate::modem::Role;
use crate::phase::estimate::CarrierHypothesis;
use crate::phase::grid::{PhaseWindow, SHORTEST_BLOCK};
use crate::phase::{Knots, PhaseTrack};

/// One track will do if the phase is averaged over this many symbols. On the same frames, QPSK and
/// 16APSK at 13 need no more than on the grid, and 16APSK at 11 up to 0.035 dB more.
const LEAST_AVERAGING: f32 = 12.0;
/// The averaging that 64 points need. The grid then takes 40 times as long, so it is kept for a
/// faster phase.
const LEAST_AVERAGING_IF_DENSE: f32 = 8.0;
/// The data of 8PSK say less of the phase: it needs 0.04 dB more at 12 symbols, and 0.02 at 17.
const LEAST_AVERAGING_FOR_8PSK: f32 = 14.0;
/// Without pilots the phase slips, and only the grid can move a slip. At 18 symbols one track lost 6
/// of the 28 frames of QPSK that the grid decoded, and at 37 none of 15.
const LEAST_AVERAGING_WITHOUT_PILOTS: f32 = 24.0;
/// The averaging that a phase in doubt needs, if the code's layers cannot place the slips. At 27
/// symbols one track lost 5 frames of 30, and at 37 one of 40.
const LEAST_AVERAGING_WITHOUT_LAYERS: f32 = 48.0;

/// What rounds do besides detecting and decoding.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RoundExtra {
    None,
    /// For so many rounds the grid stays within half a slip of the knots, as one track always does.
    Window(u32),
    /// The beliefs refit the link's response and rings, and cancel each symbol's neighbours.
    RefitLink,
}

/// Runs rounds until they stall. The knots must be a track under `hypothesis`, and may be moved.
pub(super) fn run(
    climb: &mut Climb,
    hypothesis: &CarrierHypothesis,
    extra: RoundExtra,
) -> StepResult {
    if climb.rounds_left() == 0 || extra != RoundExtra::RefitLink && !climb.turbo_can_help() {
        return Ok(false);
    }
    // With the decoder's beliefs, the phase is averaged over about σ/σΔ symbols.
    let averaging = climb.frame.signal().noise_variance.sqrt() / hypothesis.phase_noise;
    if needs_grid(climb, averaging, extra) {
        on_grid(climb, hypothesis, extra)
    } else {
        shorten_blocks(climb.knots, (averaging / 2.0) as usize, climb.frame.format.symbols());
        along_track(climb, hypothesis, extra)
    }
}

/// Whether a phase that is averaged over so many symbols is too fast for one track.
fn needs_grid(climb: &Climb, averaging: f32, extra: RoundExtra) -> bool {
    let format = climb.frame.format;
    let has_pilots = format.layout.runs_of(Role::Data).nth(1).is_some();
    let is_in_doubt = matches!(extra, RoundExtra::Window(_)) || climb.is_in_doubt();
    let bits = format.constellation.bits_per_symbol();
    let least = if format.constellation.is_dense() {
        LEAST_AVERAGING_IF_DENSE
    } else if has_pilots && bits == 3 {
        LEAST_AVERAGING_FOR_8PSK
    } else if has_pilots {
        LEAST_AVERAGING
    } else if is_in_doubt && readable_layers(format).is_none() {
        LEAST_AVERAGING_WITHOUT_LAYERS
    } else {
        LEAST_AVERAGING_WITHOUT_PILOTS
    };
    // Beyond 64 points the grid is never worth its time.
    averaging <= least && bits <= 6
}

fn on_grid(climb: &mut Climb, hypothesis: &CarrierHypothesis, extra: RoundExtra) -> StepResult {
    let (format, rounds) = (climb.frame.format, climb.rounds_left());
    let (frame, Stages { estimator, detection, decoder, .. }) =
        (&mut *climb.frame, &mut *climb.stages);
    let mut track = PhaseTrack::default();
    climb.knots.expand(format.symbols(), &mut track);
    let path = track.phase.clone();
    let window = PhaseWindow { centre: &path, half_width: PI * estimator.slip() };
    let mut stall = StallDetector::fixed(format.coded_bits());
    for round in 0..rounds {
        let priors = decoder.priors(format);
        if extra == RoundExtra::RefitLink {
            frame.refit(&hypothesis.carrier, &track.phase, priors);
        }
        let is_held = matches!(extra, RoundExtra::Window(rounds) if round < rounds);
        let mut grid = detection.exact_grid(frame, hypothesis);
        let soft_bits = grid.detect(priors, is_held.then_some(window));
        decoder.update(format, soft_bits);
        grid.track(&mut track);
        if !burst(frame, decoder, iterations(frame), &mut stall)? {
            break;
        }
    }
    Ok(climb.best.keep_if_better(frame, hypothesis, decoder, |kept| *kept = track))
}

fn along_track(climb: &mut Climb, hypothesis: &CarrierHypothesis, extra: RoundExtra) -> StepResult {
    let (format, rounds) = (climb.frame.format, climb.rounds_left());
    let (frame, knots, Stages { detection, dense, decoder, .. }) =
        (&mut *climb.frame, &mut *climb.knots, &mut *climb.stages);
    let CarrierHypothesis { carrier, phase_noise, .. } = hypothesis;
    let mut track = PhaseTrack::default();
    let mut stall = StallDetector::for_turbo_rounds(format.coded_bits(), climb.first_unsatisfied);
    dense.begin_rounds();
    for _ in 0..rounds {
        let priors = decoder.priors(format);
        if extra == RoundExtra::RefitLink {
            knots.expand(format.symbols(), &mut track);
            frame.refit(carrier, &track.phase, priors);
        }
        let planes = dense.round(&frame.signal(), carrier, *phase_noise, priors, knots);
        decoder.update(format, SoftBits::Planes(planes));
        detection.tracer.detected(|track| knots.expand(format.symbols(), track));
        if !burst(frame, decoder, iterations(frame), &mut stall)? {
            break;
        }
    }
    let write_track = |kept: &mut _| knots.expand(format.symbols(), kept);
    Ok(climb.best.keep_if_better(frame, hypothesis, decoder, write_track))
}

fn iterations(frame: &PreparedFrame) -> u32 {
    frame.options.tuning.decoder_iterations.unwrap_or(BURST)
}

/// Puts the track of a frame of `symbols` onto blocks of at most about `longest`.
fn shorten_blocks(knots: &mut Knots, longest: usize, symbols: usize) {
    let len = 1 << longest.max(SHORTEST_BLOCK).ilog2();
    if len >= knots.block_len {
        return;
    }
    let mut track = PhaseTrack::default();
    knots.expand(symbols, &mut track);
    knots.resize(len, symbols);
    for (block, (phase, variance)) in knots.phase.iter_mut().zip(&mut knots.variance).enumerate() {
        let middle = (block * len + len / 2).min(symbols - 1);
        (*phase, *variance) = (track.phase[middle] / TAU, track.precision[middle].recip());
    }
}
