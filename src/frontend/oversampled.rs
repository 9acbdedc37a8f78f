//! The front end for oversampled input: condition, filter, find the clock, interpolate.

use std::f64::consts::TAU;
use std::ops::Range;

use fearless_simd::Level;
use num_complex::{Complex32, Complex64};

use super::buffer::SampleBuffer;
use super::interface::{FrameTraits, FrontEnd, Strobes, SyncHint};
use super::sampling::Sampling;
use crate::dsp::complex::{append, narrow};
use crate::dsp::conditioner::{Conditioned, Conditioner};
use crate::dsp::decimator::Decimator;
use crate::dsp::filter::{MatchedFilter, PULSE_HALF_LENGTH};
use crate::dsp::spectrum::{ASSUMED_ROLLOFF, RolloffFit, Spectrum};
use crate::dsp::spline::interpolate;
use crate::dsp::timing::{Clock, TimingEstimator};

/// Enough for the timing line to stand 20 dB above the noise at −2 dB with roll-off 0.2.
const SCAN_SYMBOLS: usize = 16_384;
/// How far the clock is sought from the configured one, and from a measured one.
const CLOCK_SEARCH_RANGE: f64 = 2e-3;
const KNOWN_CLOCK_SEARCH_RANGE: f64 = 1e-4;
/// A weaker timing line means no signal. One scan of noise in twenty passes.
const LEAST_SIGNIFICANCE: f64 = 8.0;
/// A frame still counts as whole when this many symbols of it are cut off.
const SLACK: f64 = 1.25;
/// Timing is measured on at least this many symbols: three of the estimator's segments.
const FEWEST_TIMED: usize = 330;

pub(super) struct Oversampled {
    level: Level,
    sampling: Sampling,
    frames: FrameTraits,
    /// Symbols either side of a short frame that count towards its timing.
    timing_margin: f64,
    /// Symbols kept either side of a stretch, for the pulse and for what the clock may turn out to be.
    margin: f64,
    samples: u64,
    decimator: Option<Decimator>,
    /// Input samples for each sample in the buffer.
    factor: f64,
    buffer: SampleBuffer,
    conditioner: Conditioner,
    spectrum: Spectrum,
    /// With the last cut, and of only the frames that were taken. A cut that is not taken may have
    /// been of a false header, on a wrong carrier.
    rolloff: RolloffFit,
    taken_rolloff: RolloffFit,
    filter: MatchedFilter,
    timing: TimingEstimator,
    filtered: Vec<Complex32>,
    symbols: Vec<Complex32>,
    /// What the last scan left in `filtered`, and the positions that it covered.
    scanned: Option<(Excerpt, Range<f64>)>,
}

/// The stretch of the buffer that is being worked on.
struct Excerpt {
    places: Range<i64>,
    conditioned: Conditioned,
    /// Removed by the filter, in cycles an input sample.
    carrier: f64,
    rolloff: f32,
}

impl Excerpt {
    fn len(&self) -> usize {
        (self.places.end - self.places.start) as usize
    }

    /// Fills `output` with the conditioned samples from number `first` on, and zeros where there are none.
    fn read(&self, buffer: &SampleBuffer, first: isize, output: &mut [Complex32]) {
        let missing = buffer.clamp(self.places.clone()).start - self.places.start;
        self.conditioned.read(buffer.get(self.places.clone()), first - missing as isize, output);
    }
}

impl Oversampled {
    pub fn new(level: Level, sampling: Sampling, frames: FrameTraits) -> Self {
        let decimator = Decimator::for_rate(level, sampling.samples_per_symbol);
        let factor = decimator.as_ref().map_or(1, Decimator::factor) as f64;
        let period = sampling.samples_per_symbol / factor;
        let filter = MatchedFilter::new(level, period);
        let timing_margin = FEWEST_TIMED.saturating_sub(frames.shortest) as f64 / 2.0;
        Self {
            level,
            sampling,
            frames,
            timing_margin,
            margin: PULSE_HALF_LENGTH + timing_margin + CLOCK_SEARCH_RANGE * frames.longest as f64,
            samples: 0,
            decimator,
            factor,
            buffer: SampleBuffer::default(),
            conditioner: Conditioner::new(level, period),
            spectrum: Spectrum::new(period),
            rolloff: RolloffFit::default(),
            taken_rolloff: RolloffFit::default(),
            timing: TimingEstimator::new(level, period * filter.rate()),
            filter,
            filtered: Vec::new(),
            symbols: Vec::new(),
            scanned: None,
        }
    }

