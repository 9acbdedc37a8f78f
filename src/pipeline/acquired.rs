//! A frame between the serial stage and the thread that decodes it.

use std::borrow::Cow;

use super::frame::{Frame, FrameSync, Label};
use super::report::FrameReport;
use super::settings::Pipeline;
use crate::receiver::{IqImbalance, Receiver};
use crate::sync::{Demodulated, RawFrame};

/// Filtering and timing are most of what synchronising costs, so they wait for the worker.
pub(crate) enum AcquiredFrame {
    Symbols(Frame),
    Samples(FoundFrame),
}

/// A frame of which only the headers have been read.
pub(crate) struct FoundFrame {
    pub(super) id: u64,
    pub(super) raw: Box<RawFrame>,
    /// The samples of the inputs before the one that it is in.
    pub(super) earlier_samples: u64,
    pub(super) gold_code: Option<u32>,
}

impl AcquiredFrame {
    /// What is known without demodulating it.
    pub fn label(&self) -> Label {
        match self {
            Self::Symbols(frame) => frame.label(),
            Self::Samples(found) => {
                Label { samples: found.raw.symbols, ..found.frame(found.raw.predict()).label() }
            }
        }
    }

    pub fn demodulated(&self) -> Cow<'_, Frame> {
        match self {
            Self::Symbols(frame) => Cow::Borrowed(frame),
            Self::Samples(found) => Cow::Owned(found.frame(found.raw.demodulate())),
        }
    }

    pub fn into_frame(self) -> Frame {
        match self {
            Self::Symbols(frame) => frame,
            Self::Samples(_) => self.demodulated().into_owned(),
        }
    }

    pub fn decode(
        &self,
        pipeline: &Pipeline,
        receiver: &mut Receiver,
        stop: &dyn Fn() -> bool,
    ) -> FrameReport {
        let frame = self.demodulated();
        pipeline.decode_until(receiver, frame.label(), &frame.symbols, stop)
    }

    /// The memory that it keeps from being freed.
    pub fn bytes(&self) -> usize {
        match self {
            Self::Symbols(frame) => size_of_val(&frame.symbols[..]),
            Self::Samples(found) => found.raw.bytes(),
        }
    }
}

impl FoundFrame {
    fn frame(&self, demodulated: Demodulated) -> Frame {
        let Demodulated { symbols, position, carrier_offset, carrier_drift, gap } = demodulated;
        let raw = &self.raw;
        let sync = FrameSync {
            sample_offset: self.earlier_samples + position.round() as u64,
            carrier_offset,
            carrier_drift,
            mirrored: raw.mirrored,
            samples_per_symbol: raw.nominal_period(),
            gold_code: self.gold_code,
            clock_error_ppm: raw.clock_error_ppm(),
            rolloff: raw.rolloff(),
            iq_imbalance: raw.impropriety().map(IqImbalance::of),
            gap,
        };
        Frame { id: self.id, symbols, pls: raw.said_signalling(), sync: Some(sync) }
    }
}
