//! What `Decode` and `DecodeFrame` have in common: a configuration, and frames for the pool.

use std::sync::Arc;
use std::time::Instant;

use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{sleep_until, timeout};
use tonic::Status;

use super::budget::{Account, Reservation, Reserved};
use super::context::Context;
use super::frame::{Admitted, Scratch};
use super::refusal;
use super::settings::duration;
use super::setup::Setup;
use crate::pipeline::pool::{Lane, Turn};
use crate::pipeline::schedule::{self, Allowance};
use crate::pipeline::{self, FrameReport, Label};
use crate::proto::{self, FrameResult, Outcome};

/// An admitted call. Dropping it cancels its work.
pub(super) struct Call {
    /// Stands in the logs as `stream`.
    pub id: u64,
    pub context: Arc<Context>,
    pub account: Arc<Account>,
    pub lane: Lane<Scratch>,
}

/// What a frame holds until its result is sent.
pub(super) struct Claim {
    pub reservation: Reservation,
    pub _place: Option<OwnedSemaphorePermit>,
}

/// A frame in the pool. Dropping this stops the work on it.
pub(super) struct Pending {
    label: Label,
    due: Option<Instant>,
    answer: oneshot::Receiver<(FrameReport, Claim)>,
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
            message = timeout(duration(seconds), read) => message.unwrap_or_else(|_| Err(refusal::no_request(seconds))),
            () = self.context.draining.cancelled() => Err(refusal::shutting_down()),
        }
    }

    pub async fn configure(&self, config: proto::Config) -> Result<Arc<Reserved<Setup>>, Status> {
        let is_slow = Setup::is_slow(&config);
        let (context, mut reservation) = (Arc::clone(&self.context), self.account.reservation());
        if !is_slow {
            let setup = Setup::new(config, &context.limits, &context.codes)?;
            reservation.resize(setup.memory_bytes).await?;
            return Ok(Arc::new(Reserved(setup, reservation)));
        }
        // A code is too large to hold while waiting for room.
        let build = move |_: &mut _, _: &dyn Fn() -> bool| {
            let setup = Setup::new(config, &context.limits, &context.codes)?;
            reservation.resize_now(setup.memory_bytes)?;
            Ok(Arc::new(Reserved(setup, reservation)))
        };
        let answer = self.lane.run(Turn::First, build).await;
        answer.unwrap_or_else(|_| Err(refusal::fault("reading the configuration")))
    }

    pub fn submit(
        &self,
        frame: Admitted,
        setup: Arc<Reserved<Setup>>,
        allowance: Allowance,
        mut claim: Claim,
    ) -> Pending {
        claim.reservation.hold_frame();
        let (label, due) = (frame.label, allowance.due());
        let max_seconds = self.context.limits.max_frame_seconds;
        let answer = self.lane.run(Turn::Last, move |scratch, is_abandoned| {
            #[cfg(test)]
            super::tests::before_frame(label.id);
            let decode = |stop: &dyn Fn() -> bool| frame.decode(&setup.pipeline, scratch, stop);
            let report = allowance.spend(max_seconds, is_abandoned, decode);
            claim.reservation.shrink_to(setup.answer_bytes(label.samples));
            (report, claim)
        });
        Pending { label, due, answer }
    }

    /// The frame's report, however things went, and its reservation if it still has one.
    pub async fn report(&self, pending: Pending) -> (FrameReport, Option<Reservation>) {
        let Pending { label, due, answer } = pending;
        let passed = async {
            sleep_until(due?.into()).await;
            Some(())
        };
        tokio::select! {
            biased;
            answer = answer => match answer {
                Ok((report, claim)) => (report, Some(claim.reservation)),
                Err(_) => (schedule::faulted(label), None),
            },
            Some(()) = passed => (schedule::past_deadline(label), None),
            () = self.context.out_of_time.cancelled() => {
                (label.report(pipeline::Outcome::Late, "the server shut down"), None)
            }
        }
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
