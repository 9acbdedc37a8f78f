//! From one header to the next.

use super::context::Context;
use super::state::{Lock, Need, Search, State};
use crate::framing::event::{Event, LossCause};
use crate::framing::ledger::CutFrame;
use crate::framing::marker::{Expectation, Header, Hypothesis, Marker};
use crate::framing::tracking::Tracking;
use crate::frontend::Strobes;

/// The symbol clock is averaged over about this many symbols.
const CLOCK_MEMORY: usize = 200_000;
/// A frame that starts further from where its header was seen, in symbols, may be a symbol out.
const SURE_SHIFT: f64 = 0.2;

/// A frame whose length led to another header.
pub(super) struct Succession<S> {
    pub hypothesis: Hypothesis<S>,
    pub length: usize,
    pub strobes: Strobes,
    pub next: Header<S>,
}

impl<S: Copy + PartialEq, M: Marker<Signalling = S>> Context<M> {
    /// Tries each hypothesis of the header until one leads to the next header. The front end is left
    /// holding that frame.
    pub(super) fn follow(&mut self, lock: &Lock<S>) -> Result<Option<Succession<S>>, Need> {
        for (hypothesis, length) in self.lengths(lock) {
            self.require(lock.position(length + self.span()))?;
            if !self.holds(lock, length) {
                continue;
            }
            let strobes = self.cut(lock, hypothesis, length + self.span());
            let expected = Expectation {
                carrier: self.carrier_at(strobes.position(length), hypothesis),
                mirrored: lock.header.mirrored,
                signalling: Some(hypothesis.signalling),
                // A header that nothing has borne out may be noise, and its carrier anything.
                quality: if lock.measured > 0 { hypothesis.quality } else { 1.0 },
            };
            if strobes.position(length + self.span()) <= self.end() + self.front.slack()
                && let Some(next) = self.due(strobes, length, expected)
            {
                let hypothesis =
                    self.settle(lock, length, next.best().signalling).unwrap_or(hypothesis);
                return Ok(Some(Succession { hypothesis, length, strobes, next }));
            }
        }
        Ok(None)
    }

    /// Of the hypotheses of this `length`, the likeliest given what the `next` header says.
    fn settle(&self, lock: &Lock<S>, length: usize, next: S) -> Option<Hypothesis<S>> {
        let repeat = self.marker.thresholds().repeat_log_odds;
        let odds = |h: &Hypothesis<S>| h.evidence + if h.signalling == next { repeat } else { 0.0 };
        let rivals = self.lengths(lock).into_iter().filter(|rival| rival.1 == length);
        rivals.map(|rival| rival.0).max_by(|a, b| odds(a).total_cmp(&odds(b)))
    }

    /// The hypothesis, if any, whose frame ends just where the input does.
    pub(super) fn last_frame(&self, lock: &Lock<S>) -> Option<Hypothesis<S>> {
        let fits = |&(_, length): &(Hypothesis<S>, usize)| {
            self.holds(lock, length) && self.end() < lock.position(length + self.span())
        };
        self.lengths(lock)
            .into_iter()
            .find(fits)
            .filter(|_| self.input_has_ended)
            .map(|(hypothesis, _)| hypothesis)
    }

    /// Hands on the frame that starts at the lock's header.
    pub(super) fn cut_frame(
        &mut self,
        lock: &Lock<S>,
        events: &mut Vec<Event<S>>,
    ) -> Result<State<S>, Need> {
        let Some(Succession { hypothesis, length, strobes, next }) = self.follow(lock)? else {
            return Ok(self.cut_unconfirmed(lock, events));
        };
        self.headers += 1;
        let measured = (lock.measured + length).min(CLOCK_MEMORY);
        let period = lock.period + (strobes.period - lock.period) * length as f64 / measured as f64;
        self.tracking = Some(Tracking::after(self.tracking, &next, period));
        let mirrored = lock.header.mirrored;
        let ahead = self.frequency(next.position, next.best());
        let continuous = next.mirrored == mirrored && self.ledger.carrier_fit().admits(ahead);

        let mut symbols = self.front.take(next.position);
        symbols.truncate(length + if continuous { self.marker.geometry().preamble } else { 0 });
        let frame =
            CutFrame { symbols, strobes, signalling: hypothesis.signalling, mirrored, period };
        self.ledger.add_frame(frame, length, self.frequency(strobes.start, hypothesis));
        if continuous {
            self.ledger.add_header(ahead, events);
        } else {
            self.ledger.end_carrier(events);
        }
        Ok(State::Locked(Lock { header: next, period, measured }))
    }

