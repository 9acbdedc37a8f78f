//! Threads for everything that takes time, shared fairly among signals.
//!
//! Each signal has a lane, and a free worker serves the lane that has had the least time. A job
//! cannot be preempted, though, and a few slow ones could hold every worker for a minute. So a few
//! spare threads stand by. Once all running jobs have taken far longer than a waiting lane's own
//! do, a spare serves that lane, and the operating system shares out the cores.

use std::collections::{BTreeMap, VecDeque};
use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{io, thread};

const SPARE_THREADS: usize = 4;
/// A lane waits for a worker at least this long, and this many times as long as its last job took.
const LEAST_WAIT: Duration = Duration::from_millis(10);
const WAIT_IN_JOBS: u32 = 4;
/// The most time that a busy lane can save up. An idle one saves none.
const MOST_CREDIT: Duration = Duration::from_millis(250);
/// A thread that has been idle for this long frees its scratch, which a huge frame may have swollen.
const SCRATCH_LIFE: Duration = Duration::from_millis(if cfg!(test) { 200 } else { 5000 });

type Job<S> = Box<dyn FnOnce(&mut S) + Send>;

/// Threads that each keep a scratch `S`. They end when this is dropped.
pub(crate) struct Pool<S>(Arc<Shared<S>>);

/// One signal's queue. Dropping it drops the jobs that have not started.
pub(crate) struct Lane<S> {
    shared: Arc<Shared<S>>,
    id: u64,
}

/// Where a job joins its lane.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum QueueEnd {
    Back,
    /// For a job that makes work for the other threads.
    Front,
}

struct Shared<S> {
    state: Mutex<State<S>>,
    workers: Condvar,
    spares: Condvar,
}

struct State<S> {
    lanes: BTreeMap<u64, LaneQueue<S>>,
    next_lane: u64,
    /// The time that a lane would have had if it had always been busy and got its fair share.
    clock: Duration,
    /// When each thread started its job, if it has one.
    started: Vec<Option<Instant>>,
    idle_workers: usize,
    /// When a spare will next look at the lanes without being told to.
    next_look: Option<Instant>,
    busy: Duration,
    closed: bool,
}

#[derive(Default)]
struct LaneQueue<S> {
    jobs: VecDeque<Job<S>>,
    running: u32,
    used: Duration,
    last_job: Duration,
}

/// The workers that were asked for, or else one for each core.
pub(crate) fn workers(asked: Option<NonZeroUsize>) -> usize {
    asked.or_else(|| thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get)
}

/// Locks `mutex` even after a panic, which must spoil no more than its own frame.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// glibc gives a frame's buffers back to the kernel as they are freed, and the next frame faults
/// them in again. Freeing one large block raises its thresholds for good (see `mallopt(3)`).
pub(crate) fn keep_freed_memory() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(4 << 20)));
}

impl<S: Default + 'static> Pool<S> {
    pub fn start(workers: usize) -> io::Result<Self> {
        keep_freed_memory();
        let state = State {
            lanes: BTreeMap::new(),
            next_lane: 0,
            clock: Duration::ZERO,
            started: vec![None; workers + SPARE_THREADS],
            idle_workers: 0,
            next_look: None,
            busy: Duration::ZERO,
            closed: false,
        };
        let shared =
            Shared { state: state.into(), workers: Condvar::new(), spares: Condvar::new() };
        let pool = Self(Arc::new(shared));
        for number in 0..workers + SPARE_THREADS {
            let (shared, is_spare) = (Arc::clone(&pool.0), number >= workers);
            let name = format!("{}-{number}", if is_spare { "spare" } else { "worker" });
            thread::Builder::new().name(name).spawn(move || shared.work(number, is_spare))?;
        }
        Ok(pool)
    }

    pub fn lane(&self) -> Lane<S> {
        let mut state = lock(&self.0.state);
        let id = state.next_lane;
        state.next_lane += 1;
        state.lanes.insert(id, LaneQueue::default());
        Lane { shared: Arc::clone(&self.0), id }
    }

    /// Jobs that wait for a thread.
    pub fn queue_depth(&self) -> usize {
        lock(&self.0.state).lanes.values().map(|queue| queue.jobs.len()).sum()
    }

    /// The time that all finished jobs took.
    pub fn busy_time(&self) -> Duration {
        lock(&self.0.state).busy
    }
}

impl<S> Drop for Pool<S> {
    fn drop(&mut self) {
        lock(&self.0.state).closed = true;
        self.0.workers.notify_all();
        self.0.spares.notify_all();
    }
}

impl<S> Lane<S> {
    /// Queues `job`. The answer fails if the job panics. Once the answer is dropped, the job's
    /// second argument returns true, and a job that has not started never does.
    pub fn run<T: Send + 'static>(
        &self,
        end: QueueEnd,
        job: impl FnOnce(&mut S, &dyn Fn() -> bool) -> T + Send + 'static,
    ) -> oneshot::Receiver<T> {
        let (sender, answer) = oneshot::channel();
        self.spawn(end, move |scratch| {
            if !sender.is_closed() {
                let value = job(scratch, &|| sender.is_closed());
                sender.send(value).ok();
            }
        });
        answer
    }

    /// Queues a job that gives its own answers.
    pub fn spawn(&self, end: QueueEnd, job: impl FnOnce(&mut S) + Send + 'static) {
        let mut state = lock(&self.shared.state);
        state.push(self.id, end, Box::new(job));
        self.shared.wake_thread(state);
    }
}

