//! Takes one band out of a signal, and gives it at another rate.
//!
//! It is overlap-save with transforms of two lengths (Borgerding, "Turning overlap-save into a
//! multiband mixing, downsampling filter bank", 2006). The choice of bins tunes, their weights
//! filter, and the inverse transform's length sets the rate. No block depends on another, so any
//! stretch of a signal can be filtered alone, on any thread.

use std::f64::consts::TAU;
use std::ops::Range;

use fearless_simd::Level;
use num_complex::{Complex32, Complex64};

use super::complex::{append, narrow};
use super::convolver::{self, FilterResponse};
use crate::simd::wide::MOST_LANES;

/// Symbols either side beyond which the pulse is neglected.
pub(crate) const PULSE_HALF_LENGTH: f64 = 32.0;
/// The squared signal reaches to 1.35 symbol rates, and must not alias onto the timing line at 1.
const LEAST_SAMPLES_PER_SYMBOL: f64 = 2.4;
/// The shortest transform there is. A decimator's outputs come in blocks of this length.
const SHORTEST: usize = 1024;
/// The block for a long stretch. Half as many samples overlap too much, and twice as many leave
/// the cache.
const USUAL_BLOCK: usize = 2048;
/// Outputs at each end of a decimator's block that only serve its neighbours. Its impulse response
/// has died away to −60 dB by then.
const DECIMATOR_OVERLAP: usize = 64;
/// The outputs that a decimator's block gives.
pub(crate) const DECIMATOR_HOP: usize = SHORTEST - 2 * DECIMATOR_OVERLAP;

/// A raised cosine in the spectrum. Frequencies are in cycles a sample.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Passband {
    pub centre: f64,
    /// Between the points of half height.
    pub width: f64,
    pub rolloff: f32,
}

/// Fills a block with the samples from a place on, and with zeros where there are none.
pub(crate) type Source<'a> = &'a dyn Fn(isize, &mut [Complex32]);

/// The matched filter's outputs for each input. They come to between 2.4 and 3.84 a symbol.
pub(crate) fn matched_rate(samples_per_symbol: f64) -> f64 {
    let least = LEAST_SAMPLES_PER_SYMBOL / samples_per_symbol;
    let octave = least.log2().floor().exp2();
    [octave, 1.25 * octave].into_iter().find(|&rate| rate >= least).unwrap_or(2.0 * octave)
}

/// Filters the `places` of an input of 1.1 to 15 samples a symbol with a root raised cosine, with
/// no delay. Returns the coefficients of a cubic [spline](super::spline), and the frequency near
/// the band's centre that was taken off from the first place on.
pub(crate) fn matched_filter(
    simd: Level,
    input: Source,
    places: Range<isize>,
    band: Passband,
) -> (Vec<Complex32>, f64) {
    let rate = matched_rate(band.width.recip());
    let outputs = |inputs: usize| (inputs as f64 * rate) as usize;
    // At every rate, 16 inputs give a whole number of outputs.
    let overlap = ((PULSE_HALF_LENGTH / band.width) as usize).next_multiple_of(16);
    let wanted = (places.len() + 2 * overlap).min(USUAL_BLOCK.max(12 * overlap));
    let length = wanted.max(SHORTEST).max((SHORTEST as f64 / rate) as usize).next_power_of_two();
    let hop = length - 2 * overlap;

    let shift = (band.centre * (length / MOST_LANES) as f64).round() as i64 * MOST_LANES as i64;
    let frequency = shift as f64 / length as f64;
    let mut output = Vec::with_capacity(outputs(places.len().next_multiple_of(hop)));
    convolver::with(simd, [length, outputs(length)], |convolver, block| {
        convolver.design(band, FilterResponse::Matched { shift });
        for start in (0..places.len()).step_by(hop) {
            let first = start as isize - overlap as isize;
            input(places.start + first, &mut block[..length]);
            convolver.apply(block, narrow(Complex64::cis(-TAU * frequency * first as f64)));
            append(&mut output, &block[outputs(overlap)..][..outputs(hop)]);
        }
    });
    (output, frequency)
}

/// The inputs that a decimator reads for the outputs from number `first` on.
pub(crate) fn decimator_inputs(first: i64, factor: usize) -> Range<i64> {
    let start = (first - DECIMATOR_OVERLAP as i64) * factor as i64;
    start..start + (SHORTEST * factor) as i64
}

