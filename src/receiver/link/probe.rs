//! Whether a frame is worth examining for faults. Every frame pays for this, so it looks at one
//! short stretch, and at the power of the rest. A fault that it misses costs a few tenths of a dB
//! at most, and is looked for again if the frame fails.

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::Complex32;
use rustfft::FftPlanner;

use super::radial::{Mixture, is_proper};
use crate::dsp::imbalance::{self, Moments};
use crate::modem::Role;
use crate::phase::PolarFrame;
use crate::simd::{LANES, splat};

/// The stretch is at most this share of the frame, and a power of two in this range.
const SHARE: usize = 12;
const STRETCH: std::ops::RangeInclusive<usize> = 256..=1024;
/// The bands of the cross-spectrum, which give half as many lags each way.
const BANDS: usize = 64;
/// Each test passes a clean frame with odds of e to this power: about a thousand to one.
const NATS: f32 = 7.0;
/// A line or a correlation with less power than this in `z − ĉ` is a fault under about −27 dB. Only
/// a frame that fails is examined for those, so a strong signal's small flaws cost no time.
const HARMLESS_POWER: f32 = 3e-4;
/// The power is watched over this many symbols, and 4, 16 and 64 times as many.
const POWER_BLOCK: usize = 64;
/// A block's squared departure over its variance. The tail of a mean of powers is long.
const UNEVEN: f32 = 32.0;

pub(super) struct Probe {
    simd: Level,
    planner: FftPlanner<f32>,
    radii: Vec<f32>,
    means: Vec<Complex32>,
    misses: Vec<Complex32>,
    scratch: Vec<Complex32>,
    powers: Vec<f32>,
}

impl Probe {
    pub fn new(simd: Level) -> Self {
        let (radii, means, misses, scratch, powers) = Default::default();
        Self { simd, planner: FftPlanner::new(), radii, means, misses, scratch, powers }
    }

    /// Whether `signal`, which was made from `samples`, shows a sign of a fault.
    pub fn shows_fault(&mut self, signal: &PolarFrame, samples: &[Complex32]) -> bool {
        self.is_uneven(signal) || self.stretch_shows_fault(signal, samples)
    }

    fn is_uneven(&mut self, signal: &PolarFrame) -> bool {
        let (layout, radii) = (signal.layout, &signal.samples.radius);
        self.powers.clear();
        // Pilots need not have the data's power, but if they are spread finely that does not show.
        if 4 * POWER_BLOCK * layout.runs().len() <= radii.len() {
            for run in layout.runs_of(Role::Data) {
                dispatch!(self.simd, simd => add_powers(simd, &radii[run.positions()], &mut self.powers));
            }
        } else {
            dispatch!(self.simd, simd => add_powers(simd, radii, &mut self.powers));
        }
        let n0 = 2.0 * signal.noise_variance;
        let fourth: f32 =
            signal.constellation.rings().iter().map(|(r, share)| share * r.powi(4)).sum();
        let spread = ((fourth + 4.0 * n0 + 2.0 * n0 * n0) / (1.0 + n0).powi(2) - 1.0).max(0.05);
        let mean = self.powers.iter().sum::<f32>() / self.powers.len() as f32;
        let mut symbols = POWER_BLOCK;
        while self.powers.len() > 1 {
            // A change of under a quarter of a dB does no harm.
            let most = mean * (UNEVEN * spread / symbols as f32).sqrt().max(0.06);
            if self.powers.iter().fold(false, |found, power| found | ((power - mean).abs() > most))
            {
                return true;
            }
            for block in 0..self.powers.len() / 4 {
                self.powers[block] = self.powers[4 * block..][..4].iter().sum::<f32>() / 4.0;
            }
            self.powers.truncate(self.powers.len() / 4);
            symbols *= 4;
        }
        false
    }

