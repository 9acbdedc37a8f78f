//! The ladder's steps for a link with faults.

use super::climb::{Climb, StepResult, TrackProgress};
use super::link::TrainingSpan;
use super::prepare::PreparedFrame;
use super::stages::Stages;
use super::turbo::{self, RoundExtra};
use crate::phase::Knots;
use crate::phase::estimate::CarrierHypothesis;

/// Before anything is decoded, the phase is tracked with each of these shares of σΔ, and the rings
/// are rotated to it. Rings out of place pass for phase noise, and a fast track would bend from
/// them to the pilots and hide their rotation. A first share of 0.12 did as well on four tube
/// links.
const RING_ROUNDS: [f32; 2] = [0.3, 1.0];
/// The plain samples are kept only if they leave under this share of the checks that the corrected
/// ones do. The count wanders by a few percent from one start to the next.
const PLAINLY_BETTER: f32 = 0.9;

/// The first hypothesis on the phase. If an amplifier has moved the rings, they are rotated to fit
/// it.
pub(super) fn first_hypothesis(
    frame: &mut PreparedFrame,
    stages: &mut Stages,
    knots: &mut Knots,
) -> CarrierHypothesis {
    let estimator = &mut stages.estimator;
    if !frame.link.has_moved_rings() {
        return estimator.search_line(&frame.signal(), frame.given());
    }
    let mut hypothesis = CarrierHypothesis::default();
    for share in RING_ROUNDS {
        hypothesis = estimator.search_line(&frame.signal(), frame.given());
        let stiffer =
            CarrierHypothesis { phase_noise: share * hypothesis.phase_noise, ..hypothesis };
        estimator.track(&frame.signal(), &stiffer, knots);
        frame.link.rotate_rings(frame.format, &hypothesis.carrier, knots);
        estimator.begin(&frame.signal());
    }
    hypothesis
}

/// Examines a frame that seemed clean, or tries one that seemed faulty as it came. The climb goes
/// on with the corrected samples unless the plain ones did plainly better.
pub(super) fn reconsider_link(climb: &mut Climb) -> StepResult {
    let (was_corrected, before) =
        (climb.frame.link.is_in_use(), climb.stages.decoder.unsatisfied());
    let was_too_weak = climb.is_too_weak();
    climb.frame.examine(TrainingSpan::Whole);
    if !climb.frame.use_corrections(!was_corrected) {
        return Ok(false);
    }
    if climb.frame.is_below_shannon_limit() {
        climb.frame.use_corrections(was_corrected);
        return Ok(false);
    }
    if start_again(climb)? {
        return Ok(true);
    }
    let after = climb.stages.decoder.unsatisfied();
    let (plain, corrected) = if was_corrected { (after, before) } else { (before, after) };
    // Plain samples that are beyond capacity would end the climb, and hide the fault from the report.
    let wants_corrected =
        was_too_weak || climb.is_too_weak() || plain as f32 >= PLAINLY_BETTER * corrected as f32;
    if wants_corrected != was_corrected {
        return Ok(false);
    }
    climb.frame.use_corrections(was_corrected);
    start_again(climb)
}

/// Estimates and decodes from scratch, since the samples have changed.
fn start_again(climb: &mut Climb) -> StepResult {
    climb.stages.estimator.begin(&climb.frame.signal());
    climb.frame.link.weights().clone_into(&mut climb.stages.decoder.weights);
    let first = first_hypothesis(climb.frame, climb.stages, climb.knots);
    (climb.hypotheses[0], climb.carrier) = (first, TrackProgress::Tracked);
    climb.start_over(&first)
}

/// Turbo rounds in which the decoder's beliefs also refit the link.
pub(super) fn turbo_equalise(climb: &mut Climb, hypothesis: &CarrierHypothesis) -> StepResult {
    if turbo::run(climb, hypothesis, RoundExtra::RefitLink)? {
        return Ok(true);
    }
    climb.frame.forget_beliefs();
    climb.stages.estimator.begin(&climb.frame.signal());
    Ok(false)
}
