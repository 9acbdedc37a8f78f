//! The ladder's steps that read slips from the code's layers.

use super::Outcome;
use super::climb::{Climb, StepResult};
use super::stages::Stages;
use super::turbo::{self, RoundExtra};
use crate::phase::CarrierPhase;
use crate::phase::estimate::{CarrierHypothesis, Given};

/// With under this share of the checks unsatisfied, the decoder's symbols are good enough to track
/// by. A stretch that is a half turn off leaves a few checks, and a frame that is too weak thousands.
const NEARLY_DECODED: f32 = 0.03;
/// Carriers this close, in cycles a symbol, differ by 13° across a group, and read much alike.
const SAME_OFFSET: f64 = 2e-4;

/// Undoes the slips of QPSK without pilots, on the likeliest carrier.
pub(super) fn read_layers(climb: &mut Climb) -> StepResult {
    let likeliest = climb.hypotheses[0];
    let read = climb.stages.layers.read(climb.frame, &likeliest, climb.knots)?;
    let Some(slips @ 1..) = read else { return Ok(false) };
    if decode_along_layers(climb, &likeliest, slips)? {
        return Ok(true);
    }
    // The turbo rounds that follow go on from the decoder's beliefs, which the layers may have misled.
    let is_followed = !climb.stages.layers.met_many_slips() && climb.rounds_left() > 0;
    Ok(is_followed && climb.start_over(&likeliest)?)
}

/// Phase noise that slips often also blurs the carrier's line. So read again with the carrier of the
/// last path, and then with none, which is where a synchroniser puts it.
pub(super) fn read_layers_on_other_carriers(climb: &mut Climb) -> StepResult {
    let (given, symbols) = (climb.frame.given(), climb.frame.format.symbols() as f64);
    if !climb.stages.layers.met_many_slips() || given.carrier.is_some() {
        return Ok(false);
    }
    let path = CarrierPhase::fit(&climb.knots.phase, climb.knots.block_len);
    let refitted = (climb.hypotheses[0].carrier + path).straightened(symbols);
    let none = (refitted.offset.abs() > SAME_OFFSET).then(CarrierPhase::default);
    for carrier in [refitted].into_iter().chain(none) {
        let given = Given { carrier: Some(carrier), ..given };
        let hypothesis = climb.stages.estimator.search_candidates(&climb.frame.signal(), given)[0];
        if climb.rounds_left() > 0
            && let Some(slips) = climb.stages.layers.read(climb.frame, &hypothesis, climb.knots)?
            && decode_along_layers(climb, &hypothesis, slips)?
        {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Decodes along the path that the layers gave by undoing `slips`, with turbo rounds if need be.
fn decode_along_layers(
    climb: &mut Climb,
    hypothesis: &CarrierHypothesis,
    slips: u32,
) -> StepResult {
    let mut found = climb.decode_along_knots(hypothesis)?;
    found = mend_half_turns(climb, hypothesis, found)?;
    if !found {
        found = turbo::run(climb, hypothesis, RoundExtra::None)?;
        found = mend_half_turns(climb, hypothesis, found)?;
    }
    if found {
        climb.best.slips_repaired = slips;
    }
    Ok(found)
}

/// Decodes again if the decoder has ended at or near a codeword with a stretch a half turn off.
/// Even a codeword that it `found` is then the wrong one.
fn mend_half_turns(climb: &mut Climb, hypothesis: &CarrierHypothesis, found: bool) -> StepResult {
    let (frame, Stages { layers, decoder, .. }) = (&*climb.frame, &mut *climb.stages);
    // No half turn gets past an outer code.
    if found && frame.outer_code.is_some() && climb.best.outcome == Outcome::Decoded {
        return Ok(true);
    }
    let checks = frame.format.code().map_or(0, |code| code.checks());
    if decoder.unsatisfied() as f32 > NEARLY_DECODED * checks as f32
        || !layers.undo_half_turns(frame, hypothesis, decoder.labels(frame.format), climb.knots)
    {
        return Ok(found);
    }
    if found {
        climb.best.forget();
    }
    climb.decode_along_knots(hypothesis)
}
