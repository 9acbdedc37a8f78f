//! The detector alone, for an outside decoder.

use super::attempt::Attempt;
use super::decoder::SHORTENED_LLR;
use super::prepare::PreparedFrame;
use super::stages::Stages;
use super::{FrameError, Outcome};

/// One round of the detector that the options name; for `auto`, of the exact grid. `priors` and
/// the attempt's extrinsic LLRs are in the order of the codeword, and no priors mean all zeros.
pub(super) fn run(
    frame: &PreparedFrame,
    stages: &mut Stages,
    priors: &[f32],
    attempt: &mut Attempt,
) -> Result<(), FrameError> {
    let format = frame.format;
    // Nothing will tell if the carrier was wrong, so this is the careful search.
    let hypothesis = stages.estimator.search_candidates(&frame.signal(), frame.given())[0];
    frame.check_stop()?;
    let planes = (!priors.is_empty()).then(|| {
        let mut planes = vec![0.0; format.plane_bits()];
        format.to_planes(priors, &mut planes);
        planes
    });
    let mut detector = stages.detection.chosen(frame, &hypothesis, None);
    attempt.llrs.resize(format.coded_bits(), 0.0);
    format.to_codeword(detector.extrinsic(planes.as_deref()), SHORTENED_LLR, &mut attempt.llrs);
    detector.track(&mut attempt.track);
    attempt.bits.clear();
    (attempt.hypothesis, attempt.outcome, attempt.unsatisfied) = (hypothesis, Outcome::Uncoded, 0);
    Ok(())
}
