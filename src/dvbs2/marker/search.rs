//! Finds where headers may start, whatever their signalling, carrier offset and mirroring.
//!
//! They are found by [differential correlation](crate::dsp::correlator). In the start of frame all
//! products are known. The signalling is a Walsh function, so at each lag that is a power of two, 32
//! of its products are known too, but for one sign. Six lags give 291 products. The usual detector
//! has the 57 of lag 1, which at −2 dB do not stand out from noise.
//!
//! S2X adds a fixed word to the signalling, which inverts about half of those products. The two
//! halves are summed apart, so that their sum serves S2 and their difference S2X.

use std::array::from_fn;
use std::f32::consts::TAU;
use std::sync::LazyLock;

use fearless_simd::Level;
use num_complex::Complex32;

use crate::dsp::correlator::{Correlator, Lag};
use crate::dsp::wrap;
use crate::dvbs2::{HEADER_SYMBOLS, Pls, SOF_SYMBOLS, header};

const LAGS: [usize; 6] = [1, 2, 4, 8, 16, 32];
/// Noise scores about 8, and a header 45 at −2.5 dB and 291 at best. This lies
/// near their geometric mean. Passing noise costs only time.
const LEAST_SCORE: f32 = 18.0;
const FREQUENCIES: usize = 256;

/// The start of frame is the fixed part, and the two variants are S2 and S2X.
static CORRELATOR: LazyLock<Correlator> = LazyLock::new(|| {
    let (s2, s2x) = (Pls(0).symbols(), Pls(128).symbols());
    let lags = LAGS.map(|lag| {
        // In π/2-BPSK a product is ±j at an odd lag and ±1 at an even one.
        let sign = |header: &[Complex32], i: usize| {
            let product = header[i + lag] * header[i].conj();
            (product.re + product.im).signum()
        };
        let tap = |i: usize| (i, sign(&s2, i) / products(lag).sqrt());
        let pairs = (SOF_SYMBOLS..HEADER_SYMBOLS).filter(|i| (i - SOF_SYMBOLS) & lag == 0);
        let is_common = |&(i, _): &(usize, f32)| sign(&s2x, i) == sign(&s2, i);
        let (common, differing) = pairs.map(tap).partition(is_common);
        let fixed = (0..SOF_SYMBOLS.saturating_sub(lag)).map(tap).collect();
        Lag { symbols: lag, fixed, common, differing }
    });
    Correlator { span: HEADER_SYMBOLS, lags: lags.into(), is_quadrature: false }
});

/// At each lag, the phasor of a product at each trial frequency, with the products' weight undone:
/// real parts, then imaginary parts.
static PHASORS: LazyLock<[[[f32; FREQUENCIES]; 2]; LAGS.len()]> = LazyLock::new(|| {
    LAGS.map(|lag| {
        let quarter = if lag % 2 == 1 { 0.25 } else { 0.0 };
        let angle = |k: usize| TAU * (quarter + (k * lag) as f32 / FREQUENCIES as f32);
        [f32::cos, f32::sin].map(|part| from_fn(|k| part(angle(k)) * products(lag).sqrt()))
    })
});

fn products(lag: usize) -> f32 {
    (SOF_SYMBOLS.saturating_sub(lag) + (HEADER_SYMBOLS - SOF_SYMBOLS) / 2) as f32
}

/// The indices, in order, at which a whole header may well start.
pub(super) fn correlation_peaks(simd: Level, symbols: &[Complex32]) -> Vec<usize> {
    let peaks = CORRELATOR.peaks(simd, symbols, LEAST_SCORE);
    let mut indices: Vec<usize> = peaks.into_iter().map(|(at, _)| at).collect();
    indices.sort_unstable();
    indices
}

/// The carrier offset of a supposed header, in cycles a symbol from −0.5 to 0.5.
pub(super) fn rough_frequency(header: &[Complex32; HEADER_SYMBOLS]) -> f64 {
    let mut fits = [[0.0; FREQUENCIES]; 2];
    for (lag, [cos, sin]) in CORRELATOR.lags.iter().zip(&*PHASORS) {
        let [sof, common, differing] = lag.sums(header);
        for (fits, code) in fits.iter_mut().zip([common + differing, common - differing]) {
            for (fit, (cos, sin)) in fits.iter_mut().zip(cos.iter().zip(sin)) {
                *fit += sof.re * cos + sof.im * sin + (code.re * cos + code.im * sin).abs();
            }
        }
    }
    let (s2, s2x) = (header::greatest(&fits[0]), header::greatest(&fits[1]));
    let (fits, top) = (&fits[usize::from(s2x > s2)], s2.max(s2x));
    wrap(fits.iter().position(|&fit| fit == top).unwrap_or(0) as f64 / FREQUENCIES as f64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::level;

    #[test]
    fn every_header_scores_in_full_and_shows_its_frequency() {
        for bits in 0..=255 {
            let frequency = (f32::from(bits) - 127.7) / 257.0;
            let sent = Pls(bits).symbols();
            let header = from_fn(|i| sent[i] * Complex32::cis(TAU * frequency * i as f32));
            assert!((CORRELATOR.scores(level(), &header)[0] - 291.0).abs() < 0.1, "{bits}");
            assert!((rough_frequency(&header) - f64::from(frequency)).abs() < 2.1e-3, "{bits}");
        }
    }
}
