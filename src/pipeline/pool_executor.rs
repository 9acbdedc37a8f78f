//! A thread that only acquires, and feeds a pool. Its input may block, or be unable to wait.

use std::sync::mpsc::{self, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::Instant;
use std::{io, panic};

use super::acquire::SampleSource;
use super::acquired::AcquiredFrame;
use super::admission::{AdmissionWindow, Place};
use super::frame::{Event, Label};
use super::pending::{Miss, Pending};
use super::pool::{Lane, Pool};
use super::report::FrameReport;
use super::schedule::{QUEUED_EVENTS, Schedule, Work};
use super::settings::Pipeline;
use super::wait::Blocking;
use crate::receiver::Receiver;

/// The input's events in order, with each frame decoded. Dropping this stops the work.
pub(super) struct PoolExecutor {
    events: mpsc::Receiver<Event<Started>>,
    /// The thread keeps the lane, with the frames still in it, until it is joined.
    acquirer: Option<JoinHandle<(io::Result<()>, Lane<Receiver>)>>,
    _pool: Pool<Receiver>,
}

/// A frame whose report is yet to be taken, or one that was not admitted.
enum Started {
    Submitted(Pending, Place),
    Refused(Label, Miss),
}

impl Work<Receiver> for AcquiredFrame {
    fn label(&self) -> Label {
        self.label()
    }

    fn decode(
        &self,
        pipeline: &Pipeline,
        receiver: &mut Receiver,
        stop: &dyn Fn() -> bool,
    ) -> FrameReport {
        self.decode(pipeline, receiver, stop)
    }
}

impl PoolExecutor {
    pub fn start(
        pipeline: Pipeline,
        input: impl SampleSource + Send + 'static,
        workers: usize,
    ) -> io::Result<Self> {
        let pool = Pool::start(workers)?;
        let (lane, (sender, events)) = (pool.lane(), mpsc::sync_channel(QUEUED_EVENTS));
        let work = move || (feed(&pipeline, input, &lane, workers, sender), lane);
        let acquirer = Some(thread::Builder::new().name("acquirer".into()).spawn(work)?);
        Ok(Self { events, acquirer, _pool: pool })
    }
}

/// Gives frames to the pool, no faster than their reports are taken.
fn feed(
    pipeline: &Pipeline,
    input: impl SampleSource,
    lane: &Lane<Receiver>,
    workers: usize,
    events: SyncSender<Event<Started>>,
) -> io::Result<()> {
    let (mut window, schedule) =
        (AdmissionWindow::for_workers(workers), Schedule::new(f64::INFINITY));
    let mut start = |frame: AcquiredFrame| {
        let arrived = Instant::now();
        match Blocking::run(window.admit(pipeline.settings(), &Blocking)) {
            Ok(place) => Started::Submitted(schedule.submit(lane, pipeline, frame, arrived), place),
            Err(miss) => Started::Refused(frame.label(), miss),
        }
    };
    for event in pipeline.acquirer().events(input) {
        if events.send(event?.map(&mut start)).is_err() {
            break;
        }
    }
    Ok(())
}

impl Iterator for PoolExecutor {
    type Item = io::Result<Event<FrameReport>>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Ok(event) = self.events.recv() {
            return Some(Ok(event.map(|frame| match frame {
                Started::Submitted(pending, _place) => Blocking::run(pending.report(&Blocking)),
                Started::Refused(label, miss) => miss.report(label),
            })));
        }
        let (ending, _) = self.acquirer.take()?.join().unwrap_or_else(|p| panic::resume_unwind(p));
        ending.err().map(Err)
    }
}
