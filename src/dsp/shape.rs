//! Fits a raised cosine and white noise to the spectrum of a carrier whose symbol rate is known.

use std::ops::Range;

use num_complex::Complex32;

use super::spectrum::{Periodogram, raised_cosine};

const BINS: usize = 512;
const ROLLOFFS: [f32; 6] = [0.35, 0.25, 0.2, 0.15, 0.1, 0.05];
/// The centres that are tried either way, and their spacing in symbol rates.
const CENTRES: i32 = 25;
const CENTRE_STEP: f64 = 0.004;
/// Without a floor this far below the top, leakage at a clean signal's foot would outweigh its
/// slopes.
const LEAST_LEVEL: f64 = 0.03;
/// A floor further below the top cannot be told from none.
const GREATEST_ESN0: f64 = 1e4;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Shape {
    /// In cycles a sample.
    pub centre: f64,
    pub rolloff: f32,
    pub esn0_db: f32,
}

/// The best fit near `centre`, to the frequencies in `band`. All are in cycles a sample.
pub(crate) fn fit(samples: &[Complex32], centre: f64, rate: f64, band: Range<f64>) -> Shape {
    let mut periodogram = Periodogram::new(BINS);
    periodogram.add_overlapping(samples);
    let bins = (band.start * BINS as f64) as isize..=(band.end * BINS as f64) as isize;
    let power = |bin: isize| periodogram.power[bin.rem_euclid(BINS as isize) as usize];
    let mean = bins.clone().map(power).sum::<f64>() / bins.clone().count() as f64;
    let points: Vec<_> = bins.map(|bin| (bin as f64 / BINS as f64, power(bin) / mean)).collect();

    let trial = |(step, rolloff): (i32, f32)| {
        let centre = centre + f64::from(step) * CENTRE_STEP * rate;
        let [mut n, mut x, mut y, mut xx, mut xy] = [0.0; 5];
        for &(frequency, power) in &points {
            let shape = raised_cosine((frequency - centre) / rate, rolloff);
            let weight = (power + LEAST_LEVEL).powi(-2);
            (n, x, y) = (n + weight, x + weight * shape, y + weight * power);
            (xx, xy) = (xx + weight * shape * shape, xy + weight * shape * power);
        }
        let signal = (xy - x * y / n) / (xx - x * x / n);
        let noise = ((y - signal * x) / n).max(signal / GREATEST_ESN0);
        let esn0_db = 10.0 * (signal / noise).max(1.0 / GREATEST_ESN0).log10() as f32;
        ((signal * (xy - x * y / n).abs()).max(0.0), Shape { centre, rolloff, esn0_db })
    };
    let trials = (-CENTRES..=CENTRES).flat_map(|step| ROLLOFFS.map(|rolloff| (step, rolloff)));
    trials.map(trial).fold(trial((0, ROLLOFFS[0])), |a, b| if b.0 > a.0 { b } else { a }).1
}
