//! Threads that take turns at reading and acquiring, and decode in between. The caller's is one.
//!
//! No thread sleeps while there are frames to cut or decode, so few have to be woken, and `n` threads
//! keep just `n` cores busy. But nothing is read while all of them decode, and a read that blocks
//! takes one away, so this suits only an input that can wait and never makes us wait: a file.
//! There it takes 4 to 20% less CPU time than the pool, with a fifth of the context switches or fewer.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::Instant;
use std::{io, thread};

use num_complex::Complex32;

use super::acquire::{Acquirer, SampleSource};
use super::acquired::AcquiredFrame;
use super::frame::Event;
use super::pending::Miss;
use super::pool::{keep_freed_memory, lock, wait};
use super::report::FrameReport;
use super::settings::Pipeline;
use crate::receiver::Receiver;

/// The events that may be under way for each thread, so that a slow frame holds up no others.
const EVENTS_PER_THREAD: usize = 8;

/// The samples that may wait for the acquirer. A quarter of this gained little over half as much on
/// oversampled files, and twice this no more.
const READ_AHEAD: usize = 1 << 18;

/// A thread is woken to read only when fewer wait. Waking one for every chunk cost a sixth more CPU
/// time at 8 samples a symbol.
const LOW_WATER: usize = READ_AHEAD / 8;

type BoxedSource = Box<dyn SampleSource + Send>;

/// How the input ended: well, with an error, or with a panic.
type Ending = thread::Result<io::Result<()>>;

/// What a read gave.
enum Piece {
    Samples(Vec<Complex32>),
    End(Ending),
}

/// The input's events in order, with each frame decoded. Dropping this stops the work.
pub(super) struct FileExecutor {
    shared: Arc<SharedExecutor>,
    receiver: Receiver,
}

struct SharedExecutor {
    pipeline: Pipeline,
    threads: usize,
    is_interrupted: Box<dyn Fn() -> bool + Send + Sync>,
    state: Mutex<ExecutorState>,
    caller: Condvar,
    helpers: Condvar,
    is_closed: AtomicBool,
}

#[derive(Default)]
struct ExecutorState {
    /// Absent while a thread is reading, and after the end.
    input: Option<BoxedSource>,
    /// What has been read and not yet acquired.
    pieces: VecDeque<Piece>,
    /// The samples in `pieces`.
    ahead: usize,
    /// The buffers of pieces that have been acquired.
    spare: Vec<Vec<Complex32>>,
    /// Absent while a thread is acquiring, and after the end.
    acquirer: Option<Acquirer>,
    /// Present once the last event has its place.
    ending: Option<Ending>,
    /// The events that the caller has yet to take. A frame's place is empty until it is decoded.
    places: VecDeque<Option<Event<FrameReport>>>,
    /// How many events the caller has taken.
    taken: u64,
    /// Frames that wait for a thread, each with its event's number and the time when it was cut.
    frames: VecDeque<(u64, AcquiredFrame, Instant)>,
    caller_sleeps: bool,
    sleeping_helpers: usize,
}

type Guard<'a> = MutexGuard<'a, ExecutorState>;

/// What a thread does between two looks at the state.
enum Task {
    Read,
    Acquire,
    Decode,
}

impl FileExecutor {
    pub fn start(
        pipeline: Pipeline,
        input: BoxedSource,
        threads: usize,
        is_interrupted: Box<dyn Fn() -> bool + Send + Sync>,
    ) -> io::Result<Self> {
        keep_freed_memory();
        let (input, acquirer) = (Some(input), Some(pipeline.acquirer()));
        let state = Mutex::new(ExecutorState { input, acquirer, ..ExecutorState::default() });
        let (caller, helpers, is_closed) = Default::default();
        let shared = Arc::new(SharedExecutor {
            pipeline,
            threads,
            is_interrupted,
            state,
            caller,
            helpers,
            is_closed,
        });
        let executor = Self { shared, receiver: Receiver::new() };
        for number in 1..threads {
            let shared = Arc::clone(&executor.shared);
            thread::Builder::new().name(format!("worker-{number}")).spawn(move || shared.help())?;
        }
        Ok(executor)
    }
}

impl Iterator for FileExecutor {
    type Item = io::Result<Event<FrameReport>>;

    fn next(&mut self) -> Option<Self::Item> {
        let shared = &*self.shared;
        let mut state = lock(&shared.state);
        loop {
            if let Some(event) = state.places.pop_front_if(|place| place.is_some()) {
                state.taken += 1;
                shared.release(state);
                return event.map(Ok);
            } else if let Some(task) = shared.next_task(&state, READ_AHEAD) {
                state = shared.take(task, state, &mut self.receiver);
            } else if state.is_finished() {
                let ending = state.ending.replace(Ok(Ok(())))?;
                return ending.unwrap_or_else(|panic| resume_unwind(panic)).err().map(Err);
            } else {
                state.caller_sleeps = true;
                state = wait(&shared.caller, state, None);
                state.caller_sleeps = false;
            }
        }
    }
}

impl Drop for FileExecutor {
    fn drop(&mut self) {
        // Under the lock, so that no helper is between looking at this and falling asleep.
        let _state = lock(&self.shared.state);
        self.shared.is_closed.store(true, Ordering::Relaxed);
        self.shared.helpers.notify_all();
    }
}

impl ExecutorState {
    fn is_finished(&self) -> bool {
        self.places.is_empty() && self.ending.is_some()
    }

    fn has_output(&self) -> bool {
        matches!(self.places.front(), Some(Some(_))) || self.is_finished()
    }

