//! One frame on its way to a standard, and back.

use std::any::Any;
use std::fmt::Display;
use std::sync::Arc;

use num_complex::Complex32;

use super::{Diagnosis, FailedCheck};
use crate::receiver::{self, FrameError, FrameFormat, Options, Reception};

/// One frame, and how to receive it.
#[derive(Clone, Copy)]
pub(crate) struct FrameRequest<'a> {
    /// From the marker on. The next frame's preamble may follow.
    pub symbols: &'a [Complex32],
    /// What the header says, if it has been read.
    pub signalling: Option<u8>,
    /// The number of the scrambling sequence to try first, if that is not the settings' own.
    pub scrambling: Option<u32>,
    /// Whether a synchroniser found the frame. Otherwise the caller cut it, and vouches for it.
    pub was_found: bool,
    /// Whether the settings leave it open if the spectrum is mirrored.
    pub may_be_mirrored: bool,
    pub options: &'a Options,
    /// As in [`Receiver::receive_until`](crate::receiver::Receiver::receive_until).
    pub stop: &'a dyn Fn() -> bool,
}

/// A frame that went through the receiver, decoded or not.
#[derive(Default)]
pub(crate) struct Received {
    /// Its bits are those that the user gets, and its phase stops at the frame's end.
    pub reception: Reception,
    /// Present unless the frame gave its bits.
    pub failure: Option<FailedCheck>,
    /// The frame's own length.
    pub symbols: usize,
    pub bit_count: usize,
    /// Where each bit stands in the codeword. Empty if they are the first that are sent.
    pub information_positions: Vec<u32>,
    /// The signalling and the scrambling that were used, which may not be the request's.
    pub signalling: Option<u8>,
    pub scrambling: Option<u32>,
    /// Whether the mirror image of the request's symbols is what was received.
    pub is_mirror_image: bool,
    /// What only this standard says of a frame, as the type of its field in the report.
    pub details: Option<Box<dyn Any>>,
}

/// A frame that has no reception: it carries no data, cannot be valid, or ran out of time.
pub(crate) struct Skipped {
    pub outcome: Outcome,
    pub diagnosis: Diagnosis,
    /// The frame's signalling and length, where the standard knows more than the request.
    pub signalling: Option<u8>,
    pub symbols: Option<usize>,
}

impl Skipped {
    pub fn new(outcome: Outcome, reason: impl Display) -> Self {
        Self { outcome, diagnosis: Diagnosis::new(None, reason), signalling: None, symbols: None }
    }
}

impl From<FrameError> for Skipped {
    fn from(error: FrameError) -> Self {
        match error {
            FrameError::Stopped => Self::new(Outcome::Late, error),
            FrameError::WrongLength { expected, .. } => {
                Self { symbols: Some(expected), ..Self::new(Outcome::Invalid, error) }
            }
            _ => Self::new(Outcome::Invalid, error),
        }
    }
}

/// A frame's symbols, as the detector sees them.
pub(crate) struct FrameStructure {
    pub format: Arc<FrameFormat>,
    /// The scrambler's rotation of each symbol. Empty if there is none.
    pub quarter_turns: Vec<u8>,
    pub signalling: Option<u8>,
    /// How many of the request's symbols are the frame's own.
    pub symbols: usize,
}

/// The fate of a frame.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Outcome {
    /// Every check holds. For DVB-S2 those are the checks of the outer BCH code.
    Decoded,
    /// The frame has no code, so nothing vouches for its bits.
    Uncoded,
    /// The decoder gave up with checks unsatisfied. The bits are a guess.
    NotConverged,
    /// The samples are silence, noise or a bare carrier, or far too weak for the code.
    #[default]
    NoSignal,
    /// The samples cannot be a frame: their count is wrong, for example, or one is not finite.
    Invalid,
    /// The frame's time ran out.
    Late,
    /// A DVB-S2 dummy frame, which carries no data.
    Dummy,
    /// A header that this receiver knows, of a frame that it cannot decode.
    Unsupported,
    /// A fault in the receiver spoiled this frame, and no other.
    InternalError,
}

impl Outcome {
    /// Whether the frame gave the bits that it was meant to.
    pub fn delivered(self) -> bool {
        matches!(self, Self::Decoded | Self::Uncoded)
    }

    /// Whether the frame may have carried data, which is lost.
    pub fn failed(self) -> bool {
        !self.delivered() && self != Self::Dummy
    }
}

impl From<receiver::Outcome> for Outcome {
    fn from(outcome: receiver::Outcome) -> Self {
        match outcome {
            receiver::Outcome::Decoded => Self::Decoded,
            receiver::Outcome::Uncoded => Self::Uncoded,
            receiver::Outcome::NotConverged => Self::NotConverged,
            receiver::Outcome::NoSignal => Self::NoSignal,
        }
    }
}

/// A frame as it is sent.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct EncodedFrame {
    /// With the header and the pilots. The constellation has unit mean energy.
    pub symbols: Vec<Complex32>,
    /// The bits that a report's LLRs stand for, one in each byte.
    pub codeword: Vec<u8>,
}
