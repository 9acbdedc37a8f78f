//! Finds where known symbols may lie, whatever the carrier offset and the mirroring.
//!
//! The product of a symbol and the conjugate of an earlier one turns a carrier offset into a
//! constant phase, which is the same for all pairs at one lag. So the products are correlated lag by
//! lag, and the powers of those sums are added up.

use std::collections::BTreeMap;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::Complex32;

use super::known::KnownSymbols;
use crate::dsp::complex::normalise;
use crate::simd::{LANES, load, splat, store};

/// Each known symbol is paired with this many that follow it.
const NEIGHBOURS: usize = 16;
/// Lags are added until there are this many pairs. At −3 dB they score 55, and noise 1 a lag.
const ENOUGH_PAIRS: usize = 500;
/// These bound the time that a position takes.
const MOST_PAIRS: usize = 2048;
const MOST_LAGS: usize = 48;
/// A lag of this many symbols counts for half, for the sake of phase noise.
const LONG_LAG: usize = 256;
/// Symbols that are brought to unit power together.
const LEVEL_SPAN: usize = 256;
/// At most one position in this many is passed on, and within a marker's span of each other only
/// the best few, none far behind the first. That bounds the cost of any input.
const POSITIONS_PER_SUSPECT: usize = 64;
const MOST_IN_A_SPAN: usize = 6;
const LEAST_SHARE: f32 = 0.6;

#[derive(Debug, PartialEq)]
pub(super) struct Search {
    span: usize,
    lags: Vec<Lag>,
    least_score: f32,
}

#[derive(Debug, PartialEq)]
struct Lag {
    symbols: usize,
    /// Each pair's earlier position and its product. Their energies add up to 1.
    pairs: Vec<(usize, Complex32)>,
}

impl Search {
    pub fn new(known: &KnownSymbols, span: usize) -> Self {
        let KnownSymbols { positions, values, .. } = known;
        let mut by_lag: BTreeMap<usize, Vec<_>> = BTreeMap::new();
        for first in 0..known.count() {
            for second in (first + 1..known.count()).take(NEIGHBOURS) {
                let pair = (positions[first], values[second] * values[first].conj());
                by_lag.entry(positions[second] - positions[first]).or_default().push(pair);
            }
        }
        let mut ranked: Vec<_> = by_lag.into_iter().collect();
        ranked.sort_by_key(|(lag, pairs)| usize::MAX - (pairs.len() << 16) / (LONG_LAG + lag));
        let (mut lags, mut total) = (Vec::new(), 0);
        for (symbols, mut pairs) in ranked.into_iter().take(MOST_LAGS) {
            if total >= ENOUGH_PAIRS && (lags.len() > 1 || total + pairs.len() > MOST_PAIRS) {
                break;
            }
            total += pairs.len();
            let norm = pairs.iter().map(|pair| pair.1.norm_sqr()).sum::<f32>().sqrt();
            pairs.iter_mut().for_each(|pair| pair.1 /= norm);
            lags.push(Lag { symbols, pairs });
        }
        // Noise passes the first about twice in 1,000 positions. The second is a quarter of what a
        // signal at −3 dB scores.
        let count = lags.len() as f32;
        let least_score = (count + 3.0 * count.sqrt() + 3.0).max(0.027 * total as f32);
        Self { span, lags, least_score }
    }

    /// The indices, in order, at which a whole marker may well start.
    pub fn suspects(&self, level: Level, symbols: &[Complex32]) -> Vec<usize> {
        let mut levelled = symbols.to_vec();
        levelled.chunks_mut(LEVEL_SPAN).for_each(normalise);
        let scores = self.scores(level, &levelled);
        let mut found: Vec<_> =
            (0..scores.len()).filter(|&at| scores[at] > self.least_score).collect();
        found.sort_by(|&a, &b| scores[b].total_cmp(&scores[a]));
        found.truncate(scores.len().div_ceil(POSITIONS_PER_SUSPECT));
        let mut kept: Vec<usize> = Vec::new();
        for at in found {
            let mut better = kept.iter().filter(|other| other.abs_diff(at) < self.span);
            let is_close =
                better.next().is_none_or(|&best| scores[at] > LEAST_SHARE * scores[best]);
            if is_close && better.count() + 1 < MOST_IN_A_SPAN {
                kept.push(at);
            }
        }
        kept.sort_unstable();
        kept
    }

    /// For each position, the sum over the lags of the correlation's power, upright or mirrored.
    fn scores(&self, level: Level, symbols: &[Complex32]) -> Vec<f32> {
        let positions = (symbols.len() + 1).saturating_sub(self.span);
        let mut scores = [(); 2].map(|()| vec![0.0; positions]);
        let [mut re, mut im] = [(); 2].map(|()| vec![0.0; symbols.len() + LANES]);
        for lag in &self.lags {
            let pairs = symbols.iter().zip(symbols.iter().skip(lag.symbols));
            for ((re, im), (earlier, later)) in re.iter_mut().zip(&mut im).zip(pairs) {
                Complex32 { re: *re, im: *im } = later * earlier.conj();
            }
            dispatch!(level, simd => add_lag(simd, lag, &re, &im, &mut scores));
        }
        scores[0].iter().zip(&scores[1]).map(|(upright, mirrored)| upright.max(*mirrored)).collect()
    }
}

#[inline(always)]
fn add_lag<S: Simd>(simd: S, lag: &Lag, re: &[f32], im: &[f32], scores: &mut [Vec<f32>; 2]) {
    for first in (0..scores[0].len()).step_by(LANES) {
        let [mut rr, mut ii, mut ir, mut ri] = [splat(simd, 0.0); 4];
        for &(at, sent) in &lag.pairs {
            let got_re = f32x8::from_slice(simd, &re[first + at..][..LANES]);
            let got_im = f32x8::from_slice(simd, &im[first + at..][..LANES]);
            (rr, ii) = (got_re.mul_add(sent.re, rr), got_im.mul_add(sent.im, ii));
            (ir, ri) = (got_im.mul_add(sent.re, ir), got_re.mul_add(sent.im, ri));
        }
        for (scores, (x, y)) in scores.iter_mut().zip([(rr + ii, ir - ri), (rr - ii, ir + ri)]) {
            store(load(simd, scores, first) + x * x + y * y, scores, first);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::complex::noise;
    use crate::simd::levels;

    #[test]
    fn every_level_scores_as_the_formula_does() {
        let known = KnownSymbols::new((0..30).map(|i| i * i / 9 + i).collect(), noise(30, 2));
        let search = Search::new(&known, 130);
        for length in [0, 129, 130, 131, 138, 333] {
            let symbols = noise(length, 1);
            let plain = |window: &[Complex32]| {
                let score = |view: fn(&Complex32) -> Complex32| -> f32 {
                    let sum = |lag: &Lag| -> Complex32 {
                        let got = |at: usize| view(&(window[at + lag.symbols] * window[at].conj()));
                        lag.pairs.iter().map(|&(at, sent)| got(at) * sent.conj()).sum()
                    };
                    search.lags.iter().map(|lag| sum(lag).norm_sqr()).sum()
                };
                score(|value| *value).max(score(Complex32::conj))
            };
            let expected: Vec<f32> = symbols.windows(130).map(plain).collect();
            for (name, level) in levels() {
                let got = search.scores(level, &symbols);
                assert_eq!(got.len(), expected.len());
                assert!(got.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-2), "{name}");
            }
        }
    }
}