    fn enter(&mut self, event: Event<AcquiredFrame>) {
        let number = self.taken + self.places.len() as u64;
        let frame = event.into_frame().map(|frame| (number, frame, Instant::now()));
        self.places.push_back(frame.map(|frame| self.frames.push_back(frame)).err());
    }
}

impl SharedExecutor {
    fn help(&self) {
        let mut receiver = Receiver::new();
        let mut state = lock(&self.state);
        while !self.is_closed.load(Ordering::Relaxed) {
            if let Some(task) = self.next_task(&state, READ_AHEAD) {
                state = self.take(task, state, &mut receiver);
                continue;
            }
            if state.caller_sleeps && state.has_output() {
                self.caller.notify_one();
            }
            state.sleeping_helpers += 1;
            state = wait(&self.helpers, state, None);
            state.sleeping_helpers -= 1;
        }
    }

    /// Acquiring comes first until each thread has a frame waiting: any more would only leave the
    /// cache. So too a chunk is read when it is needed, and sooner only by a thread that is idle.
    fn next_task(&self, state: &ExecutorState, read_ahead: usize) -> Option<Task> {
        let should_acquire = state.acquirer.is_some()
            && state.frames.len() < self.threads
            && state.places.len() < EVENTS_PER_THREAD * self.threads;
        let may_read = state.input.is_some() && state.ahead < read_ahead;
        if should_acquire && !state.pieces.is_empty() {
            Some(Task::Acquire)
        } else if may_read && (should_acquire || state.frames.is_empty()) {
            Some(Task::Read)
        } else {
            (!state.frames.is_empty()).then_some(Task::Decode)
        }
    }

    fn take<'a>(&'a self, task: Task, state: Guard<'a>, receiver: &mut Receiver) -> Guard<'a> {
        let state = match task {
            Task::Read => self.read(state),
            Task::Acquire => self.acquire(state),
            Task::Decode => self.decode(state, receiver),
        };
        state.expect("the task was chosen under the same lock")
    }

    fn read<'a>(&'a self, mut state: Guard<'a>) -> Option<Guard<'a>> {
        let (mut input, mut samples) = (state.input.take()?, state.spare.pop().unwrap_or_default());
        let (mut state, read) = self.unlocked(state, || input.read_into(&mut samples));
        if matches!(read, Ok(Ok(true))) {
            state.input = Some(input);
            state.ahead += samples.len();
            state.pieces.push_back(Piece::Samples(samples));
        } else {
            state.pieces.push_back(Piece::End(read.map(|read| read.map(drop))));
        }
        Some(state)
    }

    fn acquire<'a>(&'a self, mut state: Guard<'a>) -> Option<Guard<'a>> {
        let (mut acquirer, mut piece) = (state.acquirer.take()?, state.pieces.pop_front()?);
        if let Piece::Samples(samples) = &piece {
            state.ahead -= samples.len();
            if (self.is_interrupted)() {
                piece = Piece::End(Ok(Ok(())));
            }
        }
        let mut events = Vec::new();
        let (mut state, acquired) = self.unlocked(state, || match &piece {
            Piece::Samples(samples) => acquirer.acquire(samples, &mut events),
            Piece::End(_) => acquirer.close(&mut events),
        });
        events.into_iter().for_each(|event| state.enter(event));
        match (acquired, piece) {
            (Err(panic), _) => state.ending = Some(Err(panic)),
            (Ok(()), Piece::End(ending)) => state.ending = Some(ending),
            (Ok(()), Piece::Samples(samples)) => {
                state.acquirer = Some(acquirer);
                state.spare.push(samples);
            }
        }
        Some(state)
    }

    fn decode<'a>(&'a self, mut state: Guard<'a>, receiver: &mut Receiver) -> Option<Guard<'a>> {
        let (number, frame, cut) = state.frames.pop_front()?;
        self.release(state);
        let report = self.report(receiver, frame, cut);
        let mut state = lock(&self.state);
        let place = (number - state.taken) as usize;
        state.places[place] = Some(Event::Frame(report));
        Some(state)
    }

    /// Does `work` without the lock, and catches its panic.
    fn unlocked<T>(
        &self,
        state: Guard,
        work: impl FnOnce() -> T,
    ) -> (Guard<'_>, thread::Result<T>) {
        self.release(state);
        let outcome = catch_unwind(AssertUnwindSafe(work));
        (lock(&self.state), outcome)
    }

    fn report(&self, receiver: &mut Receiver, frame: AcquiredFrame, cut: Instant) -> FrameReport {
        let (started, stop) = (Instant::now(), || self.is_closed.load(Ordering::Relaxed));
        let decode = || frame.decode(&self.pipeline, receiver, &stop);
        let mut report = catch_unwind(AssertUnwindSafe(decode)).unwrap_or_else(|_| {
            *receiver = Receiver::new();
            Miss::Fault.report(frame.label())
        });
        (report.queue_time, report.compute_time) = (started - cut, started.elapsed());
        report
    }

    /// Unlocks, and wakes a thread if there is something for it. The woken thread wakes the next.
    fn release(&self, state: Guard) {
        let has_work = self.next_task(&state, LOW_WATER).is_some();
        let sleeper = match state.caller_sleeps && (has_work || state.has_output()) {
            true => Some(&self.caller),
            false => (has_work && state.sleeping_helpers > 0).then_some(&self.helpers),
        };
        drop(state);
        sleeper.into_iter().for_each(Condvar::notify_one);
    }
}
