//! The three stages in one process: a thread acquires, a pool decodes, and the caller assembles.

use std::num::NonZeroUsize;
use std::sync::mpsc::{self, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::Instant;
use std::{io, panic};

use num_complex::Complex32;

use super::assemble::{Assembler, Output};
use super::frame::{Event, Frame, Label};
use super::pending::{Miss, Pending};
use super::pool::{self, Lane, Pool};
use super::report::FrameReport;
use super::schedule::{Admission, QUEUED_EVENTS, Schedule, Work};
use super::settings::Pipeline;
use crate::receiver::Receiver;

/// The outputs of [`Pipeline::run`], in order. Dropping this stops the work.
///
/// The last output has the summary. If reading the input failed, that error follows it.
pub struct Run {
    events: mpsc::Receiver<Event<Started>>,
    /// Gives a place in the window back.
    freed: mpsc::Sender<()>,
    assembler: Option<Assembler>,
    /// It keeps the lane, with the frames still in it, until it is joined.
    feeder: Option<JoinHandle<(io::Result<()>, Feeder)>>,
    _pool: Pool<Receiver>,
}

/// A frame whose report is yet to be taken, or one that was shed.
type Started = Result<Pending, Label>;

impl Work<Receiver> for Frame {
    fn label(&self) -> Label {
        self.label()
    }

    fn decode(
        &self,
        pipeline: &Pipeline,
        receiver: &mut Receiver,
        stop: &dyn Fn() -> bool,
    ) -> FrameReport {
        pipeline.decode_until(receiver, self.label(), &self.symbols, stop)
    }
}

/// Gives frames to the pool, no faster than their reports are taken.
struct Feeder {
    pipeline: Pipeline,
    lane: Lane<Receiver>,
    schedule: Schedule<Receiver>,
    under_way: usize,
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
        let (pool, schedule) = (Pool::start(workers)?, Schedule::new(workers, f64::INFINITY));
        let ((sender, events), (freed, places)) =
            (mpsc::sync_channel(QUEUED_EVENTS), mpsc::channel());
        let (pipeline, lane) = (self.clone(), pool.lane());
        let mut feeder = Feeder { pipeline, lane, schedule, under_way: 0, freed: places };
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
        events: SyncSender<Event<Started>>,
    ) -> io::Result<()> {
        for event in self.pipeline.acquirer().events(input) {
            if events.send(event?.map(|frame| self.start(frame))).is_err() {
                break;
            }
        }
        Ok(())
    }

    fn start(&mut self, frame: Frame) -> Started {
        let arrived = Instant::now();
        if !self.take_place() {
            return Err(frame.label());
        }
        Ok(self.schedule.submit(&self.lane, &self.pipeline, frame, arrived))
    }

    fn take_place(&mut self) -> bool {
        loop {
            self.under_way -= self.freed.try_iter().count();
            let is_freed = match self.schedule.admit(self.pipeline.settings(), self.under_way) {
                Admission::Now => break,
                Admission::Shed => false,
                Admission::Wait(None) => self.freed.recv().is_ok(),
                Admission::Wait(Some(until)) => {
                    self.freed.recv_timeout(until.saturating_duration_since(Instant::now())).is_ok()
                }
            };
            if !is_freed {
                return false;
            }
            self.under_way -= 1;
        }
        self.under_way += 1;
        true
    }
}

impl Run {
    fn report(&self, frame: Started) -> FrameReport {
        frame.map_or_else(
            |label| Miss::Shed.report(label),
            |pending| {
                let report = pending.wait();
                self.freed.send(()).ok();
                report
            },
        )
    }
}

impl Iterator for Run {
    type Item = io::Result<Output>;

    fn next(&mut self) -> Option<Self::Item> {
        while let Ok(event) = self.events.recv() {
            let event = event.map(|frame| self.report(frame));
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
