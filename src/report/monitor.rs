//! How reception stands at this moment. Every method is told the time, so tests can set it.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::tally::{Channel, mode};
use super::wait::Wait;
use super::words::outcome_name;
use crate::pipeline::Outcome;
use crate::proto::{FrameResult, Summary};

/// A read or a write that takes this long has stopped. `rtl_sdr` can pause for 0.58 s.
pub(crate) const PATIENCE: Duration = Duration::from_secs(1);
/// The state and the mode are those of this much time, so that they do not flicker.
const STATE_WINDOW: Duration = Duration::from_secs(1);
/// The channel is a mean over this much: short enough to aim a dish by.
const CHANNEL_WINDOW: Duration = Duration::from_millis(250);
const MOST_FRAMES: usize = 256;
/// Reception is failing if the last frame failed, or one in this many.
const FAILING_ONE_IN: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    NoInput,
    /// An output takes nothing, which holds everything back.
    Stalled,
    Searching,
    Locked,
    Failing,
}

impl State {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::NoInput => "no input",
            Self::Stalled => "stalled",
            Self::Searching => "searching",
            Self::Locked => "locked",
            Self::Failing => "failing",
        }
    }
}

/// The state, and the figures that still hold in it.
#[derive(Debug, PartialEq)]
pub(crate) struct Condition {
    pub state: State,
    /// What is wrong, in words for a person.
    pub detail: String,
    /// Of several, the one that needs most.
    pub mode: Option<String>,
    pub threshold_db: Option<f64>,
    pub channel: Option<Channel>,
}

impl Condition {
    pub(crate) fn margin_db(&self) -> Option<f64> {
        Some(self.channel?.esn0_db - self.threshold_db?)
    }
}

struct Seen {
    at: Instant,
    outcome: Outcome,
    mode: Option<String>,
    threshold_db: Option<f64>,
    channel: Option<Channel>,
}

#[derive(Default)]
pub(crate) struct Monitor {
    pub input: Wait,
    pub output: Wait,
    /// The last data frames since the lock was gained.
    frames: VecDeque<Seen>,
    last_answer: Option<Instant>,
    is_locked: bool,
    last_failure: String,
    diagnosis: String,
}

impl Monitor {
    pub(super) fn add_frame(&mut self, result: &FrameResult, now: Instant) {
        (self.is_locked, self.last_answer) = (true, Some(now));
        let outcome = result.fate();
        if outcome != Outcome::Dummy {
            self.frames.push_back(Seen {
                at: now,
                outcome,
                mode: mode(result).map(str::to_owned),
                threshold_db: None,
                channel: Channel::of(result),
            });
        }
        let is_old = |seen: &Seen| now.saturating_duration_since(seen.at) > STATE_WINDOW;
        while self.frames.len() > MOST_FRAMES || self.frames.front().is_some_and(is_old) {
            self.frames.pop_front();
        }
        if outcome.failed() {
            self.last_failure = match result.reason.as_str() {
                "" => outcome_name(outcome).into(),
                reason => reason.into(),
            };
        }
    }

    pub(super) fn add_progress(&mut self, progress: &Summary, now: Instant) {
        self.last_answer = Some(now);
        // Once there have been frames, the diagnosis is of those and not of the search.
        self.diagnosis = match progress.frames {
            0 => progress.diagnosis.clone(),
            _ => "the signal was lost".into(),
        };
        if progress.sync.is_some_and(|sync| !sync.locked) {
            self.is_locked = false;
            self.frames.clear();
        }
    }

    pub(crate) fn condition(&self, now: Instant) -> Condition {
        let bare = |state, detail| Condition {
            state,
            detail,
            mode: None,
            threshold_db: None,
            channel: None,
        };
        let [input, output] = [&self.input, &self.output].map(|wait| wait.length(now));
        if output >= PATIENCE {
            let detail = format!("an output has taken nothing for {} s", output.as_secs());
            return bare(State::Stalled, detail);
        } else if input >= PATIENCE {
            return bare(State::NoInput, format!("no samples for {} s", input.as_secs()));
        } else if self.last_answer.is_none() {
            return bare(State::NoInput, "waiting for samples".into());
        } else if !self.is_locked {
            return bare(State::Searching, self.diagnosis.clone());
        }
        let Some(last) = self.frames.back() else {
            return bare(State::Locked, "only dummy frames, which carry no data".into());
        };
        let failed = self.frames.iter().filter(|seen| seen.outcome.failed()).count();
        let is_failing = last.outcome.failed() || failed * FAILING_ONE_IN >= self.frames.len();
        // A header that was misread in a fade must not stand for the signal's mode.
        let measured = self.frames.iter().filter(|seen| seen.channel.is_some());
        let needs = |seen: &Seen| seen.threshold_db.unwrap_or(f64::MIN);
        let hardest = measured.max_by(|a, b| needs(a).total_cmp(&needs(b))).unwrap_or(last);
        Condition {
            state: if is_failing { State::Failing } else { State::Locked },
            detail: if is_failing { self.last_failure.clone() } else { String::new() },
            mode: hardest.mode.clone(),
            threshold_db: hardest.threshold_db,
            channel: self.channel(last.at),
        }
    }

    fn channel(&self, end: Instant) -> Option<Channel> {
        let recent = self.frames.iter().rev().take_while(|seen| end - seen.at <= CHANNEL_WINDOW);
        let channels: Vec<Channel> = recent.filter_map(|seen| seen.channel).collect();
        let mean = |field: fn(&Channel) -> f64| {
            channels.iter().map(field).sum::<f64>() / channels.len() as f64
        };
        (!channels.is_empty()).then(|| Channel {
            esn0_db: mean(|channel| channel.esn0_db),
            phase_noise_deg: mean(|channel| channel.phase_noise_deg),
            cycles_per_symbol: mean(|channel| channel.cycles_per_symbol),
        })
    }
}
