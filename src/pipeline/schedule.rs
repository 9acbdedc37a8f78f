//! Gives one signal's frames to the pool: how many at a time, for how long, and how hard.
//!
//! The server waits on this with tasks, and a local run with threads.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::frame::Label;
use super::pending::{Answer, Fallback, Miss, Pending};
use super::pool::{Lane, Turn, lock};
use super::report::{FrameReport, Outcome};
use super::settings::{Pipeline, Settings};
use super::triage::{LIVE_WINDOW, PATIENCE, Ticket, Triage};

/// Events that may wait to be assembled. They hold little but for frames, which the window bounds.
pub(crate) const QUEUED_EVENTS: usize = 1024;

/// A frame, as a worker whose scratch is `S` can decode it.
pub(crate) trait Work<S>: Send + 'static {
    fn label(&self) -> Label;

    fn decode(&self, pipeline: &Pipeline, scratch: &mut S, stop: &dyn Fn() -> bool) -> FrameReport;
}

/// The schedule of one signal.
pub(crate) struct Schedule<S> {
    workers: usize,
    /// The most that a worker spends on one attempt.
    max_seconds: f64,
    /// Since when the source has been faster than the pool.
    held_back_since: Option<Instant>,
    usual_nanoseconds: Arc<AtomicU64>,
    triage: Arc<Mutex<Triage<Retry<S>>>>,
}

/// What to do with the next frame.
pub(crate) enum Admission {
    Now,
    /// Ask again once a report has been taken, or at this time.
    Wait(Option<Instant>),
    Shed,
}

/// A frame with everything that it needs but a worker.
struct Task<S> {
    work: Box<dyn Work<S>>,
    pipeline: Pipeline,
    arrived: Instant,
    max_seconds: f64,
    usual_nanoseconds: Arc<AtomicU64>,
}

struct Retry<S> {
    task: Task<S>,
    answer: oneshot::Sender<Answer>,
    /// The cheap attempt's wait and work.
    times: (Duration, Duration),
}

impl<S: 'static> Schedule<S> {
    pub fn new(workers: usize, max_seconds: f64) -> Self {
        let (usual_nanoseconds, triage) = Default::default();
        Self { workers, max_seconds, held_back_since: None, usual_nanoseconds, triage }
    }

    /// Decides on the next frame, when the reports of `under_way` frames are yet to be taken.
    pub fn admit(&mut self, settings: &Settings, under_way: usize) -> Admission {
        // Enough that the workers stay busy while the thread that feeds them waits for a core.
        let window = (4 * self.workers + 4).max(if settings.live { LIVE_WINDOW } else { 0 });
        if 2 * under_way < window {
            self.held_back_since = None;
        }
        if under_way < window {
            return Admission::Now;
        }
        let patience = if settings.live { Some(PATIENCE) } else { settings.deadline };
        let now = Instant::now();
        match patience.and_then(|time| self.held_back_since.get_or_insert(now).checked_add(time)) {
            Some(give_up) if give_up <= now => Admission::Shed,
            give_up => Admission::Wait(give_up),
        }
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
        let task = self.task(pipeline, work, arrived);
        let (due, fallback) = (task.due(), Fallback::Nothing(task.work.label()));
        let ((sender, answer), triage) = (oneshot::channel(), Arc::clone(&self.triage));
        let ticket = lock(&triage).admit(Instant::now());
        lane.spawn(Turn::Last, move |scratch| {
            task.attempt_cheaply(ticket, &triage, scratch, sender);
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
        let task = self.task(pipeline, work, arrived);
        let (due, fallback) = (task.due(), Fallback::Nothing(task.work.label()));
        let answer = lane.run(Turn::Last, move |scratch, is_abandoned| {
            Answer::Final(Box::new(task.attempt(&task.pipeline, scratch, is_abandoned)))
        });
        Pending { answer, due, fallback }
    }

    fn task(&self, pipeline: &Pipeline, work: impl Work<S>, arrived: Instant) -> Task<S> {
        Task {
            work: Box::new(work),
            pipeline: pipeline.clone(),
            arrived,
            max_seconds: self.max_seconds,
            usual_nanoseconds: Arc::clone(&self.usual_nanoseconds),
        }
    }
}

impl<S: 'static> Task<S> {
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
        let is_doomed = |deadline: Duration| queued + usual.min(deadline / 2) >= deadline;
        let mut report = if pipeline.settings().deadline.is_some_and(is_doomed) {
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
        lock(triage).offer(ticket, distance, Retry { task: self, answer, times });
        sender.send(Answer::Provisional(Box::new(pending))).ok();
    }
}

impl<S: 'static> Retry<S> {
    /// Gives no answer if it is stopped, so that the cheap attempt's report stands.
    fn run(self, scratch: &mut S, must_stop: &dyn Fn() -> bool) {
        let Self { task, answer, times: (queued, spent) } = self;
        let mut report =
            task.attempt(&task.pipeline, scratch, &|| answer.is_closed() || must_stop());
        if report.outcome != Outcome::Late {
            (report.queue_time, report.compute_time) = (queued, spent + report.compute_time);
            answer.send(Answer::Final(Box::new(report))).ok();
        }
    }
}