impl<S> Drop for Lane<S> {
    fn drop(&mut self) {
        // Bound to a name, so that the jobs are dropped after the lock is released.
        let _queue = lock(&self.shared.state).lanes.remove(&self.id);
    }
}

impl<S> Shared<S> {
    /// Wakes a thread only if it has something to do, since every call is a system call.
    fn wake_thread(&self, mut state: MutexGuard<State<S>>) {
        if state.idle_workers > 0 {
            if state.lanes.values().any(|queue| !queue.jobs.is_empty()) {
                drop(state);
                self.workers.notify_one();
            }
        } else if let Some(due) = state.first_overdue()
            && state.next_look.is_none_or(|look| due < look)
        {
            state.next_look = Some(due);
            drop(state);
            self.spares.notify_one();
        }
    }
}

impl<S: Default> Shared<S> {
    fn work(&self, number: usize, is_spare: bool) {
        let (mut scratch, mut last_used) = (None, Instant::now());
        let mut state = lock(&self.state);
        while !state.closed {
            let now = Instant::now();
            let Some((lane, job)) = state.take(is_spare.then_some(now)) else {
                let life = scratch.as_ref().map(|_| SCRATCH_LIFE.saturating_sub(now - last_used));
                state = if life == Some(Duration::ZERO) {
                    drop(state);
                    scratch = None;
                    lock(&self.state)
                } else if is_spare {
                    self.stand_by(state, now, life)
                } else {
                    self.rest(state, life)
                };
                continue;
            };
            state.started[number] = Some(now);
            if is_spare {
                state.next_look = None;
            }
            self.wake_thread(state);
            if catch_unwind(AssertUnwindSafe(|| job(scratch.get_or_insert_default()))).is_err() {
                scratch = None;
            }
            last_used = Instant::now();
            let took = last_used - now;
            state = lock(&self.state);
            state.started[number] = None;
            state.charge(lane, took);
        }
    }

    fn rest<'a>(
        &self,
        mut state: MutexGuard<'a, State<S>>,
        at_most: Option<Duration>,
    ) -> MutexGuard<'a, State<S>> {
        state.idle_workers += 1;
        state = wait(&self.workers, state, at_most);
        state.idle_workers -= 1;
        state
    }

    fn stand_by<'a>(
        &self,
        mut state: MutexGuard<'a, State<S>>,
        now: Instant,
        at_most: Option<Duration>,
    ) -> MutexGuard<'a, State<S>> {
        state.next_look = state.first_overdue();
        let until_due = state.next_look.map(|due| due.saturating_duration_since(now));
        wait(&self.spares, state, until_due.into_iter().chain(at_most).min())
    }
}

pub(super) fn wait<'a, T>(
    on: &Condvar,
    guard: MutexGuard<'a, T>,
    at_most: Option<Duration>,
) -> MutexGuard<'a, T> {
    match at_most {
        Some(time) => on.wait_timeout(guard, time).unwrap_or_else(PoisonError::into_inner).0,
        None => on.wait(guard).unwrap_or_else(PoisonError::into_inner),
    }
}

impl<S> State<S> {
    fn push(&mut self, lane: u64, end: QueueEnd, job: Job<S>) {
        let queue = self.lanes.get_mut(&lane).expect("only its drop removes a lane");
        let credit = if queue.is_busy() { MOST_CREDIT } else { Duration::ZERO };
        queue.used = queue.used.max(self.clock.saturating_sub(credit));
        match end {
            QueueEnd::Back => queue.jobs.push_back(job),
            QueueEnd::Front => queue.jobs.push_front(job),
        }
    }

    /// The next job of the lane that has had the least time, or of the lanes overdue by `now`.
    fn take(&mut self, overdue_by: Option<Instant>) -> Option<(u64, Job<S>)> {
        let latest_start = self.latest_start();
        let is_eligible = |queue: &LaneQueue<S>| match overdue_by {
            Some(now) => queue.overdue_at(latest_start).is_some_and(|due| due <= now),
            None => !queue.jobs.is_empty(),
        };
        let eligible = self.lanes.iter_mut().filter(|(_, queue)| is_eligible(queue));
        let (&id, queue) =
            eligible.min_by_key(|(_, queue)| queue.used + queue.last_job * queue.running)?;
        queue.running += 1;
        self.clock = self.clock.max(queue.used);
        Some((id, queue.jobs.pop_front()?))
    }

