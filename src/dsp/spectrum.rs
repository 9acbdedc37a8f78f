//! What the power spectrum tells: roughly where the carrier is, and the roll-off.

use std::f32::consts::PI;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::complex::widen;

/// How far from the centre the carrier is sought, in symbol rates.
const CARRIER_SEARCH_RANGE: f64 = 0.35;
/// It is within 0.05 dB of any from 0.2 to 0.35 at the SNR where the spectrum cannot tell them apart.
pub(crate) const ASSUMED_ROLLOFF: f32 = 0.25;
/// Each roll-off, and the misfit that it starts with. The last three are rare.
const ROLLOFFS: [(f32, f64); 6] =
    [(ASSUMED_ROLLOFF, 0.0), (0.35, 2.0), (0.2, 2.0), (0.15, 15.0), (0.1, 15.0), (0.05, 15.0)];

/// The signal's power spectrum, with `frequency` in symbol rates from the carrier.
pub(crate) fn raised_cosine(frequency: f64, rolloff: f32) -> f64 {
    let across_edge = ((frequency.abs() - 0.5) / f64::from(rolloff)).clamp(-0.5, 0.5);
    (1.0 - (std::f64::consts::PI * across_edge).sin()) / 2.0
}

/// A sum of Hann-windowed power spectra.
pub(crate) struct Periodogram {
    fft: Arc<dyn Fft<f32>>,
    window: Vec<f32>,
    block: Vec<Complex32>,
    scratch: Vec<Complex32>,
    /// From zero frequency up, then the negative frequencies.
    pub power: Vec<f64>,
    pub blocks: usize,
}

impl Periodogram {
    pub fn new(bins: usize) -> Self {
        let fft = FftPlanner::new().plan_fft_forward(bins);
        Self {
            window: (0..bins).map(|n| (PI * n as f32 / bins as f32).sin().powi(2)).collect(),
            block: vec![Complex32::ZERO; bins],
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            power: vec![0.0; bins],
            blocks: 0,
            fft,
        }
    }

    pub fn clear(&mut self) {
        self.power.fill(0.0);
        self.blocks = 0;
    }

    /// Adds blocks that overlap by half, leaving out any with a sample that is not finite.
    pub fn add_overlapping(&mut self, samples: &[Complex32]) {
        let bins = self.power.len();
        samples.windows(bins).step_by(bins / 2).for_each(|block| _ = self.add(block));
    }

    /// Adds a block of as many samples as there are bins, and returns true, unless one is not finite.
    pub fn add(&mut self, samples: &[Complex32]) -> bool {
        for (value, (sample, weight)) in self.block.iter_mut().zip(samples.iter().zip(&self.window))
        {
            *value = sample * weight;
        }
        self.fft.process_with_scratch(&mut self.block, &mut self.scratch);
        if !self.block[0].is_finite() {
            return false;
        }
        for (power, value) in self.power.iter_mut().zip(&self.block) {
            *power += widen(*value).norm_sqr();
        }
        self.blocks += 1;
        true
    }
}

/// The spectrum of a stretch of signal. Frequencies are in symbol rates.
pub(crate) struct Spectrum {
    periodogram: Periodogram,
    bins_per_symbol_rate: f64,
}

impl Spectrum {
    const BINS: usize = 512;

    pub fn new(samples_per_symbol: f64) -> Self {
        let bins_per_symbol_rate = Self::BINS as f64 / samples_per_symbol;
        Self { periodogram: Periodogram::new(Self::BINS), bins_per_symbol_rate }
    }

    pub fn measure(&mut self, samples: &[Complex32]) {
        self.periodogram.clear();
        self.periodogram.add_overlapping(samples);
    }

    /// Where the signal's shape fits best: to about 0.01 at −2 dB.
    pub fn carrier(&self) -> f64 {
        // The centre lies inside the signal. What is much stronger is a spur or a neighbour.
        let ceiling = 1.3 * self.median(0.0, 0.2);
        let shape: Vec<(isize, f64)> = self
            .bins(0.0, 0.7)
            .map(|bin| (bin, raised_cosine(self.frequency(bin), ASSUMED_ROLLOFF)))
            .collect();
        let fit = |centre: isize| -> f64 {
            shape.iter().map(|(bin, share)| share * self.power(centre + bin).min(ceiling)).sum()
        };
        let fits = self.bins(0.0, CARRIER_SEARCH_RANGE).map(|centre| (centre, fit(centre)));
        fits.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0.0, |(centre, _)| self.frequency(centre))
    }

    /// About the χ² of the best fit of a signal with this roll-off, and white noise.
    fn misfit(&self, carrier: f64, rolloff: f32) -> f64 {
        // Without this floor, leakage at the foot of a clean signal would outweigh its slopes.
        let floor = 0.03 * self.median(carrier, 0.3) + f64::MIN_POSITIVE;
        let [mut n, mut x, mut y, mut xx, mut xy, mut yy] = [0.0; 6];
        for bin in self.bins(carrier, 0.7) {
            let (shape, power) =
                (raised_cosine(self.frequency(bin) - carrier, rolloff), self.power(bin) / floor);
            let weight = (power + 1.0).powi(-2);
            (n, x, y) = (n + weight, x + weight * shape, y + weight * power);
            xx += weight * shape * shape;
            xy += weight * shape * power;
            yy += weight * power * power;
        }
        let residual = yy - y * y / n - (xy - x * y / n).powi(2) / (xx - x * x / n);
        // The window makes neighbouring bins alike, and so halves their number.
        residual * self.periodogram.blocks as f64 / 2.0
    }

    fn bins(&self, centre: f64, half_width: f64) -> impl Iterator<Item = isize> + use<> {
        let bin = |frequency: f64| (frequency * self.bins_per_symbol_rate).round() as isize;
        bin(centre - half_width)..=bin(centre + half_width)
    }

    fn frequency(&self, bin: isize) -> f64 {
        bin as f64 / self.bins_per_symbol_rate
    }

    fn power(&self, bin: isize) -> f64 {
        self.periodogram.power[bin.rem_euclid(Self::BINS as isize) as usize]
    }

    fn median(&self, centre: f64, half_width: f64) -> f64 {
        let mut powers: Vec<f64> =
            self.bins(centre, half_width).map(|bin| self.power(bin)).collect();
        let middle = powers.len() / 2;
        *powers.select_nth_unstable_by(middle, f64::total_cmp).1
    }
}

/// Chooses the roll-off that has fitted a signal's first frames best.
#[derive(Clone, Copy, Default)]
pub(crate) struct RolloffFit {
    misfits: [f64; ROLLOFFS.len()],
    symbols: usize,
}

impl RolloffFit {
    const ENOUGH_SYMBOLS: usize = 100_000;

    pub fn wants_more(&self) -> bool {
        self.symbols < Self::ENOUGH_SYMBOLS
    }

    pub fn add(&mut self, spectrum: &Spectrum, carrier: f64, symbols: usize) {
        for (misfit, (rolloff, _)) in self.misfits.iter_mut().zip(ROLLOFFS) {
            *misfit += spectrum.misfit(carrier, rolloff);
        }
        self.symbols += symbols;
    }

    pub fn best(&self) -> f32 {
        let totals = ROLLOFFS
            .iter()
            .zip(self.misfits)
            .map(|(&(rolloff, prior), misfit)| (rolloff, prior + misfit));
        totals.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(ASSUMED_ROLLOFF, |(rolloff, _)| rolloff)
    }
}
