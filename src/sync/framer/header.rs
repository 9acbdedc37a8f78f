//! Demodulates and reads one header, where one is expected.

use num_complex::Complex32;

use super::{Framer, Lock};
use crate::dsp::complex::normalise;
use crate::dsp::{spurs, vertex};
use crate::sync::front_end::Stretch;
use crate::sync::marker::{Expectation, Header, Hypothesis, Window};

/// A header whose quality falls to this share of its neighbour's is also tried on other carriers.
/// Trying costs only time.
const SUSPICIOUS_FALL: f32 = 0.75;
/// So is one below this, the quality at −3.7 dB, even if its neighbour was no better.
const SUSPICIOUS_QUALITY: f32 = 0.3;
/// Symbols before a header that count towards its DC offset.
const DC_SYMBOLS: usize = 128;
/// A header's timing comes from its quality this many symbols early and late. At −2 dB, 90 symbols
/// give it to 0.05 symbols.
const EARLY_LATE: f64 = 0.35;
/// A header that was read further from its timing, in symbols, lost over 0.3 dB and is read again.
const WORTH_READING_AGAIN: f64 = 0.15;
/// Power is compared over so many symbols, which gives it to an eighth.
const POWER_SYMBOLS: usize = 64;

/// The samples around one header.
struct Surroundings {
    stretch: Stretch,
    period: f64,
    /// The symbols before and after the header that spurs are measured on, if there are any.
    notched: [usize; 2],
}

impl Framer {
    /// The header that is due at `position`, if it is there. Given one of the geometry's lengths,
    /// only hypotheses of that `length` count.
    pub(super) fn read_due(
        &mut self,
        position: f64,
        period: f64,
        expected: Expectation,
        length: Option<usize>,
    ) -> Option<Header> {
        let around = self.surroundings(position, period, expected.frequency());
        let mut header = self.read_at(&around, position, expected, length);
        let least = self.marker.thresholds().when_due;
        if header.best().evidence >= least / 2.0 {
            let mut timed = self.timed_position(&around, &header);
            if (timed - position).abs() > WORTH_READING_AGAIN * period {
                header = self.read_at(&around, timed, expected, length);
                timed = self.timed_position(&around, &header);
            }
            header.position = timed;
        }
        (header.best().evidence >= least).then_some(header)
    }

    /// The position at which the lock's header fits best. A scan can see one half a symbol out.
    pub(super) fn retime(&mut self, lock: &Lock) -> f64 {
        let around = self.surroundings(lock.header.position, lock.period, lock.header.frequency());
        self.timed_position(&around, &lock.header)
    }

    /// Whether a header is an alias of one that lies elsewhere. Once a symbol, a carrier that is one
    /// symbol rate away looks the same, and so may the mirror image of one half as far. Only a
    /// filter in the right place gives it both more power and a better fit.
    pub(super) fn is_alias(&self, header: &Header, period: f64) -> bool {
        /// In amplitude. A filter that is half a symbol rate out passes 0.7 of it.
        const LEAST_RISE: f32 = 1.2;
        let measure = |rates: f64| {
            let removed = header.frequency() + rates * self.spec.period / period;
            let stretch = self.surroundings(header.position, period, removed).stretch;
            let symbols = stretch.centred_symbols(header.position, period, self.span());
            let window =
                Window { symbols: &symbols, position: 0.0, removed: header.frequency() + rates };
            let quality = self.marker.quality(window, header.best(), header.mirrored);
            (symbols.iter().map(Complex32::l1_norm).sum::<f32>(), quality)
        };
        self.front.is_oversampled() && {
            let own = measure(0.0);
            let mut others = [-1.0, -0.5, 0.5, 1.0].into_iter().map(measure);
            others.any(|other| other.0 > LEAST_RISE * own.0 && other.1 > own.1)
        }
    }

    /// The change of power at `position`, on a scale from −1, where the lock's signal ends there,
    /// to 1, where it begins.
    pub(super) fn step_in_power(&self, position: f64, lock: &Lock) -> f32 {
        let count = self.span().min(POWER_SYMBOLS);
        let (half, frequency) = (count as f64 * lock.period, lock.header.frequency());
        let span = position - half..position + half;
        let mut stretch = self.front.load(&self.samples, span.clone(), frequency, 0.0);
        stretch.filter(span.clone(), frequency);
        let mut symbols = stretch.centred_symbols(span.start, lock.period, 2 * count);
        normalise(&mut symbols);
        let (before, after) = symbols.split_at(count);
        let [before, after] = [before, after].map(|s| s.iter().map(|s| s.norm_sqr()).sum::<f32>());
        (after - before) / (lock.header.best().quality * before.max(after)).max(f32::MIN_POSITIVE)
    }

    fn surroundings(&self, position: f64, period: f64, frequency: f64) -> Surroundings {
        let end = position + self.span() as f64 * period;
        let held = [position - self.samples.start(), self.samples.end() - end];
        let most = if self.has_spurs { spurs::BINS } else { 0 };
        let notched = held.map(|samples| most.min((samples / period) as usize));
        let [before, after] = notched.map(|symbols| symbols as f64 * period);
        let start = position - before.max(DC_SYMBOLS as f64 * period);
        let mut stretch = self.front.load(&self.samples, start..end + after, frequency, 0.0);
        stretch.filter(position - before..end + after, frequency);
        Surroundings { stretch, period, notched }
    }

    /// A header's worth of symbols from `position` on.
    fn symbols(&mut self, around: &Surroundings, position: f64) -> Vec<Complex32> {
        let Surroundings { ref stretch, period, notched: [before, after] } = *around;
        let start = position - before as f64 * period;
        let mut symbols = stretch.centred_symbols(start, period, before + self.span() + after);
        if before + after > 0 {
            self.has_spurs = self.notch.apply(&mut symbols);
            symbols = symbols[before..][..self.span()].to_vec();
        }
        symbols
    }

    fn read_at(
        &mut self,
        around: &Surroundings,
        position: f64,
        expected: Expectation,
        length: Option<usize>,
    ) -> Header {
        let (symbols, needed) = (self.symbols(around, position), self.marker.thresholds());
        let window = Window { symbols: &symbols, position, removed: around.stretch.carrier() };
        let near = self.marker.read(window, expected, length);
        let Hypothesis { quality, evidence, .. } = near.best();
        if quality < SUSPICIOUS_QUALITY.max(SUSPICIOUS_FALL * expected.quality)
            && let Some(far) = self.marker.read_blind(window)
            && far.best().evidence > needed.on_any_carrier.max(evidence + needed.decisive_ratio)
            && (length.is_none() || self.marker.frame_symbols(far.best().signalling) == length)
            && !self.is_alias(&far, around.period)
        {
            return far;
        }
        near
    }

    fn timed_position(&mut self, around: &Surroundings, header: &Header) -> f64 {
        if !self.front.is_oversampled() {
            return header.position;
        }
        let spacing = EARLY_LATE * around.period;
        let amplitudes = [-spacing, 0.0, spacing].map(|delay| {
            let symbols = self.symbols(around, header.position + delay);
            let window =
                Window { symbols: &symbols, position: 0.0, removed: around.stretch.carrier() };
            self.marker.quality(window, header.best(), header.mirrored).sqrt()
        });
        header.position + spacing * vertex(amplitudes)
    }
}
