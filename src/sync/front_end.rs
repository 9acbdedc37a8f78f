//! From any stretch of one carrier's samples to symbols: condition, filter, time, interpolate.
//!
//! Positions and periods are in input samples. Frequencies are in cycles a nominal symbol, and say
//! where the carrier lies in the input's spectrum, mirrored or not.

use std::f64::consts::TAU;
use std::mem;
use std::ops::Range;
use std::sync::Arc;

use fearless_simd::Level;
use num_complex::{Complex32, Complex64};

use super::buffer::SampleBuffer;
use super::marker::Geometry;
use crate::dsp::complex::narrow;
use crate::dsp::conditioner::{Conditioned, Conditioner, DcRemoval};
use crate::dsp::derotate;
use crate::dsp::imbalance::rebalance;
use crate::dsp::resampler::{PULSE_HALF_LENGTH, Passband, matched_filter, matched_rate};
use crate::dsp::shape::ASSUMED_ROLLOFF;
use crate::dsp::spectrum::Periodogram;
use crate::dsp::spline::interpolate;
use crate::dsp::timing::{Clock, TimingEstimator};

/// Timing is measured on at least this many symbols: three of the estimator's segments.
const FEWEST_TIMED: usize = 330;
/// Symbols that are filtered beyond those that are asked for, since the timing may move them.
const TIMING_SLACK: f64 = 3.0;
/// A signal's own mean lies at its carrier. Further out than this it cannot be taken for a DC
/// offset, even with the error of a first header's frequency.
const CLEAR_OF_DC: f64 = 5e-3;
/// The matched filter stops a DC offset that is further from the carrier.
const STOPBAND: f64 = 0.7;

/// What is known of a carrier before its headers are.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct CarrierSpec {
    /// In cycles a sample.
    pub centre: f64,
    /// Samples a symbol.
    pub period: f64,
    pub pulse: Pulse,
    /// The frequencies, in cycles a sample, between which no neighbour lies.
    pub clear: [f64; 2],
}

impl CarrierSpec {
    /// For a carrier with no known neighbour.
    pub fn new(centre: f64, period: f64, pulse: Pulse) -> Self {
        Self { centre, period, pulse, clear: [f64::NEG_INFINITY, f64::INFINITY] }
    }
}

/// How symbols were made into samples.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Pulse {
    /// The samples at `phase`, `phase + period` and so on are the symbols, filtered and timed.
    None { phase: u64 },
    /// With this roll-off, or with one that the spectrum is to show.
    RootRaisedCosine(Option<f32>),
}

/// All that demodulating a stretch needs. Each frame takes a copy with it.
#[derive(Clone)]
pub(super) struct FrontEnd {
    pub simd: Level,
    /// The nominal period.
    pub period: f64,
    pub pulse: Pulse,
    /// The roll-off of the matched filter.
    pub rolloff: f32,
    /// The radio's I/Q imbalance, if it is to be corrected.
    pub impropriety: Option<Complex32>,
    pub conditioner: Conditioner,
    timing: Arc<TimingEstimator>,
    /// Symbols either side of a short frame that count towards its timing.
    timing_margin: f64,
    is_white: bool,
}

/// Conditioned samples, and the matched filter's output once it has [run](Self::filter).
pub(super) struct Stretch {
    /// A copy, whose conditioner has seen these samples too.
    pub front: FrontEnd,
    /// Only one of these is filled: the samples if they need filtering, and otherwise the symbols.
    samples: SampleBuffer,
    symbols: Vec<Complex32>,
    /// The position of the first sample, and the distance from one to the next.
    origin: f64,
    step: f64,
    /// Absent if the samples are symbols, which are conditioned in place.
    conditioned: Option<Conditioned>,
    filtered: Filtered,
}

/// The coefficients of a spline.
#[derive(Default)]
struct Filtered {
    values: Vec<Complex32>,
    /// The position of the first, and their number for each input sample.
    origin: f64,
    rate: f64,
    /// The filter's centre, and the frequency near it that was taken off.
    carrier: f64,
    shift: f64,
}

