//! Finds carriers anywhere in the input, at any rate, and cuts their frames.
//!
//! ```text
//! input → history → survey → gauge → channel (channeliser, synchroniser) → account → events
//! ```
//!
//! What the settings suppose is tried first, and if it leads from one header to the next there is no
//! search. Otherwise each plateau in the spectrum gets a [`channel`] of its own, from as far back as
//! the history goes. Events are held until their channel is chosen, so a wrong guess leaves no trace.
//!
//! Decisions are taken only at fixed places in the input, so chunking cannot change them.

mod account;
mod alias;
mod all;
mod channel;
mod listing;
mod one;
mod search;
mod sought;
#[cfg(test)]
mod tests;

use fearless_simd::Level;
use num_complex::Complex32;

use self::all::All;
use self::one::One;
use self::search::Search;
use super::event::Event;
use super::marker::Marker;
use super::synchronizer::Status;
pub(crate) use all::MOST_NUMBERS;
pub(crate) use listing::{Carrier, Finding, tidy};
pub(crate) use search::MOST_SEARCH_BYTES;
pub use sought::Selection;
pub(crate) use sought::Sought;

/// Samples from one decision to the next. The first comes before any frame can.
const STEP: u64 = 16_384;
const FIRST_STEP: u64 = 512;

/// An event, and the number of its carrier: from 1 if all are followed, and otherwise 0.
pub(crate) type Tuned<S> = (u32, Event<S>);

/// Cuts the frames of an input's carriers. It serves one input.
pub(crate) struct Tuner<M: Marker> {
    samples: u64,
    way: Way<M>,
}

enum Way<M: Marker> {
    One(Box<One<M>>),
    All(Box<All<M>>),
}

impl<M: Marker> Tuner<M> {
    /// `sought` must be valid.
    pub fn new(level: Level, marker: M, sought: Sought) -> Self {
        let way = match sought.selection {
            Selection::One => Way::One(Box::new(One::new(level, marker, sought))),
            Selection::All | Selection::None => Way::All(Box::new(All::new(level, marker, sought))),
        };
        Self { samples: 0, way }
    }

    /// Takes the next samples, and appends to `events` whatever they complete.
    pub fn push(&mut self, mut samples: &[Complex32], events: &mut Vec<Tuned<M::Signalling>>) {
        while !samples.is_empty() {
            let next = match self.samples {
                ..FIRST_STEP => FIRST_STEP,
                samples => (samples + 1).next_multiple_of(STEP),
            };
            let (head, rest) = samples.split_at(samples.len().min((next - self.samples) as usize));
            (samples, self.samples) = (rest, self.samples + head.len() as u64);
            match &mut self.way {
                Way::One(one) => {
                    let take = &mut |event| events.push((0, event));
                    one.push(head, take);
                    if self.samples == next {
                        one.step(take);
                    }
                }
                Way::All(all) => {
                    all.search.history.push(head);
                    if self.samples == next {
                        all.step(false, &mut |number, event| events.push((number, event)));
                    }
                }
            }
        }
    }

    /// Ends the input, and accounts for the rest of it.
    pub fn finish(&mut self, events: &mut Vec<Tuned<M::Signalling>>) {
        match &mut self.way {
            Way::One(one) => one.finish(&mut |event| events.push((0, event))),
            Way::All(all) => all.step(true, &mut |number, event| events.push((number, event))),
        }
    }

    /// By the carriers' numbers. The first is that of the whole input.
    pub fn statuses(&self) -> Vec<Status> {
        match &self.way {
            Way::One(one) => vec![one.status()],
            Way::All(all) => all.statuses(),
        }
    }

    /// Every carrier that has been seen, to be [tidied](tidy). Those that are followed come first.
    pub fn carriers(&self) -> Vec<Carrier<M::Signalling>> {
        let followed: Vec<_> = match &self.way {
            Way::One(one) => one.carrier().into_iter().collect(),
            Way::All(all) => all.carriers().collect(),
        };
        followed.into_iter().chain(self.search().carriers()).collect()
    }

    /// About how much memory it holds beyond one synchroniser's, and would like for the next
    /// 131,072 samples.
    pub fn bytes(&self) -> usize {
        /// A signal that needs no search has locked before it holds this much.
        const SLIGHT: usize = 768 << 10;
        /// For the samples, and to examine eight carriers.
        const ROOM: [usize; 2] = [2 << 20, 48 << 20];
        let (held, is_searching) = match &self.way {
            Way::One(one) => (one.search.bytes(), one.is_searching()),
            Way::All(all) => (all.search.bytes() + all.bytes(), true),
        };
        if held < SLIGHT { 0 } else { held + ROOM[usize::from(is_searching)] }
    }

    /// Has the search keep [`Self::bytes`] within `bytes`, as far as it can.
    pub fn limit(&mut self, bytes: usize) {
        let (search, taken) = match &mut self.way {
            Way::One(one) => (&mut one.search, 0),
            Way::All(all) => {
                let taken = all.bytes();
                (&mut all.search, taken)
            }
        };
        search.limit(bytes.saturating_sub(taken));
    }

    fn search(&self) -> &Search<M> {
        match &self.way {
            Way::One(one) => &one.search,
            Way::All(all) => &all.search,
        }
    }
}
