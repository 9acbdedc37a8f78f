//! From one header to the next.

use super::search::Search;
use super::{Framer, FramerState, Lock, Need};
use crate::sync::frame::{LEAST_SIGNIFICANCE, LossCause};
use crate::sync::marker::{Expectation, Header, Hypothesis, Signalling};

/// How far a clock is sought from the nominal one, and from one that has been measured for long.
pub(super) const CLOCK_RANGE: f64 = 2e-3;
const KNOWN_CLOCK_RANGE: f64 = 1e-4;
/// The symbol clock is averaged over about this many symbols.
const CLOCK_MEMORY: usize = 200_000;
/// Headers of this quality, which is 3.7 dB, are timed to 0.04 symbols. One that comes this many
/// symbols early shows that samples are missing.
const SHARP_QUALITY: f32 = 0.7;
const LEAST_SLIP: f64 = 0.35;

/// A frame whose length led to another header.
pub(super) struct Succession {
    /// The frame's own header, with the one hypothesis that did.
    pub lock: Lock,
    pub length: usize,
    pub next: Header,
}

impl Lock {
    /// The share by which a frame's period may differ from this one.
    pub(super) fn period_range(&self) -> f64 {
        (self.measured as f64).recip().clamp(KNOWN_CLOCK_RANGE, CLOCK_RANGE)
    }

    fn choosing(&self, hypothesis: Hypothesis) -> Self {
        Self { header: Header { hypotheses: vec![hypothesis], ..self.header }, ..*self }
    }
}

impl Framer {
    /// Hands on the frame that starts at the lock's header.
    pub(super) fn cut_frame(&mut self, lock: &Lock) -> Result<FramerState, Need> {
        let Some(Succession { mut lock, length, next }) = self.follow(lock)? else {
            return Ok(self.cut_unconfirmed(lock));
        };
        let early = lock.position(length) - next.position;
        let is_sharp = lock.header.best().quality.min(next.best().quality) > SHARP_QUALITY;
        let has_slipped = lock.measured > 0 && is_sharp && early > LEAST_SLIP * lock.period;
        if !has_slipped {
            let own_period = (next.position - lock.header.position) / length as f64;
            lock.measured = (lock.measured + length).min(CLOCK_MEMORY.max(length));
            lock.period += (own_period - lock.period) * length as f64 / lock.measured as f64;
        }
        self.add_frame(&lock, length, Ok(&next), has_slipped.then_some(early.round().max(1.0)));
        Ok(FramerState::Locked(Lock { header: next, ..lock }))
    }

    /// Tries each hypothesis of the lock's header until one leads to the next header.
    pub(super) fn follow(&mut self, lock: &Lock) -> Result<Option<Succession>, Need> {
        for (hypothesis, length) in self.lengths(lock) {
            let is_timed = lock.measured > 0 || !self.front.is_oversampled();
            let clock_margin = if is_timed { 0.0 } else { CLOCK_RANGE * length as f64 };
            self.require(lock.position(length + self.span() + clock_margin as usize))?;
            let Some(timed) = self.timed(&lock.choosing(hypothesis), length + self.span()) else {
                continue;
            };
            let position = timed.position(length);
            let expected = Expectation {
                carrier: self.output.carrier_at(position).unwrap_or(hypothesis.carrier),
                // A header that nothing has borne out may be noise, and its carrier anything.
                quality: if lock.measured > 0 { hypothesis.quality } else { 1.0 },
                ..timed.header.expectation()
            };
            if let Some(next) = self.read_due(position, timed.period, expected, None) {
                let likeliest = self.likeliest(lock, length, next.best().signalling);
                let lock = timed.choosing(likeliest.unwrap_or(hypothesis));
                return Ok(Some(Succession { lock, length, next }));
            }
        }
        Ok(None)
    }

