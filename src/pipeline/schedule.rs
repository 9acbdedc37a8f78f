//! How many frames of a signal may be under way, and when one is late.
//!
//! This is policy alone. The server waits on it with tasks, and a local run with threads.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use super::frame::Label;
use super::report::{FrameReport, Outcome};

/// Events that may wait to be assembled. They hold little but for frames, which the window bounds.
pub(crate) const QUEUED_EVENTS: usize = 1024;

/// The schedule of one signal.
pub(crate) struct Schedule {
    /// The most frames that are in the pool, or wait for an earlier one's report.
    pub window: usize,
    /// Since when the source has been faster than the pool.
    held_back_since: Option<Instant>,
    usual_nanoseconds: Arc<AtomicU64>,
}

/// How long a frame may wait for a place in the window.
pub(crate) enum Wait {
    ForEver,
    Until(Instant),
    /// The source has been held back too long already, so the frame is shed.
    Never,
}

/// The time that one frame has.
pub(crate) struct Allowance {
    pub label: Label,
    arrived: Instant,
    deadline: Option<Duration>,
    usual_nanoseconds: Arc<AtomicU64>,
}

impl Schedule {
    pub fn new(workers: usize) -> Self {
        // Enough that the workers stay busy while the thread that feeds them waits for a core.
        let window = 4 * workers + 4;
        Self { window, held_back_since: None, usual_nanoseconds: Arc::default() }
    }

    /// For the next frame, when `free` places are left.
    pub fn wait(&mut self, free: usize, deadline: Option<Duration>) -> Wait {
        if 2 * free > self.window {
            self.held_back_since = None;
        }
        let Some(patience) = deadline.filter(|_| free == 0) else { return Wait::ForEver };
        let now = Instant::now();
        match self.held_back_since.get_or_insert(now).checked_add(patience) {
            Some(give_up) if give_up <= now => Wait::Never,
            Some(give_up) => Wait::Until(give_up),
            None => Wait::ForEver,
        }
    }

    pub fn allow(&self, label: Label, arrived: Instant, deadline: Option<Duration>) -> Allowance {
        let usual_nanoseconds = Arc::clone(&self.usual_nanoseconds);
        Allowance { label, arrived, deadline, usual_nanoseconds }
    }
}

impl Allowance {
    /// When the frame is late, if it has a deadline.
    pub fn due(&self) -> Option<Instant> {
        self.arrived.checked_add(self.deadline?)
    }

    /// Runs `decode` on a worker, and stops it when the frame is late, when it has had
    /// `max_seconds`, or when nobody waits for it any more.
    pub fn spend(
        &self,
        max_seconds: f64,
        is_abandoned: &dyn Fn() -> bool,
        decode: impl FnOnce(&dyn Fn() -> bool) -> FrameReport,
    ) -> FrameReport {
        let started = Instant::now();
        let queued = started - self.arrived;
        let usual = Duration::from_nanos(self.usual_nanoseconds.load(Ordering::Relaxed));
        let is_past_deadline = || self.due().is_some_and(|due| Instant::now() >= due);
        // Under overload every frame would start just in time to be stopped, and none would decode.
        let is_doomed = |deadline: Duration| queued + usual.min(deadline / 2) >= deadline;
        let mut report = if self.deadline.is_some_and(is_doomed) {
            past_deadline(self.label)
        } else {
            let is_too_long = || started.elapsed().as_secs_f64() > max_seconds;
            match decode(&|| is_abandoned() || is_past_deadline() || is_too_long()) {
                _ if is_past_deadline() => past_deadline(self.label),
                stopped if stopped.outcome == Outcome::Late => self.label.report(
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
}

pub(crate) fn past_deadline(label: Label) -> FrameReport {
    label.report(Outcome::Late, "the frame could not be done within frame_deadline_ms")
}

/// For a frame that found no place in the window.
pub(crate) fn shed(label: Label) -> FrameReport {
    label.report(Outcome::Late, "frames are arriving faster than they can be decoded")
}

/// For a frame whose worker panicked.
pub(crate) fn faulted(label: Label) -> FrameReport {
    label.report(Outcome::InternalError, "a fault in the receiver")
}
