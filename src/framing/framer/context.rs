//! What outlasts a change of state, and how a header is read in it.

use fearless_simd::Level;

use super::state::{Lock, Need, Search};
use crate::dsp::complex::normalise;
use crate::framing::carrier::HeaderFrequency;
use crate::framing::ledger::Ledger;
use crate::framing::marker::{Expectation, Header, Hypothesis, Marker, Window};
use crate::framing::tracking::Tracking;
use crate::frontend::{FrontEnd, Strobes};

/// A header whose quality falls to this share of its neighbour's is also tried on other carriers.
/// Trying costs only time.
const SUSPICIOUS_FALL: f32 = 0.75;
/// So is one below this, the quality at −3.7 dB, even if its neighbour was no better.
const SUSPICIOUS_QUALITY: f32 = 0.3;
/// Power is compared over so many symbols, which gives it to an eighth.
const POWER_SYMBOLS: usize = 64;

pub(super) struct Context<M: Marker> {
    pub level: Level,
    pub marker: M,
    pub front: Box<dyn FrontEnd>,
    pub ledger: Ledger<M::Signalling>,
    pub input_has_ended: bool,
    pub headers: u64,
    pub tracking: Option<Tracking<M::Signalling>>,
    /// The search that led to the current lock, if it may have found later bursts too.
    pub suspended: Option<Search<M::Signalling>>,
}

impl<S: Copy + PartialEq, M: Marker<Signalling = S>> Context<M> {
    pub fn require(&self, position: f64) -> Result<(), Need> {
        let ready = self.input_has_ended || self.front.shortfall(position) == 0;
        if ready { Ok(()) } else { Err(Need(position)) }
    }

    pub fn end(&self) -> f64 {
        self.front.samples() as f64
    }

    pub fn span(&self) -> usize {
        self.marker.geometry().span
    }

    /// The front end's symbols from `index` on, if it has a header's worth.
    pub fn window(&self, strobes: Strobes, index: usize) -> Option<Window<'_>> {
        Window::at(self.front.symbols(), strobes, index, self.span())
    }

    /// The header that is due at `index`, if it is there.
    pub fn due(
        &self,
        strobes: Strobes,
        index: usize,
        expected: Expectation<S>,
    ) -> Option<Header<S>> {
        let (window, needed) = (self.window(strobes, index)?, self.marker.thresholds());
        let near = self.marker.read(window, expected, None);
        let Hypothesis { quality, evidence, .. } = near.best();
        if quality < SUSPICIOUS_QUALITY.max(SUSPICIOUS_FALL * expected.quality)
            && let Some(far) = self.marker.read_blind(window)
            && far.best().evidence > needed.on_any_carrier.max(evidence + needed.decisive_ratio)
        {
            return Some(far);
        }
        (evidence >= needed.when_due).then_some(near)
    }

    /// The change of power at `position`, on a scale from −1, where the
    /// lock's signal ends there, to 1, where it begins.
    pub fn step_in_power(&mut self, position: f64, lock: &Lock<S>) -> f32 {
        let (Hypothesis { carrier, quality, .. }, count) =
            (lock.header.best(), self.span().min(POWER_SYMBOLS));
        self.front.cut(position, -(count as isize)..count as isize, lock.hint(carrier));
        let mut symbols = self.front.symbols().to_vec();
        normalise(&mut symbols);
        let (before, after) = symbols.split_at(symbols.len() / 2);
        let [before, after] = [before, after].map(|s| s.iter().map(|s| s.norm_sqr()).sum::<f32>());
        (after - before) / (quality * before.max(after)).max(f32::MIN_POSITIVE)
    }

    /// Each hypothesis whose frame has a known length, with that length.
    pub fn lengths(&self, lock: &Lock<S>) -> Vec<(Hypothesis<S>, usize)> {
        let with_length = |&h: &Hypothesis<S>| Some((h, self.marker.frame_symbols(h.signalling)?));
        lock.header.hypotheses.iter().filter_map(with_length).collect()
    }

    pub fn frequency(&self, position: f64, hypothesis: Hypothesis<S>) -> HeaderFrequency {
        HeaderFrequency::new(&self.marker, position, hypothesis)
    }
}
