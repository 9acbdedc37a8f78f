//! The detector alone: a frame and its bits' priors in, their extrinsic LLRs out.

use num_complex::Complex32;

use super::frame::{Frame, Label};
use super::report::{Cause, Dvbs2Frame, FrameReport, Outcome};
use super::settings::{Format, Pipeline};
use crate::dvbs2::receiver::PlFrameError;
use crate::dvbs2::{HEADER_SYMBOLS, Mode, Pls, PlsKind, header};
use crate::receiver::{self, FrameError, FrameInput, Receiver};

impl Pipeline {
    /// Runs one round of the detector, and no decoder.
    ///
    /// `priors` has `ln P(0)/P(1)` for each bit of the codeword, or is empty. The report's `llrs`
    /// are the detector's extrinsic values in the same order. It has no bits, and its outcome is
    /// [`Outcome::Uncoded`] if all went well. The frame's `sync` is not used.
    pub fn detect(&self, receiver: &mut Receiver, frame: &Frame, priors: &[f32]) -> FrameReport {
        self.detect_until(receiver, frame.label(), &frame.symbols, priors, &|| false)
    }

    /// The same for borrowed symbols. The frame is late once `stop` returns true.
    pub(crate) fn detect_until(
        &self,
        receiver: &mut Receiver,
        label: Label,
        symbols: &[Complex32],
        priors: &[f32],
        stop: &dyn Fn() -> bool,
    ) -> FrameReport {
        let (label, options) = (Label { sync: None, ..label }, &self.settings().receiver);
        let mut detect = |input: FrameInput| {
            self.extrinsic(receiver, label, FrameInput { stop, ..input }, priors)
        };
        match &self.0.format {
            Format::Ccsds(link) => detect(FrameInput::new(link.format(), options, symbols)),
            Format::Custom(format) => detect(FrameInput::new(format, options, symbols)),
            Format::Dvbs2(scrambler) => match data_mode(label, symbols) {
                Ok(mode) => {
                    let (format, own) = (mode.format(None), &symbols[..mode.symbols()]);
                    let quarter_turns = scrambler.quarter_turns(own.len());
                    let input =
                        FrameInput { quarter_turns, ..FrameInput::new(&format, options, own) };
                    FrameReport { dvbs2: Some(Dvbs2Frame::new(mode.into())), ..detect(input) }
                }
                Err(reason) => label.report(Outcome::Invalid, reason),
            },
        }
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

/// The mode of a whole DVB-S2 frame that carries data, or why this is none.
fn data_mode(label: Label, symbols: &[Complex32]) -> Result<Mode, String> {
    let got = symbols.len();
    let first = symbols.first_chunk().ok_or_else(|| PlFrameError::TooShort(got).to_string())?;
    let pls = label.pls.map(Pls).or_else(|| header::read(first));
    let pls = pls.ok_or_else(|| PlFrameError::NoHeader.to_string())?;
    let PlsKind::Data(mode) = pls.kind() else {
        return Err(format!("the header says {pls}, so there is no codeword to detect"));
    };
    let expected = mode.symbols();
    if got != expected && got != expected + HEADER_SYMBOLS {
        return Err(PlFrameError::WrongLength { expected, got }.to_string());
    }
    Ok(mode)
}
