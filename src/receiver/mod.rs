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

mod auto;
mod decoding;
mod format;
mod job;
mod options;
mod reception;
mod report;
mod scheduled;
mod slips;
#[cfg(test)]
mod tests;

use fearless_simd::Level;
pub use format::{FrameFormat, Payload};
use num_complex::Complex32;
pub use options::{
    BesselRatio, Channel, Detector, Effort, OptionError, Options, Projection, Rejection,
    RejectionCondition, Tuning,
};
pub use reception::{
    ChannelEstimate, Contradiction, Diagnostics, FrameError, Outcome, Parameter, Reception,
};

use self::decoding::Decoding;
use self::job::Job;
use self::slips::SlipRepair;
use crate::phase::estimate::{Aided, Survey};
use crate::phase::grid::ExactGrid;
use crate::phase::paper::PaperDetectors;
use crate::phase::{Cartesian, Detect, Knots, Polar, Track};

/// Receives frames of any format, one at a time.
///
/// It holds only scratch memory, so keep one for each thread. A result never depends on the
/// frames that came before.
pub struct Receiver {
    samples: Polar,
    work: Workspace,
}

/// The parts of the receiver, with their scratch.
struct Workspace {
    level: Level,
    survey: Survey,
    aided: Aided,
    grid: ExactGrid,
    paper: PaperDetectors,
    slips: SlipRepair,
    decoding: Decoding,
    /// The samples less whatever phase the current step has taken off them.
    turned: Cartesian,
    knots: Knots,
    track: Track,
}

impl Receiver {
    /// A receiver that uses the best SIMD instructions of this CPU.
    pub fn new() -> Self {
        Self::at_level(crate::simd::level())
    }

    pub(crate) fn at_level(level: Level) -> Self {
        let work = Workspace {
            level,
            survey: Survey::new(level),
            aided: Aided::default(),
            grid: ExactGrid::new(level),
            paper: PaperDetectors::new(level),
            slips: SlipRepair::default(),
            decoding: Decoding::new(level),
            turned: Cartesian::default(),
            knots: Knots::default(),
            track: Track::default(),
        };
        Self { samples: Polar::default(), work }
    }

    /// Receives one frame, which has one sample for each symbol of `format`.
    pub fn receive(
        &mut self,
        format: &FrameFormat,
        options: &Options,
        samples: &[Complex32],
    ) -> Result<Reception, FrameError> {
        self.run(format, options, (samples, &[]), &|| false, None)
    }

    /// The same, but fails with [`FrameError::Stopped`] once `stop` returns true. It is asked
    /// between passes of the detector and between bursts of decoder iterations.
    pub fn receive_until(
        &mut self,
        format: &FrameFormat,
        options: &Options,
        samples: &[Complex32],
        stop: &dyn Fn() -> bool,
    ) -> Result<Reception, FrameError> {
        self.run(format, options, (samples, &[]), stop, None)
    }

    /// The same for a frame whose sender turned each symbol on by a number of quarter turns.
    /// Symbols beyond the end of `quarter_turns` were not turned.
    pub(crate) fn receive_scrambled(
        &mut self,
        format: &FrameFormat,
        options: &Options,
        samples: &[Complex32],
        quarter_turns: &[u8],
        stop: &dyn Fn() -> bool,
    ) -> Result<Reception, FrameError> {
        self.run(format, options, (samples, quarter_turns), stop, None)
    }

    /// Receives one frame with `detector` in place of the one that `options` names.
    pub(crate) fn receive_with(
        &mut self,
        detector: &mut dyn Detect,
        format: &FrameFormat,
        options: &Options,
        samples: &[Complex32],
    ) -> Result<Reception, FrameError> {
        self.run(format, options, (samples, &[]), &|| false, Some(detector))
    }

    fn run(
        &mut self,
        format: &FrameFormat,
        options: &Options,
        (samples, quarter_turns): (&[Complex32], &[u8]),
        stop: &dyn Fn() -> bool,
        detector: Option<&mut dyn Detect>,
    ) -> Result<Reception, FrameError> {
        options.validate()?;
        if samples.len() != format.symbols() {
            return Err(FrameError::WrongLength { expected: format.symbols(), got: samples.len() });
        }
        let work = &mut self.work;
        self.samples.load(work.level, samples).map_err(|index| FrameError::NotFinite { index })?;
        self.samples.unscramble(work.level, quarter_turns);
        let job = Job::new(work.level, format, options, &mut self.samples, stop);
        let automatic = options.detector == Detector::Auto && detector.is_none();
        if job.is_silent() || automatic && job.is_hopeless() {
            return Ok(report::no_signal(&job));
        }
        work.survey.begin(&job.signal);
        work.decoding.begin(format);
        work.grid.bins = options.tuning.bins.map(|bins| bins as usize);
        work.grid.leash = None;
        // Without a code nothing tells when the cheap path was not good enough.
        let hypothesis = if automatic && format.code().is_some() {
            auto::receive(work, &job)?
        } else {
            scheduled::receive(work, &job, detector)?
        };
        Ok(report::reception(work, &job, &hypothesis))
    }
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
