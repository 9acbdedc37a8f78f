//! How reception stands at this moment. Every method is told the time, so tests can set it.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::tally::{ChannelFigures, mode};
use super::wait::{STALL_TIMEOUT, StallWatch};
use crate::pipeline::Outcome;
use crate::proto::{FrameResult, FrameSync, Link, Summary};

/// The wait for an answer that counts as a stall. Progress comes four times a second, but it queues
/// behind frames that are hard.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(3);
/// The state and the mode are those of this much time, so that they do not flicker.
const STATE_WINDOW: Duration = Duration::from_secs(1);
/// The channel is a mean over this much: short enough to aim a dish by.
const CHANNEL_WINDOW: Duration = Duration::from_millis(250);
const MOST_FRAMES: usize = 256;
/// Reception is failing if the last frame failed, or one in this many.
const FAILING_ONE_IN: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ReceptionState {
    NoInput,
    /// An output takes nothing, or the decoder gives nothing.
    Stalled,
    Searching,
    Locked,
    Failing,
}

impl ReceptionState {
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
pub(crate) struct ReceptionStatus {
    pub state: ReceptionState,
    /// What is wrong, in words for a person.
    pub detail: String,
    /// The mode; of several, the one that needs the highest Es/N0.
    pub mode: Option<String>,
    pub threshold_db: Option<f64>,
    pub channel: Option<ChannelFigures>,
}

impl ReceptionStatus {
    pub(crate) fn margin_db(&self) -> Option<f64> {
        Some(self.channel?.esn0_db - self.threshold_db?)
    }
}

struct Seen {
    at: Instant,
    outcome: Outcome,
    mode: Option<String>,
    threshold_db: Option<f64>,
    channel: Option<ChannelFigures>,
    sync: Option<FrameSync>,
    link: Option<Link>,
}

#[derive(Default)]
pub(crate) struct ReceptionMonitor {
    pub input: StallWatch,
    pub output: StallWatch,
    /// The last data frames since the lock was gained.
    frames: VecDeque<Seen>,
    /// The carrier that is shown, if all are decoded.
    carrier: u32,
    last_answer: Option<Instant>,
    is_locked: bool,
    last_failure: String,
    diagnosis: String,
}

impl ReceptionMonitor {
    /// Whether to show this carrier's frame. Figures mean nothing across carriers, so it stays with
    /// one for as long as that gives frames.
    pub(super) fn follows(&mut self, carrier: u32, now: Instant) -> bool {
        let is_quiet = self.frames.back().is_none_or(|seen| now - seen.at > ANSWER_TIMEOUT);
        if carrier != self.carrier && is_quiet {
            self.carrier = carrier;
            self.frames.clear();
        }
        carrier == self.carrier
    }

    pub(super) fn add_frame(&mut self, result: &FrameResult, now: Instant) {
        (self.is_locked, self.last_answer) = (true, Some(now));
        let outcome = result.fate();
        if outcome != Outcome::Dummy {
            self.frames.push_back(Seen {
                at: now,
                outcome,
                mode: mode(result).map(str::to_owned),
                threshold_db: result.threshold_esn0_db.map(f64::from),
                channel: ChannelFigures::of(result),
                sync: result.sync,
                link: result.diagnostics.as_ref().and_then(|found| found.link.clone()),
            });
        }
        let is_old = |seen: &Seen| now - seen.at > STATE_WINDOW;
        while self.frames.len() > MOST_FRAMES || self.frames.front().is_some_and(is_old) {
            self.frames.pop_front();
        }
        if outcome.failed() {
            self.last_failure.clone_from(&result.reason);
        }
    }

    /// What the synchroniser found of the last frame.
    pub(super) fn sync(&self) -> Option<FrameSync> {
        self.frames.back()?.sync
    }

