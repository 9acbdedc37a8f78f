//! The detector alone: a frame and its bits' priors in, their extrinsic LLRs out.

use num_complex::Complex32;

use super::frame::{Frame, Label};
use super::report::FrameReport;
use super::settings::Pipeline;
use crate::receiver::{self, FrameError, FrameInput, Receiver};
use crate::standard::{Cause, Outcome};

impl Pipeline {
    /// Runs one round of the detector, and no decoder.
    ///
    /// `priors` has `ln P(0)/P(1)` for each bit of the codeword, or is empty. The report's `llrs`
    /// are the detector's extrinsic values in the same order. It has no bits, and its outcome is
    /// [`Outcome::Uncoded`] if all went well. The frame's `sync` is not used.
    pub fn detect(&self, receiver: &mut Receiver, frame: &Frame, priors: &[f32]) -> FrameReport {
        self.detect_until(receiver, frame.label(), &frame.symbols, priors, &|| false)
    }

    /// Runs the detector on borrowed symbols. The frame is late once `stop` returns true.
    pub(crate) fn detect_until(
        &self,
        receiver: &mut Receiver,
        label: Label,
        symbols: &[Complex32],
        priors: &[f32],
        stop: &dyn Fn() -> bool,
    ) -> FrameReport {
        let (label, options) = (Label { sync: None, ..label }, &self.settings().receiver);
        let request = label.request(self.settings(), symbols, options, stop);
        let frame = match self.0.standard.structure(request) {
            Ok(structure) => structure,
            Err(skipped) => return label.report_skipped(skipped),
        };
        let input = FrameInput::new(&frame.format, options, &symbols[..frame.symbols]);
        let input = FrameInput { quarter_turns: &frame.quarter_turns, stop, ..input };
        self.extrinsic(receiver, Label { pls: frame.signalling, ..label }, input, priors)
    }

    fn extrinsic(
        &self,
        receiver: &mut Receiver,
        label: Label,
        input: FrameInput,
        priors: &[f32],
    ) -> FrameReport {
        let (got, expected) = (priors.len(), input.format.coded_bits());
        if got != 0 && got != expected {
            let reason = format!("there are {got} priors, but the codeword has {expected} bits");
            return label.report(Outcome::Invalid, reason);
        }
        if let Some(index) = priors.iter().position(|prior| prior.is_nan()) {
            return label.report(Outcome::Invalid, format_args!("prior {index} is not a number"));
        }
        let reception = match receiver.detect(input, priors) {
            Ok(reception) => reception,
            Err(error @ FrameError::Stopped) => return label.report(Outcome::Late, error),
            Err(error) => return label.report(Outcome::Invalid, error),
        };
        let is_silent = reception.outcome == receiver::Outcome::NoSignal;
        let thinned = |values: Vec<f32>| {
            let stride = self.settings().phase_stride.max(1);
            (!input.options.omit_phase).then(|| values.into_iter().step_by(stride).collect())
        };
        FrameReport {
            cause: is_silent.then_some(Cause::NoSignal),
            symbols: input.format.symbols(),
            phase: thinned(reception.phase),
            precision: thinned(reception.precision),
            llrs: Some(reception.llrs),
            diagnostics: Some(reception.diagnostics),
            trace: reception.trace,
            ..label.report(
                reception.outcome.into(),
                if is_silent { "the frame is silent" } else { "" },
            )
        }
    }
}
