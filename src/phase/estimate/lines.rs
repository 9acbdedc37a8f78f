//! Candidates for the carrier offset, from spectral lines.
//!
//! Unknown data still shows harmonics of the carrier, such as the fourth for QPSK. Phase noise and
//! drift widen each line by an unknown amount, so windows of many widths slide along the
//! periodogram, and a likelihood ratio against noise compares them. Blocks of pilots give strong
//! lines too, but one for every whole cycle that the phase could make between two blocks.

use std::ops::Range;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::Complex32;
use rustfft::FftPlanner;

use super::peak::vertex;
use crate::phase::grid::{BlockSums, EvidenceTable, SHORTEST_BLOCK};
use crate::simd::math::cos_sin;
use crate::simd::{LANES, lane_numbers, splat, store};

/// The search covers this many cycles a symbol on either side of zero.
const SEARCH_RANGE: f64 = 2.6e-3;
/// Noise alone often gives a window this many nats: about one in e⁴, of hundreds.
const NOISE_NATS: f32 = 4.0;
const MOST_LINES: usize = 4;
/// The offsets at which the pilots are scored, and the step between them.
const PILOT_POINTS: usize = 128;
const PILOT_STEP: f64 = 2.0 * SEARCH_RANGE / PILOT_POINTS as f64;

/// A line in the spectrum of the data.
#[derive(Debug, Clone, Copy)]
pub(super) struct SpectralLine {
    /// The offset in cycles a symbol.
    pub offset: f64,
    half_width: f64,
    /// Whether it is as narrow as the periodogram can show, as that of a steady phase is.
    pub is_sharp: bool,
    /// How much more likely than noise it is, in nats.
    pub evidence: f32,
}

/// One harmonic's periodogram.
#[derive(Default)]
struct HarmonicSpectrum {
    series: Vec<Complex32>,
    /// The running sum of the power from the most negative frequency on, in units of the noise's.
    cumulative: Vec<f64>,
    /// Bins for each cycle a symbol of offset.
    scale: f64,
}

pub(super) struct LineFinder {
    planner: FftPlanner<f32>,
    buffer: Vec<Complex32>,
    scratch: Vec<Complex32>,
    spectra: [HarmonicSpectrum; 2],
    harmonics: usize,
    block_len: usize,
    windows: Vec<SpectralLine>,
    lines: Vec<SpectralLine>,
}

impl Default for LineFinder {
    fn default() -> Self {
        Self {
            planner: FftPlanner::new(),
            buffer: Vec::new(),
            scratch: Vec::new(),
            spectra: Default::default(),
            harmonics: 0,
            block_len: 0,
            windows: Vec::new(),
            lines: Vec::new(),
        }
    }
}

impl LineFinder {
    /// The longest block in which the table's harmonics move by well under half a cycle.
    pub fn block_len(table: &EvidenceTable) -> usize {
        if table.harmonics().iter().all(|&order| order <= 4) {
            2 * SHORTEST_BLOCK
        } else {
            SHORTEST_BLOCK
        }
    }

    /// Takes in sums that were gathered with no carrier removed.
    pub fn observe(&mut self, simd: Level, table: &EvidenceTable, sums: &BlockSums) {
        (self.harmonics, self.block_len) = (table.harmonics().len(), sums.block_len);
        for (spectrum, &order) in self.spectra.iter_mut().zip(table.harmonics()) {
            sums.harmonic(simd, table, order, &mut spectrum.series);
        }
    }

    /// The distinct lines in the data of `blocks`, the likeliest first.
    pub fn find(&mut self, table: &EvidenceTable, blocks: Range<usize>) -> &[SpectralLine] {
        let size = blocks.len().next_power_of_two().max(64);
        let fft = self.planner.plan_fft_forward(size);
        self.scratch.resize(fft.get_inplace_scratch_len(), Complex32::ZERO);
        for (spectrum, &order) in self.spectra.iter_mut().zip(table.harmonics()) {
            self.buffer.clear();
            self.buffer.extend(&spectrum.series[blocks.clone()]);
            self.buffer.resize(size, Complex32::ZERO);
            fft.process_with_scratch(&mut self.buffer, &mut self.scratch);
            spectrum.accumulate(&self.buffer, (order * self.block_len * size) as f64);
        }
        self.slide_windows(blocks.len() as f32 / size as f32);

        self.windows.sort_unstable_by(|a, b| b.evidence.total_cmp(&a.evidence));
        self.lines.clear();
        for window in &self.windows {
            let apart = |line: &SpectralLine| {
                (line.offset - window.offset).abs() > 2.0 * (line.half_width + window.half_width)
            };
            if self.lines.len() < MOST_LINES && self.lines.iter().all(apart) {
                self.lines.push(*window);
            }
        }
        for line in &mut self.lines {
            // A second look centres the window on what the first one found.
            for _ in 0..2 {
                line.offset = centroid(&self.spectra[..self.harmonics], line);
            }
        }
        &self.lines
    }

    /// Scores windows of every width. `independence` is the share of the bins that zero padding did
    /// not merely interpolate.
    fn slide_windows(&mut self, independence: f32) {
        let spectra = &self.spectra[..self.harmonics];
        self.windows.clear();
        let one_bin = spectra[0].scale.recip();
        let mut half_width = one_bin;
        while half_width < SEARCH_RANGE / 2.0 {
            let steps = (SEARCH_RANGE / half_width) as i32;
            for offset in (-steps..=steps).map(|step| f64::from(step) * half_width) {
                let mut window = SpectralLine {
                    offset,
                    half_width,
                    is_sharp: half_width == one_bin,
                    evidence: 0.0,
                };
                window.evidence =
                    independence * spectra.iter().map(|s| s.evidence(&window)).sum::<f32>();
                if window.evidence > NOISE_NATS {
                    self.windows.push(window);
                }
            }
            half_width *= 3.0;
        }
    }
}

