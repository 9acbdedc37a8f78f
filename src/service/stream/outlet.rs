//! The half of a `Decode` call that assembles its answers and sends them, in order.

use std::mem;
use std::pin::pin;
use std::time::Duration;

use prost::Message;
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout, timeout_at};
use tonic::Status;

use super::entry::Entry;
use crate::pipeline::{Assembler, Event, FrameReport};
use crate::proto::{DecodeResponse, decode_response::Kind};
use crate::service::at_once;
use crate::service::budget::Reservation;
use crate::service::call::Call;
use crate::service::settings::duration;
use crate::service::wire::{self, Batch};

/// Answers that are ready together share a write, up to about this size.
const BATCH_BYTES: usize = 64 << 10;
/// While every worker has another of the call's frames to go on with, an answer waits this long for
/// others to share its write, which wakes two threads at the other end.
const MOST_DELAY: Duration = Duration::from_millis(2);

pub(super) struct Outlet<'a> {
    call: &'a Call,
    batches: &'a mpsc::Sender<Batch>,
    batch: Batch,
    /// When the batch has waited long enough, if it has begun to.
    batch_due: Option<Instant>,
    assembler: Assembler,
    /// For what the assembler holds.
    reassembly: Reservation,
    float_lists: bool,
}

impl<'a> Outlet<'a> {
    pub fn new(call: &'a Call, batches: &'a mpsc::Sender<Batch>) -> Self {
        let (batch, assembler) = Default::default();
        let reassembly = call.call_budget.reservation();
        Self { call, batches, batch, batch_due: None, assembler, reassembly, float_lists: false }
    }

    pub async fn run(mut self, mut entries: mpsc::Receiver<Entry>) -> Result<(), Status> {
        let mut has_begun = false;
        while let Some(entry) = self.wait_for(entries.recv()).await? {
            has_begun = true;
            self.take(entry, entries.len()).await?;
            if self.batch.len() >= BATCH_BYTES {
                self.send().await?;
            }
        }
        if has_begun {
            let counts = self.assembler.summary().counts;
            let (frames, failed_frames) = (counts.frames(), counts.failed());
            let decoded_frames = counts.of(crate::pipeline::Outcome::Decoded);
            tracing::info!(stream = self.call.id, frames, decoded_frames, failed_frames, "summary");
            let last = DecodeResponse::new(mem::take(&mut self.assembler).finish(), false);
            // The reservation keeps the call open, and so a shutdown waiting, until this is written.
            self.batch.push(&last, Some(self.call.call_budget.reservation()));
        }
        self.send().await
    }

    /// `backlog` is the count of entries after this one.
    async fn take(&mut self, entry: Entry, backlog: usize) -> Result<(), Status> {
        match entry {
            Entry::Config(setup) => {
                self.assembler.reconfigure(&setup.pipeline);
                self.float_lists = setup.float_lists;
            }
            Entry::Pending(pending, reservation, place) => {
                let report = self.call.report(*pending);
                let report = match backlog >= self.call.context.workers {
                    true => self.wait_with_answers(report).await?,
                    false => self.wait_for(report).await?,
                };
                drop(place);
                self.answer(Event::Frame(report), Some(reservation)).await?;
            }
            Entry::Ready(event) => self.answer(*event, None).await?,
        }
        Ok(())
    }

    async fn answer(
        &mut self,
        event: Event<FrameReport>,
        reservation: Option<Reservation>,
    ) -> Result<(), Status> {
        let mut reservation = reservation.unwrap_or_else(|| self.call.call_budget.reservation());
        let packet_bytes = self.assembler.most_packet_bytes(&event);
        self.wait_in_time(reservation.add_to_answer(packet_bytes)).await??;
        let Some(output) = self.assembler.push(event) else { return Ok(()) };
        let response = DecodeResponse::new(output, self.float_lists);
        if let Some(Kind::Result(result)) = &response.kind {
            self.call.record(result);
        }
        reservation.shrink_to(response.encoded_len());
        self.batch.push(&response, Some(reservation));
        match self.assembler.reassembly_bytes() {
            0 => self.reassembly.shrink_to(0),
            bytes => self.reassembly.resize_now(bytes)?,
        }
        Ok(())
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

    /// Awaits `future`, for which the answers so far wait a little before they are sent.
    async fn wait_with_answers<F: Future>(&mut self, future: F) -> Result<F::Output, Status> {
        let mut future = pin!(future);
        if self.batch.len() > 0 {
            let due = *self.batch_due.get_or_insert_with(|| Instant::now() + MOST_DELAY);
            if let Ok(output) = timeout_at(due, &mut future).await {
                return Ok(output);
            }
        }
        self.wait_for(future).await
    }

    /// As `wait_for`, for a `future` that waits until the client has read earlier answers.
    async fn wait_in_time<F: Future>(&mut self, future: F) -> Result<F::Output, Status> {
        let seconds = self.call.context.timeouts.idle_seconds;
        timeout(duration(seconds), self.wait_for(future)).await.map_err(|_| unread(seconds))?
    }

    async fn send(&mut self) -> Result<(), Status> {
        if self.batch.len() == 0 {
            return Ok(());
        }
        self.batch_due = None;
        let seconds = self.call.context.timeouts.idle_seconds;
        let sent = timeout(duration(seconds), self.batches.send(mem::take(&mut self.batch))).await;
        sent.map_err(|_| unread(seconds))?.map_err(|_| wire::gone())
    }
}

fn unread(seconds: f64) -> Status {
    Status::deadline_exceeded(format!("no answer was read in idle_seconds, {seconds}"))
}
