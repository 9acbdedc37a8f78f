//! Fits a raised cosine and white noise to the spectrum of a carrier whose symbol rate is known.

use super::spectrum::{Periodogram, raised_cosine};

/// It is within 0.05 dB of any from 0.2 to 0.35 at the SNR where the spectrum cannot tell them apart.
pub(crate) const ASSUMED_ROLLOFF: f32 = 0.25;
/// Each roll-off, and the misfit that it starts with. The last three are rare.
const ROLLOFFS: [(f32, f64); 6] =
    [(ASSUMED_ROLLOFF, 0.0), (0.35, 2.0), (0.2, 2.0), (0.15, 15.0), (0.1, 15.0), (0.05, 15.0)];
/// The fit takes in this many symbol rates either side of the carrier.
const HALF_WIDTH: f64 = 0.7;
/// Without a floor this far below the top, leakage at a clean signal's foot would outweigh its slopes.
const LEAST_FLOOR: f64 = 0.03;
/// Noise further below the top cannot be told from none.
const GREATEST_ESN0: f64 = 1e4;

/// One carrier's part of a spectrum. Frequencies are in symbol rates.
pub(crate) struct CarrierSpectrum<'a> {
    pub periodogram: &'a Periodogram,
    pub samples_per_symbol: f64,
    /// The frequencies between which no neighbour lies.
    pub clear: [f64; 2],
}

pub(crate) struct ShapeFit {
    /// About a χ².
    misfit: f64,
    degrees_of_freedom: f64,
    pub esn0_db: f32,
}

impl CarrierSpectrum<'_> {
    /// A periodogram in which the skirt of the narrowest roll-off spans five bins or more.
    pub fn periodogram(samples_per_symbol: f64) -> Periodogram {
        Periodogram::new(((100.0 * samples_per_symbol) as usize).next_power_of_two().max(512))
    }

    /// Where the carrier fits best within `range` of `near`: to about 0.01 at −2 dB.
    pub fn centre(&self, near: f64, range: f64) -> f64 {
        // `near` lies inside the carrier. What is much stronger is a spur or a neighbour.
        let ceiling = 1.3 * self.median(near, 0.2);
        let pulse = |bin| raised_cosine(self.frequency(bin), ASSUMED_ROLLOFF);
        let template: Vec<f64> = self.bins(0.0, HALF_WIDTH).map(pulse).collect();
        let (centres, half) = (self.bins(near, range), template.len() as isize / 2);
        let bins = centres.start() - half..=centres.end() + half;
        let power = |bin| self.power(bin).map_or(0.0, |power| power.min(ceiling));
        let powers: Vec<f64> = bins.map(power).collect();
        let fit = |powers: &[f64]| powers.iter().zip(&template).map(|(a, b)| a * b).sum::<f64>();
        let fits = centres.zip(powers.windows(template.len()).map(fit));
        let best = fits.filter(|fit| fit.1 > 0.0).max_by(|a, b| a.1.total_cmp(&b.1));
        best.map_or(near, |(bin, _)| self.frequency(bin))
    }

    /// The best fit with this roll-off.
    pub fn fit(&self, centre: f64, rolloff: f32) -> ShapeFit {
        let floor = LEAST_FLOOR * self.median(centre, 0.3) + f64::MIN_POSITIVE;
        let [mut bins, mut n, mut x, mut y, mut xx, mut xy, mut yy] = [0.0; 7];
        for bin in self.bins(centre, HALF_WIDTH) {
            let Some(power) = self.power(bin).map(|power| power / floor) else { continue };
            let shape = raised_cosine(self.frequency(bin) - centre, rolloff);
            let weight = (power + 1.0).powi(-2);
            (bins, n, x, y) = (bins + 1.0, n + weight, x + weight * shape, y + weight * power);
            xx += weight * shape * shape;
            xy += weight * shape * power;
            yy += weight * power * power;
        }
        let signal = (xy - x * y / n) / (xx - x * x / n);
        let noise = ((y - signal * x) / n).max(signal / GREATEST_ESN0);
        let residual = yy - y * y / n - signal * (xy - x * y / n);
        // The window makes neighbouring bins alike, and so halves their number.
        let misfit = residual.max(0.0) * self.periodogram.blocks as f64 / 2.0;
        let esn0_db = 10.0 * (signal / noise).max(1.0 / GREATEST_ESN0).log10() as f32;
        ShapeFit { misfit, degrees_of_freedom: bins / 2.0, esn0_db }
    }

    /// The carrier's power over the noise beside it, as an Es/N0, whatever its shape.
    pub fn excess_db(&self, centre: f64) -> Option<f32> {
        /// The noise is measured this far beyond [`HALF_WIDTH`], and the higher side counts, since
        /// a radio's filter may bend one down.
        const BESIDE: f64 = 0.04;
        let side = |sign: f64| self.median(centre + sign * (HALF_WIDTH + BESIDE), BESIDE);
        let noise = side(-1.0).max(side(1.0));
        let powers = self.bins(centre, HALF_WIDTH).filter_map(|bin| self.power(bin));
        let ratio = powers.map(|power| power - noise).sum::<f64>() * self.frequency(1) / noise;
        (ratio > 0.0 && noise > 0.0).then(|| 10.0 * ratio.min(GREATEST_ESN0).log10() as f32)
    }

    fn bins(&self, centre: f64, half_width: f64) -> std::ops::RangeInclusive<isize> {
        let bin = |frequency: f64| (frequency / self.frequency(1)).round() as isize;
        bin(centre - half_width)..=bin(centre + half_width)
    }

    fn frequency(&self, bin: isize) -> f64 {
        bin as f64 * self.samples_per_symbol / self.periodogram.power.len() as f64
    }

    fn power(&self, bin: isize) -> Option<f64> {
        let power = &self.periodogram.power;
        let is_clear = (self.clear[0]..self.clear[1]).contains(&self.frequency(bin));
        is_clear.then(|| power[bin as usize & (power.len() - 1)])
    }

    fn median(&self, centre: f64, half_width: f64) -> f64 {
        super::median(self.bins(centre, half_width).filter_map(|bin| self.power(bin)).collect())
    }
}

/// Chooses the roll-off that has fitted a carrier's spectra best.
#[derive(Clone, Copy, Default)]
pub(crate) struct RolloffFit([f64; ROLLOFFS.len()]);

impl RolloffFit {
    /// Enters a spectrum whose carrier is at `centre`, and returns the best roll-off so far.
    pub fn add(&mut self, spectrum: &CarrierSpectrum, centre: f64) -> f32 {
        let fits = ROLLOFFS.map(|(rolloff, _)| spectrum.fit(centre, rolloff));
        // A spectrum that no roll-off fits, as an idle carrier's comb is, counts for less.
        let scatter =
            fits.iter().map(|fit| fit.misfit / fit.degrees_of_freedom).fold(f64::MAX, f64::min);
        self.0.iter_mut().zip(fits).for_each(|(sum, fit)| *sum += fit.misfit / scatter.max(1.0));
        let totals = ROLLOFFS.iter().zip(self.0).map(|(&(rolloff, prior), m)| (rolloff, prior + m));
        totals.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(ASSUMED_ROLLOFF, |(rolloff, _)| rolloff)
    }
}