impl FrontEnd {
    /// For a buffer whose samples are `step` apart.
    pub fn new(
        simd: Level,
        spec: CarrierSpec,
        measured_rolloff: Option<f32>,
        step: f64,
        frames: Geometry,
    ) -> Self {
        let (period, rolloff) = match spec.pulse {
            Pulse::None { .. } => (1.0, None),
            Pulse::RootRaisedCosine(rolloff) => (spec.period / step, rolloff),
        };
        Self {
            simd,
            period: spec.period,
            pulse: spec.pulse,
            rolloff: rolloff.or(measured_rolloff).unwrap_or(ASSUMED_ROLLOFF),
            impropriety: None,
            conditioner: Conditioner::new(simd, period, frames.shortest()),
            timing: Arc::new(TimingEstimator::new(simd, period * matched_rate(period))),
            timing_margin: FEWEST_TIMED.saturating_sub(frames.shortest()) as f64 / 2.0,
            is_white: frames.is_white,
        }
    }

    /// Whether the samples need filtering and timing.
    pub fn is_oversampled(&self) -> bool {
        matches!(self.pulse, Pulse::RootRaisedCosine(_))
    }

    /// The positions whose samples the symbols in `span` need.
    pub fn with_margins(&self, span: Range<f64>) -> Range<f64> {
        let symbols = PULSE_HALF_LENGTH + TIMING_SLACK + self.timing_margin;
        let margin = if self.is_oversampled() { symbols * self.period } else { 0.0 };
        span.start - margin..span.end + margin
    }

    /// Conditions the samples of `span`, for a carrier that is within `range` of `carrier`.
    pub fn load(
        &self,
        buffer: &SampleBuffer,
        span: Range<f64>,
        carrier: f64,
        range: f64,
    ) -> Stretch {
        let (mut front, mut step) = (self.clone(), buffer.step);
        let mut places = buffer.places(self.with_margins(span));
        if let Pulse::None { phase } = self.pulse {
            step = self.period;
            places.start += (phase as i64 - places.start).rem_euclid(step as i64);
        }
        let origin = places.start as f64 * buffer.step;
        let mut samples = buffer.excerpt(origin..places.end as f64 * buffer.step);
        // A decimated stream has been corrected already.
        let impropriety = self.impropriety.filter(|_| buffer.step == 1.0);
        let mut symbols = Vec::new();
        if impropriety.is_some() || !self.is_oversampled() {
            symbols = buffer.to_vec(places);
            if step != buffer.step {
                symbols = symbols.into_iter().step_by(step as usize).collect();
            }
            impropriety.into_iter().for_each(|found| rebalance(self.simd, &mut symbols, found));
            let corrected =
                if self.is_oversampled() { mem::take(&mut symbols) } else { Vec::new() };
            samples = SampleBuffer::from(corrected);
        }
        front.conditioner.removal = match carrier.abs() {
            distance if distance > STOPBAND + range => DcRemoval::None,
            _ if self.is_white => DcRemoval::Any,
            // A search can bear the loss of the signal's own mean, and a frame cannot.
            distance if distance < CLEAR_OF_DC && range == 0.0 => DcRemoval::None,
            _ => DcRemoval::Steady,
        };
        let conditioned =
            self.is_oversampled().then(|| front.conditioner.examine(&samples.pieces()));
        if conditioned.is_none() {
            symbols = front.conditioner.centre(&symbols).unwrap_or(symbols);
        }
        Stretch {
            front,
            samples,
            symbols,
            origin,
            step,
            conditioned,
            filtered: Filtered::default(),
        }
    }
}

impl Stretch {
    /// Replaces what `periodogram` held with the spectrum of the samples.
    pub fn measure(&self, periodogram: &mut Periodogram) {
        let mut samples = vec![Complex32::ZERO; self.samples.bytes() / size_of::<Complex32>()];
        self.conditioned.iter().for_each(|done| done.read(&self.samples.pieces(), 0, &mut samples));
        periodogram.clear();
        periodogram.add_overlapping(&samples);
    }

