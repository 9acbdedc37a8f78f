//! Follows one carrier, and searches for as long as it has none.

use fearless_simd::Level;
use num_complex::Complex32;

use super::account::Account;
use super::alias::is_alias;
use super::channel::Channel;
use super::listing::{Carrier, Finding};
use super::search::{Circumstances, Search, patience};
use super::sought::Sought;
use crate::framing::event::Event;
use crate::framing::marker::Marker;
use crate::framing::synchronizer::Status;
use crate::frontend::search::{History, is_gaussian};
use crate::frontend::{Appearance, Sampling};

/// A carrier that has shown frames waits for a better one until it holds this many symbols: 1.2 s
/// at 250 kbaud. For one at the centre it waits longer.
const WAIT_SYMBOLS: usize = 300_000;
const LONG_WAIT_SYMBOLS: usize = 2_000_000;
/// The search for headers at one sample a symbol costs five times as much as all the rest. After
/// this many samples, it runs only this near to samples that are not like noise, unless a carrier
/// in the spectrum explains them.
const ALWAYS_AWAKE: u64 = 1 << 18;
const AWAKE: u64 = 32_768;
/// The samples that are tested at a time: a step's, and enough before them to overlap the last.
const TESTED: u64 = super::STEP + 4096;

pub(super) struct One<M: Marker> {
    level: Level,
    marker: M,
    sought: Sought,
    /// The channel whose events are handed on. At first it is what the settings suppose.
    channel: Option<Channel<M>>,
    account: Account,
    pub search: Search<M>,
    phase: Phase,
    /// The first channel has yet to show a frame, which may be an [alias](super::alias).
    is_unvetted: bool,
    samples: u64,
    /// The headers of earlier channels, and what the input looked like to the last.
    earlier: (u64, Option<Appearance>),
    awake_until: u64,
    tested: Vec<Complex32>,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    /// No channel has been followed yet.
    Opening,
    Following,
    /// The same with no history kept, so that a signal that needed no search pays nothing for one.
    Coasting,
    /// The carrier that was followed has gone.
    Bereft,
    /// There will be no other channel: the input is symbols, or bursts with silence between.
    Settled,
}

impl<M: Marker> One<M> {
    pub fn new(level: Level, marker: M, sought: Sought) -> Self {
        let mut one = Self {
            level,
            search: Search::new(level, marker.clone(), sought),
            marker,
            sought,
            channel: None,
            account: Account::default(),
            phase: Phase::Opening,
            is_unvetted: sought.samples_per_symbol.is_some_and(|ratio| ratio > 1.0),
            samples: 0,
            earlier: (0, None),
            awake_until: ALWAYS_AWAKE,
            tested: Vec::new(),
        };
        if sought.samples_per_symbol.is_some() || sought.tune.is_none() {
            one.channel = Some(one.presume(0));
        } else {
            one.account.change_channel();
        }
        one
    }

    fn presume(&self, origin: u64) -> Channel<M> {
        let Sought { samples_per_symbol, rolloff, tune, .. } = self.sought;
        let sampling = Sampling { samples_per_symbol: samples_per_symbol.unwrap_or(1.0), rolloff };
        Channel::presumed(self.level, self.marker.clone(), sampling, tune.unwrap_or(0.0), origin)
    }

    pub fn push(&mut self, samples: &[Complex32], take: &mut impl FnMut(Event<M::Signalling>)) {
        self.samples += samples.len() as u64;
        if !matches!(self.phase, Phase::Coasting | Phase::Settled) {
            self.search.history.push(samples);
        }
        self.channel.iter_mut().for_each(|channel| channel.push(samples));
        self.vet();
        if let Some(channel) = &mut self.channel {
            self.account.enter(channel.take_trusted(), take);
        }
    }

    /// Gives up the first channel, before it hands anything on, if its first frame is an alias.
    fn vet(&mut self) {
        let is_due =
            |c: &&Channel<M>| self.is_unvetted && self.phase == Phase::Opening && c.is_direct();
        let first = self.channel.as_ref().filter(is_due).and_then(|c| c.held_frames().next());
        let Some(frame) = first else { return };
        self.is_unvetted = false;
        if is_alias(frame, &self.search.history) {
            self.channel = None;
            self.earlier.1 = Some(Appearance::Signal { samples_per_symbol: None });
            self.account.change_channel();
        }
    }

