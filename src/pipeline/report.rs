//! What the middle stage made of a frame.

use std::fmt::Display;
use std::time::Duration;

use num_complex::Complex32;

use super::frame::{FrameSync, Label};
use crate::ccsds::Randomizer;
use crate::dvbs2::bbframe::BbHeaderError;
use crate::dvbs2::{BbHeader, HEADER_SYMBOLS, Pls, RolloffReader};
use crate::receiver::{self, Diagnostics, Trace};

/// A frame's bits, phase and diagnostics.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct FrameReport {
    /// The frame's number. An acquirer counts from 0.
    pub id: u64,
    /// Whether the bits can be trusted.
    pub outcome: Outcome,
    /// The likeliest cause of [`Outcome::NotConverged`] or [`Outcome::NoSignal`].
    pub cause: Option<Cause>,
    /// Why the frame failed, in words for a person.
    pub reason: String,
    /// The frame's length with its header and pilots, as far as it is known.
    pub symbols: usize,
    /// The information bits, the first in the top of a byte. For DVB-S2, the descrambled BBFRAME.
    pub bits: Vec<u8>,
    /// How many bits there are. Zeros fill the last byte.
    pub bit_count: usize,
    /// Where each bit stands in a custom frame's codeword. Empty if they are its first bits.
    pub information_positions: Vec<u32>,
    /// The carrier's phase in the input at each symbol, in radians from −π to π.
    pub phase: Option<Vec<f32>>,
    /// The precision of each phase: about 1/variance, in rad⁻².
    pub precision: Option<Vec<f32>>,
    /// If asked for, `ln P(0)/P(1)` after decoding, for each bit of the codeword.
    pub llrs: Option<Vec<f32>>,
    /// If asked for, some of the data symbols.
    pub scatter: Option<Scatter>,
    /// How decoding went, if the frame was examined to the end. Its carrier offset is the input's.
    pub diagnostics: Option<Diagnostics>,
    /// If asked for, what each round did.
    pub trace: Option<Trace>,
    /// The Es/N0 that such a frame needs without phase noise, if it is coded and was examined.
    pub threshold_esn0_db: Option<f32>,
    /// What a DVB-S2 frame says of itself.
    pub dvbs2: Option<Dvbs2Frame>,
    /// That of a CCSDS frame that decoded.
    pub randomizer: Option<Randomizer>,
    /// Where and how the synchroniser found the frame.
    pub sync: Option<FrameSync>,
    /// The frame's wait for a worker, if it went through a pool of them.
    pub queue_time: Duration,
    /// The time that the worker took.
    pub compute_time: Duration,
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
    /// The samples are silence or noise, or far too weak for the code. Decoding was not tried.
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

/// Why a signal did not decode.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Cause {
    /// There is only silence or noise.
    NoSignal,
    /// There is a signal, but no headers at this symbol rate.
    NoHeaders,
    /// There are DVB-S2 headers, but the pilots do not match the gold code.
    WrongGoldCode,
    /// Es/N0 is too low for the modulation and code.
    LowSnr,
    /// Es/N0 would do. The phase is too unsteady, or a setting does not match the signal.
    Disturbed,
}

/// Data symbols spread evenly over a frame, at unit gain.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Scatter {
    /// As they reached the frame receiver.
    pub received: Vec<Complex32>,
    /// Derotated by the carrier's phase.
    pub corrected: Vec<Complex32>,
}

impl FrameReport {
    /// The roll-off that a decoded DVB-S2 frame announces. S2X spreads 0.15, 0.10 and 0.05 over two
    /// frames, so this is sure only in a report from an [`Assembler`](super::Assembler).
    pub fn announced_rolloff(&self) -> Option<f32> {
        let mut reader = self.dvbs2?.earlier_rolloffs;
        self.read_rolloff(&mut reader)
    }

    /// It goes by the bits, which are all of the BBHEADER that a server's result brings back.
    pub(super) fn read_rolloff(&self, reader: &mut RolloffReader) -> Option<f32> {
        let header =
            BbHeader::parse(&self.bits).ok().filter(|_| self.outcome == Outcome::Decoded)?;
        reader.read(header.rolloff, self.sync.and_then(|sync| sync.rolloff))
    }
}

/// What a DVB-S2 frame says of itself.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Dvbs2Frame {
    /// The header's signalling: the MODCOD in bits 6 to 2, a short frame in bit 1 and pilots in
    /// bit 0. Bit 7 marks DVB-S2X.
    pub pls: u8,
    /// Bits that the BCH decoder corrected.
    pub bch_corrections: usize,
    /// What the frames before it have said of the roll-off, once it has been assembled.
    pub(crate) earlier_rolloffs: RolloffReader,
    /// Present if the frame decoded.
    pub(crate) bbheader: Option<Result<BbHeader, BbHeaderError>>,
}

impl Dvbs2Frame {
    pub(crate) fn new(pls: Pls) -> Self {
        Self {
            pls: pls.0,
            bch_corrections: 0,
            earlier_rolloffs: RolloffReader::default(),
            bbheader: None,
        }
    }

    /// The signalling in words, such as `qpsk-1/2`, `8psk-3/5-short-nopilots` or `dummy`.
    pub fn mode(&self) -> String {
        Pls(self.pls).to_string()
    }
}

impl Label {
    /// The report of a frame that has nothing to show but how it ended.
    pub fn report(self, outcome: Outcome, reason: impl Display) -> FrameReport {
        let pls = self.pls.map(Pls);
        let announced = pls.and_then(Pls::frame_symbols);
        let without_next_header = announced.filter(|own| own + HEADER_SYMBOLS == self.samples);
        FrameReport {
            id: self.id,
            outcome,
            reason: reason.to_string(),
            symbols: without_next_header.unwrap_or(self.samples),
            dvbs2: pls.map(Dvbs2Frame::new),
            sync: self.sync,
            ..FrameReport::default()
        }
    }
}
