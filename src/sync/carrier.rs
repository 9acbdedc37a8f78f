//! The carrier offset as a line through the frequencies of the latest headers.
//!
//! Headers are all that is known without the gold code. One gives the frequency to 6e-4 cycles a
//! symbol at −2 dB, and to 1e-3 under phase noise of 3° a symbol. The fit only has to come within
//! the frame receiver's range of ±2e-3, and to be smooth.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex32;

use super::reading::Reading;
use crate::dvbs2::HEADER_SYMBOLS;
use crate::simd::math::cos_sin;
use crate::simd::{LANES, lane_numbers, load, store};

/// The line goes through fewer than the most headers if the carrier wanders.
pub(super) const FEWEST_HEADERS: usize = 5;
const MOST_HEADERS: usize = 16;
/// Headers whose χ² a degree of freedom is above this do not lie on a line.
const GREATEST_SCATTER: f64 = 1.5;
/// What 3° a symbol of phase noise adds to the deviation of a header's frequency.
const PHASE_NOISE_DEVIATION: f64 = 9.6e-4;
/// The prior's deviation, in cycles a symbol a symbol. Headers close together say little of drift.
const LIKELY_DRIFT: f64 = 1e-7;
/// A slope of this many standard errors counts for half, and a greater one is removed as drift.
const SIGNIFICANT_SLOPE: f64 = 2.5;
/// A header this many deviations off the line is on another carrier.
const JUMP: f64 = 4.0;

/// One header's frequency.
#[derive(Debug, Clone, Copy)]
pub(super) struct Measurement {
    position: f64,
    carrier: f64,
    variance: f64,
}

impl Measurement {
    pub fn new(position: f64, reading: Reading) -> Self {
        let quality = f64::from(reading.quality).clamp(1e-6, 1.0);
        let cramer_rao = 6.0 / (TAU * TAU * (HEADER_SYMBOLS as f64).powi(3));
        let variance = cramer_rao * (1.0 - quality) / quality + PHASE_NOISE_DEVIATION.powi(2);
        Self { position, carrier: reading.carrier, variance }
    }
}

/// The carrier at some position.
#[derive(Debug, Clone, Copy)]
pub(super) struct Estimate {
    /// In cycles a symbol.
    pub carrier: f64,
    /// The change from one input sample to the next, or zero unless it is significant.
    pub drift: f64,
}

/// A weighted least-squares line.
#[derive(Debug, Clone, Copy)]
struct Line {
    middle: f64,
    mean: f64,
    slope: f64,
    mean_variance: f64,
    slope_variance: f64,
    /// How much more the headers scatter than their variances say. At least 1.
    scatter: f64,
}

#[derive(Debug)]
pub(super) struct Track {
    samples_per_symbol: f64,
    headers: VecDeque<Measurement>,
    line: Option<Line>,
}

impl Track {
    pub fn new(samples_per_symbol: f64) -> Self {
        Self { samples_per_symbol, headers: VecDeque::new(), line: None }
    }

    pub fn headers(&self) -> usize {
        self.headers.len()
    }

    pub fn add(&mut self, header: Measurement) {
        if self.headers() == MOST_HEADERS {
            self.headers.pop_front();
        }
        self.headers.push_back(header);
        let mut line = self.fit();
        while self.headers() > FEWEST_HEADERS && line.scatter > GREATEST_SCATTER {
            self.headers.pop_front();
            line = self.fit();
        }
        self.line = Some(line);
    }

    /// Whether `header` continues the line.
    pub fn admits(&self, header: Measurement) -> bool {
        self.line.is_none_or(|line| {
            let distance = header.position - line.middle;
            let variance =
                header.variance + line.mean_variance + line.slope_variance * distance.powi(2);
            let miss = header.carrier - line.mean - line.slope * distance;
            miss.abs() < JUMP * (variance * line.scatter).sqrt()
        })
    }

    /// The line's value, with its slope shrunk to zero unless it stands out.
    pub fn at(&self, position: f64) -> Option<Estimate> {
        let Line { middle, mean, slope, slope_variance, scatter, .. } = self.line?;
        let significance = (slope / (slope_variance * scatter).sqrt() / SIGNIFICANT_SLOPE).powi(4);
        Some(Estimate {
            carrier: mean + (position - middle) * slope * significance / (1.0 + significance),
            drift: if significance > 1.0 { slope } else { 0.0 },
        })
    }

