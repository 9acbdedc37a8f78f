//! Finds where headers may start, whatever their signalling, carrier offset and mirroring.
//!
//! The product of a symbol and the conjugate of an earlier one turns a carrier offset into a
//! constant phase. In the start of frame all such products are known. The signalling is a Walsh
//! function, so at each lag that is a power of two, 32 of its products are known too, but for one
//! sign. Six lags give 291 products. The usual detector has the 57 of lag 1, which at −2 dB do not
//! stand out from noise.
//!
//! S2X adds a fixed word to the signalling, which inverts about half of those products. The two
//! halves are summed apart, so that their sum serves S2 and their difference S2X.

use std::f32::consts::TAU;
use std::sync::LazyLock;

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex32;

use crate::dsp::complex::normalise;
use crate::dsp::wrap;
use crate::dvbs2::{HEADER_SYMBOLS, Pls, SOF_SYMBOLS, header};
use crate::simd::store;
use crate::simd::wide::{MOST_LANES, lanes, load, splat};

const LAGS: [usize; 6] = [1, 2, 4, 8, 16, 32];
/// Noise scores about 8, and a header 45 at −2.5 dB and 291 at best. This lies
/// near their geometric mean. Passing noise costs only time.
const LEAST_SCORE: f32 = 18.0;
/// At most one position in this many is passed on, which bounds the cost of any input.
const POSITIONS_PER_SUSPECT: usize = 64;
/// Symbols that are brought to unit power together.
const LEVEL_SPAN: usize = 256;
/// Vectors of positions that are scored together, in independent sums that keep the multipliers busy.
const ABREAST: usize = 4;
/// What S2 and S2X multiply the inverted products by.
const STANDARDS: [f32; 2] = [1.0, -1.0];
const FREQUENCIES: usize = 256;

/// The products at one lag, each as its earlier symbol's index and its sign in the zero header.
struct Taps {
    lag: usize,
    sof: Vec<(usize, f32)>,
    /// The signalling's: those that S2X leaves as they are, and those that it inverts.
    shared: Vec<(usize, f32)>,
    inverted: Vec<(usize, f32)>,
    /// How far each trial frequency turns a product: cosines, then sines.
    turns: [[f32; FREQUENCIES]; 2],
}

static TAPS: LazyLock<[Taps; LAGS.len()]> = LazyLock::new(|| {
    let (s2, s2x) = (Pls(0).symbols(), Pls(128).symbols());
    LAGS.map(|lag| {
        // In π/2-BPSK a product is ±j at an odd lag and ±1 at an even one.
        let sign = |header: &[Complex32], i: usize| {
            let product = header[i + lag] * header[i].conj();
            (product.re + product.im).signum()
        };
        let tap = |i: usize| (i, sign(&s2, i));
        let quarters = if lag % 2 == 1 { 0.25 } else { 0.0 };
        let angle = |k: usize| TAU * (quarters + (k * lag) as f32 / FREQUENCIES as f32);
        let pairs = (SOF_SYMBOLS..HEADER_SYMBOLS).filter(|i| (i - SOF_SYMBOLS) & lag == 0);
        let (shared, inverted) = pairs.map(tap).partition(|&(i, s2)| sign(&s2x, i) == s2);
        Taps {
            lag,
            sof: (0..SOF_SYMBOLS.saturating_sub(lag)).map(tap).collect(),
            shared,
            inverted,
            turns: [f32::cos, f32::sin].map(|part| std::array::from_fn(|k| part(angle(k)))),
        }
    })
});

impl Taps {
    /// The sums of the start of frame's products and of the signalling's, in each standard.
    fn sums(&self, symbols: &[Complex32]) -> (Complex32, [Complex32; 2]) {
        let product = |&(i, sign): &(usize, f32)| symbols[i + self.lag] * symbols[i].conj() * sign;
        let sum = |taps: &[_]| taps.iter().map(product).sum::<Complex32>();
        let (shared, inverted) = (sum(&self.shared), sum(&self.inverted));
        (sum(&self.sof), STANDARDS.map(|sign| shared + inverted * sign))
    }

    fn weight(&self) -> f32 {
        1.0 / (self.sof.len() + self.shared.len() + self.inverted.len()) as f32
    }
}

/// The indices, in order, at which a whole header may well start.
pub(super) fn suspects(level: Level, symbols: &[Complex32]) -> Vec<usize> {
    let mut levelled = symbols.to_vec();
    levelled.chunks_mut(LEVEL_SPAN).for_each(normalise);
    let scores = scores(level, &levelled);
    let mut found: Vec<usize> = (0..scores.len()).filter(|&at| scores[at] > LEAST_SCORE).collect();
    found.sort_by(|&a, &b| scores[b].total_cmp(&scores[a]));
    found.truncate(scores.len().div_ceil(POSITIONS_PER_SUSPECT));
    found.sort_unstable();
    found
}

