//! The half of a `Decode` call that reads requests and starts their work.

use std::sync::Arc;
use std::time::Instant;

use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio::time::timeout;
use tonic::Status;

use super::chunks::Chunks;
use super::entry::Entry;
use crate::pipeline::admission::AdmissionWindow;
use crate::pipeline::pool::QueueEnd;
use crate::pipeline::schedule::Schedule;
use crate::pipeline::{
    AcquiredFrame, Acquirer, Event, FrameReport, Framing, Loss, Pipeline, SettingsError,
};
use crate::proto::{self, DecodeRequest, RawSamples, decode_request::Kind};
use crate::service::at_once;
use crate::service::budget::{Reservation, Reserved};
use crate::service::call::Call;
use crate::service::frame::{Admitted, Scratch};
use crate::service::refusal::{self, invalid};
use crate::service::settings::duration;
use crate::service::setup::Setup;
use crate::service::wire::{self, Requests};

type ReservedRequest = Reserved<DecodeRequest>;

pub(super) struct Intake<'a> {
    call: &'a Call,
    requests: Requests,
    entries: mpsc::Sender<Entry>,
    setup: Arc<Reserved<Setup>>,
    schedule: Schedule<Scratch>,
    /// Bounds the frames whose reports the outlet has yet to take.
    window: AdmissionWindow,
    /// Absent while a worker has it, and for good if that worker panicked.
    acquisition: Option<Box<Acquisition>>,
}

/// The call's serial stage, which runs as jobs on the pool.
struct Acquisition {
    chunks: Chunks,
    acquirer: Acquirer,
    /// The memory of the signal that is being searched.
    search: Option<OwnedSemaphorePermit>,
}

impl<'a> Intake<'a> {
    pub async fn run(
        call: &'a Call,
        mut requests: Requests,
        entries: mpsc::Sender<Entry>,
    ) -> Result<(), Status> {
        let first = call.first_message(requests.next::<DecodeRequest>()).await?;
        let Some(Reserved(DecodeRequest { kind: Some(Kind::Config(config)) }, reservation)) = first
        else {
            return Err(invalid("config", "the first message of a call must be a configuration"));
        };
        let setup = call.configure(*config).await?;
        drop(reservation);
        let schedule = Schedule::new(call.context.limits.max_frame_seconds);
        let window = AdmissionWindow::for_workers(call.context.workers);
        let acquirer = setup.pipeline.acquirer();
        let acquisition =
            Some(Box::new(Acquisition { chunks: Chunks::new(), acquirer, search: None }));
        let mut intake = Self { call, requests, entries, setup, schedule, window, acquisition };
        intake.push(Entry::Config(Arc::clone(&intake.setup))).await?;
        let ending = intake.take_requests().await;
        // Whatever ended the call, the samples that were read are answered for.
        ending.and(intake.end_signal().await)
    }

    async fn take_requests(&mut self) -> Result<(), Status> {
        while let Some(Reserved(request, reservation)) = self.next_request().await? {
            match request.kind {
                Some(Kind::Config(config)) => self.reconfigure(*config).await?,
                Some(Kind::Frame(frame)) => self.take_frame(frame, reservation).await?,
                Some(Kind::Chunk(chunk)) => self.take_chunk(chunk, reservation).await?,
                None => return Err(invalid("request", "needs a `config`, `frame` or `chunk`")),
            }
        }
        Ok(())
    }

    /// Chunks that have already arrived are acquired together, but none waits for another.
    async fn next_request(&mut self) -> Result<Option<ReservedRequest>, Status> {
        let chunks = &self.acquisition()?.chunks;
        if !chunks.is_empty()
            && !chunks.are_enough()
            && let Some(request) = at_once(self.requests.next()).await
        {
            return request;
        }
        self.acquire_chunks().await?;
        let context = &self.call.context;
        let seconds = context.timeouts.idle_seconds;
        while !context.draining.is_cancelled() {
            tokio::select! {
                biased;
                request = timeout(duration(seconds), self.requests.next()) => match request {
                    Ok(request) => return request,
                    // A client that waits for its results is not idle.
                    Err(_) if self.call.call_budget.has_frames() => {}
                    Err(_) => {
                        let reason = format!("no request came in idle_seconds, {seconds}");
                        return Err(Status::deadline_exceeded(reason));
                    }
                },
                () = context.draining.cancelled() => {}
            }
        }
        match at_once(self.requests.next::<DecodeRequest>()).await {
            Some(Ok(None)) => Ok(None),
            _ => Err(refusal::shutting_down()),
        }
    }

    async fn reconfigure(&mut self, config: proto::Config) -> Result<(), Status> {
        self.acquire_chunks().await?;
        let setup = self.call.configure(config).await?;
        if self.acquisition()?.acquirer.is_open() {
            let framing = self.searching(setup.pipeline.clone()).await?;
            if framing.as_ref() != Ok(self.acquisition()?.acquirer.framing()) {
                self.end_signal().await?;
            }
        }
        self.acquisition()?.acquirer.reconfigure(&setup.pipeline);
        self.setup = Arc::clone(&setup);
        self.push(Entry::Config(setup)).await
    }

    /// Chunks are always searched for frames. Making a marker is a job for the pool.
    async fn searching(
        &mut self,
        pipeline: Pipeline,
    ) -> Result<Result<Framing, SettingsError>, Status> {
        let job = self.call.lane.run(QueueEnd::Front, move |_, _| pipeline.searching());
        job.await.map_err(|_| acquirer_fault())
    }

