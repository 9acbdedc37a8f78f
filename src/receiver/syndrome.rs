//! Which of several scramblings a frame has, by the code's checks and without decoding.

use super::{FrameError, FrameInput, Receiver, begin};
use crate::phase::{CarrierPhase, Knots};

/// Scores the samples of one frame under one scrambling after another.
pub(crate) struct SyndromeTest<'a> {
    receiver: &'a mut Receiver,
    /// Present once the phase has been tracked in a way that holds for every scrambling.
    carrier: Option<CarrierPhase>,
    knots: Knots,
}

impl<'a> SyndromeTest<'a> {
    pub fn new(receiver: &'a mut Receiver) -> Self {
        Self { receiver, carrier: None, knots: Knots::default() }
    }

    /// The soft syndrome: about the log-likelihood ratio, in nats, of a codeword against random
    /// bits. The inputs of one test may differ only in their quarter turns.
    pub fn score(&mut self, input: FrameInput) -> Result<f32, FrameError> {
        let Receiver { preparer, stages, best, .. } = &mut *self.receiver;
        let frame = preparer.prepare(input)?;
        frame.check_stop()?;
        if frame.is_silent() {
            return Ok(0.0);
        }
        let carrier = self.carrier.unwrap_or_else(|| {
            begin(&frame, stages, best);
            let hypothesis = stages.estimator.search_line(&frame.signal(), frame.given());
            stages.estimator.track(&frame.signal(), &hypothesis, &mut self.knots);
            hypothesis.carrier
        });
        // Quarter turns do not show in a constellation that has their symmetry.
        self.carrier = input.format.constellation.symmetry().is_multiple_of(4).then_some(carrier);
        Ok(stages.slips.score_along(&frame, &carrier, &self.knots))
    }
}
