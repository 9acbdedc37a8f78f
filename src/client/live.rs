//! Live mode for a spread signal: the same triage as on a server, with calls for workers.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{sleep, timeout_at};
use tonic::Status;

use super::Client;
use super::retry::with_retries;
use crate::pipeline::pending::{Miss, NO_TIME};
use crate::pipeline::pool::lock;
use crate::pipeline::triage::{self, MOST_HOLD_BACK, Ticket, Triage};
use crate::pipeline::{self, Label, Pipeline};
use crate::proto::{Config, Effort, Frame, FrameResult, Outcome};

/// How often a retry asks whether it must stop.
const POLL: Duration = Duration::from_millis(20);

pub(super) struct LiveCalls {
    client: Client,
    config: Config,
    has_harder_steps: bool,
    cheap_calls: Semaphore,
    retry_calls: Arc<Semaphore>,
    /// A retry is started by being sent a permit.
    triage: Mutex<Triage<oneshot::Sender<OwnedSemaphorePermit>>>,
}

impl LiveCalls {
    pub async fn new(
        client: &Client,
        config: Config,
        pipeline: &Pipeline,
        in_flight: usize,
    ) -> Result<Arc<Self>, Status> {
        // One worker is left to the cheap attempts. A balancer may hide more servers than this one.
        let workers = with_retries(|| client.capabilities()).await?.workers as usize;
        Ok(Arc::new(Self {
            client: client.clone(),
            config,
            has_harder_steps: pipeline.cheap().is_some(),
            cheap_calls: Semaphore::new(in_flight),
            retry_calls: Arc::new(Semaphore::new(workers.saturating_sub(1).max(1))),
            triage: Mutex::default(),
        }))
    }

    /// A frame that no server answers in time is late, so the signal outlasts a restart.
    pub async fn decode(&self, frame: pipeline::Frame) -> Result<FrameResult, Status> {
        let label = frame.label();
        let ticket = lock(&self.triage).admit(Instant::now());
        let frame = Frame::from(frame);
        let mut cheap = {
            let _call = self.cheap_calls.acquire().await;
            if !lock(&self.triage).begin(ticket, Instant::now()) {
                return Ok(missed(label, Miss::Shed));
            }
            match self.call(&frame, ticket, self.has_harder_steps).await {
                Some(result) => result?,
                None => return Ok(late(label, "no server answered in time")),
            }
        };
        if let Some(distance) = self.distance(&cheap) {
            match self.retry(&frame, ticket, distance).await {
                Some(result) if result.outcome() != Outcome::Late => return Ok(result),
                _ => cheap.reason += NO_TIME,
            }
        }
        self.start_retries();
        Ok(cheap)
    }

    /// A server on which cheap attempts wait has no time to spare.
    fn distance(&self, cheap: &FrameResult) -> Option<f32> {
        let checks = cheap.diagnostics.as_ref()?.unsatisfied_checks;
        let has_time = cheap.queue_seconds < MOST_HOLD_BACK.as_secs_f64();
        let distance = triage::distance(cheap.fate(), checks, cheap.symbols as usize);
        distance.filter(|_| self.has_harder_steps && has_time)
    }

    async fn retry(&self, frame: &Frame, ticket: Ticket, distance: f32) -> Option<FrameResult> {
        let (sender, start) = oneshot::channel();
        lock(&self.triage).offer(ticket, distance, sender);
        self.start_retries();
        let permit = timeout_at(ticket.due.into(), start).await.ok()?.ok()?;
        let stopped = async {
            while !lock(&self.triage).must_stop(ticket, Instant::now()) {
                sleep(POLL).await;
            }
        };
        let result = tokio::select! {
            result = self.call(frame, ticket, false) => result.and_then(Result::ok),
            () = stopped => None,
        };
        drop(permit);
        self.start_retries();
        result
    }

    fn start_retries(&self) {
        while let Ok(permit) = Arc::clone(&self.retry_calls).try_acquire_owned()
            && let Some((_, start)) = lock(&self.triage).next_retry(Instant::now())
        {
            start.send(permit).ok();
        }
    }

    /// `None` if there is no answer when the frame is due.
    async fn call(
        &self,
        frame: &Frame,
        ticket: Ticket,
        is_cheap: bool,
    ) -> Option<Result<FrameResult, Status>> {
        let mut config = self.config.clone();
        if is_cheap {
            config.detector.get_or_insert_default().set_effort(Effort::Quick);
        }
        let call = with_retries(|| self.client.decode_frame(config.clone(), frame.clone()));
        timeout_at(ticket.due.into(), call).await.ok()
    }
}

pub(super) fn missed(label: Label, miss: Miss) -> FrameResult {
    FrameResult::new(miss.report(label), false)
}

fn late(label: Label, reason: &str) -> FrameResult {
    FrameResult::new(label.report(pipeline::Outcome::Late, reason), false)
}
