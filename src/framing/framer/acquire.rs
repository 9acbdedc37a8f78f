//! Finds a header, makes sure of it, and looks back for those that the search missed.

use super::context::Context;
use super::follow::Succession;
use super::state::{Lock, Need, Search, State};
use crate::framing::carrier::CarrierFit;
use crate::framing::event::Event;
use crate::framing::marker::{Expectation, Header, Hypothesis, Marker};
use crate::frontend::Strobes;

/// How many of the longest frames are kept behind the search.
const LOOK_BACK_FRAMES: usize = 3;
/// In looking back, lengths down to this share of a cut are read from it. A gap before a shorter
/// frame could spoil the cut's timing.
const SHARED_CUT: f64 = 0.9;
/// Bursts are also sought at these fixed timings, one of which is within a quarter of a symbol.
const BURST_DELAYS: [f64; 2] = [-0.25, 0.25];

impl<S: Copy + PartialEq, M: Marker<Signalling = S>> Context<M> {
    /// Symbols often start on a header, which then needs no search.
    pub(super) fn start(&mut self) -> Result<State<S>, Need> {
        let mut search = Search::new(-self.front.slack(), None);
        if self.front.period() == 1.0 {
            self.require(self.span() as f64)?;
            let expected =
                Expectation { carrier: 0.0, mirrored: false, signalling: None, quality: 1.0 };
            let first = self.front.scan(0.0, self.span());
            let header = first.and_then(|strobes| self.due(strobes, 0, expected));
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
        search: &mut Search<S>,
        events: &mut Vec<Event<S>>,
    ) -> Result<Option<State<S>>, Need> {
        if let Some(candidate) = search.candidates.front() {
            let oldest = candidate.header.position - self.look_back();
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
            if self.marker.geometry().bursts {
                self.suspended = Some(std::mem::replace(search, Search::new(floor, None)));
            }
            return Ok(Some(State::Locked(lock)));
        }
        if self.input_has_ended && search.from >= self.end() {
            self.ledger.close(self.end(), self.span(), events);
            return Ok(Some(State::Finished));
        }
        self.scan(search).map(|()| None)
    }

    /// How much is kept behind the search, in samples.
    fn look_back(&self) -> f64 {
        let symbols = LOOK_BACK_FRAMES * self.marker.geometry().lengths[0] + 2 * self.span();
        symbols as f64 * self.front.period()
    }

    fn scan(&mut self, search: &mut Search<S>) -> Result<(), Need> {
        let (period, stride) = (self.front.period(), self.front.scan_symbols().max(self.span()));
        // The overlap holds the last header whole, and any stronger one that it is an echo of.
        let count = stride + 2 * self.span();
        self.require(search.from + count as f64 * period)?;
        self.front.forget(search.floor.max(search.from - self.look_back()));
        let until = search.from + stride as f64 * period;
        if let Some(position) =
            self.front.not_finite(search.from.max(self.ledger.accounted())..until)
        {
            self.ledger.note_not_finite(position);
        }
        let strobes = self.front.scan(search.from, count);
        let mut found = self.candidates(strobes);
        if self.marker.geometry().bursts {
            for delay in BURST_DELAYS {
                let strobes = self.front.rescan(delay);
                found.extend(self.candidates(strobes));
            }
            found.sort_by(|a, b| a.header.position.total_cmp(&b.header.position));
        }
        let is_new =
            |lock: &&Lock<S>| (search.floor..until + period).contains(&lock.header.position);
        let is_strongest = |b: &&Lock<S>| !found.iter().any(|a| self.outshines(a, b));
        search.candidates.extend(found.iter().filter(is_new).filter(is_strongest).cloned());
        search.from = until;
        Ok(())
    }

    /// The supposed headers in the front end's symbols, if it made any.
    fn candidates(&self, strobes: Option<Strobes>) -> Vec<Lock<S>> {
        let Some(strobes) = strobes else { return Vec::new() };
        let suspects = self.marker.suspects(self.level, self.front.symbols()).into_iter();
        let found =
            suspects.filter_map(|index| self.marker.read_blind(self.window(strobes, index)?));
        let least = self.marker.thresholds().candidate;
        let found = found.filter(|header| header.best().evidence >= least);
        found.map(|header| Lock { header, period: strobes.period, measured: 0 }).collect()
    }

    /// Whether two overlap, and `a` is the stronger.
    fn outshines(&self, a: &Lock<S>, b: &Lock<S>) -> bool {
        // Headers that were seen on other clocks than their own can seem nearer than they are.
        let span = self.span() as f64;
        let overlap = if self.marker.geometry().bursts { 0.99 * span - 1.0 } else { span - 0.5 };
        (a.header.position - b.header.position).abs() < overlap * b.period
            && a.header.best().evidence > b.header.best().evidence
    }

    /// The candidate as a lock, if it is strong enough alone or a neighbour bears it out.
    fn confirm(&mut self, candidate: &Lock<S>, floor: f64) -> Result<Option<Lock<S>>, Need> {
        let mut lock = candidate.clone();
        let own = lock.header.best().evidence;
        let needed = self.marker.thresholds();
        let followed = self.follow(candidate)?;
        let is_on_carrier = |succession: &Succession<S>| {
            let mut carrier_fit = CarrierFit::new(candidate.period);
            carrier_fit.add(self.frequency(succession.strobes.start, succession.hypothesis));
            succession.next.mirrored == candidate.header.mirrored
                && carrier_fit
                    .admits(self.frequency(succession.next.position, succession.next.best()))
        };
        if let Some(succession) = followed.filter(is_on_carrier) {
            (lock.period, lock.measured) = (succession.strobes.period, 1);
            lock.header.hypotheses = vec![succession.hypothesis];
            let together = succession.hypothesis.evidence + succession.next.best().evidence;
            return Ok((together >= needed.together).then_some(lock));
        }
        // Any header will do whose frame is exactly the input.
        let at_the_end = if lock.header.position == 0.0 { 0.0 } else { needed.at_the_end };
        let is_sure = own >= needed.alone
            || self.last_frame(&lock).is_some_and(|last| last.evidence >= at_the_end)
            || self.input_has_ended
                && self
                    .predecessor(&lock, floor)
                    .is_some_and(|h| own + h.best().evidence >= needed.together);
        Ok(is_sure.then_some(lock))
    }

    /// The header of a frame that ends at the lock's header, and starts at `floor` or later.
    fn predecessor(&mut self, lock: &Lock<S>, floor: f64) -> Option<Header<S>> {
        let Hypothesis { carrier, signalling, quality, .. } = lock.header.best();
        let expected = Expectation {
            carrier,
            mirrored: lock.header.mirrored,
            signalling: Some(signalling),
            quality,
        };
        let room = (lock.header.position - floor + 4.0 * self.front.slack()) / lock.period;
        let least = self.marker.thresholds().when_due;
        let mut found = Vec::new();
        let mut cut: Option<(usize, Strobes)> = None;
        for &length in
            self.marker.geometry().lengths.iter().filter(|&&length| length as f64 <= room)
        {
            let shared = cut.filter(|&(symbols, _)| length as f64 >= SHARED_CUT * symbols as f64);
            let (symbols, strobes) = *cut.insert(shared.unwrap_or_else(|| {
                let before = -(length as isize)..0;
                (length, self.front.cut(lock.header.position, before, lock.hint(carrier)))
            }));
            let window = self.window(strobes, symbols - length);
            let header = window.map(|window| self.marker.read(window, expected, Some(length)));
            found.extend(header.filter(|h| h.best().evidence >= least && h.position >= floor));
        }
        found.into_iter().max_by(|a, b| a.best().evidence.total_cmp(&b.best().evidence))
    }

    /// If exactly one frame like a neighbour is unaccounted for, only its header may be damaged.
    fn unreadable_predecessor(
        &mut self,
        lock: &Lock<S>,
        floor: f64,
        previous: Option<S>,
    ) -> Option<Header<S>> {
        let position = self.ledger.accounted();
        let hole = lock.header.position - position;
        let fills = |signalling: &S| {
            let samples =
                self.marker.frame_symbols(*signalling).map(|length| length as f64 * lock.period);
            samples.is_some_and(|samples| (samples - hole).abs() < lock.period / 2.0)
        };
        let next = lock.header.best();
        let signalling = previous
            .into_iter()
            .chain([next.signalling])
            .find(fills)
            .filter(|_| position >= floor)?;
        if self.marker.geometry().bursts && self.step_in_power(lock.header.position, lock) > 0.5 {
            return None;
        }
        let hypothesis =
            Hypothesis { signalling, carrier: next.carrier, quality: 0.0, evidence: 0.0 };
        Some(Header { position, mirrored: lock.header.mirrored, hypotheses: vec![hypothesis] })
    }
}
