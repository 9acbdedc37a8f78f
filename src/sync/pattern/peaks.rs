//! Finds where known symbols may lie, whatever the carrier offset and the mirroring: chooses the
//! lags of a [differential correlator](crate::dsp::correlator).

use std::collections::BTreeMap;

use fearless_simd::Level;
use num_complex::Complex32;

use super::known::KnownSymbols;
use crate::dsp::correlator::{Correlator, Lag};

/// Each known symbol is paired with this many that follow it.
const NEIGHBOURS: usize = 16;
/// Lags are added until there are this many pairs. At −3 dB they score 55, and noise 1 a lag.
const ENOUGH_PAIRS: usize = 500;
/// These bound the time that a position takes.
const MOST_PAIRS: usize = 2048;
const MOST_LAGS: usize = 48;
/// A lag of this many symbols counts for half, for the sake of phase noise.
const LONG_LAG: usize = 256;
/// Within a marker's span of each other only the best few peaks are passed on, none far behind the
/// first. That bounds the cost of any input.
const MOST_IN_A_SPAN: usize = 6;
const LEAST_SHARE: f32 = 0.6;

#[derive(Debug, PartialEq)]
pub(super) struct PeakFinder {
    correlator: Correlator,
    least_score: f32,
}

impl PeakFinder {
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
        for (symbols, pairs) in ranked.into_iter().take(MOST_LAGS) {
            if total >= ENOUGH_PAIRS && (lags.len() > 1 || total + pairs.len() > MOST_PAIRS) {
                break;
            }
            total += pairs.len();
            let norm = pairs.iter().map(|pair| pair.1.norm_sqr()).sum::<f32>().sqrt();
            // The products of BPSK and QPSK have only one part each, which halves the work.
            let taps = |part: fn(Complex32) -> f32| {
                let weights = pairs.iter().map(|&(at, product)| (at, part(product) / norm));
                weights.filter(|(_, weight)| weight.abs() > 1e-5).collect()
            };
            let (common, differing) = (taps(|product| product.re), taps(|product| product.im));
            lags.push(Lag { symbols, fixed: Vec::new(), common, differing });
        }
        // Noise passes the first about twice in 1,000 positions. The second is a quarter of what a
        // signal at −3 dB scores.
        let count = lags.len() as f32;
        let least_score = (count + 3.0 * count.sqrt() + 3.0).max(0.027 * total as f32);
        Self { correlator: Correlator { span, lags, is_quadrature: true }, least_score }
    }

    /// The indices, in order, at which a whole marker may well start.
    pub fn find(&self, simd: Level, symbols: &[Complex32]) -> Vec<usize> {
        let mut kept: Vec<(usize, f32)> = Vec::new();
        for (at, score) in self.correlator.peaks(simd, symbols, self.least_score) {
            let mut better = kept.iter().filter(|peak| peak.0.abs_diff(at) < self.correlator.span);
            let is_close = better.next().is_none_or(|best| score > LEAST_SHARE * best.1);
            if is_close && better.count() + 1 < MOST_IN_A_SPAN {
                kept.push((at, score));
            }
        }
        let mut indices: Vec<usize> = kept.into_iter().map(|(at, _)| at).collect();
        indices.sort_unstable();
        indices
    }
}
