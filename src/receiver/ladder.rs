//! The default receiver: the cheapest step first, and a costlier one each time the decoder stalls.

use super::attempt::Attempt;
use super::climb::{Climb, StepResult, TrackProgress};
use super::exact_start::start_from_exact_grid;
use super::layer_steps::{read_layers, read_layers_on_other_carriers};
use super::link_steps::{first_hypothesis, reconsider_link, turbo_equalise};
use super::prepare::PreparedFrame;
use super::stages::Stages;
use super::turbo::{self, RoundExtra};
use super::{Effort, FrameError};
use crate::phase::Knots;
use crate::phase::estimate::CarrierHypothesis;

type LadderStep = fn(&mut Climb) -> StepResult;

/// Which frames a step can help.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Applies {
    Any,
    /// Frames that are not [too weak](Climb::is_too_weak).
    Strong,
    /// Strong frames whose carrier is not [settled](TrackProgress::Settled).
    Unsettled,
}

/// The steps in order, each with the least effort that takes it and the frames that it can help.
/// Nearly every frame ends in the first two.
const LADDER: [(Effort, Applies, LadderStep); 11] = [
    (Effort::Quick, Applies::Any, track_sparsely),
    (Effort::Quick, Applies::Any, track_by_blocks),
    (Effort::Quick, Applies::Strong, polish_phase),
    (Effort::Quick, Applies::Any, reconsider_link),
    (Effort::Turbo, Applies::Unsettled, search_carriers),
    (Effort::Turbo, Applies::Unsettled, read_layers),
    (Effort::Turbo, Applies::Unsettled, start_from_exact_grid),
    (Effort::Turbo, Applies::Strong, turbo_rounds),
    (Effort::Full, Applies::Unsettled, try_other_carriers),
    (Effort::Full, Applies::Unsettled, repair_slips),
    (Effort::Full, Applies::Unsettled, read_layers_on_other_carriers),
];

/// A carrier is tried if it is within this many nats of the likeliest. Beyond that the odds are
/// 3,000 to 1 against it.
const CLOSE_NATS: f64 = 8.0;
/// How many carriers are tried at most, and how many of them get slip repair, which costs several
/// times as much as turbo rounds. Both only bound the time that a failing frame takes.
const MOST_CARRIERS: usize = 6;
const REPAIRED_CARRIERS: usize = 3;
/// The search's best must be this many nats likelier than the first estimate to be worth starting
/// over for. Fitting three more values to noise alone gains 1.5 on average.
const WORTH_RESTARTING_NATS: f64 = 2.0;
/// Turbo rounds for which the grid is held to a repaired path: enough for the decoder's beliefs to
/// take the path up, and few enough that a wrong repair can be left before the rounds stall.
const WINDOWED_ROUNDS: u32 = 3;

/// Takes frames up the [`LADDER`]. It holds what the steps hand on to each other.
#[derive(Default)]
pub(super) struct Ladder {
    hypotheses: Vec<CarrierHypothesis>,
    knots: Knots,
}

impl Ladder {
    /// Takes steps until a coded frame has a codeword, or its effort or its rounds are spent.
    pub fn climb(
        &mut self,
        frame: &mut PreparedFrame,
        stages: &mut Stages,
        best: &mut Attempt,
    ) -> Result<(), FrameError> {
        let (Self { hypotheses, knots }, effort) = (self, frame.options.effort);
        hypotheses.clear();
        hypotheses.push(first_hypothesis(frame, stages, knots));
        let mut climb = Climb::new(frame, stages, best, hypotheses, knots);
        for (least_effort, frames, step) in LADDER {
            if effort < least_effort || climb.rounds_left() == 0 {
                break;
            }
            let can_help = match frames {
                Applies::Any => true,
                Applies::Strong => !climb.is_too_weak(),
                Applies::Unsettled => {
                    climb.carrier != TrackProgress::Settled && !climb.is_too_weak()
                }
            };
            if can_help && step(&mut climb)? {
                break;
            }
        }
        Ok(())
    }
}

/// Tracks a steady phase from part of the data; or if the constellation is dense, from none of it,
/// and reads the soft bits from a table. A failure that others follow does not count as a round.
fn track_sparsely(climb: &mut Climb) -> StepResult {
    let first = climb.hypotheses[0];
    let (estimator, signal) = (&mut climb.stages.estimator, &climb.frame.signal());
    let found = if signal.constellation.is_dense() {
        estimator.track_anchored(signal, &first, climb.knots);
        climb.decode_from_table(&first)?
    } else if estimator.track_sparsely(signal, &first, climb.knots) {
        climb.carrier = TrackProgress::Tracked;
        climb.decode_eagerly(&first)?
    } else {
        false
    };
    if !found && !climb.is_too_weak() {
        climb.stages.decoder.discount_rounds();
    }
    Ok(found)
}

