//! Whether each sample's I and Q belong together, from their cross-spectra.
//!
//! A recording that starts on a Q value pairs each Q with the next sample's I. That turns the
//! cross-spectrum of the two by 2πf at each frequency f. A sound signal's cross-spectra have known
//! phases, because its statistics are the same after a quarter cycle of the carrier:
//!
//! | Of | Phase | Nonzero when |
//! | --- | --- | --- |
//! | I and Q | ±90° | The spectrum is not symmetric about 0 Hz |
//! | I² and Q² | 0° or 180° | The signal is not Gaussian, or has a line at its symbol rate |
//!
//! What lies at right angles to those phases is a pairing's misfit. Noise fits either pairing, and
//! so does a signal that could be either, such as OQPSK at two samples a symbol with a still carrier.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;
use std::sync::{Arc, LazyLock};

use num_complex::{Complex32, Complex64};
use rustfft::{Fft, FftPlanner};

/// Short, so that the few bins each get many segments.
const SEGMENT: usize = 64;
/// The bins at which a sample's delay is from 30° to 150°. Elsewhere a radio's I/Q imbalance could
/// pass for it.
const VALUE_BINS: RangeInclusive<usize> = 6..=26;
/// Squaring doubles an imbalance's angle, so these are from 60° to 120°.
const SQUARE_BINS: RangeInclusive<usize> = 11..=21;

/// The lead in misfit that decides. By chance it has a deviation of about 10, and its tail is that
/// of a difference of two χ² of 32 degrees: under one in 10^8 reaches this.
pub(super) const DECISIVE_LEAD: f64 = 80.0;
/// The other pairing must also leave under this share of the misfit. A signal that is improper in
/// itself, such as BPSK at 0 Hz, fits neither.
const MAX_MISFIT_SHARE: f64 = 0.25;

static FFT: LazyLock<Arc<dyn Fft<f32>>> =
    LazyLock::new(|| FftPlanner::new().plan_fft_forward(SEGMENT));
static HANN: LazyLock<[f32; SEGMENT]> = LazyLock::new(|| {
    std::array::from_fn(|at| (0.5 - 0.5 * (TAU * at as f64 / SEGMENT as f64).cos()) as f32)
});

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pairing {
    Sound,
    /// Each Q is paired with the next sample's I.
    Shifted,
}

pub(super) struct PairingEvidence {
    values: CrossSpectrum,
    squares: CrossSpectrum,
}

impl PairingEvidence {
    pub(super) fn new() -> Self {
        Self { values: CrossSpectrum::new(VALUE_BINS), squares: CrossSpectrum::new(SQUARE_BINS) }
    }

    /// Takes whole segments, and leaves any samples after them.
    pub(super) fn add(&mut self, samples: &[Complex32]) {
        let (mut values, mut squares) = (Vec::new(), Vec::new());
        for segment in samples.as_chunks::<SEGMENT>().0 {
            // DC would mix the values into their squares.
            let dc = segment.iter().sum::<Complex32>() / SEGMENT as f32;
            let windowed = segment.iter().map(|sample| sample - dc).zip(HANN.iter());
            values.extend(windowed.clone().map(|(z, weight)| z * weight));
            squares.extend(
                windowed.map(|(z, weight)| Complex32::new(z.re * z.re, z.im * z.im) * weight),
            );
        }
        self.values.add(&mut values);
        self.squares.add(&mut squares);
    }

    /// How much better the samples fit as shifted than as they are.
    pub(super) fn lead(&self) -> f64 {
        let [as_read, shifted] = self.misfits();
        as_read - shifted
    }

    pub(super) fn verdict(&self) -> Option<Pairing> {
        let [as_read, shifted] = self.misfits();
        if as_read - shifted > DECISIVE_LEAD && shifted < MAX_MISFIT_SHARE * as_read {
            return Some(Pairing::Shifted);
        }
        (shifted - as_read > DECISIVE_LEAD).then_some(Pairing::Sound)
    }

    /// The χ² beyond chance of the samples as they are, and with each I moved to the next Q.
    fn misfits(&self) -> [f64; 2] {
        let ([values, squares], [shifted_values, shifted_squares]) =
            [0.0, 1.0].map(|delay| [&self.values, &self.squares].map(|s| s.energies(delay))).into();
        let chance = (VALUE_BINS.count() + SQUARE_BINS.count()) as f64;
        // I and Q that are in phase are sound too: a real signal on both, or BPSK.
        let as_read = values.re.min(values.im) + squares.im;
        [as_read - chance, shifted_values.re + shifted_squares.im - chance]
    }
}

/// The cross-spectrum of the real parts and the imaginary parts of a signal.
struct CrossSpectrum {
    bins: RangeInclusive<usize>,
    /// For each bin, the sum of the segments' products and of their squared magnitudes.
    sums: Vec<(Complex64, f64)>,
}

impl CrossSpectrum {
    fn new(bins: RangeInclusive<usize>) -> Self {
        Self { sums: vec![Default::default(); bins.clone().count()], bins }
    }

    /// Transforms `segments` in place.
    fn add(&mut self, segments: &mut [Complex32]) {
        if !segments.is_empty() {
            FFT.process(segments);
        }
        for spectrum in segments.as_chunks::<SEGMENT>().0 {
            let at = |bin: usize| Complex64::new(spectrum[bin].re.into(), spectrum[bin].im.into());
            for (bin, (sum, energy)) in self.bins.clone().zip(&mut self.sums) {
                let (upper, lower) = (at(bin), at(SEGMENT - bin).conj());
                let product = (upper + lower).conj() * (upper - lower) * -Complex64::I;
                if product.is_finite() {
                    *sum += product;
                    *energy += product.norm_sqr();
                }
            }
        }
    }

    /// The sums of squares of the bins' real and imaginary parts, once the second signal is delayed
    /// by `delay` samples. Each bin is scaled by its own scatter, so that chance gives it about 1
    /// and one loud segment counts for no more than 2.
    fn energies(&self, delay: f64) -> Complex64 {
        let each = self.bins.clone().zip(&self.sums).map(|(bin, &(sum, energy))| {
            let delayed = sum * Complex64::cis(-TAU * delay * bin as f64 / SEGMENT as f64);
            let parts = Complex64::new(delayed.re.powi(2), delayed.im.powi(2));
            if energy > 0.0 { parts * 2.0 / energy } else { Complex64::new(1.0, 1.0) }
        });
        each.sum()
    }
}