    fn charge(&mut self, lane: u64, took: Duration) {
        let busy = self.lanes.values().filter(|queue| queue.is_busy());
        self.clock += took / busy.count().max(1) as u32;
        self.busy += took;
        if let Some(queue) = self.lanes.get_mut(&lane) {
            queue.running -= 1;
            queue.used += took;
            queue.last_job = took;
        }
    }

    fn latest_start(&self) -> Option<Instant> {
        self.started.iter().copied().max().flatten().filter(|_| self.idle_workers == 0)
    }

    fn first_overdue(&self) -> Option<Instant> {
        let latest_start = self.latest_start();
        self.lanes.values().filter_map(|queue| queue.overdue_at(latest_start)).min()
    }
}

impl<S> LaneQueue<S> {
    fn is_busy(&self) -> bool {
        self.running > 0 || !self.jobs.is_empty()
    }

    /// When a spare should serve this lane, if no thread has started another job by then.
    fn overdue_at(&self, latest_start: Option<Instant>) -> Option<Instant> {
        let is_shut_out = self.running == 0 && !self.jobs.is_empty();
        let longest_wait = LEAST_WAIT.max(self.last_job * WAIT_IN_JOBS);
        latest_start.filter(|_| is_shut_out).map(|start| start + longest_wait)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    /// A job that runs until the sender is dropped.
    fn block(lane: &Lane<u32>) -> (mpsc::Sender<()>, oneshot::Receiver<()>) {
        let ((release, released), (start, started)) = (mpsc::channel(), mpsc::channel());
        let answer = lane.run(QueueEnd::Back, move |_, _| {
            start.send(()).unwrap();
            released.recv().unwrap_or_default()
        });
        started.recv_timeout(Duration::from_secs(60)).expect("a thread takes the job");
        (release, answer)
    }

    /// The shares of a simulated worker's time, for lanes given as an id and a job's length in µs
    /// that always have a job waiting. Id 0 takes a new lane for every job, as unary calls do.
    fn shares(lanes: &[(u64, u64)]) -> Vec<f64> {
        let pool = Pool::<u32>::start(1).unwrap();
        let mut state = lock(&pool.0.state);
        let mut kinds = BTreeMap::new();
        let mut submit = |state: &mut State<u32>, kind: usize| {
            let id = if lanes[kind].0 == 0 { 100 + kinds.len() as u64 } else { lanes[kind].0 };
            kinds.insert(id, kind);
            state.lanes.entry(id).or_default();
            state.push(id, QueueEnd::Back, Box::new(|_| ()));
            id
        };
        let mut waiting = BTreeMap::from_iter((0..lanes.len()).map(|k| (submit(&mut state, k), k)));
        let mut had = vec![0.0; lanes.len()];
        for _ in 0..3000 {
            let (id, _) = state.take(None).unwrap();
            let kind = waiting.remove(&id).unwrap();
            waiting.insert(submit(&mut state, kind), kind);
            state.charge(id, Duration::from_micros(lanes[kind].1));
            had[kind] += lanes[kind].1 as f64;
        }
        state.lanes.clear();
        had.iter().map(|time| time / had.iter().sum::<f64>()).collect()
    }

    #[test]
    fn lanes_get_equal_time_however_long_their_jobs_are() {
        let streams = shares(&[(1, 100), (2, 5000), (3, 700)]);
        assert!(streams.iter().all(|share| (0.31..0.36).contains(share)), "{streams:?}");
        let against_unary = shares(&[(1, 500), (0, 500)]);
        assert!((0.3..0.7).contains(&against_unary[0]), "{against_unary:?}");
    }

    #[test]
    fn one_lane_uses_every_worker_but_no_spare() {
        let pool = Pool::start(3).unwrap();
        let (hog, other) = (pool.lane(), pool.lane());
        let _running = [(); 3].map(|()| block(&hog));
        let waiting = hog.run(QueueEnd::Back, |_, _| ());
        other.run(QueueEnd::Back, |_, _| ()).recv().unwrap();
        assert!(waiting.try_recv().is_err() && pool.queue_depth() == 1);
    }

    #[test]
    fn an_idle_worker_frees_its_scratch_and_works_on() {
        let pool = Pool::<Option<mpsc::Sender<()>>>::start(1).unwrap();
        let (lane, (held, watcher)) = (pool.lane(), mpsc::channel());
        lane.run(QueueEnd::Back, |scratch, _| *scratch = Some(held)).recv().unwrap();
        let freed = watcher.recv_timeout(Duration::from_secs(60));
        assert_eq!(freed, Err(mpsc::RecvTimeoutError::Disconnected));
        assert_eq!(lane.run(QueueEnd::Back, |scratch, _| scratch.is_none()).recv(), Ok(true));
    }

    #[test]
    fn a_job_whose_answer_is_dropped_never_starts() {
        let pool = Pool::start(1).unwrap();
        let lane = pool.lane();
        let running = block(&lane);
        drop(lane.run(QueueEnd::Back, |scratch, _| *scratch += 1));
        let answer = lane.run(QueueEnd::Back, |scratch, _| *scratch);
        drop(running);
        assert_eq!(answer.recv(), Ok(0));
    }
}
