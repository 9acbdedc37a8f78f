//! Live mode's policy: which attempt runs next, when time is short.
//!
//! Every frame gets the cheap attempt, in the order of arrival. A frame that fails it becomes a
//! candidate for a retry at full effort, and the candidate nearest to a codeword is retried
//! whenever no cheap attempt waits. Retries cannot be paused, so one is stopped once cheap attempts
//! have gone unserved for a while. A frame that is too old even for its cheap attempt is shed.
//!
//! The caller gives the time, so that the policy can be tested on a simulated clock.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::report::FrameReport;
use crate::standard::Outcome;

/// Frames that a live signal may have under way. At 1 Mbaud, half of it is a second or more.
pub(crate) const LIVE_WINDOW: usize = 128;
/// How long the source may be held back, or cheap attempts go unserved. A USB radio's buffers
/// hold several times this.
pub(crate) const MOST_HOLD_BACK: Duration = Duration::from_millis(100);
/// The most that live mode adds to a frame's delay, which is within what players buffer.
const LATENCY: Duration = Duration::from_millis(500);
/// Where frames are further apart than [`LATENCY`], a retry may last until the next but one, up to this.
const SLOW_LATENCY: Duration = Duration::from_secs(2);
/// A retry with less time left would be stopped in its first turbo rounds.
const LEAST_RETRY: Duration = Duration::from_millis(50);
/// Each candidate keeps its samples. More than this are never reached in time.
const MOST_CANDIDATES: usize = 16;

/// A frame's place in the order of arrival.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Ticket {
    number: u64,
    arrived: Instant,
    /// When the frame is given up, with whatever it has by then.
    pub due: Instant,
}

/// The state of one live signal. `T` is whatever a retry needs.
pub(crate) struct Triage<T> {
    latest: Option<Ticket>,
    /// Frames whose cheap attempt has not begun.
    waiting: VecDeque<Ticket>,
    /// When a worker last began a cheap attempt.
    served: Option<Instant>,
    /// The frames that may be retried. The most promising is last.
    candidates: Vec<(f32, Ticket, T)>,
}

impl<T> Default for Triage<T> {
    fn default() -> Self {
        Self { latest: None, waiting: VecDeque::new(), served: None, candidates: Vec::new() }
    }
}

/// How far a frame's cheap attempt was from a codeword, if harder steps could help it: its
/// unsatisfied checks a symbol.
pub(crate) fn distance(outcome: Outcome, unsatisfied_checks: u32, symbols: usize) -> Option<f32> {
    (outcome == Outcome::NotConverged).then(|| unsatisfied_checks as f32 / symbols as f32)
}

impl FrameReport {
    pub(super) fn distance(&self) -> Option<f32> {
        distance(self.outcome, self.diagnostics.as_ref()?.unsatisfied_checks, self.symbols)
    }
}

impl<T> Triage<T> {
    pub fn admit(&mut self, now: Instant) -> Ticket {
        let (number, interval) =
            self.latest.map_or((0, Duration::ZERO), |last| (last.number + 1, now - last.arrived));
        let due = now + (2 * interval).clamp(LATENCY, SLOW_LATENCY);
        let ticket = *self.latest.insert(Ticket { number, arrived: now, due });
        self.waiting.push_back(ticket);
        ticket
    }

    /// Begins a frame's cheap attempt, or returns false if the frame is to be shed.
    pub fn begin(&mut self, ticket: Ticket, now: Instant) -> bool {
        self.waiting.retain(|other| other.number > ticket.number);
        self.served = Some(now);
        now < ticket.arrived + LATENCY
    }

    /// Makes a frame a candidate. One that is never retried is dropped.
    pub fn offer(&mut self, ticket: Ticket, distance: f32, retry: T) {
        let place = self.candidates.partition_point(|other| other.0 >= distance);
        self.candidates.insert(place, (distance, ticket, retry));
        if self.candidates.len() > MOST_CANDIDATES {
            self.candidates.remove(0);
        }
    }

    /// The retry for a worker with nothing to do.
    pub fn next_retry(&mut self, now: Instant) -> Option<(Ticket, T)> {
        let latest = self.latest;
        self.candidates.retain(|(_, ticket, _)| !is_overdue(*ticket, latest, now + LEAST_RETRY));
        let (_, ticket, retry) = self.candidates.pop_if(|_| self.waiting.is_empty())?;
        Some((ticket, retry))
    }

    /// Whether the retry of this frame must end now. Cheap attempts get one worker at a time.
    pub fn must_stop(&mut self, ticket: Ticket, now: Instant) -> bool {
        let Some(oldest) = self.waiting.front() else {
            return is_overdue(ticket, self.latest, now);
        };
        let unserved = now - self.served.map_or(oldest.arrived, |at| at.max(oldest.arrived));
        let is_falling_behind =
            now - oldest.arrived > LATENCY / 2 || self.waiting.len() > LIVE_WINDOW / 4;
        let stops =
            unserved > MOST_HOLD_BACK || is_falling_behind || is_overdue(ticket, self.latest, now);
        if stops {
            self.served = Some(now);
        }
        stops
    }
}