/// Tracks the phase from all of the data, unless the next step will.
fn track_by_blocks(climb: &mut Climb) -> StepResult {
    let first = climb.hypotheses[0];
    if climb.carrier == TrackProgress::Tracked && seems_settled(climb) {
        return Ok(false);
    }
    climb.track(&first);
    climb.carrier = TrackProgress::Tracked;
    if seems_settled(climb) && climb.rounds_left() > 1 {
        climb.decode_eagerly(&first)
    } else {
        climb.decode_along_knots(&first)
    }
}

/// Whether the first carrier has no rival, and its track is steady.
fn seems_settled(climb: &Climb) -> bool {
    let first = climb.hypotheses[0];
    first.is_beyond_doubt()
        && !climb.frame.format.constellation.is_dense()
        && climb.is_steady()
        && !climb.has_strayed(&first)
}

/// Frees a steady phase from the grid's bins, with all of the data and the decoder's beliefs. That
/// gains as much as the search would, at a tenth of its cost.
fn polish_phase(climb: &mut Climb) -> StepResult {
    let first = climb.hypotheses[0];
    if !seems_settled(climb) {
        return Ok(false);
    }
    if !climb.polish(&first) {
        return climb.start_over(&first);
    }
    climb.carrier = TrackProgress::Settled;
    climb.decode_further(&first)
}

/// Scores every plausible carrier on the whole frame, and starts over if the best is a new one.
fn search_carriers(climb: &mut Climb) -> StepResult {
    let (estimator, signal) = (&mut climb.stages.estimator, &climb.frame.signal());
    let ranked = estimator.search_windings(signal, climb.frame.given());
    let (first, likeliest) = (climb.hypotheses[0], ranked[0]);
    let is_close =
        |h: &&CarrierHypothesis| likeliest.log_likelihood - h.log_likelihood < CLOSE_NATS;
    climb.hypotheses[0] = likeliest;
    climb.hypotheses.extend(ranked[1..].iter().filter(is_close).take(MOST_CARRIERS - 1));

    let symbols = signal.layout.symbols() as f64;
    let cycles = |h: &CarrierHypothesis| h.carrier.offset_at(symbols / 2.0) * symbols;
    let is_new = (cycles(&likeliest) - cycles(&first)).abs() > 0.5
        || estimator.log_likelihood_ratio(signal, &likeliest, &first) > WORTH_RESTARTING_NATS;
    climb.track(&likeliest);
    Ok(is_new && climb.decode_along_knots(&likeliest)?)
}

/// Lets the decoder's beliefs sharpen the phase, and the corrections of the link.
fn turbo_rounds(climb: &mut Climb) -> StepResult {
    if climb.stages.layers.met_many_slips() {
        return Ok(false);
    }
    let likeliest = climb.hypotheses[0];
    if climb.frame.link.can_refit() {
        turbo_equalise(climb, &likeliest)
    } else {
        turbo::run(climb, &likeliest, RoundExtra::None)
    }
}

/// Starts over, turbo rounds and all, with each carrier that is nearly as likely.
fn try_other_carriers(climb: &mut Climb) -> StepResult {
    if climb.stages.layers.met_many_slips() {
        return Ok(false);
    }
    for rank in 1..climb.hypotheses.len() {
        let hypothesis = climb.hypotheses[rank];
        if climb.rounds_left() == 0 {
            break;
        }
        if climb.start_over(&hypothesis)? || turbo::run(climb, &hypothesis, RoundExtra::None)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Repairs phase slips, which turbo rounds lock in, and runs the rounds again.
fn repair_slips(climb: &mut Climb) -> StepResult {
    if climb.stages.layers.met_many_slips() {
        return Ok(false);
    }
    for rank in 0..climb.hypotheses.len().min(REPAIRED_CARRIERS) {
        let hypothesis = climb.hypotheses[rank];
        if climb.rounds_left() == 0 {
            break;
        }
        climb.track(&hypothesis);
        if !climb.is_in_doubt() {
            continue;
        }
        let Stages { estimator, slips, .. } = climb.stages;
        let repaired = slips.repair(climb.frame, estimator, &hypothesis.carrier, climb.knots)?;
        let Some(repaired) = repaired else { continue };
        if climb.decode_along_knots(&hypothesis)?
            || turbo::run(climb, &hypothesis, RoundExtra::Window(WINDOWED_ROUNDS))?
        {
            climb.best.slips_repaired = repaired;
            return Ok(true);
        }
    }
    Ok(false)
}