    /// The faults of each recent frame, from the oldest.
    pub(super) fn links(&self) -> impl Iterator<Item = Option<&Link>> {
        self.frames.iter().map(|seen| seen.link.as_ref())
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

    pub(crate) fn condition(&self, now: Instant) -> ReceptionStatus {
        let bare = |state, detail| ReceptionStatus {
            state,
            detail,
            mode: None,
            threshold_db: None,
            channel: None,
        };
        let [input, output] = [&self.input, &self.output].map(|wait| wait.length(now));
        if output >= STALL_TIMEOUT {
            let detail = format!("an output has taken nothing for {} s", output.as_secs());
            return bare(ReceptionState::Stalled, detail);
        } else if input >= STALL_TIMEOUT {
            return bare(ReceptionState::NoInput, format!("no samples for {} s", input.as_secs()));
        }
        let Some(input_began) = self.input.flowing_since() else {
            return bare(ReceptionState::NoInput, "waiting for samples".into());
        };
        let news = self.last_answer.max(self.output.flowing_since()).unwrap_or(input_began);
        let silence = now - news.max(input_began);
        if silence >= ANSWER_TIMEOUT {
            let detail = format!("no answer from the decoder for {} s", silence.as_secs());
            return bare(ReceptionState::Stalled, detail);
        } else if self.last_answer < Some(input_began) {
            return bare(ReceptionState::Searching, String::new());
        } else if !self.is_locked {
            return bare(ReceptionState::Searching, self.diagnosis.clone());
        }
        let Some(last) = self.frames.back() else {
            return bare(ReceptionState::Locked, "only dummy frames, which carry no data".into());
        };
        let failed = self.frames.iter().filter(|seen| seen.outcome.failed()).count();
        let is_failing = last.outcome.failed() || failed * FAILING_ONE_IN >= self.frames.len();
        // A header that was misread in a fade must not stand for the signal's mode.
        let measured = self.frames.iter().filter(|seen| seen.channel.is_some());
        let needs = |seen: &Seen| seen.threshold_db.unwrap_or(f64::MIN);
        let hardest = measured.max_by(|a, b| needs(a).total_cmp(&needs(b))).unwrap_or(last);
        ReceptionStatus {
            state: if is_failing { ReceptionState::Failing } else { ReceptionState::Locked },
            detail: if is_failing { self.last_failure.clone() } else { String::new() },
            mode: hardest.mode.as_ref().map(|mode| match self.carrier {
                0 => mode.clone(),
                number => format!("carrier {number}: {mode}"),
            }),
            threshold_db: hardest.threshold_db,
            channel: self.channel(last.at),
        }
    }

    fn channel(&self, end: Instant) -> Option<ChannelFigures> {
        let recent = self.frames.iter().rev().take_while(|seen| end - seen.at <= CHANNEL_WINDOW);
        let channels: Vec<ChannelFigures> = recent.filter_map(|seen| seen.channel).collect();
        let mean = |field: fn(&ChannelFigures) -> f64| {
            channels.iter().map(field).sum::<f64>() / channels.len() as f64
        };
        (!channels.is_empty()).then(|| ChannelFigures {
            esn0_db: mean(|channel| channel.esn0_db),
            phase_noise_deg: mean(|channel| channel.phase_noise_deg),
            cycles_per_symbol: mean(|channel| channel.cycles_per_symbol),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::proto::{self, Cause, Diagnostics, Dvbs2Frame, SyncSummary};

    /// A monitor on a simulated clock, whose input has begun.
    struct ClockedMonitor {
        monitor: ReceptionMonitor,
        now: Instant,
    }

    impl ClockedMonitor {
        fn new() -> Self {
            let run = Self { monitor: ReceptionMonitor::default(), now: Instant::now() };
            assert_eq!(run.state(), ReceptionState::NoInput);
            run.monitor.input.end(run.now);
            run
        }

        fn pass(&mut self, milliseconds: u64) {
            self.now += Duration::from_millis(milliseconds);
        }

        /// Frames of 25 ms, which decode if they have the Es/N0 for it.
        fn frames(&mut self, count: usize, esn0_db: f32, threshold_db: f32) {
            let mut result = FrameResult {
                diagnostics: Some(Diagnostics { esn0_db, ..Diagnostics::default() }),
                dvbs2: Some(Dvbs2Frame { mode: threshold_db.to_string(), ..Default::default() }),
                threshold_esn0_db: Some(threshold_db),
                ..FrameResult::default()
            };
            result.set_outcome(proto::Outcome::Decoded);
            if esn0_db < threshold_db {
                result.set_outcome(proto::Outcome::NotConverged);
                result.set_cause(if esn0_db < -6.0 { Cause::NoSignal } else { Cause::LowSnr });
            }
            for _ in 0..count {
                self.pass(25);
                self.monitor.add_frame(&result, self.now);
            }
        }

        fn state(&self) -> ReceptionState {
            self.monitor.condition(self.now).state
        }

        fn reading(&self) -> (ReceptionState, Option<f64>) {
            (self.state(), self.monitor.condition(self.now).margin_db())
        }
    }

    #[test]
    fn a_fade_goes_from_locked_through_failing_to_searching_and_back() {
        let mut run = ClockedMonitor::new();
        assert_eq!(run.reading(), (ReceptionState::Searching, None));
        run.frames(50, 8.0, 1.0);
        assert_eq!(run.reading(), (ReceptionState::Locked, Some(7.0)));
        run.frames(12, 0.5, 1.0);
        assert_eq!(run.reading(), (ReceptionState::Failing, Some(-0.5)));
        run.frames(12, -19.9, 1.0);
        assert_eq!(run.reading(), (ReceptionState::Failing, None));
        let unlocked = Summary { sync: Some(SyncSummary::default()), ..Summary::default() };
        run.monitor.add_progress(&unlocked, run.now);
        assert_eq!(run.reading(), (ReceptionState::Searching, None));
        run.frames(1, 3.0, 1.0);
        assert_eq!(run.reading(), (ReceptionState::Locked, Some(2.0)));
    }

    #[test]
    fn the_margin_of_several_modes_is_that_of_the_hardest() {
        let mut run = ClockedMonitor::new();
        for _ in 0..20 {
            run.frames(1, 8.0, 9.0);
            run.frames(3, 8.0, 1.0);
        }
        assert_eq!(run.reading(), (ReceptionState::Failing, Some(-1.0)));
        run.frames(41, 8.0, 1.0);
        assert_eq!(run.reading(), (ReceptionState::Locked, Some(7.0)));
    }

    #[test]
    fn one_of_several_carriers_is_followed_until_it_goes() {
        let mut run = ClockedMonitor::new();
        assert!(run.monitor.follows(2, run.now));
        run.frames(1, 8.0, 1.0);
        assert_eq!(run.monitor.condition(run.now).mode.unwrap(), "carrier 2: 1");
        assert_eq!([1, 2].map(|carrier| run.monitor.follows(carrier, run.now)), [false, true]);
        run.pass(4000);
        assert!(run.monitor.follows(1, run.now));
    }

    #[test]
    fn each_silence_is_blamed_on_its_own_cause() {
        let mut run = ClockedMonitor::new();
        run.frames(5, 8.0, 1.0);
        run.monitor.input.begin(run.now);
        run.pass(600);
        assert_eq!(run.state(), ReceptionState::Locked);
        run.pass(9000);
        assert_eq!(run.reading(), (ReceptionState::NoInput, None));
        run.monitor.input.end(run.now);
        assert_eq!(run.reading(), (ReceptionState::Searching, None));

        run.frames(5, 8.0, 1.0);
        run.monitor.output.begin(run.now);
        run.pass(9000);
        assert!(run.monitor.condition(run.now).detail.contains("output"));
        run.monitor.output.end(run.now);
        assert_eq!(run.state(), ReceptionState::Locked);
        run.pass(3000);
        assert_eq!(run.reading(), (ReceptionState::Stalled, None));
    }
}
