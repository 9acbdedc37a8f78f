//! Describes an input in which no header has been found.
//!
//! An oversampled signal shows as a plateau in the spectrum, whose width at half power is its
//! symbol rate. Symbols have a flat spectrum, but a steadier envelope than noise.

use num_complex::Complex32;

use crate::dsp::complex::normalise;
use crate::dsp::spectrum::Periodogram;

const BLOCK: usize = 1024;
/// After this many blocks only one in [`STRIDE`] is read, so that a long search pays little.
const FIRST_BLOCKS: u64 = 256;
const STRIDE: u64 = 16;
/// Bins that are judged together. A signal at 64 samples a symbol fills four such cells.
const CELL: usize = 4;
/// A spur fills up to this many cells.
const SPUR_CELLS: usize = 2;
/// A plateau at this many samples a symbol is a tone.
const NARROWEST: f64 = 80.0;
/// A plateau stands at least this far above the floor: Es/N0 of −6 dB.
const LEAST_PLATEAU: f64 = 0.25;
/// The mean of |x|⁴ at unit power is 2 for noise, and 1.87 for PSK at −2.5 dB.
const GREATEST_KURTOSIS: f64 = 1.95;

/// What the input looks like.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Appearance {
    /// There have been too few samples to tell.
    TooShort,
    /// Every sample is the same, or is not finite.
    Silence,
    Noise,
    /// Something other than noise.
    Signal {
        /// What the width of its spectrum suggests, to a few percent.
        samples_per_symbol: Option<f64>,
    },
}

#[derive(Default)]
pub(crate) struct Monitor {
    block: Vec<Complex32>,
    /// Made on first use: an input that starts on a header never needs it.
    periodogram: Option<Periodogram>,
    blocks: u64,
    kurtosis_sum: f64,
}

impl Monitor {
    pub fn watch(&mut self, mut samples: &[Complex32]) {
        while !samples.is_empty() {
            let (head, rest) = samples.split_at(samples.len().min(BLOCK - self.block.len()));
            self.block.extend_from_slice(head);
            samples = rest;
            if self.block.len() == BLOCK {
                self.add_block();
                self.block.clear();
            }
        }
    }

    fn add_block(&mut self) {
        self.blocks += 1;
        if self.blocks > FIRST_BLOCKS && !self.blocks.is_multiple_of(STRIDE) {
            return;
        }
        normalise(&mut self.block);
        let mean = self.block.iter().sum::<Complex32>() / BLOCK as f32;
        let (mut second, mut fourth) = (0.0, 0.0);
        for sample in &mut self.block {
            *sample -= mean;
            second += sample.norm_sqr();
            fourth += sample.norm_sqr().powi(2);
        }
        // Less than this is the rounding error of the mean.
        if second > 1e-8 * BLOCK as f32 {
            self.kurtosis_sum += f64::from(BLOCK as f32 * fourth / (second * second));
            self.periodogram.get_or_insert_with(|| Periodogram::new(BLOCK)).add(&self.block);
        }
    }

    /// Noise of fewer samples than the `shortest_frame` has is too short to tell.
    pub fn appearance(&self, shortest_frame: f64) -> Appearance {
        let Some(periodogram) = &self.periodogram else {
            return if self.blocks == 0 { Appearance::TooShort } else { Appearance::Silence };
        };
        let blocks = periodogram.blocks as f64;
        let suggested = plateau_share(periodogram).map(f64::recip);
        let kurtosis_deviation = 2.0 / (blocks * BLOCK as f64).sqrt();
        let is_steady = self.kurtosis_sum / blocks < GREATEST_KURTOSIS - 4.0 * kurtosis_deviation;
        if suggested.is_some() || is_steady {
            Appearance::Signal { samples_per_symbol: suggested.filter(|&rate| rate < NARROWEST) }
        } else if ((self.blocks * BLOCK as u64) as f64) < shortest_frame {
            Appearance::TooShort
        } else {
            Appearance::Noise
        }
    }
}

/// The share of the band that a plateau takes up, if there is one.
fn plateau_share(periodogram: &Periodogram) -> Option<f64> {
    let mut cells: Vec<f64> =
        periodogram.power.chunks(CELL).map(|bins| bins.iter().sum()).collect();
    cells.sort_by(f64::total_cmp);
    let (floor, top) = (cells[cells.len() / 10], cells[cells.len() - 1 - SPUR_CELLS]);
    let deviation = (2.0 / (CELL * periodogram.blocks) as f64).sqrt();
    if top <= floor * (1.0 + LEAST_PLATEAU) * (5.0 * deviation).exp() {
        return None;
    }
    let above_half = |top: f64| &cells[cells.partition_point(|&cell| cell < (floor + top) / 2.0)..];
    let upper = above_half(top);
    Some(above_half(upper[upper.len() / 2]).len() as f64 / cells.len() as f64)
}
