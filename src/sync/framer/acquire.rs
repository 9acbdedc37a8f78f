//! Finds a header, makes sure of it, and looks back for those that the search missed.

use std::sync::LazyLock;

use super::follow::Link;
use super::{Context, Lock, Need, Search, State};
use crate::dvbs2::{HEADER_SYMBOLS, MAX_FRAME_SYMBOLS, Pls};
use crate::sync::carrier::{Measurement, Track};
use crate::sync::front::Grid;
use crate::sync::reading::{Expectation, Header, Reading};
use crate::sync::{Event, search};

/// The evidence that makes a header worth confirming.
const CANDIDATE: f32 = 20.0;
/// The evidence that a header needs alone. Noise reaches it once in about 10¹¹ symbols.
const ENOUGH_ALONE: f32 = 36.0;
/// The evidence that a header and its neighbour need between them.
const ENOUGH_TOGETHER: f32 = 52.0;
/// The evidence that a header needs if its frame ends just where the input does.
const ENOUGH_AT_THE_END: f32 = 27.0;
/// How much is kept behind the search, in symbols.
const LOOK_BACK: usize = 3 * MAX_FRAME_SYMBOLS + 2 * HEADER_SYMBOLS;
/// In looking back, lengths down to this share of a cut are read from it. A gap before a shorter
/// frame could spoil the cut's timing.
const SHARED_CUT: f64 = 0.9;

/// Every length that a frame can have, longest first.
static LENGTHS: LazyLock<Vec<usize>> = LazyLock::new(|| {
    let mut lengths: Vec<usize> = (0..=255).filter_map(|bits| Pls(bits).frame_symbols()).collect();
    lengths.sort_unstable_by(|a, b| b.cmp(a));
    lengths.dedup();
    lengths
});

impl Context {
    /// Symbols often start on a header, which then needs no search.
    pub(super) fn start(&mut self) -> Result<State, Need> {
        let mut search = Search::new(-self.front.slack(), None);
        if self.front.period() == 1.0 {
            self.require(HEADER_SYMBOLS as f64)?;
            let expected = Expectation { carrier: 0.0, mirrored: false, pls: None, quality: 1.0 };
            let first = self.front.scan(0.0, HEADER_SYMBOLS);
            let header =
                first.and_then(|grid| Header::due(self.front.symbols(), grid, 0, expected));
            search.candidates.extend(header.map(|header| Lock {
                header,
                period: 1.0,
                measured: 0,
            }));
        }
        Ok(State::Searching(search))
    }

    /// Judges the next candidate, or scans the next stretch for more.
    pub(super) fn search(
        &mut self,
        search: &mut Search,
        events: &mut Vec<Event>,
    ) -> Result<Option<State>, Need> {
        if let Some(candidate) = search.candidates.front() {
            let oldest = candidate.header.position - LOOK_BACK as f64 * self.front.period();
            let floor = search.floor.max(oldest);
            let Some(mut lock) = self.confirm(candidate, floor)? else {
                search.candidates.pop_front();
                return Ok(None);
            };
            while let Some(header) = self.predecessor(&lock, floor) {
                lock.header = header;
            }
            if let Some(header) = self.unreadable_predecessor(&lock, floor, search.previous) {
                lock.header = header;
            }
            self.ledger.resume(lock.header.position, events);
            return Ok(Some(State::Locked(lock)));
        }
        if self.input_has_ended && search.from >= self.end() {
            self.ledger.close(self.end(), events);
            return Ok(Some(State::Finished));
        }
        self.scan(search).map(|()| None)
    }

    fn scan(&mut self, search: &mut Search) -> Result<(), Need> {
        let (period, stride) = (self.front.period(), self.front.scan_symbols());
        // The overlap holds the last header whole, and any stronger one that it is an echo of.
        let count = stride + 2 * HEADER_SYMBOLS;
        self.require(search.from + count as f64 * period)?;
        self.front.forget(search.floor.max(search.from - LOOK_BACK as f64 * period));
        let until = search.from + stride as f64 * period;
        if let Some(position) =
            self.front.not_finite(search.from.max(self.ledger.accounted())..until)
        {
            self.ledger.note_not_finite(position);
        }
        if let Some(grid) = self.front.scan(search.from, count) {
            let headers = self.strongest_headers(grid).into_iter();
            let new =
                headers.filter(|header| (search.floor..until + period).contains(&header.position));
            search.candidates.extend(new.map(|header| Lock {
                header,
                period: grid.period,
                measured: 0,
            }));
        }
        search.from = until;
        Ok(())
    }

