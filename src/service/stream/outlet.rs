//! The half of a `Decode` call that sends its answers, in order.

use std::mem;
use std::pin::pin;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{Instant, timeout};
use tonic::Status;

use super::Entry;
use super::tally::Tally;
use crate::proto::{FrameResult, Summary};
use crate::service::at_once;
use crate::service::budget::Reservation;
use crate::service::call::Call;
use crate::service::settings::duration;
use crate::service::wire::{self, Batch};

/// Answers that are ready together share a write, up to about this size.
const BATCH_BYTES: usize = 64 << 10;
const PROGRESS_INTERVAL: Duration = Duration::from_millis(250);

pub(super) struct Outlet<'a> {
    call: &'a Call,
    batches: &'a mpsc::Sender<Batch>,
    usual_nanoseconds: &'a AtomicU64,
    batch: Batch,
    tally: Tally,
    next_progress: Option<Instant>,
}

impl<'a> Outlet<'a> {
    pub fn new(
        call: &'a Call,
        batches: &'a mpsc::Sender<Batch>,
        usual_nanoseconds: &'a AtomicU64,
    ) -> Self {
        Self {
            call,
            batches,
            usual_nanoseconds,
            batch: Batch::default(),
            tally: Tally::default(),
            next_progress: None,
        }
    }

    pub async fn run(mut self, mut entries: mpsc::Receiver<Entry>) -> Result<(), Status> {
        let mut has_begun = false;
        while let Some(entry) = self.wait_for(entries.recv()).await? {
            has_begun = true;
            self.take(entry).await?;
            if self.batch.len() >= BATCH_BYTES {
                self.send().await?;
            }
        }
        if has_begun {
            let Summary { frames, decoded_frames, failed_frames, .. } = self.tally.summary();
            tracing::info!(stream = self.call.id, frames, decoded_frames, failed_frames, "summary");
            // The room keeps the call open, and so a shutdown waiting, until this is written.
            self.batch.push(&self.tally.finish(), Some(self.call.account.reservation()));
        }
        self.send().await
    }

    async fn take(&mut self, entry: Entry) -> Result<(), Status> {
        match entry {
            Entry::Config { transport_stream, progress } => {
                self.tally.extract(transport_stream);
                self.next_progress = progress.then(Instant::now);
            }
            Entry::Frame(pending) => {
                let (result, reservation) = self.wait_for(self.call.result(pending)).await?;
                self.take_result(Box::new(result), reservation);
            }
            Entry::Answered(result) => self.take_result(result, None),
            Entry::Lost(span) => self.batch.push(&self.tally.lost(span), None),
            Entry::Seen(status) => {
                self.tally.seen = Some(status);
                let now = Instant::now();
                if self.next_progress.is_some_and(|due| due <= now) {
                    self.next_progress = Some(now + PROGRESS_INTERVAL);
                    self.batch.push(&self.tally.progress(), None);
                }
            }
        }
        Ok(())
    }

    fn take_result(&mut self, result: Box<FrameResult>, reservation: Option<Reservation>) {
        self.call.record(&result);
        if result.diagnostics.is_some() {
            // With a margin, since one frame takes longer than another.
            let nanoseconds = 1.5e9 * result.compute_seconds;
            self.usual_nanoseconds.store(nanoseconds as u64, Ordering::Relaxed);
        }
        self.batch.push(&self.tally.result(result), reservation);
    }

    /// Sends the answers so far, unless `future` is ready with more.
    async fn wait_for<F: Future>(&mut self, future: F) -> Result<F::Output, Status> {
        let mut future = pin!(future);
        if let Some(output) = at_once(&mut future).await {
            return Ok(output);
        }
        self.send().await?;
        Ok(future.await)
    }

    async fn send(&mut self) -> Result<(), Status> {
        if self.batch.len() == 0 {
            return Ok(());
        }
        let seconds = self.call.context.timeouts.idle_seconds;
        let sent = timeout(duration(seconds), self.batches.send(mem::take(&mut self.batch))).await;
        let stalled =
            |_| Status::deadline_exceeded(format!("no answer was read in idle_seconds, {seconds}"));
        sent.map_err(stalled)?.map_err(|_| wire::gone())
    }
}