    /// The hypothesis, if any, whose frame ends just where the input does.
    pub(super) fn last_frame(&self, lock: &Lock) -> Option<Hypothesis> {
        let fits = |&(_, length): &(Hypothesis, usize)| {
            self.reaches(lock.position(length), 4.0)
                && !self.reaches(lock.position(length + self.span()), 0.0)
        };
        let last = self.lengths(lock).into_iter().find(fits).filter(|_| self.samples.has_ended);
        last.map(|(hypothesis, _)| hypothesis)
    }

    /// Hands on a frame that no header follows. The search starts again inside it, so neither a
    /// false header nor a gap can hide a true one.
    fn cut_unconfirmed(&mut self, lock: &Lock) -> FramerState {
        let lock = lock.choosing(self.last_frame(lock).unwrap_or(lock.header.best()));
        let (signalling, span) = (lock.header.best().signalling, self.span());
        let (length, bursts) =
            (self.marker.frame_symbols(signalling), self.marker.geometry().bursts);
        let cause = match length {
            None => LossCause::UnknownLength(signalling),
            Some(length) if !self.reaches(lock.position(length + span), 1.0) => {
                LossCause::EndOfInput
            }
            Some(length) if bursts && self.step_in_power(lock.position(length), &lock) < -0.5 => {
                LossCause::BetweenBursts
            }
            Some(_) => LossCause::LockLost,
        };
        let header_alone = (!self.marker.is_supported(signalling)).then_some(span);
        let mut lengths = length.into_iter().chain(header_alone);
        match lengths.find_map(|length| Some((self.timed(&lock, length)?, length))) {
            Some((timed, length)) => self.add_frame(&timed, length, Err(cause), None),
            None => self.add_partial_frame(&lock),
        }

        // A marker may span its whole frame, and the next burst follow at once on its own clock.
        let earliest = lock.position(span) - if bursts { self.slack() } else { 0.0 };
        let mut search = Search::new(earliest);
        if let Some(mut earlier) =
            self.paused_search.take().filter(|earlier| earlier.from > earliest)
        {
            earlier.candidates.retain(|candidate| candidate.header.position >= earliest);
            search = Search { earliest, ..earlier };
        }
        self.output.ran_to_the_end = cause == LossCause::EndOfInput && lock.measured > 0;
        FramerState::Searching(search)
    }

    /// The lock with a clock that holds for `symbols`, if the input has them all. Until headers have
    /// measured the clock, that takes the timing line of the symbols themselves.
    fn timed(&self, lock: &Lock, symbols: usize) -> Option<Lock> {
        let (mut lock, span) = (lock.clone(), lock.position(0)..lock.position(symbols));
        if lock.measured == 0 && self.front.is_oversampled() && self.reaches(span.end, 4.0) {
            let frequency = lock.header.frequency();
            let mut stretch = self.front.load(&self.samples, span.clone(), frequency, 0.0);
            stretch.filter(span.clone(), frequency);
            let clock = stretch.clock(span, lock.period, CLOCK_RANGE, true);
            if clock.significance >= LEAST_SIGNIFICANCE {
                (lock.header.position, lock.period) =
                    (clock.nearest(lock.position(0)), clock.period);
            }
        }
        self.reaches(lock.position(symbols), 1.0).then_some(lock)
    }

    /// Each hypothesis whose frame has a known length, with that length.
    fn lengths(&self, lock: &Lock) -> Vec<(Hypothesis, usize)> {
        let with_length = |&h: &Hypothesis| Some((h, self.marker.frame_symbols(h.signalling)?));
        lock.header.hypotheses.iter().filter_map(with_length).collect()
    }

    /// Of the hypotheses of this `length`, the likeliest given what the `next` header says.
    fn likeliest(&self, lock: &Lock, length: usize, next: Signalling) -> Option<Hypothesis> {
        let repeat = self.marker.thresholds().repeat_log_odds;
        let odds = |h: &Hypothesis| h.evidence + if h.signalling == next { repeat } else { 0.0 };
        let rivals = self.lengths(lock).into_iter().filter(|rival| rival.1 == length);
        rivals.map(|rival| rival.0).max_by(|a, b| odds(a).total_cmp(&odds(b)))
    }
}
