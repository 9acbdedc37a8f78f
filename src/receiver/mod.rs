//! One frame: estimate the channel, detect, decode, and go round again if needed.
//!
//! ```
//! use phaserx::Complex32;
//! use phaserx::ldpc::Code;
//! use phaserx::modem::{Constellation, Interleaver, Pilots};
//! use phaserx::receiver::{FrameFormat, Options, Outcome, Payload, Receiver};
//!
//! let format = FrameFormat::new(
//!     Constellation::named("qpsk").unwrap(),
//!     &Pilots::periodic(1, 1, 19, 0),
//!     Payload::Coded(Code::builtin("regular-4000").unwrap()),
//!     Interleaver::None,
//! )?;
//! let sent = format.modulate(&[1, 0].repeat(1000))?;
//! let turning = |(k, symbol)| symbol * Complex32::from_polar(0.02, 0.005 * k as f32);
//! let samples: Vec<Complex32> = sent.into_iter().enumerate().map(turning).collect();
//!
//! let reception = Receiver::new().receive(&format, &Options::default(), &samples)?;
//! assert_eq!(reception.outcome, Outcome::Decoded);
//! assert_eq!(reception.bits, [0b1010_1010; 250]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod attempt;
mod capacity;
mod climb;
mod coding;
mod contradiction;
mod decoder;
mod detection;
mod exact_start;
mod faults;
mod format;
mod input;
mod ladder;
mod layer_steps;
mod layers;
mod link;
mod link_steps;
mod options;
mod prepare;
mod reception;
mod report;
mod scheduled;
mod slips;
mod soft;
mod stages;
mod stall;
mod syndrome;
#[cfg(test)]
mod tests;
mod trace;
mod turbo;

pub use coding::Coding;
pub use faults::{Correction, Echo, IqImbalance, LinkEstimate, Response, Ring, Spur};
use fearless_simd::Level;
pub use format::{FrameFormat, Payload};
pub(crate) use input::{FrameInput, OuterCode};
use num_complex::Complex32;
pub use options::{Channel, Effort, Options};
pub use reception::{
    ChannelEstimate, Contradiction, Diagnostics, FrameError, Outcome, Parameter, Reception,
};
pub(crate) use syndrome::SyndromeTest;
pub use trace::{Trace, TracePass, TraceRound};

use self::attempt::Attempt;
use self::ladder::Ladder;
use self::prepare::{PreparedFrame, Preparer};
use self::report::Reporter;
use self::stages::Stages;
use self::trace::Tracer;
use crate::phase::Detect;
pub use crate::phase::{
    BesselRatio, Detector, OptionError, Projection, Rejection, RejectionCondition, Tuning,
};

/// Receives frames of any format, one at a time.
///
/// It holds only scratch memory, so keep one for each thread. A result never depends on the
/// frames that came before. What a huge frame took is freed when an ordinary one follows.
pub struct Receiver {
    simd: Level,
    preparer: Preparer,
    stages: Stages,
    ladder: Ladder,
    best: Attempt,
    reporter: Reporter,
    /// Whether the scratch has grown for a [huge](is_huge) frame.
    is_oversized: bool,
}

impl Receiver {
    /// A receiver that uses the best SIMD instructions of this CPU.
    pub fn new() -> Self {
        Self::at_level(crate::simd::level())
    }

    pub(crate) fn at_level(simd: Level) -> Self {
        Self {
            simd,
            preparer: Preparer::new(simd),
            stages: Stages::new(simd),
            ladder: Ladder::default(),
            best: Attempt::default(),
            reporter: Reporter::new(simd),
            is_oversized: false,
        }
    }

    pub(crate) fn level(&self) -> Level {
        self.simd
    }

    /// Receives one frame, which has one sample for each symbol of `format`.
    pub fn receive(
        &mut self,
        format: &FrameFormat,
        options: &Options,
        samples: &[Complex32],
    ) -> Result<Reception, FrameError> {
        self.receive_input(FrameInput::new(format, options, samples))
    }