    /// Decides what to do next, at a fixed place in the input.
    pub fn step(&mut self, take: &mut impl FnMut(Event<M::Signalling>)) {
        if self.phase == Phase::Settled || self.unstuff(take) || self.follow() {
            return;
        }
        if self.phase == Phase::Coasting {
            self.search.history.restart(self.samples);
        }
        if !self.is_searching() {
            self.search.resume(self.samples);
            self.phase = Phase::Bereft;
        }
        self.doze(take);
        // What the settings suppose is tried alone, for as long as the history lasts.
        let alone = self.chance().min(History::MOST_SAMPLES as u64 / 2);
        if self.sought.samples_per_symbol == Some(1.0) {
            self.search.history.forget(self.samples.saturating_sub(AWAKE));
        } else if self.samples >= alone {
            self.search(false, take);
        }
    }

    pub fn finish(&mut self, take: &mut impl FnMut(Event<M::Signalling>)) {
        let mut is_content = self.phase == Phase::Settled || self.unstuff(take);
        let was_following = self.channel.as_ref().is_some_and(Channel::is_following);
        self.channel.iter_mut().for_each(Channel::finish);
        self.vet();
        if let Some(channel) = &mut self.channel {
            is_content |= was_following;
            is_content |= self.phase == Phase::Opening && channel.is_proven();
            is_content |= channel.is_aligned() && channel.headers() > 0;
            self.account.enter(channel.take_trusted(), take);
        }
        if !is_content
            && self.phase != Phase::Coasting
            && self.sought.samples_per_symbol != Some(1.0)
        {
            self.search(true, take);
        }
        if let Some(channel) = &mut self.channel {
            self.account.enter(channel.take_all(), take);
        }
        self.account.close(self.samples, take);
    }

    pub fn status(&self) -> Status {
        let own = self.channel.as_ref().map(Channel::status);
        let headers = self.earlier.0 + own.map_or(0, |own| own.headers);
        let appearance = self.earlier.1.or(own.and_then(|own| own.appearance));
        Status {
            samples: self.samples,
            locked: own.is_some_and(|own| own.locked),
            headers,
            appearance: (headers == 0).then(|| appearance.unwrap_or(Appearance::Noise)),
        }
    }

    /// Whether the search is running, or soon may be.
    pub fn is_searching(&self) -> bool {
        matches!(self.phase, Phase::Opening | Phase::Bereft)
    }

    /// The carrier that is followed. Symbols have no spectrum, and so are none.
    pub fn carrier(&self) -> Option<Carrier<M::Signalling>> {
        let channel = self.channel.as_ref().filter(|c| !(c.is_direct() && c.is_aligned()))?;
        let carrier = Carrier { number: Some(0), ..channel.carrier() };
        (matches!(carrier.finding, Finding::Framed(_)) && channel.is_measured()).then_some(carrier)
    }

    /// Until where the first channel has the right of way.
    fn chance(&self) -> u64 {
        let channel =
            self.channel.as_ref().filter(|c| c.origin == 0 && self.phase == Phase::Opening);
        channel.map_or(0, |channel| patience(&self.marker, channel.period()))
    }

    /// Returns whether the input has turned out to be symbols with zeros between them.
    fn unstuff(&mut self, take: &mut impl FnMut(Event<M::Signalling>)) -> bool {
        let may_be = self.phase == Phase::Opening && self.account.floor == 0;
        let history = &self.search.history;
        let found = may_be.then(|| Channel::unstuffed(self.level, &self.marker, history));
        let Some(channel) = found.flatten() else { return false };
        // Whatever was made of the zeros is false.
        self.channel = None;
        self.adopt(channel, take);
        self.settle();
        true
    }

    fn settle(&mut self) {
        self.phase = Phase::Settled;
        self.search.history.restart(self.samples);
    }

