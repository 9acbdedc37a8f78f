//! The half of a `Decode` call that reads requests and starts their work.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::{Instant, timeout, timeout_at};
use tonic::Status;

use super::Entry;
use super::signal::Signal;
use crate::proto::{self, DecodeRequest, LostSpan, decode_request::Kind};
use crate::service::at_once;
use crate::service::budget::{Reservation, Reserved};
use crate::service::call::{self, Call, Claim, Job};
use crate::service::frame::Input;
use crate::service::pool::Turn;
use crate::service::refusal::{self, invalid};
use crate::service::samples::Samples;
use crate::service::settings::duration;
use crate::service::setup::Setup;
use crate::service::wire::{self, Requests};
use crate::sync::{self, Event};

type Request = Reserved<DecodeRequest>;

pub(super) struct Intake<'a> {
    call: &'a Call,
    requests: Requests,
    entries: mpsc::Sender<Entry>,
    usual_nanoseconds: &'a AtomicU64,
    window: Window,
    signal: Option<Box<Signal>>,
    /// The samples and headers of the signals that have ended.
    earlier: (u64, u64),
    found_frames: u64,
}

impl<'a> Intake<'a> {
    pub fn new(
        call: &'a Call,
        requests: Requests,
        entries: mpsc::Sender<Entry>,
        usual_nanoseconds: &'a AtomicU64,
    ) -> Self {
        Self {
            call,
            requests,
            entries,
            usual_nanoseconds,
            window: Window::new(call.context.workers),
            signal: None,
            earlier: (0, 0),
            found_frames: 0,
        }
    }

    pub async fn run(mut self) -> Result<(), Status> {
        let first = self.call.first_message(self.requests.next::<DecodeRequest>()).await?;
        let Some(Reserved(DecodeRequest { kind: Some(Kind::Config(config)) }, reservation)) = first
        else {
            return Err(invalid("config", "the first message of a call must be a configuration"));
        };
        let mut setup = self.call.configure(*config).await?;
        drop(reservation);
        self.announce(&setup).await?;
        let ending = self.take_requests(&mut setup).await;
        // Whatever ended the call, the samples that were read are answered for.
        let flushed = self.end_signal(&setup).await;
        ending.and(flushed)
    }

    async fn take_requests(&mut self, setup: &mut Arc<Reserved<Setup>>) -> Result<(), Status> {
        while let Some(Reserved(request, reservation)) = self.next_request(setup).await? {
            match request.kind {
                Some(Kind::Config(config)) => *setup = self.reconfigure(*config, setup).await?,
                Some(Kind::Frame(frame)) => self.take_frame(frame, reservation, setup).await?,
                Some(Kind::Chunk(chunk)) => self.take_chunk(chunk, reservation, setup)?,
                None => return Err(invalid("request", "needs a `config`, `frame` or `chunk`")),
            }
        }
        Ok(())
    }