    /// Filters the part in `span` for a pulse on `carrier`. Symbols are left as they are.
    pub fn filter(&mut self, span: Range<f64>, carrier: f64) {
        let Some(conditioned) = &self.conditioned else { return };
        let FrontEnd { simd, period, rolloff, timing_margin, .. } = self.front;
        let (margin, width) = ((TIMING_SLACK + timing_margin) * period, self.step / period);
        let place = |position: f64| ((position - self.origin) / self.step).floor() as isize;
        let places = place(span.start - margin)..place(span.end + margin);
        let origin = self.origin + places.start as f64 * self.step;
        let pieces = self.samples.pieces();
        let input = |first, block: &mut _| conditioned.read(&pieces, first, block);
        let band = Passband { centre: carrier * width, width, rolloff };
        let (values, shift) = matched_filter(simd, &input, places, band);
        let rate = matched_rate(width.recip()) / self.step;
        self.filtered = Filtered { values, origin, rate, carrier, shift: shift / width };
    }

    /// The frequency that [`Self::centred_symbols`] are without.
    pub fn carrier(&self) -> f64 {
        self.filtered.carrier
    }

    /// The clock of the symbols in `span`, whose period is within the share `range` of `period`.
    /// A frame's signal is there throughout, and a scan's may not be.
    pub fn clock(&self, span: Range<f64>, period: f64, range: f64, is_frame: bool) -> Clock {
        let Filtered { ref values, origin, rate, .. } = self.filtered;
        let margin = self.front.timing_margin * period;
        let index = |position: f64| (((position - origin) * rate) as usize).min(values.len());
        let indices = index(span.start - margin)..index(span.end + margin);
        let is_steady = is_frame && margin == 0.0;
        let clock = self.front.timing.estimate(values, indices, period * rate, range, is_steady);
        Clock { instant: origin + clock.instant / rate, period: clock.period / rate, ..clock }
    }

    /// `count` symbols from the position `start` on, without the filter's carrier.
    pub fn centred_symbols(&self, start: f64, period: f64, count: usize) -> Vec<Complex32> {
        let (mut symbols, shift) = self.symbols(start, period, count);
        if self.conditioned.is_some() {
            let left = (self.carrier() - shift) * period / self.front.period;
            derotate(self.front.simd, &mut symbols, false, left, 0.0);
        }
        symbols
    }

    /// As [`Self::symbols`], with no copy if the samples are just those symbols.
    pub fn into_symbols(self, start: f64, period: f64, count: usize) -> (Vec<Complex32>, f64) {
        match self.conditioned.is_none() && (self.origin, self.symbols.len()) == (start, count) {
            true => (self.symbols, 0.0),
            false => self.symbols(start, period, count),
        }
    }

    /// `count` symbols from the position `start` on, and the frequency that they are without. They
    /// have the input's amplitude, and the first has its phase.
    pub fn symbols(&self, start: f64, period: f64, count: usize) -> (Vec<Complex32>, f64) {
        let Some(conditioned) = &self.conditioned else {
            let first = ((start - self.origin) / self.step).round() as isize;
            let symbol = |n: isize| self.symbols.get(n as usize).copied().unwrap_or_default();
            return ((first..first + count as isize).map(symbol).collect(), 0.0);
        };
        let Filtered { ref values, origin, rate, shift, .. } = self.filtered;
        let phasor = Complex64::cis(TAU * shift * (start - origin) / self.front.period);
        let (times, gain) = ([(start - origin) * rate, period * rate], narrow(phasor));
        let mut symbols =
            interpolate(self.front.simd, values, times, count, gain * conditioned.amplitude);
        if conditioned.blanked {
            // The frame's result must still name the cause.
            for (place, _) in self
                .samples
                .pieces()
                .into_iter()
                .flatten()
                .enumerate()
                .filter(|(_, s)| !s.is_finite())
            {
                let index = ((self.origin + place as f64 * self.step - start) / period).round();
                if let Some(symbol) = symbols.get_mut(index as isize as usize) {
                    *symbol = Complex32::new(f32::NAN, f32::NAN);
                }
            }
        }
        (symbols, shift)
    }
}
