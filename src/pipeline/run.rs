//! The three stages in one process: a thread acquires, a pool decodes, and the caller assembles.

use std::num::NonZeroUsize;
use std::sync::mpsc::{self, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::Instant;
use std::{io, panic};

use num_complex::Complex32;
use oneshot::RecvTimeoutError;

use super::assemble::{Assembler, Output};
use super::frame::{Event, Frame, Label};
use super::pool::{self, Lane, Pool, Turn};
use super::report::FrameReport;
use super::schedule::{self, QUEUED_EVENTS, Schedule, Wait};
use super::settings::Pipeline;
use crate::receiver::Receiver;

/// The outputs of [`Pipeline::run`], in order. Dropping this stops the work.
///
/// The last output has the summary. If reading the input failed, that error follows it.
pub struct Run {
    events: mpsc::Receiver<Event<Pending>>,
    /// Gives a place in the window back.
    freed: mpsc::Sender<()>,
    assembler: Option<Assembler>,
    /// It keeps the lane, with the frames still in it, until it is joined.
    feeder: Option<JoinHandle<(io::Result<()>, Feeder)>>,
    _pool: Pool<Receiver>,
}

/// A frame whose report is yet to be taken.
enum Pending {
    Shed(Label),
    Decoding { label: Label, due: Option<Instant>, report: oneshot::Receiver<FrameReport> },
}

/// Gives frames to the pool, no faster than their reports are taken.
struct Feeder {
    pipeline: Pipeline,
    lane: Lane<Receiver>,
    schedule: Schedule,
    free: usize,
    freed: mpsc::Receiver<()>,
}

impl Pipeline {
    /// Receives `input`, such as a [`Recording`](crate::recording::Recording), with this many
    /// threads decoding: one for each core, if absent.
    ///
    /// Memory does not grow with the input's length, since it is read only a few frames ahead.
    pub fn run(
        &self,
        input: impl IntoIterator<Item = io::Result<Vec<Complex32>>, IntoIter: Send + 'static>,
        workers: Option<NonZeroUsize>,
    ) -> io::Result<Run> {
        let workers = pool::workers(workers);
        let (pool, schedule) = (Pool::start(workers)?, Schedule::new(workers));
        let ((sender, events), (freed, places)) =
            (mpsc::sync_channel(QUEUED_EVENTS), mpsc::channel());
        let (pipeline, lane, free) = (self.clone(), pool.lane(), schedule.window);
        let mut feeder = Feeder { pipeline, lane, schedule, free, freed: places };
        let input = input.into_iter();
        let feed = move || (feeder.feed(input, sender), feeder);
        let feeder = Some(thread::Builder::new().name("acquirer".into()).spawn(feed)?);
        Ok(Run { events, freed, assembler: Some(self.assembler()), feeder, _pool: pool })
    }
}

impl Feeder {
    fn feed(
        &mut self,
        input: impl Iterator<Item = io::Result<Vec<Complex32>>>,
        events: SyncSender<Event<Pending>>,
    ) -> io::Result<()> {
        for event in self.pipeline.acquirer().events(input) {
            if events.send(event?.map(|frame| self.start(frame))).is_err() {
                break;
            }
        }
        Ok(())
    }

    fn start(&mut self, frame: Frame) -> Pending {
        let (label, arrived) = (frame.label(), Instant::now());
        if !self.take_place() {
            return Pending::Shed(label);
        }
        let allowance = self.schedule.allow(label, arrived, self.pipeline.settings().deadline);
        let (due, pipeline) = (allowance.due(), self.pipeline.clone());
        let report = self.lane.run(Turn::Last, move |receiver, is_abandoned| {
            allowance.spend(f64::INFINITY, is_abandoned, |stop| {
                pipeline.decode_until(receiver, label, &frame.symbols, stop)
            })
        });
        Pending::Decoding { label, due, report }
    }

    fn take_place(&mut self) -> bool {
        self.free += self.freed.try_iter().count();
        let wait = self.schedule.wait(self.free, self.pipeline.settings().deadline);
        if self.free > 0 {
            self.free -= 1;
            return true;
        }
        match wait {
            Wait::ForEver => self.freed.recv().is_ok(),
            Wait::Until(give_up) => {
                self.freed.recv_timeout(give_up.saturating_duration_since(Instant::now())).is_ok()
            }
            Wait::Never => false,
        }
    }
}

impl Run {
    fn report(&self, pending: Pending) -> FrameReport {
        let (label, due, report) = match pending {
            Pending::Shed(label) => return schedule::shed(label),
            Pending::Decoding { label, due, report } => (label, due, report),
        };
        let report = match due {
            Some(due) => report.recv_deadline(due),
            None => report.recv().map_err(|_| RecvTimeoutError::Disconnected),
        };
        self.freed.send(()).ok();
        report.unwrap_or_else(|error| match error {
            RecvTimeoutError::Timeout => schedule::past_deadline(label),
            RecvTimeoutError::Disconnected => schedule::faulted(label),
        })
    }
}

impl Iterator for Run {
    type Item = io::Result<Output>;

    fn next(&mut self) -> Option<Self::Item> {
        while let Ok(event) = self.events.recv() {
            let event = event.map(|pending| self.report(pending));
            if let Some(output) = self.assembler.as_mut()?.push(event) {
                return Some(Ok(output));
            }
        }
        if let Some(assembler) = self.assembler.take() {
            return Some(Ok(assembler.finish()));
        }
        let (ending, _) = self.feeder.take()?.join().unwrap_or_else(|p| panic::resume_unwind(p));
        ending.err().map(Err)
    }
}

impl std::fmt::Debug for Run {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Run").finish_non_exhaustive()
    }
}
