//! From one header to the next.

use super::{Context, Lock, Need, Search, State};
use crate::dvbs2::{HEADER_SYMBOLS, PlsKind};
use crate::sync::carrier::Measurement;
use crate::sync::front::{FrontEnd, Grid};
use crate::sync::ledger::CutFrame;
use crate::sync::reading::{Expectation, Header, Reading};
use crate::sync::{Event, LossCause};

/// The symbol clock is averaged over about this many symbols.
const CLOCK_MEMORY: usize = 200_000;
/// A frame that starts further from where its header was seen, in symbols, may be a symbol out.
const SURE_SHIFT: f64 = 0.2;

/// A frame whose length led to another header.
pub(super) struct Link {
    pub reading: Reading,
    pub length: usize,
    pub grid: Grid,
    pub next: Header,
}

impl Context {
    /// Tries each reading of the header until one leads to the next header. The front end is left
    /// holding that frame.
    pub(super) fn follow(&mut self, lock: &Lock) -> Result<Option<Link>, Need> {
        for (reading, length) in lock.lengths() {
            self.require(lock.position(length + HEADER_SYMBOLS))?;
            if !self.holds(lock, length) {
                continue;
            }
            let grid = self.cut(lock, reading, length + HEADER_SYMBOLS);
            let expected = Expectation {
                carrier: self.carrier_at(grid.position(length), reading),
                mirrored: lock.header.mirrored,
                pls: Some(reading.pls),
                // A header that nothing has borne out may be noise, and its carrier anything.
                quality: if lock.measured > 0 { reading.quality } else { 1.0 },
            };
            if grid.position(length + HEADER_SYMBOLS) <= self.end() + self.front.slack()
                && let Some(next) = Header::due(self.front.symbols(), grid, length, expected)
            {
                let reading = lock.header.settle(reading, next.best().pls);
                return Ok(Some(Link { reading, length, grid, next }));
            }
        }
        Ok(None)
    }

    /// The reading, if any, whose frame ends just where the input does.
    pub(super) fn last_frame(&self, lock: &Lock) -> Option<Reading> {
        let fits = |&(_, length): &(Reading, usize)| {
            self.holds(lock, length) && self.end() < lock.position(length + HEADER_SYMBOLS)
        };
        lock.lengths().find(fits).filter(|_| self.input_has_ended).map(|(reading, _)| reading)
    }

    /// Hands on the frame that starts at the lock's header.
    pub(super) fn cut_frame(
        &mut self,
        lock: &Lock,
        events: &mut Vec<Event>,
    ) -> Result<State, Need> {
        let Some(Link { reading, length, grid, next }) = self.follow(lock)? else {
            return Ok(self.cut_unconfirmed(lock, events));
        };
        self.headers += 1;
        let measured = (lock.measured + length).min(CLOCK_MEMORY);
        let period = lock.period + (grid.period - lock.period) * length as f64 / measured as f64;
        let mirrored = lock.header.mirrored;
        let ahead = Measurement::new(next.position, next.best());
        let continuous = next.mirrored == mirrored && self.ledger.track().admits(ahead);

        let mut symbols = self.front.take(next.position);
        symbols.truncate(if continuous { length + HEADER_SYMBOLS } else { length });
        let frame = CutFrame { symbols, grid, pls: reading.pls, mirrored, period };
        self.ledger.add_frame(frame, length, Measurement::new(grid.start, reading));
        if continuous {
            self.ledger.add_header(ahead, events);
        } else {
            self.ledger.end_carrier(events);
        }
        Ok(State::Locked(Lock { header: next, period, measured }))
    }

    /// Hands on a frame that no header follows. The search starts again inside it, so neither a
    /// false header nor a gap can hide a true one.
    fn cut_unconfirmed(&mut self, lock: &Lock, events: &mut Vec<Event>) -> State {
        let reading = self.last_frame(lock).unwrap_or(lock.header.best());
        let pls = reading.pls;
        let whole = pls.frame_symbols().and_then(|length| self.cut_whole(lock, reading, length));
        let (cut, cause) = match pls.frame_symbols() {
            _ if whole.is_some() => (whole, LossCause::LockLost),
            Some(_) if pls.kind() != PlsKind::Unsupported => (None, LossCause::EndOfInput),
            Some(_) => (self.cut_whole(lock, reading, HEADER_SYMBOLS), LossCause::EndOfInput),
            None => (self.cut_whole(lock, reading, HEADER_SYMBOLS), LossCause::UnknownLength(pls)),
        };
        if let Some((grid, length)) = cut {
            let symbols = self.front.symbols().to_vec();
            let period = if lock.measured > 0 { lock.period } else { grid.period };
            let frame = CutFrame { symbols, grid, pls, mirrored: lock.header.mirrored, period };
            self.ledger.add_frame(frame, length, Measurement::new(grid.start, reading));
        }
        self.headers += 1;
        self.ledger.end_carrier(events);
        self.ledger.expect_loss(cause);
        State::Searching(Search::new(lock.position(HEADER_SYMBOLS), Some(pls)))
    }

    /// Cuts `length` symbols if the input has them all.
    fn cut_whole(&mut self, lock: &Lock, reading: Reading, length: usize) -> Option<(Grid, usize)> {
        let grid = self.holds(lock, length).then(|| self.cut(lock, reading, length))?;
        (grid.position(length) <= self.end() + self.front.slack()).then_some((grid, length))
    }

    /// Whether the input may reach to the end of `length` symbols, whose clock is not yet exact.
    fn holds(&self, lock: &Lock, length: usize) -> bool {
        lock.position(length) <= self.end() + 4.0 * self.front.slack()
    }

    fn cut(&mut self, lock: &Lock, reading: Reading, symbols: usize) -> Grid {
        let carrier = self.carrier_at(lock.position(symbols / 2), reading);
        let (range, tuning) = (0..symbols as isize, lock.tuning(carrier));
        let grid = self.front.cut(lock.header.position, range.clone(), tuning);
        let shift = (grid.start - lock.header.position) / lock.period;
        if shift.abs() < SURE_SHIFT {
            return grid;
        }
        // The header was seen on a clock from before a gap, between two of its own symbols.
        let quality =
            |front: &dyn FrontEnd, grid| lock.header.quality_in(front.symbols(), grid, reading);
        let nearer = quality(&*self.front, grid);
        let other = self.front.cut(grid.start - lock.period.copysign(shift), range.clone(), tuning);
        if quality(&*self.front, other) > nearer {
            other
        } else {
            self.front.cut(grid.start, range, tuning)
        }
    }

    fn carrier_at(&self, position: f64, fallback: Reading) -> f64 {
        self.ledger.track().at(position).map_or(fallback.carrier, |line| line.carrier)
    }
}
