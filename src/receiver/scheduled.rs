//! The paper's receiver: a chosen detector, and fixed counts of decoder and turbo iterations.

use super::FrameError;
use super::attempt::Attempt;
use super::decoder::DEFAULT_ITERATIONS;
use super::prepare::PreparedFrame;
use super::stages::Stages;
use crate::phase::Detect;

/// Decoder iterations between two checks for cancellation.
const BURST: u32 = 25;

/// Makes one attempt with `detector`, or else the one that the options name. As in the paper, an
/// outer code is not used until it ends.
pub(super) fn run(
    frame: &PreparedFrame,
    stages: &mut Stages,
    detector: Option<&mut dyn Detect>,
    attempt: &mut Attempt,
) -> Result<(), FrameError> {
    let Stages { estimator, detection, decoder, .. } = stages;
    let (format, tuning) = (frame.format, &frame.options.tuning);
    let hypothesis = match format.code() {
        Some(_) => estimator.search_line(&frame.signal(), frame.given()),
        None => estimator.search_candidates(&frame.signal(), frame.given())[0],
    };
    let mut detector = detection.chosen(frame, &hypothesis, detector);
    'rounds: for round in 0..tuning.turbo_iterations.unwrap_or(1) {
        if round == 0 {
            decoder.start(format, detector.detect(None));
        } else {
            let soft_bits = detector.detect(Some(decoder.priors(format)));
            decoder.update(format, soft_bits);
        }
        let mut left = tuning.decoder_iterations.unwrap_or(DEFAULT_ITERATIONS);
        while left > 0 {
            if decoder.run(frame, left.min(BURST))? {
                break 'rounds;
            }
            left = left.saturating_sub(BURST);
        }
    }
    attempt.keep_if_better(frame, &hypothesis, decoder, |track| detector.track(track));
    Ok(())
}