/// Reports go out in order, so an unfinished frame keeps all later ones in the window.
fn is_overdue(ticket: Ticket, latest: Option<Ticket>, now: Instant) -> bool {
    let behind = latest.map_or(0, |latest| latest.number - ticket.number);
    now >= ticket.due || behind > LIVE_WINDOW as u64 / 2
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A frame's milliseconds for each attempt, and its distance if it fails the cheap one.
    #[derive(Clone, Copy)]
    struct Cost {
        cheap: u64,
        distance: Option<f32>,
        retry: u64,
    }

    const EASY: Cost = Cost { cheap: 1, distance: None, retry: 0 };
    const HOPELESS: Cost = Cost { cheap: 8, distance: Some(0.2), retry: 2000 };
    const CLOSE: Cost = Cost { cheap: 8, distance: Some(0.01), retry: 60 };

    #[derive(Debug, Clone, Copy, PartialEq)]
    enum Fate {
        Shed,
        Cheap,
        Retried,
    }

    /// Each frame's fate, and the longest wait for a cheap attempt, with a frame every `interval` ms.
    fn simulate(frames: &[Cost], interval: u64, workers: usize) -> (Vec<Fate>, Duration) {
        let (start, mut triage) = (Instant::now(), Triage::default());
        let (mut fates, mut longest) = (vec![Fate::Shed; frames.len()], Duration::ZERO);
        let mut queue = VecDeque::new();
        // A worker's frame, whether this is its retry, and when it ends.
        let mut busy: Vec<Option<(Ticket, bool, u64)>> = vec![None; workers];
        for ms in 0..frames.len() as u64 * interval + 3000 {
            let now = start + Duration::from_millis(ms);
            if ms % interval == 0 && ms / interval < frames.len() as u64 {
                queue.push_back(triage.admit(now));
            }
            for worker in &mut busy {
                if let Some((ticket, is_retry, _)) = worker.take_if(|work| work.2 == ms) {
                    let frame = ticket.number as usize;
                    fates[frame] = if is_retry { Fate::Retried } else { Fate::Cheap };
                    let distance = frames[frame].distance.filter(|_| !is_retry);
                    distance.into_iter().for_each(|distance| triage.offer(ticket, distance, ()));
                }
                worker.take_if(|(ticket, is_retry, _)| *is_retry && triage.must_stop(*ticket, now));
                while let Some(ticket) = queue.pop_front_if(|_| worker.is_none()) {
                    if triage.begin(ticket, now) {
                        longest = longest.max(now - ticket.arrived);
                        *worker = Some((ticket, false, ms + frames[ticket.number as usize].cheap));
                    }
                }
                if worker.is_none() {
                    let retry = triage.next_retry(now).map(|(ticket, ())| ticket);
                    *worker = retry.map(|t| (t, true, ms + frames[t.number as usize].retry));
                }
            }
        }
        (fates, longest)
    }

    fn count(fates: &[Fate], fate: Fate) -> usize {
        fates.iter().filter(|&&other| other == fate).count()
    }

    #[test]
    fn a_fade_delays_no_cheap_attempt_for_long() {
        let fade = [vec![EASY; 30], vec![HOPELESS; 180], vec![EASY; 30]].concat();
        for (interval, workers) in [(33, 1), (33, 2), (16, 1), (16, 2), (5, 4)] {
            let (fates, longest) = simulate(&fade, interval, workers);
            assert_eq!(count(&fates, Fate::Cheap), fade.len(), "{interval} ms, {workers}");
            assert!(longest < MOST_HOLD_BACK * 6 / 5, "{interval} ms, {workers}: {longest:?}");
        }
    }

    #[test]
    fn spare_time_goes_to_the_frames_likeliest_to_gain() {
        let frames = [HOPELESS, HOPELESS, HOPELESS, CLOSE].repeat(40);
        let (fates, _) = simulate(&frames, 33, 2);
        assert!(count(&fates, Fate::Retried) >= 36, "{fates:?}");
    }

    #[test]
    fn with_time_to_spare_every_failure_is_retried_to_the_end() {
        let slow = Cost { retry: 900, ..CLOSE };
        assert_eq!(simulate(&[CLOSE; 50], 100, 1).0, [Fate::Retried; 50]);
        assert_eq!(simulate(&[EASY, slow, slow], 1000, 1).0[1..], [Fate::Retried; 2]);
    }

    #[test]
    fn overload_sheds_whole_frames_and_keeps_the_workers_busy() {
        let (fates, longest) = simulate(&[Cost { cheap: 40, ..HOPELESS }; 1000], 10, 2);
        assert!((500..530).contains(&count(&fates, Fate::Cheap)), "{}", count(&fates, Fate::Cheap));
        assert!(count(&fates, Fate::Retried) == 0 && longest < LATENCY);
    }
}
