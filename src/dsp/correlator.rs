//! Finds where known symbols may lie, whatever the carrier offset: differential correlation.
//!
//! The product of a symbol and the conjugate of an earlier one turns a carrier offset into a
//! constant phase, which is the same for all pairs at one lag. So the products are correlated lag by
//! lag, and the powers of those sums are added up.

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex32;

use super::complex::normalise;
use super::row::Row;
use crate::simd::store;
use crate::simd::wide::{MOST_LANES, lanes, load, splat};

/// Symbols that are brought to unit power together.
const GAIN_SPAN: usize = 256;
/// At most one position in this many is a peak, which bounds the cost of any input.
const POSITIONS_PER_PEAK: usize = 64;
/// Vectors of positions that are scored together, in independent sums that keep the multipliers busy.
const ABREAST: usize = 4;
/// Positions that are scored at every lag while their products are in the cache.
const TILE: usize = 2048;

/// Products to add up, each as its earlier symbol's index and its weight.
pub(crate) type Taps = Vec<(usize, f32)>;

/// The products at one lag, in three sums. The marker has two variants, whose sums are
/// `common ± differing`, and either sign of that goes with `fixed`.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Lag {
    pub symbols: usize,
    pub fixed: Taps,
    pub common: Taps,
    pub differing: Taps,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Correlator {
    /// The symbols that a marker spans.
    pub span: usize,
    pub lags: Vec<Lag>,
    /// Whether the `differing` weights are imaginary. The variants are then mirror images.
    pub is_quadrature: bool,
}

impl Correlator {
    /// The positions that score over `least`, with their scores, the best first.
    pub fn peaks(&self, simd: Level, symbols: &[Complex32], least: f32) -> Vec<(usize, f32)> {
        let mut normalised = symbols.to_vec();
        normalised.chunks_mut(GAIN_SPAN).for_each(normalise);
        let scores = self.scores(simd, &normalised);
        let most = scores.len().div_ceil(POSITIONS_PER_PEAK);
        let mut peaks: Vec<_> = scores.into_iter().enumerate().filter(|p| p.1 > least).collect();
        peaks.sort_by(|a, b| b.1.total_cmp(&a.1));
        peaks.truncate(most);
        peaks
    }

    /// For each position, the sum of the lags' powers in the variant that fits better.
    pub fn scores(&self, simd: Level, symbols: &[Complex32]) -> Vec<f32> {
        let positions = (symbols.len() + 1).saturating_sub(self.span);
        let tile = TILE.max(2 * self.span).min(positions).next_multiple_of(ABREAST * MOST_LANES);
        let mut products = [(); 2].map(|()| vec![0.0; tile + self.span + MOST_LANES]);
        let mut best = Vec::with_capacity(positions + tile);
        while best.len() < positions {
            let mut scores = [(); 2].map(|()| vec![0.0; tile]);
            let symbols = &symbols[best.len()..symbols.len().min(best.len() + tile + self.span)];
            for lag in &self.lags {
                dispatch!(simd, simd => {
                    multiply(simd, symbols, lag.symbols, &mut products);
                    self.add_lag(simd, lag, &products, &mut scores);
                });
            }
            best.extend(scores[0].iter().zip(&scores[1]).map(|(a, b)| a.max(*b)));
        }
        best.truncate(positions);
        best
    }

    #[inline(always)]
    fn add_lag<S: Simd>(&self, simd: S, lag: &Lag, products: &Planes, scores: &mut Planes) {
        for first in (0..scores[0].len()).step_by(ABREAST * lanes::<S>()) {
            let planes = [&products[0][first..], &products[1][first..]];
            let [fixed_re, fixed_im] = correlate(simd, &lag.fixed, planes);
            let [common_re, common_im] = correlate(simd, &lag.common, planes);
            let [re, im] = correlate(simd, &lag.differing, planes);
            for i in 0..ABREAST {
                let (a, b, at) = (fixed_re[i], fixed_im[i], first + i * lanes::<S>());
                let (re, im) = if self.is_quadrature { (-im[i], re[i]) } else { (re[i], im[i]) };
                for (scores, sign) in scores.iter_mut().zip([1.0, -1.0]) {
                    let (c, d) = (re.mul_add(sign, common_re[i]), im.mul_add(sign, common_im[i]));
                    let power = a * a + b * b + c * c + d * d + (a * c + b * d).abs() * 2.0;
                    store(power + load(simd, scores, at), scores, at);
                }
            }
        }
    }
}

/// Two runs of values: real and imaginary parts, or the scores of the two variants.
type Planes = [Vec<f32>; 2];

#[inline(always)]
fn multiply<S: Simd>(simd: S, symbols: &[Complex32], lag: usize, [re, im]: &mut Planes) {
    for at in (0..symbols.len().saturating_sub(lag)).step_by(lanes::<S>()) {
        let earlier = Row::load(simd, &symbols[at..]);
        let product = Row::load(simd, &symbols[at + lag..]) * Row { im: -earlier.im, ..earlier };
        store(product.re, re, at);
        store(product.im, im, at);
    }
}

#[inline(always)]
fn correlate<S: Simd>(simd: S, taps: &Taps, planes: [&[f32]; 2]) -> [[S::f32s; ABREAST]; 2] {
    let mut sums = [[splat(simd, 0.0); ABREAST]; 2];
    for &(at, weight) in taps {
        for (sums, plane) in sums.iter_mut().zip(planes) {
            let products = &plane[at..at + ABREAST * lanes::<S>()];
            for (i, sum) in sums.iter_mut().enumerate() {
                *sum = load(simd, products, i * lanes::<S>()).mul_add(weight, *sum);
            }
        }
    }
    sums
}

impl Lag {
    /// The three sums for a marker at the start of `symbols`: fixed, common and differing.
    pub fn sums(&self, symbols: &[Complex32]) -> [Complex32; 3] {
        let product =
            |&(at, weight): &(usize, f32)| symbols[at + self.symbols] * symbols[at].conj() * weight;
        [&self.fixed, &self.common, &self.differing].map(|taps| taps.iter().map(product).sum())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::complex::noise;
    use crate::simd::levels;

    #[test]
    fn every_level_scores_as_the_formula_does() {
        let taps =
            |seed| (0..40).step_by(3).zip(noise(14, seed).iter().map(|w| w.re / 6.0)).collect();
        let lag = |symbols: usize| {
            let [fixed, common, differing] = [0, 1, 2].map(|n| taps(symbols as u64 + 99 * n));
            Lag { symbols, fixed, common, differing }
        };
        for (is_quadrature, phasor) in [(false, Complex32::ONE), (true, Complex32::I)] {
            let correlator =
                Correlator { span: 90, lags: [1, 7, 50].map(lag).into(), is_quadrature };
            let plain = |window: &[Complex32]| {
                let power = |lag: &Lag, sign: f32| {
                    let [fixed, common, differing] = lag.sums(window);
                    let variant = common + differing * phasor * sign;
                    (fixed + variant).norm_sqr().max((fixed - variant).norm_sqr())
                };
                let score = |sign| correlator.lags.iter().map(|lag| power(lag, sign)).sum::<f32>();
                score(1.0).max(score(-1.0))
            };
            for symbols in [0, 31, 89, 90, 91, 333, TILE + 200].map(|length| noise(length, 1)) {
                let expected: Vec<f32> = symbols.windows(90).map(plain).collect();
                for (name, simd) in levels() {
                    let got = correlator.scores(simd, &symbols);
                    assert_eq!(got.len(), expected.len());
                    assert!(got.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-3), "{name}");
                }
            }
        }
    }
}
