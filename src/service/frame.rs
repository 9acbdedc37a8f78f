//! One frame's way through a worker.

use std::sync::Arc;

use num_complex::Complex32;
use tonic::Status;

use super::budget::{Reservation, Reserved};
use super::cost;
use super::setup::Setup;
use crate::pipeline::schedule::Work;
use crate::pipeline::{AcquiredFrame, FrameReport, Label, Outcome, Pipeline};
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
    symbols: FrameSymbols,
    job: FrameTask,
}

/// What to do with a frame.
pub(super) enum FrameTask {
    Decode,
    /// Run the detector alone, with these priors.
    Detect(proto::Floats),
}

enum FrameSymbols {
    Sent(RawSamples),
    Acquired(AcquiredFrame),
}

impl Admitted {
    /// Fails with the frame's report, if the frame cannot be valid.
    pub fn new(frame: proto::Frame, max_symbols: usize) -> Result<Self, Box<FrameReport>> {
        let id = frame.id;
        let invalid = |reason| Label { id, ..Label::default() }.report(Outcome::Invalid, reason);
        let (label, samples) = frame.parts(max_symbols).map_err(invalid)?;
        Ok(Self { label, symbols: FrameSymbols::Sent(samples), job: FrameTask::Decode })
    }

    pub fn with_job(self, job: FrameTask) -> Self {
        Self { job, ..self }
    }

    fn memory_bytes(&self) -> usize {
        let symbols = match &self.symbols {
            FrameSymbols::Sent(samples) => samples.bytes.len(),
            FrameSymbols::Acquired(frame) => frame.bytes(),
        };
        match &self.job {
            FrameTask::Decode => symbols,
            // The worker makes a copy.
            FrameTask::Detect(priors) => {
                symbols + 2 * (priors.data.len() + size_of_val(&priors.values[..]))
            }
        }
    }

    pub fn decode(
        &self,
        pipeline: &Pipeline,
        scratch: &mut Scratch,
        stop: &dyn Fn() -> bool,
    ) -> FrameReport {
        let symbols = match &self.symbols {
            FrameSymbols::Sent(samples) => samples.view(&mut scratch.samples),
            FrameSymbols::Acquired(frame) => {
                return frame.decode(pipeline, &mut scratch.receiver, stop);
            }
        };
        let (receiver, label) = (&mut scratch.receiver, self.label);
        match &self.job {
            FrameTask::Decode => pipeline.decode_until(receiver, label, symbols, stop),
            FrameTask::Detect(priors) => {
                pipeline.detect_until(receiver, label, symbols, &priors.to_vec(), stop)
            }
        }
    }
}

/// A frame that has its memory, and keeps its configuration's.
pub(super) struct Afforded {
    frame: Admitted,
    _setup: Arc<Reserved<Setup>>,
    _samples: Reservation,
}

impl Admitted {
    /// Makes `reservation` fit the frame's answer, and gives the frame one for its samples, its
    /// scratch and `extra_bytes`.
    pub async fn afford(
        self,
        setup: &Arc<Reserved<Setup>>,
        reservation: &mut Reservation,
        extra_bytes: usize,
    ) -> Result<Afforded, Status> {
        let answer_bytes = setup.answer_bytes(self.label.samples);
        // A retry makes its report while the cheap attempt's still stands.
        let retry_bytes = setup.pipeline.cheap().map_or(0, |_| answer_bytes);
        let scratch_bytes = cost::corrector_bytes(setup.pipeline.settings());
        let frame_bytes = self.memory_bytes() + retry_bytes + scratch_bytes + extra_bytes;
        reservation.resize(frame_bytes + answer_bytes).await?;
        reservation.hold_frame();
        Ok(Afforded {
            frame: self,
            _setup: Arc::clone(setup),
            _samples: reservation.split_off(frame_bytes),
        })
    }
}

impl Work<Scratch> for Afforded {
    fn label(&self) -> Label {
        self.frame.label
    }

    fn decode(
        &self,
        pipeline: &Pipeline,
        scratch: &mut Scratch,
        stop: &dyn Fn() -> bool,
    ) -> FrameReport {
        #[cfg(test)]
        super::tests::before_frame(self.frame.label.id);
        self.frame.decode(pipeline, scratch, stop)
    }
}

impl From<AcquiredFrame> for Admitted {
    fn from(frame: AcquiredFrame) -> Self {
        Self {
            label: frame.label(),
            symbols: FrameSymbols::Acquired(frame),
            job: FrameTask::Decode,
        }
    }
}