/// The carrier offset of a supposed header, in cycles a symbol from −0.5 to 0.5.
pub(super) fn rough_frequency(header: &[Complex32; HEADER_SYMBOLS]) -> f64 {
    let mut fits = [[0.0; FREQUENCIES]; STANDARDS.len()];
    for taps in &*TAPS {
        let ((sof, codes), [cos, sin]) = (taps.sums(header), &taps.turns);
        for (fits, code) in fits.iter_mut().zip(codes) {
            for (fit, (cos, sin)) in fits.iter_mut().zip(cos.iter().zip(sin)) {
                *fit += sof.re * cos + sof.im * sin + (code.re * cos + code.im * sin).abs();
            }
        }
    }
    let (s2, s2x) = (header::greatest(&fits[0]), header::greatest(&fits[1]));
    let (fits, top) = (&fits[usize::from(s2x > s2)], s2.max(s2x));
    wrap(fits.iter().position(|&fit| fit == top).unwrap_or(0) as f64 / FREQUENCIES as f64)
}

/// For each position, the sum over the lags of `max |sof ± signalling|² / products`, in the standard
/// that fits better.
fn scores(level: Level, symbols: &[Complex32]) -> Vec<f32> {
    let positions = (symbols.len() + 1).saturating_sub(HEADER_SYMBOLS);
    let padded = positions.next_multiple_of(ABREAST * MOST_LANES);
    let mut scores = STANDARDS.map(|_| vec![0.0; padded]);
    let [mut re, mut im] = [(); 2].map(|()| vec![0.0; padded + HEADER_SYMBOLS]);
    for taps in &*TAPS {
        let pairs = symbols.iter().zip(symbols.iter().skip(taps.lag));
        for ((re, im), (earlier, later)) in re.iter_mut().zip(&mut im).zip(pairs) {
            Complex32 { re: *re, im: *im } = later * earlier.conj();
        }
        dispatch!(level, simd => add_lag(simd, taps, &re, &im, &mut scores));
    }
    scores[0][..positions].iter().zip(&scores[1]).map(|(s2, s2x)| s2.max(*s2x)).collect()
}

#[inline(always)]
fn add_lag<S: Simd>(simd: S, taps: &Taps, re: &[f32], im: &[f32], scores: &mut [Vec<f32>; 2]) {
    for first in (0..scores[0].len()).step_by(ABREAST * lanes::<S>()) {
        let (re, im) = (&re[first..], &im[first..]);
        let [sof_re, sof_im] = correlate(simd, &taps.sof, re, im);
        let [shared_re, shared_im] = correlate(simd, &taps.shared, re, im);
        let [inverted_re, inverted_im] = correlate(simd, &taps.inverted, re, im);
        for (scores, sign) in scores.iter_mut().zip(STANDARDS) {
            for i in 0..ABREAST {
                let (a, b, at) = (sof_re[i], sof_im[i], first + i * lanes::<S>());
                let c = inverted_re[i].mul_add(sign, shared_re[i]);
                let d = inverted_im[i].mul_add(sign, shared_im[i]);
                let power = a * a + b * b + c * c + d * d + (a * c + b * d).abs() * 2.0;
                store(power.mul_add(taps.weight(), load(simd, scores, at)), scores, at);
            }
        }
    }
}

#[inline(always)]
fn correlate<S: Simd>(
    simd: S,
    taps: &[(usize, f32)],
    re: &[f32],
    im: &[f32],
) -> [[S::f32s; ABREAST]; 2] {
    let mut sums = [[splat(simd, 0.0); ABREAST]; 2];
    for &(at, sign) in taps {
        for (sums, plane) in sums.iter_mut().zip([re, im]) {
            let products = &plane[at..at + ABREAST * lanes::<S>()];
            for (i, sum) in sums.iter_mut().enumerate() {
                *sum = load(simd, products, i * lanes::<S>()).mul_add(sign, *sum);
            }
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::complex::noise;
    use crate::simd::{level, levels};

    #[test]
    fn every_level_scores_as_the_formula_does() {
        for length in [0, 31, 89, 90, 91, 121, 122, 333] {
            let symbols = noise(length, 1);
            let plain = |header: &[Complex32]| {
                let at_lag = |taps: &Taps, standard: usize| {
                    let (sof, codes) = taps.sums(header);
                    let code = codes[standard];
                    (sof + code).norm_sqr().max((sof - code).norm_sqr()) * taps.weight()
                };
                let score = |standard| TAPS.iter().map(|taps| at_lag(taps, standard)).sum::<f32>();
                score(0).max(score(1))
            };
            let expected: Vec<f32> = symbols.windows(HEADER_SYMBOLS).map(plain).collect();
            for (name, level) in levels() {
                let got = scores(level, &symbols);
                assert_eq!(got.len(), expected.len());
                let close = got.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-3);
                assert!(close, "{name}, {length} symbols");
            }
        }
    }

    #[test]
    fn every_header_scores_in_full_and_shows_its_frequency() {
        for bits in 0..=255 {
            let frequency = (f32::from(bits) - 127.7) / 257.0;
            let sent = Pls(bits).symbols();
            let header =
                std::array::from_fn(|i| sent[i] * Complex32::cis(TAU * frequency * i as f32));
            assert!((scores(level(), &header)[0] - 291.0).abs() < 0.1, "{bits}");
            assert!((rough_frequency(&header) - f64::from(frequency)).abs() < 2.1e-3, "{bits}");
        }
    }
}