    /// Hands on a frame that no header follows. The search starts again inside it, so neither a
    /// false header nor a gap can hide a true one.
    fn cut_unconfirmed(&mut self, lock: &Lock<S>, events: &mut Vec<Event<S>>) -> State<S> {
        let hypothesis = self.last_frame(lock).unwrap_or(lock.header.best());
        let signalling = hypothesis.signalling;
        let length = self.marker.frame_symbols(signalling);
        let bursts = self.marker.geometry().bursts;
        let ends_a_burst = length.is_some_and(|length| {
            bursts
                && lock.position(length + self.span()) <= self.end()
                && self.step_in_power(lock.position(length), lock) < -0.5
        });
        let whole = length.and_then(|length| self.cut_whole(lock, hypothesis, length));
        let (cut, cause) = match length {
            _ if whole.is_some() && ends_a_burst => (whole, LossCause::BetweenBursts),
            _ if whole.is_some() => (whole, LossCause::LockLost),
            Some(_) if self.marker.is_supported(signalling) => (None, LossCause::EndOfInput),
            Some(_) => (self.cut_whole(lock, hypothesis, self.span()), LossCause::EndOfInput),
            None => (
                self.cut_whole(lock, hypothesis, self.span()),
                LossCause::UnknownLength(signalling),
            ),
        };
        if let Some((strobes, length)) = cut {
            let symbols = self.front.untouched_symbols().to_vec();
            let period = if lock.measured > 0 { lock.period } else { strobes.period };
            if bursts {
                self.tracking = Some(Tracking::after(self.tracking, &lock.header, period));
            }
            let frame =
                CutFrame { symbols, strobes, signalling, mirrored: lock.header.mirrored, period };
            self.ledger.add_frame(frame, length, self.frequency(strobes.start, hypothesis));
        }
        self.headers += 1;
        self.ledger.end_carrier(events);
        self.ledger.expect_loss(cause);
        // A marker may span its whole frame, and the next burst follow at once on its own clock.
        let floor = lock.position(self.span()) - if bursts { self.front.slack() } else { 0.0 };
        let mut search = Search::new(floor, Some(signalling));
        if let Some(mut earlier) = self.suspended.take().filter(|earlier| earlier.from > floor) {
            earlier.candidates.retain(|candidate| candidate.header.position >= floor);
            (search.from, search.candidates) = (earlier.from, earlier.candidates);
        }
        State::Searching(search)
    }

    /// Cuts `length` symbols if the input has them all.
    fn cut_whole(
        &mut self,
        lock: &Lock<S>,
        hypothesis: Hypothesis<S>,
        length: usize,
    ) -> Option<(Strobes, usize)> {
        let strobes = self.holds(lock, length).then(|| self.cut(lock, hypothesis, length))?;
        (strobes.position(length) <= self.end() + self.front.slack()).then_some((strobes, length))
    }

    /// Whether the input may reach to the end of `length` symbols, whose clock is not yet exact.
    fn holds(&self, lock: &Lock<S>, length: usize) -> bool {
        lock.position(length) <= self.end() + 4.0 * self.front.slack()
    }

    fn cut(&mut self, lock: &Lock<S>, hypothesis: Hypothesis<S>, symbols: usize) -> Strobes {
        let carrier = self.carrier_at(lock.position(symbols / 2), hypothesis);
        let (range, hint) = (0..symbols as isize, lock.hint(carrier));
        let strobes = self.front.cut(lock.header.position, range.clone(), hint);
        let shift = (strobes.start - lock.header.position) / lock.period;
        if shift.abs() < SURE_SHIFT {
            return strobes;
        }
        // The header was seen on a clock from before a gap, between two of its own symbols.
        let quality = |context: &Self, strobes| {
            let explained =
                |window| context.marker.quality(window, hypothesis, lock.header.mirrored);
            context.window(strobes, 0).map_or(0.0, explained)
        };
        let nearer = quality(self, strobes);
        let other =
            self.front.cut(strobes.start - lock.period.copysign(shift), range.clone(), hint);
        if quality(self, other) > nearer {
            other
        } else {
            self.front.cut(strobes.start, range, hint)
        }
    }

    fn carrier_at(&self, position: f64, fallback: Hypothesis<S>) -> f64 {
        self.ledger.carrier_fit().at(position).map_or(fallback.carrier, |line| line.carrier)
    }
}
