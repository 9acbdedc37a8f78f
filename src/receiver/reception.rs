//! The receiver's result for a frame.

use std::fmt::{self, Display};
use std::ops::Range;

use super::{LinkEstimate, Trace};
use crate::phase::OptionError;

/// A frame's bits, phase and diagnostics.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Reception {
    /// Whether the bits can be trusted.
    pub outcome: Outcome,
    /// The information bits, packed with the first in the top of a byte. Unless the frame
    /// [decoded](Outcome::Decoded) they are those of the attempt that left the fewest checks
    /// unsatisfied, as are the LLRs and the phase. With no signal there are none.
    pub bits: Vec<u8>,
    /// If asked for, `ln P(0)/P(1)` after decoding, for each bit of the codeword.
    pub llrs: Vec<f32>,
    /// The carrier's phase at each symbol in radians, from −π to π, its offset included.
    pub phase: Vec<f32>,
    /// The precision of each phase: about 1/variance, in rad⁻².
    pub precision: Vec<f32>,
    /// The iteration counts and the measured channel.
    pub diagnostics: Diagnostics,
    /// The trace, if it was asked for and the frame was tried.
    pub trace: Option<Trace>,
}

impl Reception {
    /// Leaves out what it says of any symbols after the first `symbols`.
    pub(crate) fn truncate(&mut self, symbols: usize) {
        self.phase.truncate(symbols);
        self.precision.truncate(symbols);
        self.diagnostics.collapses.retain_mut(|span| {
            span.end = span.end.min(symbols);
            span.start < span.end
        });
    }
}

/// Whether a frame decoded.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// The frame's checks hold: every parity check, or those of its outer code if it has one.
    Decoded,
    /// The frame has no code, so nothing vouches for its bits.
    Uncoded,
    /// The decoder gave up with checks unsatisfied.
    NotConverged,
    /// The samples are silence or noise, or far too weak for the code. Decoding was not tried.
    #[default]
    NoSignal,
}

/// What it took to receive a frame, and what the channel was like.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Diagnostics {
    /// Rounds of detection and decoding.
    pub turbo_iterations: u32,
    /// Decoder iterations, over all rounds.
    pub decoder_iterations: u32,
    /// Parity checks that did not hold, in the attempt that is reported.
    pub unsatisfied_checks: u32,
    /// Observations that an EP detector discarded, over all rounds.
    pub rejected_messages: u32,
    /// Stretches of phase that slip repair rotated back.
    pub slips_repaired: u32,
    /// The lowest precision in the frame, in rad⁻².
    pub min_precision: f32,
    /// The mean precision, in rad⁻².
    pub mean_precision: f32,
    /// The first 64 spans of symbols whose precision is under an eighth of the mean, or under 4.
    pub collapses: Vec<Range<usize>>,
    /// The channel as measured, whether or not the caller described it.
    pub channel: ChannelEstimate,
    /// The caller's channel values that the signal plainly contradicts.
    pub contradictions: Vec<Contradiction>,
    /// The faults that were found and corrected. `channel` is what they left.
    pub link: LinkEstimate,
    /// Whether the frame decoded but kept its blind estimates, and has no precision.
    pub(crate) is_unmeasured: bool,
}

/// A channel as measured: from the codeword if the frame decoded, and blindly if not.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct ChannelEstimate {
    /// The RMS amplitude of the data symbols, without noise.
    pub gain: f32,
    /// Es/N0 in dB.
    pub esn0_db: f32,
    /// σΔ in radians.
    pub phase_noise: f32,
    /// The carrier offset in the middle of the frame, in cycles a symbol.
    pub carrier_offset: f32,
}

/// A value that the caller gave, which the signal does not bear out.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Contradiction {
    /// The value that is contradicted.
    pub parameter: Parameter,
    /// What the caller gave and the receiver used, in the units of [`Channel`](super::Channel).
    pub given: f32,
    /// What the signal shows.
    pub measured: f32,
}

/// One of the values of a [`Channel`](super::Channel).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parameter {
    /// The gain.
    Gain,
    /// Es/N0.
    Esn0,
    /// σΔ.
    PhaseNoise,
    /// The carrier offset.
    CarrierOffset,
}

impl Display for Contradiction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, scale, unit, usual_digits) = match self.parameter {
            Parameter::Gain => ("the gain", 1.0, "", 2),
            Parameter::Esn0 => ("Es/N0", 1.0, " dB", 1),
            Parameter::PhaseNoise => ("the phase noise", 1f64.to_degrees(), "°", 2),
            Parameter::CarrierOffset => ("the carrier offset", 1.0, " cycles a symbol", 1),
        };
        let values = [self.given, self.measured].map(|value| scale * f64::from(value));
        let print = |digits: usize| {
            values.map(|value| match self.parameter {
                Parameter::Gain | Parameter::CarrierOffset => format!("{value:.digits$e}"),
                Parameter::Esn0 | Parameter::PhaseNoise => format!("{value:.digits$}"),
            })
        };
        // With enough digits, the printed numbers are as far apart as the true ones, within a fifth.
        let shows_the_difference = |printed: &[String; 2]| {
            let [given, measured] = printed.each_ref().map(|text| text.parse().unwrap_or(f64::NAN));
            ((given - measured) / (values[0] - values[1]) - 1.0).abs() < 0.2
        };
        match (usual_digits..12).map(print).find(shows_the_difference) {
            Some([given, measured]) => {
                write!(
                    f,
                    "{name} was given as {given}{unit}, but the signal shows {measured}{unit}"
                )
            }
            None => {
                let [given, _] = print(usual_digits);
                write!(f, "{name} was given as {given}{unit}, which the signal does not bear out")
            }
        }
    }
}

/// Why a frame has no [`Reception`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FrameError {
    /// The format has another number of symbols.
    #[error("the frame has {got} samples, but its format has {expected} symbols")]
    WrongLength {
        /// The format's symbols.
        expected: usize,
        /// The samples given.
        got: usize,
    },
    /// A sample is infinite or not a number.
    #[error("sample {index} is not finite")]
    NotFinite {
        /// The first such sample.
        index: usize,
    },
    /// An option is out of range.
    #[error(transparent)]
    Option(#[from] OptionError),
    /// The caller stopped the work.
    #[error("the work was stopped before it finished")]
    Stopped,
}