impl HarmonicSpectrum {
    fn accumulate(&mut self, transform: &[Complex32], scale: f64) {
        // Leaving out what is over 4 times the mean leaves out lines, and 7.5% of the noise.
        let mut noise = f32::MAX;
        for _ in 0..3 {
            let quiet =
                transform.iter().step_by(4).map(Complex32::norm_sqr).filter(|&p| p / 4.0 <= noise);
            let (sum, count) = quiet.fold((0.0, 0.0), |(sum, count), p| (sum + p, count + 1.0));
            noise = (sum / count / 0.925).max(1e-20);
        }
        let (positive, negative) = transform.split_at(transform.len() / 2);
        let (mut total, weight) = (0.0, noise.recip());
        self.scale = scale;
        self.cumulative.clear();
        self.cumulative.push(total);
        self.cumulative.extend(negative.iter().chain(positive).map(|bin| {
            total += f64::from(bin.norm_sqr() * weight);
            total
        }));
    }

    /// The bins under `window`, where zero frequency is the middle bin.
    fn bins(&self, window: &SpectralLine) -> Range<usize> {
        let size = self.cumulative.len() - 1;
        let edge = |offset: f64| {
            ((offset * self.scale + (size / 2) as f64 + 0.5) as i32).clamp(0, size as i32 - 1)
        };
        edge(window.offset - window.half_width) as usize
            ..edge(window.offset + window.half_width) as usize + 1
    }

    /// The log-likelihood ratio of the window having a power of its own, against the noise's.
    fn evidence(&self, window: &SpectralLine) -> f32 {
        let bins = self.bins(window);
        let (count, power) =
            (bins.len() as f32, (self.cumulative[bins.end] - self.cumulative[bins.start]) as f32);
        // The second test is a cheap bound, which spares most windows the logarithm.
        if power <= count || (power - count).powi(2) < count * NOISE_NATS {
            return 0.0;
        }
        power - count * (1.0 + (power / count).ln())
    }
}

/// The mean offset of the power over the noise's, within `window`.
fn centroid(spectra: &[HarmonicSpectrum], window: &SpectralLine) -> f64 {
    let (mut mass, mut moment) = (0.0, 0.0);
    for spectrum in spectra {
        let zero = (spectrum.cumulative.len() / 2) as f64;
        for bin in spectrum.bins(window) {
            let excess = (spectrum.cumulative[bin + 1] - spectrum.cumulative[bin] - 1.0).max(0.0);
            mass += excess;
            moment += excess * (bin as f64 - zero) / spectrum.scale;
        }
    }
    if mass > 0.0 { moment / mass } else { window.offset }
}

/// The offsets at which the pilots of nearby blocks add up best, if σΔ is `phase_noise`.
pub(super) fn pilot_offsets(
    simd: Level,
    sums: &BlockSums,
    phase_noise: f32,
) -> impl Iterator<Item = f64> + use<> {
    let scores = dispatch!(simd, simd => scan_pilots(simd, sums, phase_noise));
    let good_enough = 0.8 * scores.iter().copied().fold(0.0, f32::max);
    let peaks = (1..PILOT_POINTS - 1).filter_map(move |point| {
        let [before, at, after] = [point - 1, point, point + 1].map(|i| f64::from(scores[i]));
        let is_peak = at > before && at >= after && scores[point] > good_enough;
        is_peak.then(|| offset_at(point as f64 + vertex(before, at, after)))
    });
    peaks.take(12)
}

fn offset_at(point: f64) -> f64 {
    PILOT_STEP * point - SEARCH_RANGE
}

#[inline(always)]
fn scan_pilots<S: Simd>(simd: S, sums: &BlockSums, phase_noise: f32) -> [f32; PILOT_POINTS] {
    let mut scores = [0.0; PILOT_POINTS];
    for first in (0..PILOT_POINTS).step_by(LANES) {
        let offsets = lane_numbers(simd).mul_add(PILOT_STEP as f32, offset_at(first as f64) as f32);
        store(coherence(offsets, sums, phase_noise), &mut scores, first);
    }
    scores
}

/// How well each block's pilots agree with what those before it predict, at each of `offsets`.
#[inline(always)]
fn coherence<S: Simd>(offsets: f32x8<S>, sums: &BlockSums, phase_noise: f32) -> f32x8<S> {
    let [mut re, mut im, mut score] = [splat(offsets.simd, 0.0); 3];
    let mut last = 0;
    for (block, pilots) in sums.pilots.iter().enumerate().filter(|(_, z)| z.norm_sqr() > 0.0) {
        let elapsed = ((block - last) * sums.block_len) as f32;
        // Beyond a few thousand symbols a peak would be narrower than the search's step.
        let memory = (-elapsed * (0.5 * phase_noise.powi(2)).max(2.5e-4)).exp();
        let (cos, sin) = cos_sin(offsets * elapsed);
        (re, im) = (re.mul_sub(cos, im * sin) * memory, re.mul_add(sin, im * cos) * memory);
        score = re.mul_add(pilots.re, im.mul_add(pilots.im, score));
        (re, im, last) = (re + pilots.re, im + pilots.im, block);
    }
    score
}
