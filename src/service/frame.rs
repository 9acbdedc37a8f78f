//! One frame's way through a worker.

use num_complex::Complex32;

use super::samples::Samples;
use super::setup::{Format, Setup};
use super::{GivenOffset, Limits, reply};
use crate::dvbs2::receiver::{self as plframe, Content, Request};
use crate::dvbs2::{HEADER_SYMBOLS, Pls};
use crate::proto::{self, FrameResult, Outcome};
use crate::receiver::{Options, Receiver};
use crate::sync::PlFrame;

/// What a thread of the pool keeps between jobs.
#[derive(Default)]
pub(super) struct Scratch {
    pub samples: Vec<Complex32>,
    receiver: Receiver,
}

/// A frame that is worth a worker's time.
pub(super) enum Input {
    /// As the client sent it, with the header's signalling if the client gave that.
    Sent(Samples, Option<Pls>),
    /// As the synchroniser cut it.
    Found(PlFrame),
}

impl Input {
    /// Fails with the frame's result, if the frame cannot be valid.
    pub fn new(frame: proto::Frame, limits: &Limits) -> Result<Self, Box<FrameResult>> {
        let invalid = |reason: String| {
            Box::new(FrameResult { id: frame.id, ..reply::failure(Outcome::Invalid, reason) })
        };
        let samples = Samples::new(frame.samples)
            .map_err(|reason| invalid(format!("frame.samples: {reason}")))?;
        let (count, limit) = (samples.count(), limits.max_frame_symbols);
        if samples.odd_bytes() > 0 {
            let reason = format!("frame.samples: they end part-way into sample {count}");
            return Err(invalid(reason));
        }
        if count > limit {
            return Err(invalid(format!(
                "frame.samples: {count} is over the limit max_frame_symbols, which is {limit}"
            )));
        }
        let pls = frame.pls.map(u8::try_from).transpose();
        let pls = pls.map_err(|_| invalid("frame.pls: must be from 0 to 255".into()))?;
        Ok(Self::Sent(samples, pls.map(Pls)))
    }

    /// The most memory that the frame and its result take together.
    pub fn memory_bytes(&self, setup: &Setup) -> usize {
        match self {
            Self::Sent(samples, _) => samples.bytes.len() + setup.result_bytes(samples.count()),
            Self::Found(frame) => {
                size_of_val(&frame.symbols[..]) + setup.result_bytes(frame.symbols.len())
            }
        }
    }

    /// What a result says of the frame even if no worker examines it.
    pub fn label(&self, id: u64) -> Label {
        let (samples, pls, sync) = match self {
            Self::Sent(samples, pls) => (samples.count(), *pls, None),
            Self::Found(frame) => {
                (frame.symbols.len(), Some(frame.pls), Some(reply::frame_sync(frame)))
            }
        };
        let announced = pls.and_then(Pls::frame_symbols);
        let symbols = announced.filter(|own| own + HEADER_SYMBOLS == samples).unwrap_or(samples);
        Label { id, symbols: symbols as u32, pls, sync }
    }

    /// Receives the frame. The result is late if `stop` returns true, and lacks its [`Label`].
    pub fn receive(
        &self,
        setup: &Setup,
        scratch: &mut Scratch,
        stop: &dyn Fn() -> bool,
    ) -> FrameResult {
        let (Self::Found(frame), Some(given)) = (self, setup.options.channel.carrier_offset) else {
            return self.receive_with(&setup.options, setup, scratch, stop);
        };
        let (mut frame, mut options) = (frame.clone(), setup.options.clone());
        let offset = GivenOffset::remove(given, &mut frame);
        options.channel.carrier_offset = Some(0.0);
        let mut result = Self::Found(frame).receive_with(&options, setup, scratch, stop);
        offset.restate(&mut result);
        result
    }

    fn receive_with(
        &self,
        options: &Options,
        setup: &Setup,
        scratch: &mut Scratch,
        stop: &dyn Fn() -> bool,
    ) -> FrameResult {
        let (symbols, pls, found) = match self {
            Self::Sent(samples, pls) => (samples.view(&mut scratch.samples), *pls, None),
            Self::Found(frame) => (&frame.symbols[..], Some(frame.pls), Some(frame)),
        };
        let source = reply::Source { symbols, found, output: &setup.output };
        match &setup.format {
            Format::Custom(custom) => {
                match scratch.receiver.receive_until(&custom.frame, options, symbols, stop) {
                    Ok(reception) => reply::custom(reception, custom, &source),
                    Err(error) => reply::frame_error(&error),
                }
            }
            Format::Dvbs2(dvbs2) => {
                let request = Request { symbols, pls, scrambler: &dvbs2.scrambler, options, stop };
                match plframe::receive(&mut scratch.receiver, request) {
                    Ok(Content::Data(frame)) => reply::dvbs2(*frame, &source),
                    Ok(Content::Dummy) => reply::dummy(pls.unwrap_or(Pls::DUMMY)),
                    Ok(Content::Unsupported(pls)) => reply::unsupported(pls),
                    Err(error) => reply::plframe_error(&error, symbols),
                }
            }
        }
    }
}

/// Which frame a result is about.
#[derive(Clone, Copy)]
pub(super) struct Label {
    pub id: u64,
    symbols: u32,
    pls: Option<Pls>,
    sync: Option<proto::FrameSync>,
}

impl Label {
    /// Fills in what `result` does not know better.
    pub fn attach(self, result: FrameResult) -> FrameResult {
        FrameResult {
            id: self.id,
            symbols: if result.symbols > 0 { result.symbols } else { self.symbols },
            dvbs2: result.dvbs2.or_else(|| self.pls.map(reply::signalling)),
            sync: self.sync,
            ..result
        }
    }
}
