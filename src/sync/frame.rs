//! A frame as the synchroniser hands it on, and its demodulation.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::{Complex32, Complex64};

use super::buffer::SampleBuffer;
use super::front_end::FrontEnd;
use super::gap::SampleGap;
use super::marker::{Marker, Signalling};
use crate::dsp::complex::narrow;
use crate::dsp::derotate;

/// With a weaker timing line, the headers give a frame's timing better than its own samples do.
pub(super) const LEAST_SIGNIFICANCE: f64 = 5.0;

/// A frame's samples, and what its headers predict. Positions and periods are in input samples.
#[derive(Clone)]
pub(crate) struct RawFrame {
    pub signalling: Signalling,
    /// The positions of its first symbol, and of the one after its last.
    pub position: f64,
    pub end: f64,
    /// Why no header follows it, if none does.
    pub ending: Option<LossCause>,
    /// Whether the search may yet find the next header early, and the samples missing if it has.
    pub awaits_successor: bool,
    pub(super) missing: Option<f64>,
    /// The symbols that it gives: from the header on, and then the next frame's preamble if that
    /// is on the same carrier. An unsupported frame whose end is not known has only its header.
    pub symbols: usize,
    /// Samples a symbol, averaged over the lock, and the share by which its own may differ.
    pub period: f64,
    pub(super) period_range: f64,
    /// Whether the input's spectrum is mirrored.
    pub mirrored: bool,
    /// The carrier after undoing any mirroring, in cycles a nominal symbol at the middle of the
    /// symbols, and its change from one symbol to the next.
    pub(super) carrier: f64,
    pub(super) drift: f64,
    pub(super) samples: SampleBuffer,
    pub(super) front: FrontEnd,
    pub(super) marker: Arc<dyn Marker>,
}

/// A frame at one sample a symbol: still scrambled, upright, and at the input's amplitude.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Demodulated {
    pub symbols: Vec<Complex32>,
    /// The position of the first symbol.
    pub position: f64,
    /// What was removed, in cycles a symbol at the middle of the symbols. If the input is symbols,
    /// a small offset is left for the frame receiver to find.
    pub carrier_offset: f64,
    /// The change of that offset from one symbol to the next.
    pub carrier_drift: f64,
    pub gap: Option<SampleGap>,
}

/// Why samples are part of no whole frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum LossCause {
    /// Normal for a recording.
    #[error("the samples come before the first whole frame")]
    BeforeFirstFrame,
    /// Normal for a recording.
    #[error("the input ends part-way into a frame")]
    EndOfInput,
    /// Normal for a waveform of bursts.
    #[error("the samples lie between bursts")]
    BetweenBursts,
    #[error("no header was found in the input")]
    NothingFound,
    #[error("the next header was not in its place: a fade, a gap, or the end of the signal")]
    LockLost,
    /// The loss counts samples that the input lacks: as few as would explain it.
    #[error("a header came before the end of the previous frame: samples are missing")]
    SamplesMissing,
    #[error("the length of a frame with signalling {0} is not known")]
    UnknownLength(Signalling),
    #[error("no header was found, and some samples are not finite")]
    NotFinite,
}

impl RawFrame {
    /// Filters the samples, times them, and takes the carrier off. It depends on nothing but the
    /// frame, so it can run on any thread.
    pub fn demodulate(&self) -> Demodulated {
        let (mut position, mut period) = (self.position, self.period);
        let span = position..position + self.symbols as f64 * period;
        let sign = if self.mirrored { -1.0 } else { 1.0 };
        let mut stretch = self.front.load(&self.samples, span.clone(), self.carrier, 0.0);
        stretch.filter(span.clone(), sign * self.carrier);
        // The timing line has a step at a gap.
        if self.front.is_oversampled() && self.missing.is_none() {
            let clock = stretch.clock(span, period, self.period_range, true);
            if clock.significance >= LEAST_SIGNIFICANCE {
                (position, period) = (clock.nearest(position), clock.period);
            }
        }

        let in_symbols = period / self.front.period;
        let (carrier_offset, carrier_drift) = (self.carrier * in_symbols, self.drift);
        let without_carrier = |(mut symbols, shift): (Vec<Complex32>, f64)| {
            let left = (self.carrier - sign * shift) * in_symbols;
            let at_first = left - self.drift * self.symbols as f64 / 2.0;
            if self.mirrored || at_first != 0.0 || self.drift != 0.0 {
                derotate(self.front.simd, &mut symbols, self.mirrored, at_first, self.drift);
            }
            symbols
        };
        let (gap, symbols) = match self.missing.map(|samples| samples / period) {
            None => (None, without_carrier(stretch.into_symbols(position, period, self.symbols))),
            Some(missing) => {
                let (zeros, late) = (missing.round(), (missing.round() - missing) * period);
                let count = self.symbols - zeros as usize;
                let [before, mut after] = [position, position + late]
                    .map(|start| without_carrier(stretch.symbols(start, period, count)));
                let phasor = narrow(Complex64::cis(-TAU * carrier_offset * zeros));
                after.iter_mut().for_each(|symbol| *symbol *= phasor);
                let (gap, symbols) = SampleGap::join(missing, &before, &after);
                (Some(gap), symbols)
            }
        };
        let mut frame = Demodulated { symbols, position, carrier_offset, carrier_drift, gap };
        self.marker.refine(self.front.simd, &mut frame);
        frame
    }

    /// What [`Self::demodulate`] will give but for the symbols, as far as the headers show it.
    pub fn predict(&self) -> Demodulated {
        Demodulated {
            symbols: Vec::new(),
            position: self.position,
            carrier_offset: self.carrier * self.period / self.front.period,
            carrier_drift: self.drift,
            gap: None,
        }
    }

    /// Whether its carrier was there to its end. A frame that no header follows may be false, or
    /// cut short.
    pub fn is_whole(&self) -> bool {
        matches!(self.ending, None | Some(LossCause::BetweenBursts))
    }

    /// The signalling, if this waveform's headers have any.
    pub fn said_signalling(&self) -> Option<Signalling> {
        self.marker.has_signalling().then_some(self.signalling)
    }

    /// Samples a symbol, as they were configured or first measured.
    pub fn nominal_period(&self) -> f64 {
        self.front.period
    }

    /// How many more samples a symbol there are than nominal.
    pub fn clock_error_ppm(&self) -> f64 {
        1e6 * (self.period / self.front.period - 1.0)
    }

    /// The roll-off of the matched filter, if there is one.
    pub fn rolloff(&self) -> Option<f32> {
        self.front.is_oversampled().then_some(self.front.rolloff)
    }

    /// The radio's impropriety that is corrected, if any.
    pub fn impropriety(&self) -> Option<Complex32> {
        self.front.impropriety
    }

    /// The memory of its samples.
    pub fn bytes(&self) -> usize {
        self.samples.bytes()
    }
}
