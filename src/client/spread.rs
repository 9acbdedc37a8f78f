//! One signal over many servers.
//!
//! The pipeline's first and last stages run here. Each frame is a call of its own, so a balancer
//! can send it anywhere, and it can be sent again.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::{io, thread};

use futures_util::{Stream, StreamExt, stream};
use num_complex::Complex32;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::Status;

use super::Client;
use super::live::{LiveCalls, missed};
use super::retry::with_retries;
use crate::pipeline::admission::{AdmissionWindow, Place};
use crate::pipeline::pending::Miss;
use crate::pipeline::schedule::QUEUED_EVENTS;
use crate::pipeline::{self, Acquirer, Assembler, Event, Pipeline};
use crate::proto::decode_response::Kind;
use crate::proto::{Config, DecodeResponse, Frame, FrameResult, Samples, config::Format};

/// Frames that are acquired ahead of the calls.
const QUEUE: usize = 2;

/// A frame and its place in the window, or the reason why it has none.
type Offered = (pipeline::Frame, Result<Place, Miss>);

impl Client {
    /// Receives `input` with each frame as a call of its own, `in_flight` at a time, and gives the
    /// answers that one [`decode`](Self::decode) call would. A call that may yet succeed is tried
    /// again for 15 s, or in live mode until its frame is late.
    ///
    /// If reading `input` fails, the error has the code `DataLoss`.
    pub async fn spread(
        &self,
        config: Config,
        input: impl IntoIterator<Item = io::Result<Vec<Complex32>>, IntoIter: Send + 'static>,
        in_flight: NonZeroUsize,
    ) -> Result<impl Stream<Item = Result<DecodeResponse, Status>> + Send + 'static, Status> {
        let frame_symbols = self.check(&config, true).await?;
        let pipeline = config.clone().for_finding(frame_symbols).pipeline();
        let pipeline = pipeline.map_err(|error| Status::invalid_argument(error.to_string()))?;
        let config = config.for_decoding();

        let frames = acquire(pipeline.acquirer(), input.into_iter())?;
        let frames = Box::pin(admit(frames, pipeline.clone(), in_flight.get()));
        let live = match config.live {
            true => Some(LiveCalls::new(self, config.clone(), &pipeline, in_flight.get()).await?),
            false => None,
        };
        let (client, ahead) = (self.clone(), if config.live { QUEUED_EVENTS } else { 0 });
        let decode = move |event| client.clone().decode_event(config.clone(), live.clone(), event);
        Ok(assemble(pipeline.assembler(), frames.map(decode).buffered(in_flight.get().max(ahead))))
    }

    /// Has the server validate `config`. For custom frames it also gives their length, which only
    /// the server knows if the code is one of its own.
    pub(crate) async fn check(
        &self,
        config: &Config,
        retry: bool,
    ) -> Result<Option<usize>, Status> {
        let call = || self.probe(config);
        if retry { with_retries(call).await } else { call().await }
    }

    async fn probe(&self, config: &Config) -> Result<Option<usize>, Status> {
        if !matches!(config.format, Some(Format::Custom(_))) {
            let mut responses = self.decode(stream::iter([config.clone().into()])).await?;
            while responses.message().await?.is_some() {}
            return Ok(None);
        }
        let result = self.decode_frame(config.clone(), Frame::new(0, Samples::default())).await?;
        match result.symbols {
            0 => Err(Status::unimplemented("the server does not say how long a frame is")),
            symbols => Ok(Some(symbols as usize)),
        }
    }

    async fn decode_event(
        self,
        config: Config,
        live: Option<Arc<LiveCalls>>,
        event: io::Result<Event<Offered>>,
    ) -> Result<Event<FrameResult>, Status> {
        let event = event.map_err(|error| Status::data_loss(error.to_string()))?;
        let (frame, _place) = match event.into_frame() {
            Ok((frame, Ok(place))) => (frame, place),
            Ok((frame, Err(miss))) => return Ok(Event::Frame(missed(frame.label(), miss))),
            Err(other) => return Ok(other),
        };
        let is_synchronised = frame.sync.is_some();
        let result = match live {
            Some(live) => live.decode(frame).await?,
            None => {
                let frame = Frame::from(frame);
                with_retries(|| self.decode_frame(config.clone(), frame.clone())).await?
            }
        };
        if is_synchronised && result.sync.is_none() {
            let reason = "the server is too old to take this client's frames: upgrade it first";
            return Err(Status::failed_precondition(reason));
        }
        Ok(Event::Frame(result))
    }
}

