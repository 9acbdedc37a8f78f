//! Makes one run of events out of those of the channels that take turns to give them.

use crate::framing::event::{Event, LossCause};

/// Past a frame's header, and well before the next one, in symbols.
const PAST_THE_HEADER: f64 = 100.0;

#[derive(Default)]
pub(super) struct Account {
    /// Where the last event ended.
    accounted: u64,
    /// Frames before this have been handed on, so a channel that is new need not look further back.
    pub floor: u64,
    /// Whether the next event is the first of another channel.
    is_joining: bool,
}

impl Account {
    /// Says that the events from here on are another channel's, or nobody's.
    pub fn change_channel(&mut self) {
        self.is_joining = true;
    }

    pub fn enter<S>(
        &mut self,
        events: impl Iterator<Item = Event<S>>,
        take: &mut impl FnMut(Event<S>),
    ) {
        for event in events {
            match &event {
                Event::Frame(frame) if self.is_joining && frame.sample_offset < self.floor => {
                    continue;
                }
                Event::Frame(frame) => {
                    let gap = frame.position - self.accounted as f64;
                    if std::mem::take(&mut self.is_joining) && gap > frame.samples_per_symbol {
                        self.lose_until(frame.sample_offset, LossCause::BeforeFirstFrame, take);
                    }
                    self.floor =
                        (frame.position + PAST_THE_HEADER * frame.samples_per_symbol) as u64;
                    self.accounted = frame.end.round() as u64;
                }
                // The first frame, or the end of the input, will say how much was lost.
                Event::Lost { .. } if self.is_joining => continue,
                Event::Lost { sample_offset, samples, .. } => {
                    self.accounted = sample_offset + samples
                }
            }
            take(event);
        }
    }

    /// Accounts for the rest of an input of so many `samples`.
    pub fn close<S>(&mut self, samples: u64, take: &mut impl FnMut(Event<S>)) {
        if self.is_joining && samples > self.accounted {
            self.lose_until(samples, LossCause::NothingFound, take);
        }
    }

    fn lose_until<S>(&self, end: u64, if_first: LossCause<S>, take: &mut impl FnMut(Event<S>)) {
        let cause = if self.floor == 0 { if_first } else { LossCause::LockLost };
        take(Event::Lost { sample_offset: self.accounted, samples: end - self.accounted, cause });
    }
}
