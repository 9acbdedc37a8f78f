//! Goes from header to header, and searches when the chain breaks.
//!
//! Each step first asks for all the samples that it will read, and changes nothing until they have
//! come. The input is taken in only that far, so every step sees the same buffer however the input
//! was chunked.

mod acquire;
mod follow;

use std::collections::VecDeque;

use fearless_simd::Level;
use num_complex::Complex32;

use super::Event;
use super::front::{FrontEnd, Tuning};
use super::ledger::Ledger;
use super::reading::{Header, Reading};
use crate::dvbs2::Pls;
use crate::simd;

/// A step cannot be taken before the input has reached this position.
#[derive(Debug, Clone, Copy)]
struct Need(f64);

enum State {
    Starting,
    Searching(Search),
    Locked(Lock),
    Finished,
}

struct Search {
    /// No header can start before this.
    floor: f64,
    /// Where the next stretch to be scanned starts.
    from: f64,
    /// Supposed headers from the last stretch, in order.
    candidates: VecDeque<Lock>,
    /// The signalling of the last frame.
    previous: Option<Pls>,
}

impl Search {
    fn new(floor: f64, previous: Option<Pls>) -> Self {
        Self { floor, from: floor, candidates: VecDeque::new(), previous }
    }
}

/// The header of the next frame to be cut, and the symbol clock.
#[derive(Clone)]
struct Lock {
    header: Header,
    /// Samples a symbol.
    period: f64,
    /// How many symbols `period` was measured on, between confirmed headers.
    measured: usize,
}

impl Lock {
    fn tuning(&self, carrier: f64) -> Tuning {
        Tuning {
            carrier: if self.header.mirrored { -carrier } else { carrier },
            period: self.period,
            period_is_known: self.measured > 0,
        }
    }

    fn position(&self, symbols: usize) -> f64 {
        self.header.position + symbols as f64 * self.period
    }

    /// Each reading whose frame has a known length, with that length.
    fn lengths(&self) -> impl Iterator<Item = (Reading, usize)> {
        self.header.readings.iter().filter_map(|&r| Some((r, r.pls.frame_symbols()?)))
    }
}

pub(super) struct Framer {
    state: State,
    need: Need,
    context: Context,
}

/// What outlasts a change of state.
struct Context {
    level: Level,
    front: Box<dyn FrontEnd>,
    ledger: Ledger,
    input_has_ended: bool,
    headers: u64,
}

impl Context {
    fn require(&self, position: f64) -> Result<(), Need> {
        let ready = self.input_has_ended || self.front.shortfall(position) == 0;
        if ready { Ok(()) } else { Err(Need(position)) }
    }

    fn end(&self) -> f64 {
        self.front.samples() as f64
    }
}

impl Framer {
    pub fn new(front: Box<dyn FrontEnd>) -> Self {
        let ledger = Ledger::new(front.period(), front.slack());
        let context =
            Context { level: simd::level(), front, ledger, input_has_ended: false, headers: 0 };
        Self { state: State::Starting, need: Need(0.0), context }
    }

    /// Takes in as many of `samples` as the next step needs, and returns how many.
    pub fn feed(&mut self, samples: &[Complex32], events: &mut Vec<Event>) -> usize {
        let wanted = self.context.front.shortfall(self.need.0);
        let taken = wanted.min(samples.len());
        self.context.front.append(&samples[..taken], wanted);
        if taken == wanted {
            self.run(events);
        }
        taken
    }

    pub fn finish(&mut self, events: &mut Vec<Event>) {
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

    pub fn is_finished(&self) -> bool {
        matches!(self.state, State::Finished)
    }

    fn run(&mut self, events: &mut Vec<Event>) {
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