    async fn take_frame(
        &mut self,
        frame: proto::Frame,
        reservation: Reservation,
    ) -> Result<(), Status> {
        let arrived = Instant::now();
        self.end_signal().await?;
        match Admitted::new(frame, self.call.context.limits.max_frame_symbols) {
            Ok(frame) => self.start(frame, arrived, reservation).await,
            Err(report) => self.push_ready(Event::Frame(*report)).await,
        }
    }

    async fn take_chunk(
        &mut self,
        chunk: proto::Chunk,
        mut reservation: Reservation,
    ) -> Result<(), Status> {
        if let Framing::Blocks(_) = self.acquisition()?.acquirer.framing() {
            let framing = self.searching(self.setup.pipeline.clone()).await?;
            let framing = framing.map_err(|error| invalid("chunk", error.reason))?;
            self.acquisition()?.acquirer.set_framing(framing);
        }
        let budget = &self.call.context.budget;
        if let Acquisition { search: search @ None, acquirer, .. } = self.acquisition()? {
            *search = Some(budget.reserve_search(acquirer.framing().most_bytes())?);
        }
        let samples = RawSamples::new(chunk.samples).map_err(|e| invalid("chunk.samples", e))?;
        reservation.shrink_to(samples.bytes.len());
        self.acquisition()?.chunks.add(Reserved(samples, reservation))
    }

    async fn start(
        &mut self,
        frame: Admitted,
        arrived: Instant,
        mut reservation: Reservation,
    ) -> Result<(), Status> {
        let settings = self.setup.pipeline.settings();
        let place = match self.window.admit(settings, &self.call.context.out_of_time).await {
            Ok(place) => place,
            Err(miss) => return self.push_ready(Event::Frame(miss.report(frame.label))).await,
        };
        let frame = frame.afford(&self.setup, &mut reservation, 0).await?;
        let pending = self.schedule.submit(&self.call.lane, &self.setup.pipeline, frame, arrived);
        self.push(Entry::Pending(Box::new(pending), reservation, place)).await
    }

    async fn acquire_chunks(&mut self) -> Result<(), Status> {
        while !self.acquisition()?.chunks.is_empty() {
            self.acquire(|Acquisition { chunks, acquirer, .. }, scratch, events| {
                chunks
                    .drain_some(|piece| acquirer.acquire(piece.view(&mut scratch.samples), events));
            })
            .await?;
        }
        Ok(())
    }

    async fn end_signal(&mut self) -> Result<(), Status> {
        self.acquire_chunks().await?;
        let Acquisition { chunks, acquirer, .. } = self.acquisition()?;
        let odd_bytes = std::mem::replace(chunks, Chunks::new()).odd_bytes();
        if acquirer.is_open() {
            self.acquire(|acquisition, _, events| acquisition.acquirer.close(events)).await?;
        }
        self.acquisition()?.search = None;
        if odd_bytes == 0 {
            return Ok(());
        }
        let sample_offset = self.acquisition()?.acquirer.finished_samples();
        let reason = format!("the signal ends {odd_bytes} bytes into a sample");
        self.push_ready(Event::Lost(Loss { sample_offset, samples: 0, reason })).await
    }

    /// Runs `step` on the pool, and hands on what it finds.
    async fn acquire(
        &mut self,
        step: fn(&mut Acquisition, &mut Scratch, &mut Vec<Event<AcquiredFrame>>),
    ) -> Result<(), Status> {
        let mut acquisition = self.acquisition.take().ok_or_else(acquirer_fault)?;
        let job = self.call.lane.run(QueueEnd::Front, move |scratch, _| {
            let mut events = Vec::new();
            step(&mut acquisition, scratch, &mut events);
            (acquisition, events)
        });
        let (acquisition, events) = job.await.map_err(|_| acquirer_fault())?;
        let arrived = self.acquisition.insert(acquisition).chunks.arrived;
        for event in events {
            match event.into_frame() {
                Ok(frame) => self.start_acquired(frame, arrived).await?,
                Err(other) => self.push_ready(other).await?,
            }
        }
        Ok(())
    }

    /// A frame's samples can take twelve times the room of its symbols. If that room is not free, the
    /// frame is demodulated at once, so that it needs no more than one that was sent as symbols.
    async fn start_acquired(
        &mut self,
        mut frame: AcquiredFrame,
        arrived: Instant,
    ) -> Result<(), Status> {
        let mut reservation = self.call.call_budget.reservation();
        let bytes = frame.bytes() + 2 * self.setup.answer_bytes(frame.label().samples);
        if at_once(reservation.resize(bytes)).await.is_none_or(|room| room.is_err()) {
            let job = self.call.lane.run(QueueEnd::Front, move |_, _| frame.into_frame());
            frame = AcquiredFrame::Symbols(job.await.map_err(|_| acquirer_fault())?);
        }
        self.start(frame.into(), arrived, reservation).await
    }

    fn acquisition(&mut self) -> Result<&mut Acquisition, Status> {
        self.acquisition.as_deref_mut().ok_or_else(acquirer_fault)
    }

    async fn push_ready(&mut self, event: Event<FrameReport>) -> Result<(), Status> {
        self.push(Entry::Ready(Box::new(event))).await
    }

    async fn push(&mut self, entry: Entry) -> Result<(), Status> {
        self.entries.send(entry).await.map_err(|_| wire::gone())
    }
}

fn acquirer_fault() -> Status {
    refusal::fault("synchronising")
}
