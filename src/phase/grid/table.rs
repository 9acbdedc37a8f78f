//! What one data symbol says about the phase, tabulated by its radius.
//!
//! With the symbol summed out, the log-likelihood depends only on the sample's radius and on the
//! phase less the sample's angle. So a sample's evidence on every bin is one row of a table, read
//! at a shift; and a symmetric constellation repeats it, so one period is enough.

use std::f32::consts::TAU;

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex32;

use super::bins::{BIN_MULTIPLE, Circle, MOST_BINS, bins_needed, resolved_deviation};
use crate::modem::{Constellation, soft_bits};
use crate::simd::math::{cos_sin, exp, ln, wrap};
use crate::simd::{LANES, lane_numbers, load, splat, store, wide};

/// The width of a bin, relative to the noise's deviation. It may be coarse, since the exact grid is
/// the fallback.
const BIN_WIDTH: f32 = 0.5;
/// With room for a vector at any 16-bit place, reading needs no bounds check.
pub(super) const ADDRESSABLE: usize = (1 << 16) + wide::MOST_LANES;
const MOST_RADII: usize = 64;
/// No sample counts against a phase by more than this many nats.
const EVIDENCE_LIMIT: f32 = 12.0;
/// Phase noise smears a harmonic in proportion to its order squared, but rings of 32 points have
/// no lower one.
const HIGHEST_HARMONIC: usize = 32;

/// The log-likelihood of the phase given one sample of unknown data.
#[derive(Clone, Default)]
pub(crate) struct EvidenceTable {
    pub(super) circle: Circle,
    /// The bins after which a row repeats.
    pub(super) period: usize,
    /// For each radius, two periods. A last row of zeros stands for pilots.
    pub(super) rows: Vec<f32>,
    noise_variance: f32,
    radii: usize,
    radius_step: f32,
    /// How likely each entry of a row's first period is, up to a common factor.
    density: Vec<f32>,
    information: f32,
    harmonics: Vec<usize>,
}

/// Finds where in a [`EvidenceTable`]'s rows the evidence of a sample starts.
#[derive(Clone, Copy)]
pub(super) struct Locator {
    rows_per_radius: f32,
    last_row: f32,
    symmetry: f32,
    period: f32,
}

impl Locator {
    /// The place of each sample's evidence. Angles are in cycles.
    #[inline(always)]
    pub fn locate<S: Simd>(self, radius: S::f32s, angle: S::f32s) -> S::i32s {
        let row = (radius * self.rows_per_radius).min(self.last_row);
        // From 0 to a whole period, to the nearest bin.
        let shift =
            wrap(angle.mul_sub(-self.symmetry, 0.5)).mul_add(self.period, 0.5 * self.period + 0.5);
        S::i32s::truncate_from(row) * (2 * self.period as i32) + S::i32s::truncate_from(shift)
    }
}

impl EvidenceTable {
    pub fn build(&mut self, simd: Level, constellation: &Constellation, noise_variance: f32) {
        let symmetry = constellation.symmetry();
        let bins = bins_needed(constellation, noise_variance, BIN_WIDTH)
            .next_multiple_of(symmetry * BIN_MULTIPLE);
        let deviation = resolved_deviation(constellation, noise_variance);
        let largest = constellation.peak() + 4.0 * deviation;
        self.circle.resize(bins);
        self.period = bins / symmetry;
        self.noise_variance = deviation * deviation;
        self.radii = ((2.5 * largest / deviation) as usize).min(MOST_RADII);
        self.radius_step = largest / self.radii as f32;
        if self.rows.is_empty() {
            self.rows = vec![0.0; ADDRESSABLE + MOST_BINS];
        }
        self.rows[self.radii * 2 * self.period..][..self.period].fill(0.0);
        self.density.resize(self.radii * self.period, 0.0);
        dispatch!(simd, simd => self.tabulate(simd, constellation.points()));
    }

    pub fn bins(&self) -> usize {
        self.circle.cos.len()
    }

    /// The noise variance that the table resolves.
    pub fn noise_variance(&self) -> f32 {
        self.noise_variance
    }

    /// The Fisher information on the phase in one data symbol, in rad⁻².
    pub fn information(&self) -> f32 {
        self.information
    }

    /// The one or two orders `h` for which the data shows `exp(jhθ)` best, the better first.
    pub fn harmonics(&self) -> &[usize] {
        &self.harmonics
    }

    pub(super) fn locator(&self) -> Locator {
        Locator {
            rows_per_radius: self.radius_step.recip(),
            last_row: self.radii as f32 - 0.5,
            symmetry: (self.bins() / self.period) as f32,
            period: self.period as f32,
        }
    }

    /// Where in `rows` there is no evidence.
    pub(super) fn blank(&self) -> i32 {
        (self.radii * 2 * self.period) as i32
    }