    fn fit(&self) -> Line {
        let total = |term: &dyn Fn(f64, f64) -> f64| -> f64 {
            self.headers.iter().map(|h| term(h.position, h.carrier) / h.variance).sum()
        };
        let mean_variance = total(&|_, _| 1.0).recip();
        let (middle, mean) = (total(&|x, _| x) * mean_variance, total(&|_, y| y) * mean_variance);
        let prior = (self.samples_per_symbol / LIKELY_DRIFT).powi(2);
        let slope_variance = (total(&|x, _| (x - middle).powi(2)) + prior).recip();
        let slope = total(&|x, y| (x - middle) * (y - mean)) * slope_variance;
        let misfit = total(&|x, y| (y - mean - slope * (x - middle)).powi(2));
        let scatter = (misfit / (self.headers() as f64 - 2.0).max(1.0)).max(1.0);
        Line { middle, mean, slope, mean_variance, slope_variance, scatter }
    }
}

/// The same angle, within half a turn of zero.
pub(super) fn wrap(turns: f64) -> f64 {
    turns - turns.round()
}

/// Undoes any mirroring, then takes `n·frequency + n²·drift/2` turns off symbol `n`.
pub(super) fn remove(
    level: Level,
    symbols: &mut [Complex32],
    mirrored: bool,
    frequency: f64,
    drift: f64,
) {
    /// Few enough for `f32` to hold the phase across them.
    const BLOCK: usize = 256;
    let sign = if mirrored { -1.0 } else { 1.0 };
    for (block, symbols) in symbols.chunks_mut(BLOCK).enumerate() {
        let first = (block * BLOCK) as f64;
        let start = wrap(first * (frequency + first * drift / 2.0)) as f32;
        let (step, bend) = ((frequency + first * drift) as f32, (drift / 2.0) as f32);
        let parts: &mut [f32] = bytemuck::cast_slice_mut(symbols);
        dispatch!(level, simd => for at in (0..parts.len()).step_by(2 * LANES) {
            let n = lane_numbers(simd) + (at / 2) as f32;
            let (cos, sin) = cos_sin(n.mul_add(bend, step).mul_add(n, start));
            let (re, im) = load(simd, parts, at).deinterleave(load(simd, parts, at + LANES));
            let im = im * sign;
            let (low, high) = (re * cos + im * sin).interleave(im * cos - re * sin);
            store(low, parts, at);
            store(high, parts, at + LANES);
        });
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;
    use crate::simd::levels;
    use crate::sync::reading::widen;
    use crate::sync::tests::noise;

    #[test]
    fn every_level_removes_the_carrier() {
        let (frequency, drift) = (-0.23, 3e-7);
        for (name, level) in levels() {
            for (length, mirrored) in [(0, false), (7, true), (257, false), (33_372, true)] {
                let before = noise(length, 1);
                let mut after = before.clone();
                remove(level, &mut after, mirrored, frequency, drift);
                for (n, (before, after)) in (0..).map(f64::from).zip(before.iter().zip(after)) {
                    let upright = widen(if mirrored { before.conj() } else { *before });
                    let turn = Complex64::cis(-TAU * n * (frequency + n * drift / 2.0));
                    assert!((widen(after) - upright * turn).norm() < 3e-4, "{name}: symbol {n}");
                }
            }
        }
    }

    fn header(frame: u32, carrier: f64) -> Measurement {
        Measurement { position: 1e4 * f64::from(frame), carrier, variance: 5e-7 }
    }

    fn track(carrier: impl Fn(u32) -> f64) -> Track {
        let mut track = Track::new(1.0);
        (0..40).for_each(|frame| track.add(header(frame, carrier(frame))));
        track
    }

    #[test]
    fn scatter_is_not_taken_for_drift() {
        let track = track(|frame| 0.1 + if frame % 2 == 0 { 7e-4 } else { -7e-4 });
        let line = track.at(4e5).unwrap();
        assert!((line.carrier - 0.1).abs() < 1e-5 && line.drift == 0.0, "{line:?}");
    }

    #[test]
    fn close_headers_are_not_extrapolated() {
        let mut track = Track::new(1.0);
        track.add(Measurement { position: 0.0, ..header(0, -2e-3) });
        track.add(Measurement { position: 3330.0, ..header(0, 2e-3) });
        assert!(track.at(36_000.0).unwrap().carrier.abs() < 1e-4);
        assert!(track.admits(Measurement { position: 36_000.0, ..header(0, 0.0) }));
    }

    #[test]
    fn drift_is_followed_and_a_jump_is_not() {
        let track = track(|frame| 1e-3 * f64::from(frame));
        let line = track.at(4e5).unwrap();
        assert!((line.carrier - 0.04).abs() < 3e-5 && (line.drift - 1e-7).abs() < 3e-10);
        assert!(track.admits(header(40, 0.041)));
        assert!(!track.admits(header(40, 0.045)));
    }
}
