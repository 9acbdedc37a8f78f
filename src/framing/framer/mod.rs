//! Goes from header to header, and searches when the chain breaks.
//!
//! Each step first asks for all the samples that it will read, and changes nothing until they have
//! come. The input is taken in only that far, so every step sees the same buffer however the input
//! was chunked.

mod acquire;
mod context;
mod follow;
mod state;

use fearless_simd::Level;
use num_complex::Complex32;

use self::context::Context;
use self::state::{Need, State};
use super::event::Event;
use super::ledger::Ledger;
use super::marker::Marker;
use super::tracking::Tracking;
use crate::frontend::FrontEnd;

pub(super) struct Framer<M: Marker> {
    state: State<M::Signalling>,
    need: Need,
    context: Context<M>,
}

impl<M: Marker> Framer<M> {
    pub fn new(level: Level, marker: M, front: Box<dyn FrontEnd>) -> Self {
        let ledger = Ledger::new(level, front.period(), front.slack());
        let context = Context {
            level,
            marker,
            front,
            ledger,
            input_has_ended: false,
            headers: 0,
            tracking: None,
            suspended: None,
        };
        Self { state: State::Starting, need: Need(0.0), context }
    }

    /// Takes in as many of `samples` as the next step needs, and returns how many.
    pub fn feed(&mut self, samples: &[Complex32], events: &mut Vec<Event<M::Signalling>>) -> usize {
        let wanted = self.context.front.shortfall(self.need.0);
        let taken = wanted.min(samples.len());
        self.context.front.append(&samples[..taken], wanted);
        if taken == wanted {
            self.run(events);
        }
        taken
    }

    pub fn finish(&mut self, events: &mut Vec<Event<M::Signalling>>) {
        if !std::mem::replace(&mut self.context.input_has_ended, true) {
            self.context.front.flush();
            self.run(events);
        }
    }

    pub fn samples(&self) -> u64 {
        self.context.front.samples()
    }

    #[cfg(test)]
    pub fn samples_held(&self) -> usize {
        self.context.front.samples_held()
    }

    pub fn headers(&self) -> u64 {
        self.context.headers
    }

    pub fn is_locked(&self) -> bool {
        matches!(self.state, State::Locked(_))
    }

    pub fn is_following(&self) -> bool {
        matches!(&self.state, State::Locked(lock) if lock.measured > 0)
    }

    pub fn tracking(&self) -> Option<Tracking<M::Signalling>> {
        self.context.tracking
    }

    pub fn is_finished(&self) -> bool {
        matches!(self.state, State::Finished)
    }

    fn run(&mut self, events: &mut Vec<Event<M::Signalling>>) {
        loop {
            let step = match &mut self.state {
                State::Starting => self.context.start().map(Some),
                State::Searching(search) => self.context.search(search, events),
                State::Locked(lock) => self.context.cut_frame(lock, events).map(Some),
                State::Finished => return,
            };
            match step {
                Ok(Some(state)) => self.state = state,
                Ok(None) => {}
                Err(need) => return self.need = need,
            }
        }
    }
}