    fn stretch_shows_fault(&mut self, signal: &PolarFrame, samples: &[Complex32]) -> bool {
        let PolarFrame { constellation: set, layout, samples: polar, noise_variance } = *signal;
        let len = 1 << (samples.len() / SHARE).clamp(*STRETCH.start(), *STRETCH.end()).ilog2();
        let start = (samples.len() - len) / 2;
        self.radii.clear();
        self.radii.extend(&polar.radius[start..start + len]);
        let runs =
            &layout.runs()[layout.runs().partition_point(|run| run.positions().end <= start)..];
        for run in runs
            .iter()
            .take_while(|run| run.start < start + len)
            .filter(|run| run.role == Role::Pilot)
        {
            self.radii[run.start.saturating_sub(start)..len.min(run.positions().end - start)]
                .fill(0.0);
        }
        let mut mixture = Mixture::new(self.simd, &self.radii, set, 2.0 * noise_variance);
        let scale = polar.unit.recip();
        let present =
            |(sample, &radius): (&Complex32, &f32)| sample * if radius > 0.0 { scale } else { 0.0 };
        self.misses.clear();
        self.misses.extend(samples[start..].iter().zip(&self.radii).map(present));
        if is_proper(set) {
            let Moments { squares, energy, fourth, .. } = Moments::of(self.simd, &self.misses, 1.0);
            if squares.norm_sqr() > NATS * fourth
                && squares.norm() > imbalance::PLAUSIBLE.start * energy
            {
                return true;
            }
        }
        self.means.clear();
        self.means.extend(self.misses.iter_mut().zip(mixture.shrinkages(&self.radii)).map(
            |(z, share)| {
                let mean = *z * share;
                *z -= mean;
                mean
            },
        ));
        // Two steps gain most of what there is, and each ring fits half a nat of noise.
        let free = set.rings().len().min(4) as f32;
        free > 1.0
            && mixture.fit_rings(2) > NATS + free
            && mixture.displacement(set) > HARMLESS_POWER / 3.0
            || self.spectra_show_fault()
    }

    /// Whether the means or the misses have a line, or a miss depends on the neighbours' means.
    fn spectra_show_fault(&mut self) -> bool {
        let len = self.means.len();
        let (fft, to_lags) =
            (self.planner.plan_fft_forward(len), self.planner.plan_fft_inverse(BANDS));
        self.scratch.resize(
            fft.get_inplace_scratch_len().max(to_lags.get_inplace_scratch_len()),
            Complex32::ZERO,
        );
        let (count, mut energies) = (len as f32, [0.0; 2]);
        let harmless = HARMLESS_POWER * count * count;
        for (values, total) in [&mut self.means, &mut self.misses].into_iter().zip(&mut energies) {
            fft.process_with_scratch(values, &mut self.scratch);
            let (peak, energy) = dispatch!(self.simd, simd => peak_and_energy(simd, values));
            if peak > harmless.max((NATS + count.ln()) * energy / count) {
                return true;
            }
            *total = energy;
        }
        let mut lags = [Complex32::ZERO; BANDS];
        let bands = self.misses.chunks(len / BANDS).zip(self.means.chunks(len / BANDS));
        for (band, (misses, means)) in lags.iter_mut().zip(bands) {
            *band = misses.iter().zip(means).map(|(miss, mean)| miss * mean.conj()).sum();
        }
        to_lags.process_with_scratch(&mut lags, &mut self.scratch);
        let noise_bound = (NATS + (BANDS as f32).ln()) * energies[0] * energies[1] / count;
        lags[1..].iter().any(|lag| lag.norm_sqr() > noise_bound.max(harmless * count * count))
    }
}

/// Appends the mean power of each whole block of `radii`.
#[inline(always)]
fn add_powers<S: Simd>(simd: S, radii: &[f32], powers: &mut Vec<f32>) {
    for block in radii.as_chunks::<POWER_BLOCK>().0 {
        let mut sum = splat(simd, 0.0);
        for radii in block.as_chunks::<LANES>().0 {
            let radii = f32x8::load_array(simd, *radii);
            sum = radii.mul_add(radii, sum);
        }
        powers.push(sum.reduce_sum() / POWER_BLOCK as f32);
    }
}

/// The highest power among whole vectors of `bins`, and their total.
#[inline(always)]
fn peak_and_energy<S: Simd>(simd: S, bins: &[Complex32]) -> (f32, f32) {
    let [mut peak, mut energy] = [splat(simd, 0.0); 2];
    for parts in bytemuck::cast_slice::<_, f32>(bins).as_chunks::<{ 2 * LANES }>().0 {
        let (low, high) = parts.split_at(LANES);
        let (re, im) = f32x8::from_slice(simd, low).deinterleave(f32x8::from_slice(simd, high));
        let power = re.mul_add(re, im * im);
        (peak, energy) = (peak.max(power), energy + power);
    }
    (peak.reduce_max(), energy.reduce_sum())
}
