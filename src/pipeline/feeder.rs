//! A thread that only acquires, and feeds a pool. Its input may block, or be unable to wait.

use std::sync::mpsc::{self, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::Instant;
use std::{io, panic};

use super::acquire::SampleSource;
use super::frame::{Event, Frame, Label};
use super::pending::{Miss, Pending};
use super::pool::{Lane, Pool};
use super::report::FrameReport;
use super::schedule::{Admission, QUEUED_EVENTS, Schedule, Work};
use super::settings::Pipeline;
use crate::receiver::Receiver;

/// The input's events in order, with each frame decoded. Dropping this stops the work.
pub(super) struct Fed {
    events: mpsc::Receiver<Event<Started>>,
    /// Gives a place in the window back.
    freed: mpsc::Sender<()>,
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

impl Fed {
    pub fn start(
        pipeline: Pipeline,
        input: impl SampleSource + Send + 'static,
        workers: usize,
    ) -> io::Result<Self> {
        let (pool, schedule) = (Pool::start(workers)?, Schedule::new(workers, f64::INFINITY));
        let ((sender, events), (freed, places)) =
            (mpsc::sync_channel(QUEUED_EVENTS), mpsc::channel());
        let lane = pool.lane();
        let mut feeder = Feeder { pipeline, lane, schedule, under_way: 0, freed: places };
        let feed = move || (feeder.feed(input, sender), feeder);
        let feeder = Some(thread::Builder::new().name("acquirer".into()).spawn(feed)?);
        Ok(Self { events, freed, feeder, _pool: pool })
    }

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

impl Iterator for Fed {
    type Item = io::Result<Event<FrameReport>>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Ok(event) = self.events.recv() {
            return Some(Ok(event.map(|frame| self.report(frame))));
        }
        let (ending, _) = self.feeder.take()?.join().unwrap_or_else(|p| panic::resume_unwind(p));
        ending.err().map(Err)
    }
}

impl Feeder {
    fn feed(
        &mut self,
        input: impl SampleSource,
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