    #[inline(always)]
    fn tabulate<S: Simd>(&mut self, simd: S, points: &[Complex32]) {
        self.fill(simd, points);
        self.information = self.mean_squared_slope(simd);
        self.choose_harmonics(simd);
    }

    #[inline(always)]
    fn fill<S: Simd>(&mut self, simd: S, points: &[Complex32]) {
        let (period, weight) = (self.period, self.noise_variance.recip());
        let mut metrics = [splat(simd, 0.0); Constellation::MAX_POINTS];
        let metrics = &mut metrics[..points.len()];
        let rows =
            self.rows.chunks_exact_mut(2 * period).zip(self.density.chunks_exact_mut(period));
        for (number, (row, density)) in rows.enumerate() {
            let radius = (number as f32 + 0.5) * self.radius_step;
            let mut highest = splat(simd, f32::MIN);
            for bin in (0..period).step_by(LANES) {
                let re = load(simd, &self.circle.cos, bin) * radius;
                let im = load(simd, &self.circle.sin, bin) * -radius;
                for (metric, point) in metrics.iter_mut().zip(points) {
                    let (dx, dy) = (re - point.re, im - point.im);
                    *metric = dx.mul_add(dx, dy * dy) * (-0.5 * weight);
                }
                let best = soft_bits::exponentiate(metrics);
                let mut sum = splat(simd, 0.0);
                for metric in &*metrics {
                    sum += *metric;
                }
                let log_likelihood = best + ln(sum);
                highest = highest.max(log_likelihood);
                store(log_likelihood, row, bin);
                store(exp(log_likelihood.max(-40.0)) * radius, density, bin);
            }
            let highest = highest.reduce_max();
            row[..period]
                .iter_mut()
                .for_each(|value| *value = (*value - highest).max(-EVIDENCE_LIMIT));
            row.copy_within(..period, period);
        }
    }

    /// Each row with its density.
    fn weighted_rows(&self) -> impl Iterator<Item = (&[f32], &[f32])> {
        self.rows.chunks_exact(2 * self.period).zip(self.density.chunks_exact(self.period))
    }

    #[inline(always)]
    fn mean_squared_slope<S: Simd>(&self, simd: S) -> f32 {
        let [mut total, mut squares] = [splat(simd, 0.0); 2];
        for (row, density) in self.weighted_rows() {
            for bin in (0..self.period).step_by(LANES) {
                let rise = load(simd, row, bin + 1) - load(simd, row, bin);
                total += load(simd, density, bin);
                squares = (rise * rise).mul_add(load(simd, density, bin), squares);
            }
        }
        squares.reduce_sum() / total.reduce_sum() * (self.bins() as f32 / TAU).powi(2)
    }

    #[inline(always)]
    fn choose_harmonics<S: Simd>(&mut self, simd: S) {
        let symmetry = self.bins() / self.period;
        let mut best = [(0.0, symmetry); 2];
        for order in (symmetry..=HIGHEST_HARMONIC.min(self.bins() / 3)).step_by(symmetry) {
            // A line's coherence time falls as order⁻², and what can be seen of it as order⁻¹.
            let merit = self.harmonic_snr(simd, order) / order as f32;
            if merit > best[0].0 {
                best = [(merit, order), best[0]];
            } else if merit > best[1].0 {
                best[1] = (merit, order);
            }
        }
        let useful = if best[1].0 > 0.25 * best[0].0 { 2 } else { 1 };
        self.harmonics.clear();
        self.harmonics.extend(best[..useful].iter().map(|&(_, order)| order));
    }

    /// The squared mean over the variance of one harmonic of a sample's row, up to a factor.
    #[inline(always)]
    fn harmonic_snr<S: Simd>(&self, simd: S, order: usize) -> f32 {
        let (mut mean, mut power) = (0.0, f32::MIN_POSITIVE);
        for (row, density) in self.weighted_rows() {
            let mut sums = [splat(simd, 0.0); 5];
            for bin in (0..self.period).step_by(LANES) {
                let cycles =
                    (lane_numbers(simd) + bin as f32) * (order as f32 / self.bins() as f32);
                let (cos, sin) = cos_sin(cycles);
                let (value, share) = (load(simd, row, bin), load(simd, density, bin));
                let terms = [value * cos, value * sin, share * cos, share * sin, share];
                for (sum, term) in sums.iter_mut().zip(terms) {
                    *sum += term;
                }
            }
            let (re, im) = (sums[0].reduce_sum(), sums[1].reduce_sum());
            mean += re * sums[2].reduce_sum() + im * sums[3].reduce_sum();
            power += (re * re + im * im) * sums[4].reduce_sum();
        }
        mean * mean / power
    }
}
