//! The gain from the pilots, for data that does not use the constellation evenly.
//!
//! [`SnrEstimate::measure`] takes the data's mean energy to be the constellation's. Without a
//! scrambler it need not be: the all-zero word of 16-QAM has 1.8 times as much. The pilots then
//! disagree with the data. But they also do if they were described on the wrong scale, so the
//! data's radii choose between the two accounts, by a likelihood ratio:
//!
//! - every point is as likely, and the pilots' amplitude means nothing;
//! - the pilots give the gain, and the rings have any shares, fitted by expectation maximisation.

use super::SnrEstimate;
use crate::modem::{Constellation, Layout, Role};
use crate::phase::Polar;
use crate::phase::bessel::Bessel;

const BINS: usize = 128;
/// Of a histogram bin. Here all amplitudes are relative to the data's RMS radius.
const BIN_WIDTH: f64 = 3.2 / BINS as f64;
/// The pilots' power must be this many deviations from what the data predicts, which spares all
/// but 1 in 370 ordinary frames the fit, and at least this share away, which is 0.1 dB.
const DEVIATIONS: f64 = 3.0;
const LEAST_DISAGREEMENT: f64 = 0.025;
/// The second account must be this many nats likelier, and one more for each ring, whose share
/// gains half a nat on average by chance.
const CONVINCING_NATS: f64 = 6.0;
/// Rings that overlap need more steps, but then their shares matter little.
const SHARE_STEPS: usize = 12;
/// Every bin gets this share, so that a few wild samples do not count as noise.
const OUTLIERS: f64 = 1e-6;

impl SnrEstimate {
    /// This estimate, or if the pilots give a better one, that as evenly spread data would show it.
    pub fn or_from_pilots(
        self,
        samples: &Polar,
        constellation: &Constellation,
        layout: &Layout,
    ) -> Self {
        let rings = constellation.rings();
        if rings.len() == 1 || self.rms == 0.0 {
            return self;
        }
        let Some(pilots) = PilotPower::measure(samples, layout, self.rms) else { return self };
        let n0 = f64::from(1.0 + self.snr).recip();
        let even = Levels { signal: 1.0 - n0, n0 };
        let disagreement = (pilots.received / pilots.expected(even) - 1.0).abs();
        if pilots.deviations(even).abs() < DEVIATIONS || disagreement < LEAST_DISAGREEMENT {
            return self;
        }
        let radii = Radii::count(samples, layout, self.rms, rings);
        let (uneven, score) = fit(&radii, &pilots);
        // The first account is fitted again, so that a coarse estimate does not count against it.
        let (_, even_score) = climb(even, |levels| radii.log_likelihood(levels, 0));
        if score - even_score > CONVINCING_NATS + rings.len() as f64 {
            let Levels { signal, n0 } = uneven;
            return Self { rms: self.rms * (signal + n0).sqrt() as f32, snr: (signal / n0) as f32 };
        }
        self
    }
}

/// The square of the gain, and the noise.
#[derive(Clone, Copy)]
struct Levels {
    signal: f64,
    n0: f64,
}

/// The likeliest levels by the second account, and their log-likelihood.
fn fit(radii: &Radii, pilots: &PilotPower) -> (Levels, f64) {
    let score = |levels| {
        radii.log_likelihood(levels, SHARE_STEPS) - 0.5 * pilots.deviations(levels).powi(2)
    };
    let at_snr = |db: i32| {
        let snr = 10f64.powf(f64::from(db) / 10.0);
        let n0 = pilots.received / (1.0 + snr * pilots.sent);
        Levels { signal: snr * n0, n0 }
    };
    let scan = (-5..=30).step_by(5).map(at_snr).map(|levels| (levels, score(levels)));
    let (start, _) = scan.max_by(|a, b| a.1.total_cmp(&b.1)).expect("the range is not empty");
    climb(start, score)
}

