//! The symbol rate of a linearly modulated carrier, from its spectral correlation (Gardner,
//! "Exploitation of spectral redundancy in cyclostationary signals", 1991).
//!
//! The two skirts of a carrier hold the same thing, exactly one symbol rate apart. So the rate is
//! the shift at which they correlate. This is the line that [`super::timing`] follows, sought over
//! a wide range and with all but the skirts left out: at 0 dB, `n` symbols of roll-off `α` put it
//! about `0.06·α·n` times above the noise.

use std::f64::consts::{LN_2, PI};
use std::ops::Range;

use num_complex::Complex32;
use rustfft::FftPlanner;

use super::complex::normalise;

/// Half the width of the skirts that are tried, in symbol rates: for roll-offs about 0.3 and 0.08.
const SKIRTS: [f64; 2] = [0.17, 0.05];
/// Up to exp(11) shifts are tried, so noise passes about once in 3,000 searches.
const LEAST_SIGNIFICANCE: f64 = 19.0;
/// The spectrum is made flat in cells of this share of the symbol rate, but not below this share of
/// the carrier's level.
const CELL: f64 = 0.01;
const LEAST_LEVEL: f32 = 0.03;
/// A bin with more than this many times its cell's mean power is a spur.
const SPUR: f32 = 6.0;
const FEWEST_SAMPLES: usize = 2048;

/// A frequency by which a carrier is placed, whatever its rate.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Anchor {
    /// In cycles a sample.
    pub frequency: f64,
    /// Its distance from the carrier's centre, in symbol rates: 0, or ±0.5 for an edge.
    pub side: f64,
}

impl Anchor {
    pub fn centre(self, rate: f64) -> f64 {
        self.frequency - self.side * rate
    }
}

/// The symbol rate, within `rates`, of the carrier at one of the `anchors`, if any has one. It is in
/// cycles a sample, and good to a tenth of a cycle over the samples.
pub(crate) fn symbol_rate(
    samples: &[Complex32],
    anchors: &[Anchor],
    rates: Range<f64>,
) -> Option<(Anchor, f64)> {
    if samples.len() < FEWEST_SAMPLES {
        return None;
    }
    let mut planner = FftPlanner::new();
    let mut spectrum = samples.to_vec();
    normalise(&mut spectrum);
    // Twice the bins, so that no line falls far between two.
    spectrum.resize((2 * samples.len()).next_power_of_two(), Complex32::ZERO);
    planner.plan_fft_forward(spectrum.len()).process(&mut spectrum);
    let bins = spectrum.len() as f64;
    whiten(&mut spectrum, anchors[0].centre(rates.start) * bins, rates.start * bins);

    let mut best = (None, LEAST_SIGNIFICANCE);
    for (&anchor, skirt) in anchors.iter().flat_map(|anchor| SKIRTS.map(|skirt| (anchor, skirt))) {
        let trials = ((rates.end / rates.start).ln() / skirt).ceil();
        for trial in 0..trials as u32 {
            let rate =
                rates.start * (rates.end / rates.start).powf((f64::from(trial) + 0.5) / trials);
            let half = (skirt * rate * bins) as i64;
            let edges = [-0.5, 0.5].map(|side| ((anchor.centre(rate) + side * rate) * bins) as i64);
            let (lag, significance) = correlate(&mut planner, &spectrum, edges, half);
            let found = ((edges[1] - edges[0]) as f64 + lag) / bins;
            if significance > best.1 && rates.contains(&found) {
                best = (Some((anchor, found)), significance);
            }
        }
    }
    best.0
}

/// Makes the spectrum flat, so that a strong neighbour or a spur weighs no more than the skirts.
fn whiten(spectrum: &mut [Complex32], centre: f64, rate: f64) {
    let inside = ((centre - rate / 4.0) as i64..(centre + rate / 4.0) as i64)
        .map(|bin| spectrum[bin as usize & (spectrum.len() - 1)].norm_sqr());
    let least = LEAST_LEVEL * inside.sum::<f32>() / (rate / 2.0) as f32 + f32::MIN_POSITIVE;
    for cell in spectrum.chunks_mut(((CELL * rate) as usize).max(32)) {
        let level = least + cell.iter().map(Complex32::norm_sqr).sum::<f32>() / cell.len() as f32;
        for value in cell {
            *value /= level.max(value.norm_sqr() / SPUR).sqrt();
        }
    }
}

/// The lag, in bins, at which the skirts around two `edges` are most alike, and its significance.
fn correlate(
    planner: &mut FftPlanner<f32>,
    spectrum: &[Complex32],
    edges: [i64; 2],
    half: i64,
) -> (f64, f64) {
    let most_lag = 6 * half / 10;
    let length = ((2 * half + most_lag + 2) as usize).next_power_of_two();
    let window: Vec<f32> =
        (-half..half).map(|k| (PI * k as f64 / (2 * half) as f64).cos() as f32).collect();
    let [mut lower, upper] = edges.map(|edge| {
        let bins = (edge - half..).map(|bin| spectrum[bin as usize & (spectrum.len() - 1)]);
        let mut skirt: Vec<_> = window.iter().zip(bins).map(|(weight, bin)| bin * weight).collect();
        skirt.resize(length, Complex32::ZERO);
        planner.plan_fft_forward(length).process(&mut skirt);
        skirt
    });
    lower.iter_mut().zip(upper).for_each(|(lower, upper)| *lower = upper * lower.conj());
    planner.plan_fft_inverse(length).process(&mut lower);

    let power = |lag: i64| {
        // The noise at a lag goes as the overlap of the two windows' squares, which are Hann's.
        let x = lag.abs() as f64 / (2 * half) as f64;
        let overlap = (1.0 - x) * (2.0 + (2.0 * PI * x).cos()) + 1.5 * (2.0 * PI * x).sin() / PI;
        f64::from(lower[lag as usize & (length - 1)].norm_sqr()) / overlap
    };
    let powers: Vec<f64> = (-most_lag..=most_lag).map(power).collect();
    // The outermost lags belong to the next trial, and only show the noise beside a peak.
    let margin = 7 * half as usize / 100;
    let best = (margin..powers.len() - margin)
        .max_by(|&a, &b| powers[a].total_cmp(&powers[b]))
        .unwrap_or(0);
    let lag = best as i64 - most_lag;
    let [before, peak, after] = [lag - 1, lag, lag + 1].map(|lag| power(lag).sqrt());
    let between = ((after - before) / (4.0 * peak - 2.0 * (before + after))).clamp(-0.5, 0.5);
    // A radio's filter can leave more noise at some lags than at others, so the noisier side counts.
    let reach = (powers.len() / 16).max(100);
    let end = powers.len().min(best + reach);
    let sides = [best.saturating_sub(reach)..best, best + 1..end];
    let median =
        sides.map(|side| super::median(powers[side].to_vec())).into_iter().fold(0.0, f64::max);
    (lag as f64 + between, peak * peak * LN_2 / median)
}