/// Runs the first stage on a thread of its own, since reading may block.
fn acquire(
    acquirer: Acquirer,
    input: impl Iterator<Item = io::Result<Vec<Complex32>>> + Send + 'static,
) -> io::Result<ReceiverStream<io::Result<Event<pipeline::Frame>>>> {
    let (sender, events) = mpsc::channel(QUEUE);
    let work = move || {
        let demodulate = |event: Event<_>| event.map(pipeline::AcquiredFrame::into_frame);
        let mut events = acquirer.events(input).map(|event| event.map(demodulate));
        let all = std::panic::AssertUnwindSafe(|| events.all(|e| sender.blocking_send(e).is_ok()));
        if std::panic::catch_unwind(all).is_err() {
            sender.blocking_send(Err(io::Error::other("a fault in the synchroniser"))).ok();
        }
    };
    thread::Builder::new().name("acquirer".into()).spawn(work)?;
    Ok(ReceiverStream::new(events))
}

/// Finds each frame a place among those whose samples are held.
fn admit(
    events: impl Stream<Item = io::Result<Event<pipeline::Frame>>> + Unpin,
    pipeline: Pipeline,
    in_flight: usize,
) -> impl Stream<Item = io::Result<Event<Offered>>> {
    // No shutdown ends a client's waits.
    let state = (events, AdmissionWindow::new(in_flight), pipeline, CancellationToken::new());
    stream::unfold(state, async |mut state| {
        let (events, window, pipeline, wait) = &mut state;
        let event = match events.next().await?.map(Event::into_frame) {
            Ok(Ok(frame)) => {
                Ok(Event::Frame((frame, window.admit(pipeline.settings(), wait).await)))
            }
            Ok(Err(other)) => Ok(other),
            Err(error) => Err(error),
        };
        Some((event, state))
    })
}

/// Runs the last stage. The answers end with the summary, or at the first error.
fn assemble(
    assembler: Assembler,
    events: impl Stream<Item = Result<Event<FrameResult>, Status>> + Unpin,
) -> impl Stream<Item = Result<DecodeResponse, Status>> {
    stream::unfold(Some((assembler, events)), async |state| {
        let (mut assembler, mut events) = state?;
        while let Some(event) = events.next().await {
            match event.map(|event| answer(&mut assembler, event)) {
                Ok(Some(answer)) => return Some((Ok(answer), Some((assembler, events)))),
                Ok(None) => {}
                Err(status) => return Some((Err(status), None)),
            }
        }
        Some((Ok(DecodeResponse::new(assembler.finish(), false)), None))
    })
}

/// A frame's answer carries the server's result as it came, but for what takes more than one
/// frame to tell: the roll-off, and the cause of a failure.
fn answer(assembler: &mut Assembler, event: Event<FrameResult>) -> Option<DecodeResponse> {
    match event.into_frame() {
        Ok(mut result) => {
            let output = assembler.push(Event::Frame(result.outline()))?;
            if let pipeline::Message::Frame(report) = &output.message
                && let Some(header) =
                    result.dvbs2.as_mut().and_then(|frame| frame.bbheader.as_mut())
            {
                header.rolloff = report.announced_rolloff();
            }
            if let pipeline::Message::Frame(report) = &output.message {
                result.set_diagnosis(report);
            }
            let kind = Some(Kind::Result(Box::new(result)));
            Some(DecodeResponse { kind, ..DecodeResponse::new(output, false) })
        }
        Err(other) => Some(DecodeResponse::new(assembler.push(other)?, false)),
    }
}