    /// The place in the buffer that is `symbols` from `position`.
    fn place(&self, position: f64, symbols: f64) -> i64 {
        ((position + symbols * self.period()) / self.factor).floor() as i64
    }

    /// Filtered samples for each input sample.
    fn rate(&self) -> f64 {
        self.filter.rate() / self.factor
    }

    /// Where `position` falls in the filtered stretch.
    fn time(&self, stretch: &Excerpt, position: f64) -> f64 {
        (position - stretch.places.start as f64 * self.factor) * self.rate()
    }

    fn condition(&mut self, span: &Range<f64>, carrier: Option<f64>) -> Excerpt {
        (self.conditioner.removal, self.scanned) = (self.frames.dc_removal(carrier), None);
        let places = self.place(span.start, -self.margin)..self.place(span.end, self.margin);
        let conditioned = self.conditioner.examine(self.buffer.get(places.clone()));
        Excerpt { places, conditioned, carrier: 0.0, rolloff: ASSUMED_ROLLOFF }
    }

    fn measure_spectrum(&mut self, stretch: &Excerpt) {
        let mut samples = vec![Complex32::ZERO; stretch.len()];
        stretch.read(&self.buffer, 0, &mut samples);
        self.spectrum.measure(&samples);
    }

    /// Filters the stretch, and finds the clock of the part of it in `span`.
    fn demodulate(&mut self, stretch: &mut Excerpt, span: &Range<f64>, hint: SyncHint) -> Clock {
        stretch.rolloff = self.sampling.rolloff.unwrap_or_else(|| self.rolloff.best());
        let carrier = (hint.carrier / hint.period * self.factor) as f32;
        let input = |first, block: &mut _| stretch.read(&self.buffer, first, block);
        self.filter.apply(&input, stretch.len(), carrier, stretch.rolloff, &mut self.filtered);
        stretch.carrier = f64::from(carrier) / self.factor;
        let wider = self.timing_margin * self.period();
        let time = |position| self.time(stretch, position) as usize;
        let times = time(span.start - wider)..time(span.end + wider);
        let range =
            if hint.period_is_known { KNOWN_CLOCK_SEARCH_RANGE } else { CLOCK_SEARCH_RANGE };
        self.timing.estimate(&self.filtered, times, hint.period * self.rate(), range)
    }

    /// Makes `count` symbols, `spacing` apart from the time `first` in the filtered stretch.
    fn sample(&mut self, stretch: &Excerpt, first: f64, spacing: f64, count: usize) -> Strobes {
        let (elapsed, period) = (first / self.rate(), spacing / self.rate());
        let start = stretch.places.start as f64 * self.factor + elapsed;
        let gain =
            narrow(Complex64::cis(TAU * stretch.carrier * elapsed)) * stretch.conditioned.level;
        self.symbols = interpolate(self.level, &self.filtered, [first, spacing], count, gain);
        if stretch.conditioned.blanked {
            // The frame's result must still name the cause.
            for place in self.buffer.not_finite(stretch.places.clone()) {
                let index = ((place as f64 * self.factor - start) / period).round() as isize;
                if let Some(symbol) = self.symbols.get_mut(index as usize) {
                    *symbol = Complex32::new(f32::NAN, f32::NAN);
                }
            }
        }
        Strobes { start, period, carrier: stretch.carrier * period, rolloff: Some(stretch.rolloff) }
    }
}

impl FrontEnd for Oversampled {
    fn period(&self) -> f64 {
        self.sampling.samples_per_symbol
    }

    fn slack(&self) -> f64 {
        SLACK * self.period()
    }

    fn scan_symbols(&self) -> usize {
        SCAN_SYMBOLS
    }

