//! The one account of where every sample went: into a frame, or into a loss with its cause.

use std::mem;
use std::ops::Range;

use crate::sync::{LossCause, RawFrame, SAME_CARRIER, SLACK, SampleBuffer};

/// A stretch of the input. Segments come in the input's order, and leave no sample out. A frame that
/// was cut short overlaps the next.
#[derive(Clone)]
pub(crate) enum Segment {
    Frame(Box<RawFrame>),
    /// Samples that are part of no whole frame.
    Lost {
        sample_offset: u64,
        samples: u64,
        cause: LossCause,
    },
}

/// The frames of one output, from whichever tracks give them.
pub(super) struct Timeline {
    /// Where the last frame ended, and how exactly that is known.
    accounted: f64,
    slack: f64,
    /// Why the samples after the last frame are lost, if they are.
    cause: LossCause,
    /// The last frame's carrier, in cycles a symbol.
    carrier: f64,
    /// No frame that starts before this position is new.
    pub earliest_new: f64,
    /// The latest positions throughout which the frames show their carrier to have been there.
    pub on_air: Range<f64>,
    /// The frames after which the next header was not in its place.
    pub broken_frames: u64,
}

impl Timeline {
    pub fn new() -> Self {
        let cause = LossCause::BeforeFirstFrame;
        Self {
            accounted: 0.0,
            slack: 0.0,
            carrier: 0.0,
            cause,
            earliest_new: f64::NEG_INFINITY,
            on_air: 0.0..0.0,
            broken_frames: 0,
        }
    }

    /// Hands on a frame, after any loss that precedes it, unless its samples have had their frame.
    pub fn add_frame(
        &mut self,
        frame: RawFrame,
        history: &SampleBuffer,
        take: &mut dyn FnMut(Segment),
    ) {
        if frame.position < self.earliest_new {
            return;
        }
        self.slack = frame.rolloff().map_or(frame.period - 1.0, |_| SLACK * frame.period);
        let cause = match self.cause {
            _ if frame.position < self.accounted => LossCause::SamplesMissing,
            LossCause::EndOfInput => LossCause::LockLost,
            cause => cause,
        };
        // A frame that a hop cut short lacks no samples.
        let carrier = frame.predict().carrier_offset;
        let has_hopped = (mem::replace(&mut self.carrier, carrier) - carrier).abs() > SAME_CARRIER;
        if !(has_hopped && cause == LossCause::SamplesMissing) {
            self.lose_until(frame.position, cause, history, take);
        }

        // A frame that no header follows may be false or cut short, with the next one inside it.
        let margin = 2.0 * frame.period;
        self.earliest_new =
            if frame.ending.is_none() { frame.end - margin } else { frame.position + margin };
        if frame.is_whole() {
            let goes_on = frame.position < self.on_air.end + margin;
            self.on_air = if goes_on { self.on_air.start } else { frame.position }..frame.end;
        }
        (self.accounted, self.cause) = (frame.end, frame.ending.unwrap_or(LossCause::EndOfInput));
        self.broken_frames += u64::from(frame.ending == Some(LossCause::LockLost));
        take(Segment::Frame(Box::new(frame)));
    }

    /// Accounts for the rest of an input in which so many `headers` were found.
    pub fn close(&mut self, headers: u64, history: &SampleBuffer, take: &mut dyn FnMut(Segment)) {
        let cause = match self.cause {
            LossCause::BeforeFirstFrame if headers == 0 => LossCause::NothingFound,
            LossCause::BeforeFirstFrame => LossCause::EndOfInput,
            cause => cause,
        };
        self.lose_until(history.end().max(self.accounted), cause, history, take);
    }

    fn lose_until(
        &self,
        position: f64,
        mut cause: LossCause,
        history: &SampleBuffer,
        take: &mut dyn FnMut(Segment),
    ) {
        let (from, to) = (self.accounted.min(position), self.accounted.max(position));
        if to - from <= self.slack {
            return;
        }
        let mut samples = history.slices(history.places(self.accounted..position)).flatten();
        if cause != LossCause::EndOfInput && samples.any(|sample| !sample.is_finite()) {
            cause = LossCause::NotFinite;
        }
        let (sample_offset, end) = (from.round() as u64, to.round() as u64);
        take(Segment::Lost { sample_offset, samples: end - sample_offset, cause });
    }
}