/// A pattern search near `start`, in steps that halve: from 0.5 dB of signal and 2.5 dB of noise.
fn climb(start: Levels, score: impl Fn(Levels) -> f64) -> (Levels, f64) {
    let mut best = (start, score(start));
    for halvings in 0..5 {
        for (signal_db, n0_db) in [(0.0, 2.5), (0.0, -2.5), (0.5, 0.0), (-0.5, 0.0)] {
            let factor = |db: f64| 10f64.powf(db / f64::from(10 << halvings));
            let Levels { signal, n0 } = best.0;
            let levels = Levels { signal: signal * factor(signal_db), n0: n0 * factor(n0_db) };
            let found = score(levels);
            if found > best.1 {
                best = (levels, found);
            }
        }
    }
    best
}

/// The mean power of the pilots, which phase noise does not touch.
struct PilotPower {
    sent: f64,
    received: f64,
    count: f64,
}

impl PilotPower {
    fn measure(samples: &Polar, layout: &Layout, rms: f32) -> Option<Self> {
        let (mut sent, mut received, count) = (0.0, 0.0, layout.pilots().len() as f64);
        for (position, pilot) in layout.placed_pilots() {
            sent += f64::from(pilot.norm_sqr());
            received += f64::from(samples.radius[position] / rms).powi(2);
        }
        let power = Self { sent: sent / count, received: received / count, count };
        (power.sent.is_normal() && power.received.is_normal()).then_some(power)
    }

    fn expected(&self, Levels { signal, n0 }: Levels) -> f64 {
        signal * self.sent + n0
    }

    /// How far the power is from what `levels` predict, in standard deviations.
    fn deviations(&self, levels: Levels) -> f64 {
        let variance = levels.n0 * (2.0 * levels.signal * self.sent + levels.n0) / self.count;
        (self.received - self.expected(levels)) / variance.sqrt()
    }
}

/// A histogram of the data's radii.
struct Radii<'a> {
    /// The centre and the count of each bin that is not empty.
    bins: Vec<(f64, f64)>,
    total: f64,
    /// Each ring's radius, and its share of the points.
    rings: &'a [(f32, f32)],
}

impl<'a> Radii<'a> {
    fn count(samples: &Polar, layout: &Layout, rms: f32, rings: &'a [(f32, f32)]) -> Self {
        let mut counts = [0u32; BINS];
        for position in layout.runs_of(Role::Data).flat_map(|run| run.positions()) {
            let bin = f64::from(samples.radius[position] / rms) / BIN_WIDTH;
            counts[(bin as usize).min(BINS - 1)] += 1;
        }
        let filled = (0..BINS).filter(|&bin| counts[bin] > 0);
        let bins = filled.map(|bin| ((bin as f64 + 0.5) * BIN_WIDTH, counts[bin].into())).collect();
        Self { bins, total: layout.data_symbols() as f64, rings }
    }

    /// Of a mixture of Rice distributions, whose shares are first fitted in this many `steps`.
    fn log_likelihood(&self, Levels { signal, n0 }: Levels, steps: usize) -> f64 {
        // Rounding a radius to its bin is noise too.
        let weight = (0.5 * n0 + BIN_WIDTH * BIN_WIDTH / 12.0).recip();
        let rice = |radius: f64, ring: f32| {
            let mean = signal.sqrt() * f64::from(ring);
            let log_i0 = Bessel::at(radius * mean * weight).log_i0;
            let exponent = log_i0 - 0.5 * weight * (radius * radius + mean * mean);
            BIN_WIDTH * radius * weight * exponent.exp() + OUTLIERS
        };
        let by_ring = |bin: &(f64, f64)| self.rings.iter().map(|r| rice(bin.0, r.0)).collect();
        let chances: Vec<Vec<f64>> = self.bins.iter().map(by_ring).collect();
        let mixed = |chances: &[f64], shares: &[f64]| -> f64 {
            chances.iter().zip(shares).map(|(chance, share)| chance * share).sum()
        };
        let mut shares: Vec<f64> = self.rings.iter().map(|ring| ring.1.into()).collect();
        for _ in 0..steps {
            let mut next = vec![0.0; shares.len()];
            for (chances, (_, count)) in chances.iter().zip(&self.bins) {
                let scale = count / (self.total * mixed(chances, &shares));
                for ((next, chance), share) in next.iter_mut().zip(chances).zip(&shares) {
                    *next += scale * chance * share;
                }
            }
            shares = next;
        }
        chances.iter().zip(&self.bins).map(|(all, bin)| bin.1 * mixed(all, &shares).ln()).sum()
    }
}
