//! The paper's receiver: a chosen detector, and fixed counts of decoder and turbo iterations.

use super::job::Job;
use super::{FrameError, Workspace};
use crate::phase::Detect;
use crate::phase::estimate::Hypothesis;

const DEFAULT_DECODER_ITERATIONS: u32 = 200;
/// Decoder iterations between two chances to stop.
const BURST: u32 = 25;

/// Receives a frame with `detector`, or else the one that the options name.
pub(super) fn receive(
    work: &mut Workspace,
    job: &Job,
    detector: Option<&mut dyn Detect>,
) -> Result<Hypothesis, FrameError> {
    let Workspace { survey, decoding, turned, .. } = work;
    let tuning = &job.options.tuning;
    let hypothesis = match job.format.code() {
        Some(_) => survey.quick(&job.signal, job.given()),
        None => survey.careful(&job.signal, job.given())[0],
    };
    job.signal.samples.remove(work.level, &hypothesis.carrier, None, turned);
    let frame = job.observation(&hypothesis, turned);
    let detector: &mut dyn Detect = match detector {
        Some(detector) => detector,
        None => work.paper.select(job.options.detector, tuning, &frame).unwrap_or(&mut work.grid),
    };

    let mut finished = false;
    for round in 0..tuning.turbo_iterations.unwrap_or(1) {
        if round > 0 {
            decoding.prepare_priors(job.format);
        }
        let priors = (round > 0).then_some(decoding.priors.as_slice());
        let rejected = detector.detect(&frame, priors, &mut decoding.llrs);
        let total = &mut decoding.diagnostics.rejected_messages;
        *total = total.saturating_add(rejected);
        decoding.feed(job.format, round == 0);
        let mut left = tuning.decoder_iterations.unwrap_or(DEFAULT_DECODER_ITERATIONS);
        while left > 0 && !finished {
            finished = decoding.run(job, left.min(BURST))?;
            left = left.saturating_sub(BURST);
        }
        if finished {
            break;
        }
    }
    if !finished || job.format.code().is_none() {
        detector.track(&frame, &mut work.track);
    }
    Ok(hypothesis)
}
