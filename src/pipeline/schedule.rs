//! Gives one signal's frames to the pool: for how long, and with how much effort.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::frame::Label;
use super::pending::{Answer, Fallback, Miss, Pending};
use super::pool::{Lane, QueueEnd, lock};
use super::report::FrameReport;
use super::settings::Pipeline;
use super::triage::{Ticket, Triage};
use crate::standard::Outcome;

/// Events that may wait to be assembled. They hold little but for frames, which the window bounds.
pub(crate) const QUEUED_EVENTS: usize = 1024;

/// A frame, as a worker whose scratch is `S` can decode it.
pub(crate) trait Work<S>: Send + 'static {
    fn label(&self) -> Label;

    fn decode(&self, pipeline: &Pipeline, scratch: &mut S, stop: &dyn Fn() -> bool) -> FrameReport;
}

/// The schedule of one signal.
pub(crate) struct Schedule<S> {
    /// The most that a worker spends on one attempt.
    max_seconds: f64,
    usual_nanoseconds: Arc<AtomicU64>,
    triage: Arc<Mutex<Triage<Retry<S>>>>,
}

/// A frame with everything that it needs but a worker.
struct FrameJob<S> {
    work: Box<dyn Work<S>>,
    pipeline: Pipeline,
    arrived: Instant,
    max_seconds: f64,
    usual_nanoseconds: Arc<AtomicU64>,
}

struct Retry<S> {
    job: FrameJob<S>,
    answer: oneshot::Sender<Answer>,
    /// The cheap attempt's wait and work.
    times: (Duration, Duration),
}

impl<S: 'static> Schedule<S> {
    pub fn new(max_seconds: f64) -> Self {
        Self { max_seconds, usual_nanoseconds: Arc::default(), triage: Arc::default() }
    }

    /// Queues a frame as `pipeline` asks: live, or for one attempt at its full effort.
    pub fn submit(
        &self,
        lane: &Lane<S>,
        pipeline: &Pipeline,
        work: impl Work<S>,
        arrived: Instant,
    ) -> Pending {
        if !pipeline.settings().live {
            return self.submit_once(lane, pipeline, work, arrived);
        }
        let job = self.job(pipeline, work, arrived);
        let (due, fallback) = (job.due(), Fallback::Nothing(job.work.label()));
        let ((sender, answer), triage) = (oneshot::channel(), Arc::clone(&self.triage));
        let ticket = lock(&triage).admit(Instant::now());
        lane.spawn(QueueEnd::Back, move |scratch| {
            job.attempt_cheaply(ticket, &triage, scratch, sender);
            // A closure, so that the lock is not held through the loop's body.
            let next_retry = || lock(&triage).next_retry(Instant::now());
            while let Some((ticket, retry)) = next_retry() {
                retry.run(scratch, &|| lock(&triage).must_stop(ticket, Instant::now()));
            }
        });
        Pending { answer, due, fallback }
    }

    /// Queues a frame for one attempt at its full effort.
    pub fn submit_once(
        &self,
        lane: &Lane<S>,
        pipeline: &Pipeline,
        work: impl Work<S>,
        arrived: Instant,
    ) -> Pending {
        let job = self.job(pipeline, work, arrived);
        let (due, fallback) = (job.due(), Fallback::Nothing(job.work.label()));
        let answer = lane.run(QueueEnd::Back, move |scratch, is_abandoned| {
            Answer::Final(Box::new(job.attempt(&job.pipeline, scratch, is_abandoned)))
        });
        Pending { answer, due, fallback }
    }

    fn job(&self, pipeline: &Pipeline, work: impl Work<S>, arrived: Instant) -> FrameJob<S> {
        FrameJob {
            work: Box::new(work),
            pipeline: pipeline.clone(),
            arrived,
            max_seconds: self.max_seconds,
            usual_nanoseconds: Arc::clone(&self.usual_nanoseconds),
        }
    }
}

impl<S: 'static> FrameJob<S> {
    fn due(&self) -> Option<Instant> {
        self.arrived.checked_add(self.pipeline.settings().deadline?)
    }

    /// Decodes until the frame is late, has had its time, or `stop` returns true.
    fn attempt(
        &self,
        pipeline: &Pipeline,
        scratch: &mut S,
        stop: &dyn Fn() -> bool,
    ) -> FrameReport {
        let (started, label, max_seconds) = (Instant::now(), self.work.label(), self.max_seconds);
        let queued = started - self.arrived;
        let usual = Duration::from_nanos(self.usual_nanoseconds.load(Ordering::Relaxed));
        let is_past_deadline = || self.due().is_some_and(|due| Instant::now() >= due);
        // Under overload every frame would start just in time to be stopped, and none would decode.
        let would_be_late = |deadline: Duration| queued + usual.min(deadline / 2) >= deadline;
        let mut report = if pipeline.settings().deadline.is_some_and(would_be_late) {
            Miss::Deadline.report(label)
        } else {
            let is_too_long = || started.elapsed().as_secs_f64() > max_seconds;
            let stop = || stop() || is_past_deadline() || is_too_long();
            match self.work.decode(pipeline, scratch, &stop) {
                _ if is_past_deadline() => Miss::Deadline.report(label),
                stopped if stopped.outcome == Outcome::Late => label.report(
                    Outcome::Late,
                    format_args!("the frame reached the limit max_frame_seconds, {max_seconds}"),
                ),
                report => report,
            }
        };
        (report.queue_time, report.compute_time) = (queued, started.elapsed());
        if report.diagnostics.is_some() {
            // With a margin, since one frame takes longer than another.
            let nanoseconds = report.compute_time.as_nanos() as u64;
            self.usual_nanoseconds.store(nanoseconds / 2 * 3, Ordering::Relaxed);
        }
        report
    }

    fn attempt_cheaply(
        self,
        ticket: Ticket,
        triage: &Mutex<Triage<Retry<S>>>,
        scratch: &mut S,
        sender: oneshot::Sender<Answer>,
    ) {
        let cheap = self.pipeline.cheap();
        let is_in_time = lock(triage).begin(ticket, Instant::now());
        let report = Box::new(match is_in_time && !sender.is_closed() {
            true => self.attempt(cheap.unwrap_or(&self.pipeline), scratch, &|| sender.is_closed()),
            false => Miss::Shed.report(self.work.label()),
        });
        let Some(distance) = report.distance().filter(|_| cheap.is_some()) else {
            return drop(sender.send(Answer::Final(report)));
        };
        let ((answer, retried), times) =
            (oneshot::channel(), (report.queue_time, report.compute_time));
        let due = Some(self.due().map_or(ticket.due, |due| due.min(ticket.due)));
        let pending = Pending { answer: retried, due, fallback: Fallback::CheapAttempt(report) };
        lock(triage).offer(ticket, distance, Retry { job: self, answer, times });
        sender.send(Answer::Provisional(Box::new(pending))).ok();
    }
}

impl<S: 'static> Retry<S> {
    /// Gives no answer if it is stopped, so that the cheap attempt's report stands.
    fn run(self, scratch: &mut S, must_stop: &dyn Fn() -> bool) {
        let Self { job, answer, times: (queued, spent) } = self;
        let mut report = job.attempt(&job.pipeline, scratch, &|| answer.is_closed() || must_stop());
        if report.outcome != Outcome::Late {
            (report.queue_time, report.compute_time) = (queued, spent + report.compute_time);
            answer.send(Answer::Final(Box::new(report))).ok();
        }
    }
}