    /// As [`receive`](Self::receive), but fails with [`FrameError::Stopped`] once `stop` returns
    /// true. `stop` is called between passes of the detector and between bursts of decoder
    /// iterations.
    pub fn receive_until(
        &mut self,
        format: &FrameFormat,
        options: &Options,
        samples: &[Complex32],
        stop: &dyn Fn() -> bool,
    ) -> Result<Reception, FrameError> {
        self.receive_input(FrameInput { stop, ..FrameInput::new(format, options, samples) })
    }

    /// Receives one frame, which may be scrambled and have an outer code.
    pub(crate) fn receive_input(&mut self, input: FrameInput) -> Result<Reception, FrameError> {
        self.run(input, None)
    }

    /// Runs the detector alone, once. `priors` is empty, or has an LLR for each bit of the codeword.
    pub(crate) fn detect(
        &mut self,
        input: FrameInput,
        priors: &[f32],
    ) -> Result<Reception, FrameError> {
        self.fit_scratch_to(input.format);
        let Self { preparer, stages, best, reporter, .. } = self;
        let frame = preparer.prepare(input)?;
        if frame.is_silent() {
            let llrs = vec![0.0; frame.format.coded_bits()];
            return Ok(Reception { llrs, ..report::no_signal(&frame) });
        }
        let tracer = begin(&frame, stages, best);
        soft::run(&frame, stages, priors, best)?;
        Ok(Reception { trace: tracer.finish(), ..reporter.report(&frame, stages, best) })
    }

    /// Receives one frame with `detector` in place of the one that `options` names.
    pub(crate) fn receive_with(
        &mut self,
        detector: &mut dyn Detect,
        format: &FrameFormat,
        options: &Options,
        samples: &[Complex32],
    ) -> Result<Reception, FrameError> {
        self.run(FrameInput::new(format, options, samples), Some(detector))
    }

    /// Frees the scratch of huge frames, once an ordinary one follows them.
    fn fit_scratch_to(&mut self, format: &FrameFormat) {
        if self.is_oversized && !is_huge(format) {
            *self = Self::at_level(self.simd);
        }
        self.is_oversized = is_huge(format);
    }

    fn run(
        &mut self,
        input: FrameInput,
        detector: Option<&mut dyn Detect>,
    ) -> Result<Reception, FrameError> {
        self.fit_scratch_to(input.format);
        let Self { preparer, stages, ladder, best, reporter, .. } = self;
        let mut frame = preparer.prepare(input)?;
        let automatic = frame.options.detector == Detector::Auto && detector.is_none();
        // Without a code nothing could tell that data which is not random had passed for a fault.
        if automatic && frame.format.code().is_some() && !frame.is_silent() {
            frame.look_for_faults();
        }
        if frame.is_silent() || automatic && frame.is_below_shannon_limit() {
            return Ok(report::no_signal(&frame));
        }
        let tracer = begin(&frame, stages, best);
        // Without a code nothing tells when the cheap path was not good enough.
        if automatic && frame.format.code().is_some() {
            ladder.climb(&mut frame, stages, best)?;
        } else {
            scheduled::run(&frame, stages, detector, best)?;
        }
        if let Some(envelope) = frame.format.envelope() {
            best.bits = envelope.open(&best.bits);
        }
        Ok(Reception { trace: tracer.finish(), ..reporter.report(&frame, stages, best) })
    }
}

/// Whether a frame has more symbols or bits than any of DVB-S2 or CCSDS.
fn is_huge(format: &FrameFormat) -> bool {
    format.symbols().max(format.coded_bits()) > 1 << 16
}

/// Clears the state of the previous frame, and starts this one's trace.
fn begin(frame: &PreparedFrame, stages: &mut Stages, best: &mut Attempt) -> Tracer {
    stages.begin(frame);
    frame.link.weights().clone_into(&mut stages.decoder.weights);
    best.forget();
    let tracer = Tracer::new(frame.options.trace_points, frame.format.symbols());
    (stages.detection.tracer, stages.decoder.tracer) = (tracer.clone(), tracer.clone());
    tracer
}

impl Default for Receiver {
    fn default() -> Self {
        Self::new()
    }
}

impl std::fmt::Debug for Receiver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Receiver").finish_non_exhaustive()
    }
}
