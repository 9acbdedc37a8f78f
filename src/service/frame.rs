//! One frame's way through a worker.

use num_complex::Complex32;

use crate::pipeline::{Frame, FrameReport, Label, Outcome, Pipeline};
use crate::proto::{self, RawSamples};
use crate::receiver::Receiver;

/// What a thread of the pool keeps between jobs.
#[derive(Default)]
pub(super) struct Scratch {
    pub samples: Vec<Complex32>,
    receiver: Receiver,
}

/// A frame that is worth a worker's time.
pub(super) struct Admitted {
    pub label: Label,
    symbols: Symbols,
}

enum Symbols {
    Sent(RawSamples),
    Acquired(Vec<Complex32>),
}

impl Admitted {
    /// Fails with the frame's report, if the frame cannot be valid.
    pub fn new(frame: proto::Frame, max_symbols: usize) -> Result<Self, Box<FrameReport>> {
        let id = frame.id;
        let invalid = |reason| Label { id, ..Label::default() }.report(Outcome::Invalid, reason);
        let (label, samples) = frame.parts(max_symbols).map_err(invalid)?;
        Ok(Self { label, symbols: Symbols::Sent(samples) })
    }

    pub fn memory_bytes(&self) -> usize {
        match &self.symbols {
            Symbols::Sent(samples) => samples.bytes.len(),
            Symbols::Acquired(symbols) => size_of_val(&symbols[..]),
        }
    }

    pub fn decode(
        &self,
        pipeline: &Pipeline,
        scratch: &mut Scratch,
        stop: &dyn Fn() -> bool,
    ) -> FrameReport {
        let symbols = match &self.symbols {
            Symbols::Sent(samples) => samples.view(&mut scratch.samples),
            Symbols::Acquired(symbols) => symbols,
        };
        pipeline.decode_until(&mut scratch.receiver, self.label, symbols, stop)
    }
}

impl From<Frame> for Admitted {
    fn from(frame: Frame) -> Self {
        Self { label: frame.label(), symbols: Symbols::Acquired(frame.symbols) }
    }
}
