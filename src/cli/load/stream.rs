//! One stream of a load test.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until, timeout_at};
use tokio_stream::wrappers::ReceiverStream;

use super::times::TimeHistogram;
use crate::cli::Failure;
use crate::cli::known::KnownFrame;
use crate::cli::target::call_failure;
use crate::client::Client;
use crate::proto::decode_response::Kind;
use crate::proto::{Config, DecodeRequest, Frame, FrameResult, Outcome};

/// How long the last answers may take.
const DRAIN: Duration = Duration::from_secs(30);

/// What every stream does.
pub(super) struct Plan {
    pub config: Config,
    pub frames: Vec<KnownFrame>,
    pub streams: u32,
    pub in_flight: usize,
    /// The time from one frame to the next, unless they go flat out.
    pub frame_seconds: Option<f64>,
    pub start: Instant,
    pub duration: Duration,
}

#[derive(Default)]
pub(super) struct StreamCounts {
    pub frames: u64,
    pub decoded: u64,
    pub symbols: u64,
    /// The bits of the decoded frames.
    pub bits: u64,
    pub wrong_bits: u64,
    pub latency: TimeHistogram,
    pub compute: TimeHistogram,
    /// The reason of the first frame that failed.
    pub first_reason: Option<String>,
    /// The reason of the first call that ended early.
    pub failure: Option<Failure>,
}

/// Gives what was counted even if the call fails.
pub(super) async fn run(client: Client, plan: Arc<Plan>, index: u32) -> StreamCounts {
    let (requests, queue) = mpsc::channel(1);
    // Each unanswered frame holds a place in this channel, with the time that it was due.
    let (due_times, unanswered) = mpsc::channel(plan.in_flight);
    let sending = async {
        send(&plan, index, requests, due_times).await;
        Ok(())
    };
    let mut counts = StreamCounts::default();
    let both = async {
        tokio::try_join!(sending, receive(&client, &plan, queue, unanswered, &mut counts))
    };
    let stalled = || format!("frames were still unanswered {DRAIN:?} after the last was due");
    let ending = timeout_at(plan.start + plan.duration + DRAIN, both).await;
    counts.failure = ending.unwrap_or_else(|_| Err(Failure::Work(stalled()))).err();
    counts
}

/// Returns `None` if the call has ended, which the receiving half reports.
async fn send(
    plan: &Plan,
    index: u32,
    requests: mpsc::Sender<DecodeRequest>,
    due_times: mpsc::Sender<Instant>,
) -> Option<()> {
    let end = plan.start + plan.duration;
    requests.send(plan.config.clone().into()).await.ok()?;
    for id in 0.. {
        let mut due = None;
        if let Some(frame_seconds) = plan.frame_seconds {
            // The streams are staggered within a frame's time.
            let seconds = frame_seconds * (id as f64 + f64::from(index) / f64::from(plan.streams));
            let slot = Duration::from_secs_f64(seconds.min(plan.duration.as_secs_f64()));
            due = Some(wait_for(plan.start + slot).await);
        }
        let place = due_times.reserve().await.ok()?;
        // One frame goes however late, so that a short run on a busy machine has a result.
        if (index, id) != (0, 0) && Instant::now() >= end {
            break;
        }
        place.send(due.unwrap_or_else(Instant::now));
        requests.send(Frame::new(id, plan.frame(id).samples.clone()).into()).await.ok()?;
    }
    Some(())
}

/// The time from which a frame's latency counts. A wait that the server caused is part of it, but
/// the timer's own lateness is not.
async fn wait_for(slot: Instant) -> Instant {
    if slot <= Instant::now() {
        return slot;
    }
    sleep_until(slot).await;
    Instant::now()
}

async fn receive(
    client: &Client,
    plan: &Plan,
    queue: mpsc::Receiver<DecodeRequest>,
    mut unanswered: mpsc::Receiver<Instant>,
    counts: &mut StreamCounts,
) -> Result<(), Failure> {
    let mut responses = client.decode(ReceiverStream::new(queue)).await.map_err(call_failure)?;
    while let Some(response) = responses.message().await.map_err(call_failure)? {
        let Some(Kind::Result(result)) = response.kind else { continue };
        let Some(due) = unanswered.try_recv().ok().filter(|_| result.id == counts.frames) else {
            return Err(Failure::Work(format!("frame {} was answered out of turn", result.id)));
        };
        counts.add(&result, plan.frame(result.id), due.elapsed());
    }
    if !unanswered.is_empty() || !unanswered.is_closed() {
        return Err(Failure::Work("the server ended a call with frames unanswered".into()));
    }
    Ok(())
}

impl Plan {
    fn frame(&self, id: u64) -> &KnownFrame {
        &self.frames[id as usize % self.frames.len()]
    }
}

impl StreamCounts {
    fn add(&mut self, result: &FrameResult, sent: &KnownFrame, latency: Duration) {
        self.frames += 1;
        self.symbols += u64::from(result.symbols);
        self.latency.add(latency.as_secs_f64());
        self.compute.add(result.compute_seconds);
        if result.outcome() == Outcome::Decoded {
            self.decoded += 1;
            self.bits += sent.bits();
            self.wrong_bits += sent.wrong_bits(result);
        } else {
            self.first_reason.get_or_insert_with(|| result.reason.clone());
        }
    }

    pub(super) fn merged(self, other: Self) -> Self {
        Self {
            frames: self.frames + other.frames,
            decoded: self.decoded + other.decoded,
            symbols: self.symbols + other.symbols,
            bits: self.bits + other.bits,
            wrong_bits: self.wrong_bits + other.wrong_bits,
            latency: self.latency.merged(other.latency),
            compute: self.compute.merged(other.compute),
            first_reason: self.first_reason.or(other.first_reason),
            failure: self.failure.or(other.failure),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_run_whose_time_has_gone_sends_one_frame_in_all() {
        let frames = KnownFrame::simulate("qpsk-1/2-short".parse().unwrap(), 6.0, 0.0, 1);
        let plan = Plan {
            config: Config::default(),
            frames: frames.ok().unwrap(),
            streams: 2,
            in_flight: 4,
            frame_seconds: None,
            start: Instant::now(),
            duration: Duration::ZERO,
        };
        for (index, frames) in [(0, 1), (1, 0)] {
            let ((requests, _queue), (due_times, unanswered)) =
                (mpsc::channel(4), mpsc::channel(4));
            send(&plan, index, requests, due_times).await.unwrap();
            assert_eq!(unanswered.len(), frames);
        }
    }
}
