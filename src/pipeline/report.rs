//! What the middle stage made of a frame.

use std::fmt::Display;
use std::time::Duration;

use num_complex::Complex32;

use super::frame::{FrameSync, Label};
use crate::ccsds::Randomizer;
use crate::dvbs2::{BbHeader, Dvbs2Frame, HEADER_SYMBOLS, Pls, RolloffReader};
use crate::receiver::{Diagnostics, Trace};
use crate::standard::{Cause, Outcome, Skipped};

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
    /// The randomiser of a CCSDS frame that decoded.
    pub randomizer: Option<Randomizer>,
    /// Where and how the synchroniser found the frame.
    pub sync: Option<FrameSync>,
    /// The frame's wait for a worker, if it went through a pool of them.
    pub queue_time: Duration,
    /// The time that the worker took.
    pub compute_time: Duration,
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

    /// Reads the roll-off from the bits, which are all of the BBHEADER that a server's result brings back.
    pub(super) fn read_rolloff(&self, reader: &mut RolloffReader) -> Option<f32> {
        let header =
            BbHeader::parse(&self.bits).ok().filter(|_| self.outcome == Outcome::Decoded)?;
        reader.read(header.rolloff, self.sync.and_then(|sync| sync.rolloff))
    }
}

impl Label {
    /// The report of a frame that its standard did not take to the receiver, or not to the end.
    pub(super) fn report_skipped(self, skipped: Skipped) -> FrameReport {
        let Skipped { outcome, diagnosis, signalling, symbols } = skipped;
        let report =
            Self { pls: signalling.or(self.pls), ..self }.report(outcome, diagnosis.reason);
        FrameReport { cause: diagnosis.cause, symbols: symbols.unwrap_or(report.symbols), ..report }
    }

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
