//! Threads that take turns at acquiring, and decode in between. The caller's thread is one of them.
//!
//! As long as there is work no thread sleeps, so none has to be woken, and `n` threads keep just `n`
//! cores busy. But nothing is read while all of them decode, and a read that blocks takes one away,
//! so this suits only an input that can wait and never makes us wait: a file.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;
use std::{io, thread};

use super::frame::{Event, Frame};
use super::pending::Miss;
use super::pool::{keep_freed_memory, lock};
use super::report::FrameReport;
use super::settings::Pipeline;
use crate::receiver::Receiver;

/// The events that may be under way for each thread, so that a slow frame holds up no others.
const EVENTS_PER_THREAD: usize = 8;

/// The events that each chunk of the input completes.
type Batches = Box<dyn Iterator<Item = io::Result<Vec<Event<Frame>>>> + Send>;

/// The input's events in order, with each frame decoded. Dropping this stops the work.
pub(super) struct Crew {
    shared: Arc<Shared>,
    receiver: Receiver,
}

struct Shared {
    pipeline: Pipeline,
    threads: usize,
    state: Mutex<State>,
    caller: Condvar,
    helpers: Condvar,
    is_closed: AtomicBool,
}

#[derive(Default)]
struct State {
    /// Absent while a thread is acquiring, and after the end.
    input: Option<Batches>,
    /// How the input ended: well, with an error, or with a panic.
    ending: Option<thread::Result<io::Result<()>>>,
    /// The events that the caller has yet to take. A frame's place is empty until it is decoded.
    places: VecDeque<Option<Event<FrameReport>>>,
    /// How many it has taken.
    taken: u64,
    /// Frames that wait for a thread, each with its event's number and the time when it was cut.
    frames: VecDeque<(u64, Frame, Instant)>,
    caller_sleeps: bool,
    sleeping_helpers: usize,
}

type Guard<'a> = MutexGuard<'a, State>;

impl Crew {
    pub fn start(pipeline: Pipeline, input: Batches, threads: usize) -> io::Result<Self> {
        keep_freed_memory();
        let state = Mutex::new(State { input: Some(input), ..State::default() });
        let (caller, helpers, is_closed) = Default::default();
        let shared = Arc::new(Shared { pipeline, threads, state, caller, helpers, is_closed });
        let crew = Self { shared, receiver: Receiver::new() };
        for number in 1..threads {
            let shared = Arc::clone(&crew.shared);
            thread::Builder::new().name(format!("worker-{number}")).spawn(move || shared.help())?;
        }
        Ok(crew)
    }
}

impl Iterator for Crew {
    type Item = io::Result<Event<FrameReport>>;

    fn next(&mut self) -> Option<Self::Item> {
        let shared = &*self.shared;
        let mut state = lock(&shared.state);
        loop {
            if let Some(event) = state.places.pop_front_if(|place| place.is_some()) {
                state.taken += 1;
                shared.release(state);
                return event.map(Ok);
            } else if shared.has_work(&state) {
                state = shared.take_turn(state, &mut self.receiver);
            } else if state.is_finished() {
                let ending = state.ending.replace(Ok(Ok(())))?;
                return ending.unwrap_or_else(|panic| resume_unwind(panic)).err().map(Err);
            } else {
                state.caller_sleeps = true;
                state = shared.caller.wait(state).unwrap_or_else(PoisonError::into_inner);
                state.caller_sleeps = false;
            }
        }
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        // Under the lock, so that no helper is between looking at this and falling asleep.
        let _state = lock(&self.shared.state);
        self.shared.is_closed.store(true, Ordering::Relaxed);
        self.shared.helpers.notify_all();
    }
}

impl State {
    fn is_finished(&self) -> bool {
        self.places.is_empty() && self.ending.is_some()
    }

    fn has_news(&self) -> bool {
        matches!(self.places.front(), Some(Some(_))) || self.is_finished()
    }

    fn enter(&mut self, event: Event<Frame>) {
        let number = self.taken + self.places.len() as u64;
        let frame = event.into_frame().map(|frame| (number, frame, Instant::now()));
        self.places.push_back(frame.map(|frame| self.frames.push_back(frame)).err());
    }
}

impl Shared {
    fn help(&self) {
        let mut receiver = Receiver::new();
        let mut state = lock(&self.state);
        while !self.is_closed.load(Ordering::Relaxed) {
            if self.has_work(&state) {
                state = self.take_turn(state, &mut receiver);
                continue;
            }
            if state.caller_sleeps && state.has_news() {
                self.caller.notify_one();
            }
            state.sleeping_helpers += 1;
            state = self.helpers.wait(state).unwrap_or_else(PoisonError::into_inner);
            state.sleeping_helpers -= 1;
        }
    }

    /// Acquiring comes first until each thread has a frame waiting. Any more would only leave the cache.
    fn should_acquire(&self, state: &State) -> bool {
        state.input.is_some()
            && state.frames.len() < self.threads
            && state.places.len() < EVENTS_PER_THREAD * self.threads
    }

    fn has_work(&self, state: &State) -> bool {
        self.should_acquire(state) || !state.frames.is_empty()
    }

    /// Acquires a chunk or decodes a frame, without the lock.
    fn take_turn<'a>(&'a self, mut state: Guard<'a>, receiver: &mut Receiver) -> Guard<'a> {
        let acquires = self.should_acquire(&state);
        if let Some(mut input) = state.input.take_if(|_| acquires) {
            self.release(state);
            let batch = catch_unwind(AssertUnwindSafe(|| input.next().transpose()));
            state = lock(&self.state);
            match batch {
                Ok(Ok(Some(events))) => {
                    events.into_iter().for_each(|event| state.enter(event));
                    state.input = Some(input);
                }
                ending => state.ending = Some(ending.map(|ending| ending.map(drop))),
            }
        } else if let Some((number, frame, cut)) = state.frames.pop_front() {
            self.release(state);
            let report = self.decode(receiver, frame, cut);
            state = lock(&self.state);
            let place = (number - state.taken) as usize;
            state.places[place] = Some(Event::Frame(report));
        }
        state
    }

    fn decode(&self, receiver: &mut Receiver, frame: Frame, cut: Instant) -> FrameReport {
        let (started, stop) = (Instant::now(), || self.is_closed.load(Ordering::Relaxed));
        let decode = || self.pipeline.decode_until(receiver, frame.label(), &frame.symbols, &stop);
        let mut report = catch_unwind(AssertUnwindSafe(decode)).unwrap_or_else(|_| {
            *receiver = Receiver::new();
            Miss::Fault.report(frame.label())
        });
        (report.queue_time, report.compute_time) = (started - cut, started.elapsed());
        report
    }

    /// Unlocks, and wakes a thread if there is something for it. That one wakes the next.
    fn release(&self, state: Guard) {
        let has_work = self.has_work(&state);
        let sleeper = match state.caller_sleeps && (has_work || state.has_news()) {
            true => Some(&self.caller),
            false => (has_work && state.sleeping_helpers > 0).then_some(&self.helpers),
        };
        drop(state);
        sleeper.into_iter().for_each(Condvar::notify_one);
    }
}