    /// Returns whether the channel is following its carrier, and so needs no search.
    fn follow(&mut self) -> bool {
        let Some(channel) = &self.channel else { return false };
        if channel.is_proven() && (channel.is_aligned() || self.marker.geometry().bursts) {
            self.settle();
            return true;
        }
        if !channel.is_following() {
            return false;
        }
        if self.is_searching() {
            self.search.stand_down(channel);
            self.phase = if channel.is_direct() { Phase::Coasting } else { Phase::Following };
        }
        match self.phase {
            Phase::Coasting => self.search.history.restart(self.samples),
            _ => self.search.history.forget(self.account.floor),
        }
        true
    }

    /// Stops and starts the search for headers at one sample a symbol.
    fn doze(&mut self, take: &mut impl FnMut(Event<M::Signalling>)) {
        let is_idle = |c: &Channel<M>| c.is_aligned() && c.headers() == 0 && !c.status().locked;
        let may_doze = self.sought.samples_per_symbol.is_none() && self.sought.tune.is_none();
        if !may_doze || self.samples + AWAKE < ALWAYS_AWAKE || !self.channel.iter().all(is_idle) {
            return;
        }
        self.search.history.copy(self.samples - TESTED..self.samples, &mut self.tested);
        if !self.search.shows_a_clock() && !is_gaussian(&self.tested) {
            self.awake_until = self.awake_until.max(self.samples + AWAKE);
        }
        if self.samples >= self.awake_until {
            self.retire(0.0, take);
        } else if self.channel.is_none() {
            let mut channel = self.presume(self.samples - AWAKE);
            channel.catch_up(&self.search.history);
            self.adopt(channel, take);
        }
    }

    fn search(&mut self, input_has_ended: bool, take: &mut impl FnMut(Event<M::Signalling>)) {
        let channels: Vec<_> = self.channel.iter().collect();
        let now = Circumstances { channels: &channels, floor: self.account.floor, input_has_ended };
        self.search.step(&now);
        let candidates = self.search.candidates();
        let Some(best) = candidates.iter().position(|candidate| candidate.ready.is_some()) else {
            // With no other claim on them, frames that no neighbour bears out are handed on.
            let is_free =
                |c: &&mut Channel<M>| candidates.is_empty() || c.held_symbols() > LONG_WAIT_SYMBOLS;
            if let Some(channel) = self.channel.as_mut().filter(is_free) {
                self.account.enter(channel.take_before(self.search.surveyed() as f64), take);
            }
            return;
        };

        let (better, winner) = (&candidates[..best], &candidates[best]);
        let is_central =
            |carrier: &Carrier<_>| self.sought.is_central(carrier.centre, carrier.rate);
        let wait =
            match self.samples < self.chance() || better.iter().any(|c| is_central(c.carrier)) {
                true => LONG_WAIT_SYMBOLS,
                false if better.is_empty() => 0,
                false => WAIT_SYMBOLS,
            };
        let has_waited = input_has_ended || winner.ready.is_some_and(|c| c.held_symbols() >= wait);
        // A frame at the centre wins, even if it is the only one.
        let is_outranked = self.channel.as_ref().is_some_and(|own| {
            let is_first = self.phase == Phase::Opening && !own.is_proven();
            is_first
                && input_has_ended
                && own.held_symbols() > 0
                && !own.carrier().overlaps(winner.carrier)
        });
        if has_waited
            && !is_outranked
            && let Some(channel) = self.search.take(winner.index)
        {
            self.adopt(channel, take);
            self.follow();
        }
    }

    fn adopt(&mut self, mut channel: Channel<M>, take: &mut impl FnMut(Event<M::Signalling>)) {
        let first =
            channel.held_frames().next().map_or(channel.origin as f64, |frame| frame.position);
        self.retire(first, take);
        self.account.enter(channel.take_trusted(), take);
        self.channel = Some(channel);
    }

    /// Gives up the channel. Its frames that end by `position` are still handed on.
    fn retire(&mut self, position: f64, take: &mut impl FnMut(Event<M::Signalling>)) {
        let carrier = self.carrier();
        if let Some(mut channel) = self.channel.take() {
            self.account.enter(channel.take_before(position), take);
            if let Some(carrier) = carrier.filter(|_| channel.is_proven()) {
                self.search.remember(Carrier { number: None, ..carrier });
                self.earlier.0 += channel.headers();
            }
            self.earlier.1 = self.earlier.1.or(channel.status().appearance);
        }
        self.account.change_channel();
    }
}
