//! Finds a header, makes sure of it, and looks back for the headers that the scan missed.

use std::collections::VecDeque;

use super::follow::{CLOCK_RANGE, Succession};
use super::{Framer, FramerState, Lock, Need};
use crate::sync::carrier_fit::CarrierFit;
use crate::sync::front_end::{Pulse, Stretch};
use crate::sync::marker::{Expectation, Header, Hypothesis, Window};

/// Enough for the timing line to stand 20 dB above the noise at −2 dB with roll-off 0.2.
const SCAN_SYMBOLS: usize = 16_384;
/// Symbols that need no timing are scanned in fewer, so that a search holds little back.
const TIMED_SCAN_SYMBOLS: usize = 2048;
/// A weaker timing line means no signal. One scan of noise in twenty passes.
const LEAST_SCAN_SIGNIFICANCE: f64 = 8.0;
/// How far from its last place the carrier is sought in the spectrum, in symbol rates.
const CARRIER_RANGE: f64 = 0.35;
/// How many of the longest frames are always kept behind the search.
const LOOK_BACK_FRAMES: usize = 3;
/// No one clock fits several bursts, so they are also sought at these delays, in symbols. One is
/// within a quarter of a symbol.
const BURST_DELAYS: [f64; 2] = [-0.25, 0.25];

pub(super) struct Search {
    /// No header can start before this position.
    pub earliest: f64,
    /// Where the next stretch to be scanned starts.
    pub from: f64,
    /// Candidate headers from the last stretch, in order.
    pub candidates: VecDeque<Lock>,
}

impl Search {
    pub fn new(earliest: f64) -> Self {
        Self { earliest, from: earliest, candidates: VecDeque::new() }
    }

    /// Where the next header to be judged may be.
    pub fn position(&self) -> f64 {
        self.candidates.front().map_or(self.from, |lock| lock.header.position)
    }
}

impl Framer {
    /// Symbols often start on a header, which then needs no scan.
    pub(super) fn start(&mut self, origin: f64) -> Result<FramerState, Need> {
        let period = self.spec.period;
        let Pulse::None { phase } = self.spec.pulse else {
            return Ok(FramerState::Searching(Search::new(origin - self.slack())));
        };
        let mut search = Search::new(origin + (phase as f64 - origin).rem_euclid(period));
        self.require(search.earliest + self.span() as f64 * period)?;
        let expected =
            Expectation { carrier: 0.0, mirrored: false, signalling: None, quality: 1.0 };
        let header = self.read_due(search.earliest, period, expected, None);
        search.candidates.extend(header.map(|header| Lock::new(header, period)));
        Ok(FramerState::Searching(search))
    }

    /// Judges the next candidate, or scans the next stretch for more.
    pub(super) fn search(&mut self, search: &mut Search) -> Result<Option<FramerState>, Need> {
        let Some(candidate) = search.candidates.front() else {
            self.settle_last_frame(None, search.from);
            if self.samples.has_ended && search.from >= self.samples.end() {
                return Ok(Some(FramerState::Finished));
            }
            return self.scan(search).map(|()| None);
        };
        let earliest = search.earliest.max(self.samples.start() - self.slack());
        let confirmed = self.confirm(candidate, earliest)?;
        let Some(mut lock) = confirmed.filter(|l| !self.is_alias(&l.header, l.period)) else {
            search.candidates.pop_front();
            return Ok(None);
        };
        while let Some(header) = self.predecessor(&lock, earliest) {
            lock.header = header;
        }
        if let Some(header) = self.unreadable_predecessor(&lock, earliest) {
            lock.header = header;
        }
        self.settle_last_frame(Some(&lock.header), search.from);
        if self.marker.geometry().bursts {
            self.paused_search = Some(std::mem::replace(search, Search::new(earliest)));
        }
        Ok(Some(FramerState::Locked(lock)))
    }

    /// The position before which the search is sure to need no samples.
    pub(super) fn earliest_header(&self, search: &Search) -> f64 {
        let symbols = LOOK_BACK_FRAMES * self.marker.geometry().longest() + 2 * self.span();
        search.earliest.max(search.position() - symbols as f64 * self.spec.period)
    }

    fn scan(&mut self, search: &mut Search) -> Result<(), Need> {
        let (period, is_oversampled) = (self.spec.period, self.front.is_oversampled());
        let least = if is_oversampled { SCAN_SYMBOLS } else { TIMED_SCAN_SYMBOLS };
        let stride = least.max(self.span()) as f64 * period;
        // The overlap holds the last header whole, and any stronger one that it is a sidelobe of.
        let end = search.from + stride + (2 * self.span()) as f64 * period;
        self.require(end)?;
        let end = end.min(self.samples.end());
        // What is left at the end of the input may be too little to estimate from.
        let span = search.from.min(end - stride / 2.0)..end;

        let mut centre = self.spec.centre * period;
        let mut stretch = self.front.load(&self.samples, span.clone(), centre, CARRIER_RANGE);
        let mut timings = vec![(search.from, period)];
        if is_oversampled {
            stretch.measure(&mut self.periodogram);
            centre = self.spectrum().centre(centre, CARRIER_RANGE);
            stretch.filter(span.clone(), centre);
            let clock = stretch.clock(span, period, CLOCK_RANGE, false);
            let own = (clock.nearest(search.from - period / 2.0), clock.period);
            let delays = BURST_DELAYS.iter().filter(|_| self.marker.geometry().bursts);
            timings = delays.map(|delay| (search.from + delay * period, period)).collect();
            timings.extend((clock.significance >= LEAST_SCAN_SIGNIFICANCE).then_some(own));
        }
        let mut found = Vec::new();
        for (start, period) in timings {
            let count = ((end + self.slack() - start) / period).ceil() as usize;
            found.extend(self.candidates(&stretch, start, period, count));
        }
        found.sort_by(|a, b| a.header.position.total_cmp(&b.header.position));

        search.from += stride;
        let is_new =
            |c: &&Lock| (search.earliest..search.from + period).contains(&c.header.position);
        let is_strongest = |b: &&Lock| !found.iter().any(|a| self.is_stronger_overlap(a, b));
        let kept: Vec<Lock> = found.iter().filter(is_new).filter(is_strongest).cloned().collect();
        search.candidates.extend(kept);
        Ok(())
    }

