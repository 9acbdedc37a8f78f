//! The spectrum of a whole input, for a person to look at. It reads a sixteenth of the samples.

use num_complex::Complex32;

use crate::dsp::plateaus::{self, Plateau};
use crate::dsp::spectrum::Periodogram;

/// The bins that are shown, and those that are measured.
const SHOWN_BINS: usize = 512;
const BINS: usize = 2048;
/// Every block is read until there are this many, so that a short input has a smooth spectrum too.
const FIRST_BLOCKS: u64 = 64;
const STRIDE: u64 = 16;
/// What silence reads.
const LEAST_DB: f32 = -200.0;

/// A spectrum, and what stands out in it.
#[derive(Debug, Clone, Default)]
pub(crate) struct Reading {
    /// From −0.5 to 0.5 cycles a sample. White noise of unit power reads 0 dB.
    pub power_db: Vec<f32>,
    pub plateaus: Vec<Plateau>,
}

impl Reading {
    /// Whether a carrier is among the plateaus, or is too narrow to show as one.
    pub fn may_show(&self, centre: f64, rate: f64) -> bool {
        rate * (BINS as f64) < 16.0 || self.plateaus.iter().any(|p| p.is_like(centre, rate))
    }
}

pub(crate) struct Meter {
    samples: u64,
    block: Vec<Complex32>,
    periodogram: Periodogram,
    recent: Mean,
    whole: Mean,
}

/// Each block is weighted by how many it stands for.
#[derive(Default)]
struct Mean {
    power: Vec<f64>,
    weight: f64,
    squared_weight: f64,
}

impl Meter {
    pub fn new() -> Self {
        let (recent, whole) = Default::default();
        Self { samples: 0, block: Vec::new(), periodogram: Periodogram::new(BINS), recent, whole }
    }

    pub fn watch(&mut self, mut samples: &[Complex32]) {
        while !samples.is_empty() {
            let (index, inside) = (self.samples / BINS as u64, self.samples as usize % BINS);
            let (head, rest) = samples.split_at(samples.len().min(BINS - inside));
            (samples, self.samples) = (rest, self.samples + head.len() as u64);
            let weight = if index < FIRST_BLOCKS { 1 } else { STRIDE };
            if index.is_multiple_of(weight) {
                self.block.extend_from_slice(head);
            }
            if self.block.len() == BINS {
                self.periodogram.clear();
                self.periodogram.add(&self.block);
                self.block.clear();
                for mean in [&mut self.recent, &mut self.whole] {
                    mean.add(&self.periodogram, weight as f64);
                }
            }
        }
    }

    /// The time since the last such reading, or all of it if no block has been read since.
    pub fn recent(&mut self) -> Reading {
        let recent = std::mem::take(&mut self.recent);
        if recent.weight > 0.0 { recent.read() } else { self.whole() }
    }

    pub fn whole(&self) -> Reading {
        self.whole.read()
    }
}

impl Mean {
    fn add(&mut self, periodogram: &Periodogram, weight: f64) {
        self.power.resize(BINS, 0.0);
        self.power.iter_mut().zip(&periodogram.power).for_each(|(sum, bin)| *sum += weight * bin);
        self.weight += weight * periodogram.blocks as f64;
        self.squared_weight += weight * weight * periodogram.blocks as f64;
    }

    fn read(&self) -> Reading {
        const GROUP: usize = BINS / SHOWN_BINS;
        if self.weight == 0.0 {
            return Reading::default();
        }
        // The squares of a Hann window add up to 3/8 of its length.
        let unit = self.weight * 0.375 * (BINS * GROUP) as f64;
        let shown = |bin: usize| {
            let power: f64 = self.power[(bin * GROUP + BINS / 2) % BINS..][..GROUP].iter().sum();
            ((10.0 * (power / unit).log10()) as f32).max(LEAST_DB)
        };
        Reading {
            power_db: (0..SHOWN_BINS).map(shown).collect(),
            plateaus: plateaus::find(&self.power, self.weight.powi(2) / self.squared_weight),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::complex::noise;

    #[test]
    fn noise_reads_its_power_and_a_tone_its_frequency_with_any_chunking() {
        let tone = |(n, hiss): (usize, Complex32)| 0.1 * hiss + Complex32::I.powu(n as u32 % 4);
        let samples: Vec<_> = noise(300_000, 1).into_iter().enumerate().map(tone).collect();
        let [first, second] = [777, 65_536].map(|chunk| {
            let mut meter = Meter::new();
            samples.chunks(chunk).for_each(|chunk| meter.watch(chunk));
            meter.whole()
        });
        assert_eq!(first.power_db, second.power_db);
        assert_eq!(first.plateaus, []);
        assert!(first.power_db[384] > 25.0);
        assert!(first.power_db[..380].iter().all(|db| (db + 20.0).abs() < 3.5));
    }
}
