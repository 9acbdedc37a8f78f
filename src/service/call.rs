//! What `Decode` and `DecodeFrame` have in common: a configuration, and frames for the pool.

use std::sync::Arc;

use tokio::time::timeout;
use tonic::Status;

use super::budget::{CallBudget, Reserved};
use super::context::Context;
use super::frame::Scratch;
use super::refusal;
use super::settings::duration;
use super::setup::Setup;
use crate::pipeline::FrameReport;
use crate::pipeline::pending::Pending;
use crate::pipeline::pool::{Lane, QueueEnd};
use crate::proto::{self, FrameResult, Outcome};

/// An admitted call. Dropping it cancels its work.
pub(super) struct Call {
    /// Stands in the logs as `stream`.
    pub id: u64,
    pub context: Arc<Context>,
    pub call_budget: Arc<CallBudget>,
    pub lane: Lane<Scratch>,
}

impl Call {
    pub fn open(id: u64, context: &Arc<Context>) -> Result<Self, Status> {
        if context.draining.is_cancelled() {
            return Err(refusal::shutting_down());
        }
        let call_budget = context.budget.open()?;
        Ok(Self { id, context: Arc::clone(context), call_budget, lane: context.pool.lane() })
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
        let (context, mut reservation) =
            (Arc::clone(&self.context), self.call_budget.reservation());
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
        let answer = self.lane.run(QueueEnd::Front, build).await;
        answer.unwrap_or_else(|_| Err(refusal::fault("reading the configuration")))
    }

    /// The frame's report, however things went.
    pub async fn report(&self, pending: Pending) -> FrameReport {
        pending.report(&self.context.out_of_time).await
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
