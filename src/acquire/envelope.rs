//! Tells symbols from noise by the input's envelope, since the spectrum of both is white.

use fearless_simd::{Level, dispatch};
use num_complex::{Complex32, Complex64};

use crate::dsp::complex::widen;
use crate::sync::{CarrierSpec, Pulse, SampleBuffer};

/// Half of the shortest frame that decodes below 0 dB.
const BLOCK: usize = 4096;
/// Over two blocks the kurtosis of noise is 2 ± 0.022, and that of PSK at −2.5 dB is 1.87. Impulses
/// raise it, and could hide symbols.
const GAUSSIAN: std::ops::Range<f64> = 1.925..2.1;
/// The greatest kurtosis that a signal has over a long input.
const GREATEST_KURTOSIS: f64 = 1.95;
/// Noise that is on for 80% of the time has this many times the kurtosis of steady noise.
const BURSTY: f64 = 1.25;
/// The samples that are tested for zeros between symbols.
pub(super) const STUFFING_SAMPLES: u64 = 512;
/// The zeros between symbols have less than this share of the mean power. They are not quite zero
/// once they are unsigned bytes.
const STUFFING: f64 = 0.03;
const MOST_STUFFED_PERIOD: usize = 32;

/// The kind of input, for the verdict on one that has no headers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Appearance {
    /// There have been too few samples to tell.
    TooShort,
    /// Every sample is the same, or is not finite.
    Silence,
    Noise,
    /// Noise or signals that come and go within a few thousand samples.
    Bursts,
    /// Something other than noise.
    Signal {
        /// The ratio that the signal's bandwidth suggests, to a few percent.
        samples_per_symbol: Option<f64>,
    },
}

/// Watches the kurtosis, the mean of |x|⁴ at unit power.
#[derive(Default)]
pub(super) struct Envelope {
    /// The end of the last block, and its kurtosis.
    last: (i64, Option<f64>),
    /// Over the blocks that were not silent: their samples, and the kurtosis times that.
    samples: usize,
    sum: f64,
}

impl Envelope {
    /// Takes in the new samples. Returns how they would be symbols, unless they are like noise.
    pub fn advance(&mut self, simd: Level, history: &SampleBuffer) -> Option<CarrierSpec> {
        let (held, mut is_gaussian) = (history.held(), true);
        let mut start = self.last.0.max(held.start);
        while start + BLOCK as i64 <= held.end || history.has_ended && self.last.0 == 0 {
            let block = history.view(start..start + BLOCK as i64);
            let found = dispatch!(simd, _ => kurtosis(&block));
            if let Some(found) = found {
                is_gaussian &= GAUSSIAN.contains(&((found + self.last.1.unwrap_or(2.0)) / 2.0));
                self.samples += block.len();
                self.sum += found * block.len() as f64;
            }
            start += BLOCK as i64;
            self.last = (start, found);
        }
        let first = held.start.max(held.end - STUFFING_SAMPLES as i64);
        let stuffed = stuffing(&history.view(first..held.end));
        let (period, index) = stuffed.or((!is_gaussian).then_some((1, 0)))?;
        let phase = (first as u64 + index as u64) % period as u64;
        Some(CarrierSpec::new(0.0, period as f64, Pulse::None { phase }))
    }

    /// For an input of so many `samples`, in whose spectrum no carrier shows.
    pub fn appearance(&self, samples: u64, shortest_frame: f64, is_real: bool) -> Appearance {
        /// Fewer samples than this may be constant by chance.
        const FEWEST: u64 = 1024;
        let (count, deviation) = (self.samples as f64, 2.0 / (self.samples as f64).sqrt());
        if samples < FEWEST {
            Appearance::TooShort
        } else if self.samples == 0 && self.last.0 > 0 {
            Appearance::Silence
        } else if self.sum / count < GREATEST_KURTOSIS - 4.0 * deviation {
            Appearance::Signal { samples_per_symbol: None }
        } else if self.sum / count > BURSTY * if is_real { 3.0 } else { 2.0 } + 4.0 * deviation {
            Appearance::Bursts
        } else if (samples as f64) < shortest_frame {
            Appearance::TooShort
        } else {
            Appearance::Noise
        }
    }
}

/// The kurtosis about the mean. There is none if the samples are constant, or one is not finite.
#[inline(always)]
fn kurtosis(block: &[Complex32]) -> Option<f64> {
    /// Independent sums, which keep the adders busy.
    const SUMS: usize = 8;
    let groups = block.as_chunks::<SUMS>().0;
    let (mut sums, count) = ([Complex64::ZERO; SUMS], (groups.len() * SUMS) as f64);
    for group in groups {
        sums.iter_mut().zip(group).for_each(|(sum, sample)| *sum += widen(*sample));
    }
    let mean = sums.iter().sum::<Complex64>() / count;
    let [mut second, mut fourth] = [[0.0; SUMS]; 2];
    for group in groups {
        for i in 0..SUMS {
            let power = (widen(group[i]) - mean).norm_sqr();
            (second[i], fourth[i]) = (second[i] + power, fourth[i] + power * power);
        }
    }
    let [second, fourth] = [second, fourth].map(|sums| sums.iter().sum::<f64>());
    (second > 1e-12 * count * mean.norm_sqr()).then(|| count * fourth / (second * second))
}

/// The symbols' period and the index of one, if zeros follow each. GNU Radio's DVB-S2 framer gives
/// that, ready for a pulse-shaping filter.
fn stuffing(samples: &[Complex32]) -> Option<(usize, usize)> {
    let powers = samples.iter().map(|sample| widen(*sample).norm_sqr());
    let least = STUFFING * powers.clone().sum::<f64>() / samples.len() as f64;
    let symbols: Vec<usize> = powers.enumerate().filter(|p| p.1 > least).map(|p| p.0).collect();
    let period = symbols.windows(2).map(|pair| pair[1] - pair[0]).min()?;
    let is_regular = (2..=MOST_STUFFED_PERIOD).contains(&period)
        && symbols.iter().all(|index| index % period == symbols[0] % period)
        && 4 * period * symbols.len() > 3 * STUFFING_SAMPLES as usize;
    is_regular.then(|| (period, symbols[0]))
}