    fn samples(&self) -> u64 {
        self.samples
    }

    #[cfg(test)]
    fn samples_held(&self) -> usize {
        self.buffer.samples.len()
    }

    fn shortfall(&self, position: f64) -> usize {
        ((position + self.margin * self.period()) as u64).saturating_sub(self.samples) as usize
    }

    fn append(&mut self, samples: &[Complex32], _: usize) {
        self.samples += samples.len() as u64;
        match &mut self.decimator {
            Some(decimator) => decimator.push(samples, &mut self.buffer.samples),
            None => append(&mut self.buffer.samples, samples),
        }
    }

    fn flush(&mut self) {
        if let Some(decimator) = &mut self.decimator {
            decimator.flush(&mut self.buffer.samples);
        }
    }

    fn forget(&mut self, position: f64) {
        self.buffer.forget(self.place(position, -self.margin));
    }

    fn not_finite(&self, range: Range<f64>) -> Option<f64> {
        let places = self.place(range.start, 0.0)..self.place(range.end, 0.0);
        self.buffer.not_finite(places).next().map(|place| place as f64 * self.factor)
    }

    fn scan(&mut self, position: f64, count: usize) -> Option<Strobes> {
        let period = self.period();
        let end = (position + count as f64 * period).min(self.samples as f64);
        // What is left at the end of the input may be too little to estimate from.
        let span = position.min(end - (SCAN_SYMBOLS / 2) as f64 * period)..end;
        let mut stretch = self.condition(&span, None);
        self.measure_spectrum(&stretch);
        (self.rolloff, self.taken_rolloff) = Default::default();
        let hint = SyncHint { carrier: self.spectrum.carrier(), period, period_is_known: false };
        self.timing.expects_steady = false;
        let clock = self.demodulate(&mut stretch, &span, hint);
        let strobes = (clock.significance >= LEAST_SIGNIFICANCE).then(|| {
            let first = clock.nearest(self.time(&stretch, position - period / 2.0));
            let count = (self.time(&stretch, end + self.slack()) - first) / clock.period;
            self.sample(&stretch, first, clock.period, count as usize)
        });
        self.scanned = Some((stretch, position..end));
        strobes
    }

    fn rescan(&mut self, delay: f64) -> Option<Strobes> {
        let (stretch, span) = self.scanned.take()?;
        let start = span.start + delay * self.period();
        let count = (span.end + self.slack() - start) / self.period();
        let (first, period) = (self.time(&stretch, start), self.period() * self.rate());
        let strobes = self.sample(&stretch, first, period, count as usize);
        self.scanned = Some((stretch, span));
        Some(strobes)
    }

    fn cut(&mut self, anchor: f64, symbols: Range<isize>, hint: SyncHint) -> Strobes {
        let position = |symbol: isize| anchor + symbol as f64 * hint.period;
        let span = position(symbols.start)..position(symbols.end);
        let mut stretch = self.condition(&span, Some(hint.carrier));
        // A header alone is too short to estimate from, and what lies behind may be noise.
        let is_frame = symbols.end >= self.frames.shortest as isize;
        if is_frame && self.sampling.rolloff.is_none() && self.taken_rolloff.wants_more() {
            self.measure_spectrum(&stretch);
            self.rolloff = self.taken_rolloff;
            self.rolloff.add(&self.spectrum, hint.carrier, symbols.len());
        }
        self.timing.expects_steady = self.timing_margin == 0.0;
        let mut clock = self.demodulate(&mut stretch, &span, hint);
        let mut time = self.time(&stretch, anchor);
        if symbols.len() >= self.frames.shortest {
            time = clock.nearest(time);
        } else {
            clock.period = hint.period * self.rate();
        }
        self.sample(
            &stretch,
            time + symbols.start as f64 * clock.period,
            clock.period,
            symbols.len(),
        )
    }

    fn symbols(&self) -> &[Complex32] {
        &self.symbols
    }

    fn take(&mut self, position: f64) -> Vec<Complex32> {
        self.forget(position);
        self.taken_rolloff = self.rolloff;
        std::mem::take(&mut self.symbols)
    }
}
