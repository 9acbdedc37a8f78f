//! What `Decode` and `DecodeFrame` have in common: a configuration, and frames for the pool.

use std::sync::Arc;
use std::time::Duration;

use prost::Message;
use tokio::sync::{OwnedSemaphorePermit, oneshot};
use tokio::time::{Instant, sleep_until, timeout};
use tonic::Status;

use super::budget::{Account, Reservation, Reserved};
use super::context::Context;
use super::frame::{Input, Label, Scratch};
use super::pool::{Lane, Turn};
use super::settings::duration;
use super::setup::Setup;
use super::{refusal, reply};
use crate::proto::{self, FrameResult, Outcome};

/// An admitted call. Dropping it cancels its work.
pub(super) struct Call {
    /// Stands in the logs as `stream`.
    pub id: u64,
    pub context: Arc<Context>,
    pub account: Arc<Account>,
    pub lane: Lane<Scratch>,
}

/// A frame with everything that it needs but a worker.
pub(super) struct Job {
    pub label: Label,
    pub input: Input,
    pub setup: Arc<Reserved<Setup>>,
    pub arrived: Instant,
    /// How long the call's frames have been taking.
    pub usual_time: Duration,
    pub claim: Claim,
}

/// What a frame holds until its result is sent.
pub(super) struct Claim {
    pub reservation: Reservation,
    pub _place: Option<OwnedSemaphorePermit>,
}

/// A frame in the pool. Dropping this stops the work on it.
pub(super) struct Pending {
    label: Label,
    deadline: Option<Instant>,
    answer: oneshot::Receiver<(FrameResult, Claim)>,
}

impl Call {
    pub fn open(id: u64, context: &Arc<Context>) -> Result<Self, Status> {
        if context.draining.is_cancelled() {
            return Err(refusal::shutting_down());
        }
        let account = context.budget.open()?;
        Ok(Self { id, context: Arc::clone(context), account, lane: context.pool.lane() })
    }

    /// Waits for `read`, as long as a client may take over its first message.
    pub async fn first_message<T>(
        &self,
        read: impl Future<Output = Result<T, Status>>,
    ) -> Result<T, Status> {
        let seconds = self.context.timeouts.first_message_seconds;
        tokio::select! {
            biased;
            message = timeout(duration(seconds), read) => message.unwrap_or_else(|_| {
                let reason = format!("no request came in first_message_seconds, {seconds}");
                Err(Status::deadline_exceeded(reason))
            }),
            () = self.context.draining.cancelled() => Err(refusal::shutting_down()),
        }
    }

    pub async fn configure(&self, config: proto::Config) -> Result<Arc<Reserved<Setup>>, Status> {
        let is_slow = Setup::is_slow(&config);
        let (context, mut reservation) = (Arc::clone(&self.context), self.account.reservation());
        let check = move || {
            let setup = Setup::new(config, &context.limits, &context.codes)?;
            reservation.resize_now(setup.memory_bytes())?;
            Ok(Arc::new(Reserved(setup, reservation)))
        };
        if !is_slow {
            return check();
        }
        let answer = self.lane.run(Turn::First, |_, _| check()).await;
        answer.unwrap_or_else(|_| Err(refusal::fault("reading the configuration")))
    }

    pub fn submit(&self, mut job: Job) -> Pending {
        job.claim.reservation.hold_frame();
        let (label, deadline) = (job.label, job.deadline());
        let max_seconds = self.context.limits.max_frame_seconds;
        let run = move |scratch: &mut _, is_abandoned: &dyn Fn() -> bool| {
            job.run(scratch, max_seconds, is_abandoned)
        };
        Pending { label, deadline, answer: self.lane.run(Turn::Last, run) }
    }

    /// The frame's result, however things went, and its room if it has one.
    pub async fn result(&self, pending: Pending) -> (FrameResult, Option<Reservation>) {
        let Pending { label, deadline, answer } = pending;
        let passed = async {
            sleep_until(deadline?).await;
            Some(())
        };
        let (result, reservation) = tokio::select! {
            biased;
            answer = answer => match answer {
                Ok((result, claim)) => (result, Some(claim.reservation)),
                Err(_) => (reply::failure(Outcome::InternalError, "a fault in the server"), None),
            },
            Some(()) = passed => (late(PAST_DEADLINE), None),
            () = self.context.out_of_time.cancelled() => (late("the server shut down"), None),
        };
        (label.attach(result), reservation)
    }

    /// Puts a result into the logs and the metrics.
    pub fn record(&self, result: &FrameResult) {
        self.context.metrics.record_frame(result);
        let (stream, frame, outcome) = (self.id, result.id, result.outcome());
        if outcome == Outcome::InternalError {
            tracing::error!(stream, frame, "a worker panicked");
        }
        tracing::debug!(
            stream,
            frame,
            outcome = super::metrics::outcome_label(outcome),
            reason = Some(&result.reason).filter(|reason| !reason.is_empty()),
            esn0_db = result.diagnostics.as_ref().map(|found| found.esn0_db),
            queue_seconds = result.queue_seconds,
            compute_seconds = result.compute_seconds,
            "frame answered"
        );
    }
}

const PAST_DEADLINE: &str = "the frame could not be done within frame_deadline_ms";

pub(super) fn late(reason: &str) -> FrameResult {
    reply::failure(Outcome::Late, reason)
}

impl Job {
    fn deadline(&self) -> Option<Instant> {
        self.setup.frame_deadline.map(|allowed| self.arrived + allowed)
    }

    fn run(
        mut self,
        scratch: &mut Scratch,
        max_seconds: f64,
        is_abandoned: &dyn Fn() -> bool,
    ) -> (FrameResult, Claim) {
        #[cfg(test)]
        super::tests::before_frame(self.label.id);
        let started = Instant::now();
        let queued = started - self.arrived;
        let is_past_deadline = || self.deadline().is_some_and(|due| Instant::now() >= due);
        // Under overload every frame would start just in time to be stopped, and none would decode.
        let is_doomed = |allowed: Duration| queued + self.usual_time.min(allowed / 2) >= allowed;
        let mut result = if self.setup.frame_deadline.is_some_and(is_doomed) {
            late(PAST_DEADLINE)
        } else {
            let is_too_long = || started.elapsed().as_secs_f64() > max_seconds;
            let stop = || is_abandoned() || is_past_deadline() || is_too_long();
            match self.input.receive(&self.setup, scratch, &stop) {
                _ if is_past_deadline() => late(PAST_DEADLINE),
                stopped if stopped.outcome() == Outcome::Late => {
                    late(&format!("the frame reached the limit max_frame_seconds, {max_seconds}"))
                }
                result => result,
            }
        };
        result.queue_seconds = queued.as_secs_f64();
        result.compute_seconds = started.elapsed().as_secs_f64();
        self.claim.reservation.shrink_to(result.encoded_len());
        (result, self.claim)
    }
}