    /// The supposed headers in the front end's symbols that no stronger one overlaps.
    fn strongest_headers(&self, grid: Grid) -> Vec<Header> {
        let symbols = self.front.symbols();
        let suspects = search::suspects(self.level, symbols).into_iter();
        let found = suspects.filter_map(|index| Header::blind(symbols, grid, index));
        let found: Vec<Header> =
            found.filter(|header| header.best().evidence >= CANDIDATE).collect();
        let outshines = |a: &Header, b: &Header| {
            (a.position - b.position).abs() < HEADER_SYMBOLS as f64 * grid.period
                && a.best().evidence > b.best().evidence
        };
        found.iter().filter(|b| !found.iter().any(|a| outshines(a, b))).cloned().collect()
    }

    /// The candidate as a lock, if it is strong enough alone or a neighbour bears it out.
    fn confirm(&mut self, candidate: &Lock, floor: f64) -> Result<Option<Lock>, Need> {
        let mut lock = candidate.clone();
        let own = lock.header.best().evidence;
        let is_on_carrier = |link: &Link| {
            let mut track = Track::new(candidate.period);
            track.add(Measurement::new(link.grid.start, link.reading));
            link.next.mirrored == candidate.header.mirrored
                && track.admits(Measurement::new(link.next.position, link.next.best()))
        };
        if let Some(link) = self.follow(candidate)?.filter(is_on_carrier) {
            (lock.period, lock.measured) = (link.grid.period, 1);
            lock.header.readings = vec![link.reading];
            let together = link.reading.evidence + link.next.best().evidence;
            return Ok((together >= ENOUGH_TOGETHER).then_some(lock));
        }
        // Any header will do whose frame is exactly the input.
        let at_the_end = if lock.header.position == 0.0 { 0.0 } else { ENOUGH_AT_THE_END };
        let is_sure = own >= ENOUGH_ALONE
            || self.last_frame(&lock).is_some_and(|last| last.evidence >= at_the_end)
            || self.input_has_ended
                && self
                    .predecessor(&lock, floor)
                    .is_some_and(|h| own + h.best().evidence >= ENOUGH_TOGETHER);
        Ok(is_sure.then_some(lock))
    }

    /// The header of a frame that ends at the lock's header, and starts at `floor` or later.
    fn predecessor(&mut self, lock: &Lock, floor: f64) -> Option<Header> {
        let Reading { carrier, pls, quality, .. } = lock.header.best();
        let expected =
            Expectation { carrier, mirrored: lock.header.mirrored, pls: Some(pls), quality };
        let room = (lock.header.position - floor + 4.0 * self.front.slack()) / lock.period;
        let mut found = Vec::new();
        let mut cut: Option<(usize, Grid)> = None;
        for &length in LENGTHS.iter().filter(|&&length| length as f64 <= room) {
            let shared = cut.filter(|&(symbols, _)| length as f64 >= SHARED_CUT * symbols as f64);
            let (symbols, grid) = *cut.insert(shared.unwrap_or_else(|| {
                let before = -(length as isize)..0;
                (length, self.front.cut(lock.header.position, before, lock.tuning(carrier)))
            }));
            let header =
                Header::of_length(self.front.symbols(), grid, symbols - length, expected, length);
            found.extend(header.filter(|header| header.position >= floor));
        }
        found.into_iter().max_by(|a, b| a.best().evidence.total_cmp(&b.best().evidence))
    }

    /// If exactly one frame like a neighbour is unaccounted for, only its header may be damaged.
    fn unreadable_predecessor(
        &self,
        lock: &Lock,
        floor: f64,
        previous: Option<Pls>,
    ) -> Option<Header> {
        let position = self.ledger.accounted();
        let hole = lock.header.position - position;
        let fills = |pls: &Pls| {
            let samples = pls.frame_symbols().map(|length| length as f64 * lock.period);
            samples.is_some_and(|samples| (samples - hole).abs() < lock.period / 2.0)
        };
        let next = lock.header.best();
        let pls =
            previous.into_iter().chain([next.pls]).find(fills).filter(|_| position >= floor)?;
        let reading = Reading { pls, carrier: next.carrier, quality: 0.0, evidence: 0.0 };
        Some(Header { position, mirrored: lock.header.mirrored, readings: vec![reading] })
    }
}
