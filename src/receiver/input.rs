//! One frame, and all that its caller brings with it.

use num_complex::Complex32;

use super::coding::InformationFrame;
use super::{FrameFormat, Options};

/// A code around the LDPC code's information bits, such as BCH or a CRC. A frame that has one is
/// decoded only if it holds.
///
/// It is asked once about a codeword of the LDPC code. Short of that it is asked only while the
/// decoder makes no progress, and can then end the work on a frame early.
pub(crate) trait OuterCode {
    /// The most unsatisfied checks at which the decoder's bits are worth correcting.
    fn most_unsatisfied(&self) -> u32;

    /// Corrects the packed `information`, and returns whether every check of this code then holds.
    /// If not, it leaves the bits as they were.
    fn correct(&self, information: &mut [u8]) -> bool;
}

impl OuterCode for InformationFrame {
    /// Every word that a CRC checks is one more that can pass wrongly.
    fn most_unsatisfied(&self) -> u32 {
        0
    }

    fn correct(&self, information: &mut [u8]) -> bool {
        self.holds(information)
    }
}

/// A frame to receive.
#[derive(Clone, Copy)]
pub(crate) struct FrameInput<'a> {
    pub format: &'a FrameFormat,
    pub options: &'a Options,
    /// One sample for each symbol of the format.
    pub samples: &'a [Complex32],
    /// By how many quarter turns the sender scrambled each symbol. Symbols past the end had none.
    pub quarter_turns: &'a [u8],
    pub outer_code: Option<&'a dyn OuterCode>,
    /// Whether to give up. It is asked between passes of the detector and bursts of the decoder.
    pub stop: &'a dyn Fn() -> bool,
}

impl<'a> FrameInput<'a> {
    /// A frame with no scrambling, no outer code but its format's own, and no cancellation.
    pub fn new(format: &'a FrameFormat, options: &'a Options, samples: &'a [Complex32]) -> Self {
        let outer_code = format.envelope().map(|envelope| envelope as &dyn OuterCode);
        Self { format, options, samples, quarter_turns: &[], outer_code, stop: &|| false }
    }
}