    /// Chunks that have already arrived are synchronised together, but none waits for another.
    async fn next_request(
        &mut self,
        setup: &Arc<Reserved<Setup>>,
    ) -> Result<Option<Request>, Status> {
        if let Some(signal) = &self.signal
            && signal.has_chunks()
            && !signal.has_enough()
            && let Some(request) = at_once(self.requests.next()).await
        {
            return request;
        }
        self.synchronise(setup).await?;
        let context = &self.call.context;
        let seconds = context.timeouts.idle_seconds;
        while !context.draining.is_cancelled() {
            tokio::select! {
                biased;
                request = timeout(duration(seconds), self.requests.next()) => match request {
                    Ok(request) => return request,
                    // A client that waits for its results is not idle.
                    Err(_) if self.call.account.has_frames() => {}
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

    async fn reconfigure(
        &mut self,
        config: proto::Config,
        old: &Arc<Reserved<Setup>>,
    ) -> Result<Arc<Reserved<Setup>>, Status> {
        self.synchronise(old).await?;
        let new = self.call.configure(config).await?;
        if self.signal.as_ref().map(|signal| signal.config) != new.dvbs2().map(|new| new.sync) {
            self.end_signal(old).await?;
        }
        self.announce(&new).await?;
        Ok(new)
    }

    async fn announce(&mut self, setup: &Setup) -> Result<(), Status> {
        let transport_stream = setup.dvbs2().and_then(|dvbs2| dvbs2.transport_stream);
        self.push(Entry::Config { transport_stream, progress: setup.output.progress }).await
    }

    async fn take_frame(
        &mut self,
        frame: proto::Frame,
        reservation: Reservation,
        setup: &Arc<Reserved<Setup>>,
    ) -> Result<(), Status> {
        let (id, arrived) = (frame.id, Instant::now());
        self.end_signal(setup).await?;
        match Input::new(frame, &self.call.context.limits) {
            Ok(input) => self.start(id, input, arrived, reservation, setup).await,
            Err(result) => self.push(Entry::Answered(result)).await,
        }
    }

    fn take_chunk(
        &mut self,
        chunk: proto::Chunk,
        mut reservation: Reservation,
        setup: &Setup,
    ) -> Result<(), Status> {
        let Some(dvbs2) = setup.dvbs2() else {
            return Err(invalid("chunk", "a custom format takes whole frames, not chunks"));
        };
        let samples = Samples::new(chunk.samples).map_err(|why| invalid("chunk.samples", why))?;
        reservation.shrink_to(samples.bytes.len());
        let signal = self.signal.get_or_insert_with(|| Box::new(Signal::new(dvbs2.sync)));
        signal.add(Reserved(samples, reservation))
    }

    async fn start(
        &mut self,
        id: u64,
        input: Input,
        arrived: Instant,
        mut reservation: Reservation,
        setup: &Arc<Reserved<Setup>>,
    ) -> Result<(), Status> {
        let label = input.label(id);
        let Some(place) = self.window.enter(setup.frame_deadline).await else {
            let late = call::late("frames are arriving faster than they can be decoded");
            return self.push(Entry::Answered(Box::new(label.attach(late)))).await;
        };
        reservation.resize(input.memory_bytes(setup)).await?;
        let usual_time = Duration::from_nanos(self.usual_nanoseconds.load(Ordering::Relaxed));
        let (setup, claim) = (Arc::clone(setup), Claim { reservation, _place: Some(place) });
        let pending = self.call.submit(Job { label, input, setup, arrived, usual_time, claim });
        self.push(Entry::Frame(pending)).await
    }

    /// Takes every waiting chunk through the synchroniser.
    async fn synchronise(&mut self, setup: &Arc<Reserved<Setup>>) -> Result<(), Status> {
        while let Some(mut signal) = self.signal.take_if(|signal| signal.has_chunks()) {
            let step = self.call.lane.run(Turn::First, move |scratch, _| {
                let mut events = Vec::new();
                let seen = signal.step(&mut scratch.samples, &mut events);
                (signal, events, seen)
            });
            let (signal, events, seen) = step.await.map_err(|_| refusal::fault("synchronising"))?;
            self.hand_on(events, seen, signal.arrived, setup).await?;
            self.signal = Some(signal);
        }
        Ok(())
    }

    async fn end_signal(&mut self, setup: &Arc<Reserved<Setup>>) -> Result<(), Status> {
        self.synchronise(setup).await?;
        let Some(mut signal) = self.signal.take() else { return Ok(()) };
        let (odd_bytes, ended) = (signal.odd_bytes(), Instant::now());
        let finish = self.call.lane.run(Turn::First, move |_, _| {
            let mut events = Vec::new();
            let seen = signal.finish(&mut events);
            (events, seen)
        });
        let (events, seen) = finish.await.map_err(|_| refusal::fault("synchronising"))?;
        self.hand_on(events, seen, ended, setup).await?;
        self.earlier = (self.earlier.0 + seen.samples, self.earlier.1 + seen.headers);
        if odd_bytes == 0 {
            return Ok(());
        }
        let reason = format!("the signal ends {odd_bytes} bytes into a sample");
        self.push(Entry::Lost(LostSpan { sample_offset: self.earlier.0, samples: 0, reason })).await
    }

    async fn hand_on(
        &mut self,
        events: Vec<Event>,
        seen: sync::Status,
        arrived: Instant,
        setup: &Arc<Reserved<Setup>>,
    ) -> Result<(), Status> {
        let (earlier_samples, earlier_headers) = self.earlier;
        for event in events {
            match event {
                Event::Frame(mut frame) => {
                    frame.sample_offset += earlier_samples;
                    let (id, reservation) = (self.found_frames, self.call.account.reservation());
                    self.found_frames += 1;
                    self.start(id, Input::Found(frame), arrived, reservation, setup).await?;
                }
                Event::Lost { sample_offset, samples, cause } => {
                    let sample_offset = earlier_samples + sample_offset;
                    let span = LostSpan { sample_offset, samples, reason: cause.to_string() };
                    self.push(Entry::Lost(span)).await?;
                }
            }
        }
        let (samples, headers) = (earlier_samples + seen.samples, earlier_headers + seen.headers);
        self.push(Entry::Seen(sync::Status { samples, headers, ..seen })).await
    }

    async fn push(&mut self, entry: Entry) -> Result<(), Status> {
        self.entries.send(entry).await.map_err(|_| wire::gone())
    }
}

/// Bounds the frames of one call that are in the pool or wait for an earlier one's result.
struct Window {
    places: Arc<Semaphore>,
    size: usize,
    /// Since when the sender has been faster than the pool.
    held_back_since: Option<Instant>,
}

impl Window {
    fn new(workers: usize) -> Self {
        // Enough that the workers stay busy while tokio's thread waits for a core.
        let size = 4 * workers + 4;
        Self { places: Arc::new(Semaphore::new(size)), size, held_back_since: None }
    }

    /// Waits for a place, unless the sender has been held back for longer than `patience`.
    async fn enter(&mut self, patience: Option<Duration>) -> Option<OwnedSemaphorePermit> {
        let free = self.places.available_permits();
        if 2 * free > self.size {
            self.held_back_since = None;
        }
        let place = Arc::clone(&self.places).acquire_owned();
        match patience {
            Some(patience) if free == 0 => {
                let give_up = *self.held_back_since.get_or_insert_with(Instant::now) + patience;
                if Instant::now() >= give_up {
                    return None;
                }
                timeout_at(give_up, place).await.ok()?.ok()
            }
            _ => place.await.ok(),
        }
    }
}