/// Every `factor`-th sample of the band around `centre`, from the [`decimator_inputs`]. The gain is
/// one over 0.77 of the output's rate.
///
/// This is bandpass sampling: nothing is shifted, and the band lies wherever it aliases to. So the
/// centre can change from block to block, and the phase of what stays in the band is not disturbed.
pub(crate) fn decimate(
    simd: Level,
    input: &dyn Fn(&mut [Complex32]),
    factor: usize,
    centre: f64,
) -> Vec<Complex32> {
    let band = Passband { centre, width: 0.865 / factor as f64, rolloff: 0.11 };
    let (length, kept) = (SHORTEST * factor, DECIMATOR_OVERLAP..SHORTEST - DECIMATOR_OVERLAP);
    convolver::with(simd, [length, SHORTEST], |convolver, block| {
        convolver.design(band, FilterResponse::Flat);
        input(&mut block[..length]);
        convolver.apply(block, Complex32::ONE);
        if !block[0].is_finite() {
            // A sample that is not finite spoils only its nearest output, which names the cause.
            input(&mut block[..length]);
            let spoilt: Vec<_> = (0..length).filter(|&at| !block[at].is_finite()).collect();
            spoilt.iter().for_each(|&at| block[at] = Complex32::ZERO);
            convolver.apply(block, Complex32::ONE);
            spoilt.iter().for_each(|&at| block[at / factor].re = f32::NAN);
        }
        block[kept].to_vec()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::spectrum::raised_cosine;
    use crate::dsp::spline;
    use crate::simd::levels;

    fn tone(cycles: f64) -> Complex32 {
        narrow(Complex64::cis(TAU * cycles))
    }

    #[test]
    fn every_level_gives_a_tone_the_gain_of_its_distance_from_the_carrier() {
        let cases =
            [(1.4, 0.02), (2.0, 0.125), (2.9, -0.07), (4.1, 0.49), (7.7, -3.3), (14.0, 0.2)];
        for (name, simd) in levels() {
            for ((period, centre), symbols) in cases.into_iter().zip([900, 90].repeat(3)) {
                for distance in [0.013, -0.31, 0.5, -0.58, 0.68] {
                    let frequency = centre + distance / period;
                    let input = |first: isize, block: &mut [Complex32]| {
                        (first..).zip(block).for_each(|(n, s)| *s = tone(frequency * n as f64));
                    };
                    let band = Passband { centre, width: 1.0 / period, rolloff: 0.35 };
                    let places = 0..(period * (symbols + 3) as f64) as isize;
                    let (output, shift) = matched_filter(simd, &input, places, band);
                    let step = period * matched_rate(period);
                    let got = spline::interpolate(simd, &output, [step; 2], symbols, 1.0.into());
                    let gain = raised_cosine(distance, 0.35).sqrt() as f32;
                    for (n, got) in (1..).map(f64::from).zip(got) {
                        let error = (got - tone(n * period * (frequency - shift)) * gain).norm();
                        assert!(error < 8e-3, "{name}, {period}, {distance}: {error} at {n}");
                    }
                }
            }
        }
    }

    #[test]
    fn every_level_decimates_the_band_undelayed_and_stops_the_rest() {
        for (name, simd) in levels() {
            for (factor, centre) in [(2, 0.0), (4, -0.49), (16, 0.3)] {
                let [inside, outside] = [0.38, -0.53].map(|rates| centre + rates / factor as f64);
                let places = decimator_inputs(100, factor);
                let input = |block: &mut [Complex32]| {
                    for (sample, n) in block.iter_mut().zip(places.clone().map(|n| n as f64)) {
                        *sample = tone(inside * n) + 10.0 * tone(outside * n);
                    }
                };
                for (n, got) in (100..).zip(decimate(simd, &input, factor, centre)) {
                    let error = (got - tone(inside * (n * factor) as f64)).norm();
                    assert!(error < 0.01, "{name}, {factor}: {error} at {n}");
                }
            }
        }
    }

    #[test]
    fn a_sample_that_is_not_finite_spoils_one_output() {
        let input = |block: &mut [Complex32]| {
            block.fill(Complex32::ONE);
            block[4000].im = f32::INFINITY;
        };
        let output = decimate(crate::simd::level(), &input, 8, 0.0);
        let spoilt: Vec<_> = (0..output.len()).filter(|&n| !output[n].is_finite()).collect();
        assert_eq!(spoilt, [500 - DECIMATOR_OVERLAP]);
    }
}