    /// The candidate headers in `count` symbols of the stretch.
    fn candidates(
        &mut self,
        stretch: &Stretch,
        start: f64,
        period: f64,
        count: usize,
    ) -> Vec<Lock> {
        let mut symbols = stretch.centred_symbols(start, period, count);
        // Only among white symbols is every line a spur.
        self.has_spurs = self.marker.geometry().is_white && self.notch.apply(&mut symbols);
        let window = |index: usize| Window {
            symbols: &symbols[index..][..self.span()],
            position: start + index as f64 * period,
            removed: stretch.carrier(),
        };
        let peaks = self.marker.correlation_peaks(self.front.simd, &symbols).into_iter();
        let headers = peaks.filter_map(|index| self.marker.read_blind(window(index)));
        let least = self.marker.thresholds().candidate;
        headers.filter(|h| h.best().evidence >= least).map(|h| Lock::new(h, period)).collect()
    }

    /// Whether two overlap, and `a` is the stronger.
    fn is_stronger_overlap(&self, a: &Lock, b: &Lock) -> bool {
        // Headers that were seen on other clocks than their own can seem nearer than they are.
        let span = self.span() as f64;
        let overlap = if self.marker.geometry().bursts { 0.99 * span - 1.0 } else { span - 0.5 };
        (a.header.position - b.header.position).abs() < overlap * b.period
            && a.header.best().evidence > b.header.best().evidence
    }

    /// The candidate as a lock, if it is strong enough alone or a neighbour bears it out.
    fn confirm(&mut self, candidate: &Lock, earliest: f64) -> Result<Option<Lock>, Need> {
        let (mut lock, needed) = (candidate.clone(), self.marker.thresholds());
        lock.header.position = self.retime(&lock);
        let followed = self.follow(&lock)?;
        let is_on_carrier = |Succession { lock, next, .. }: &Succession| {
            let mut carrier_fit = CarrierFit::new(self.spec.period);
            carrier_fit.add(self.header_frequency(&lock.header));
            next.mirrored == lock.header.mirrored
                && carrier_fit.admits_steadily(self.header_frequency(next))
        };
        if let Some(Succession { lock, next, length }) = followed.filter(is_on_carrier) {
            let together = lock.header.best().evidence + next.best().evidence;
            return Ok((together >= needed.together).then_some(Lock { measured: length, ..lock }));
        }
        let own = lock.header.best().evidence;
        // Any header will do whose frame is exactly the input.
        let at_the_end = if lock.header.position == 0.0 { 0.0 } else { needed.at_the_end };
        let is_sure = own >= needed.alone
            || self.last_frame(&lock).is_some_and(|last| last.evidence >= at_the_end)
            || self.samples.has_ended
                && self
                    .predecessor(&lock, earliest)
                    .is_some_and(|before| own + before.best().evidence >= needed.together);
        Ok(is_sure.then_some(lock))
    }

    /// The header of a frame that ends at the lock's header, and starts at `earliest` or later.
    fn predecessor(&mut self, lock: &Lock, earliest: f64) -> Option<Header> {
        let (expected, sure) = (lock.header.expectation(), self.marker.thresholds().alone);
        let mut lengths = self.marker.geometry().lengths.to_vec();
        // A frame is most often like the next, and then no other length need be tried.
        let own = self.marker.frame_symbols(lock.header.best().signalling);
        lengths.sort_by_key(|&length| Some(length) != own);
        let mut best: Option<Header> = None;
        for length in lengths {
            let position = lock.header.position - length as f64 * lock.period;
            let evidence = best.as_ref().map_or(0.0, |header| header.best().evidence);
            if evidence < sure && position >= earliest - self.slack() {
                let header = self.read_due(position, lock.period, expected, Some(length));
                best = header
                    .filter(|h| h.position >= earliest && h.best().evidence > evidence)
                    .or(best);
            }
        }
        best
    }

    /// If exactly one frame like a neighbour is unaccounted for, only its header may be damaged.
    fn unreadable_predecessor(&self, lock: &Lock, earliest: f64) -> Option<Header> {
        let (position, previous) = self.output.last_frame;
        let hole = (lock.header.position - position) / lock.period;
        let fills = |&signalling: &_| {
            self.marker.frame_symbols(signalling).is_some_and(|n| (n as f64 - hole).abs() < 0.5)
        };
        let next = lock.header.best();
        let signalling = previous.into_iter().chain([next.signalling]).find(fills)?;
        let begins_a_burst = || {
            self.marker.geometry().bursts && self.step_in_power(lock.header.position, lock) > 0.5
        };
        let hypotheses = vec![Hypothesis { signalling, quality: 0.0, evidence: 0.0, ..next }];
        (position >= earliest && !begins_a_burst()).then_some(Header {
            position,
            mirrored: lock.header.mirrored,
            hypotheses,
        })
    }
}
