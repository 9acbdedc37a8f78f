//! The gain from the pilots, for data that does not use the constellation evenly.
//!
//! [`SnrEstimate::measure`] takes the data's mean energy to be the constellation's. Without a
//! scrambler it need not be: the all-zero word of 16-QAM has 1.8 times as much. The pilots then
//! disagree with the data. But they also do if they were described on the wrong scale, so the
//! data's radii choose between the two models, by a likelihood ratio:
//!
//! - every point is as likely, and the pilots' amplitude means nothing;
//! - the pilots give the gain, and the rings have any shares, fitted by expectation maximisation.

use fearless_simd::Level;

use super::SnrEstimate;
use super::rice::{Powers, RadiusHistogram};
use super::snr::{data_histogram, unit_powers};
use crate::modem::{Constellation, Layout};
use crate::phase::Polar;

/// The pilots' power must be this many deviations from what the data predicts, which spares all
/// but 1 in 370 ordinary frames the fit, and at least this share away, which is 0.1 dB.
const DEVIATIONS: f32 = 3.0;
const LEAST_DISAGREEMENT: f32 = 0.025;
/// The second model must be this many nats likelier, and one more for each ring, whose share
/// gains half a nat on average by chance.
const CONVINCING_NATS: f32 = 6.0;
/// Rings that overlap need more steps, but then their shares matter little.
const SHARE_STEPS: usize = 12;

impl SnrEstimate {
    /// This estimate, unless the pilots give a better one. The RMS is then that of even data.
    pub fn or_from_pilots(
        self,
        simd: Level,
        samples: &Polar,
        constellation: &Constellation,
        layout: &Layout,
    ) -> Self {
        let rings = constellation.rings();
        if rings.len() == 1 || self.rms == 0.0 {
            return self;
        }
        let Some(pilots) = PilotPower::measure(samples, layout, self.rms) else { return self };
        let even = unit_powers(self.snr);
        let disagreement = (pilots.received / pilots.expected(even) - 1.0).abs();
        if pilots.deviations(even).abs() < DEVIATIONS || disagreement < LEAST_DISAGREEMENT {
            return self;
        }
        let histogram = data_histogram(simd, samples, layout, self.rms, 1);
        let (uneven, score) = fit_uneven(&histogram, rings, &pilots);
        // The first model is fitted again, so that a coarse estimate does not count against it.
        let (_, even_score) =
            pattern_search(even, |powers| histogram.log_likelihood(rings, powers));
        if score - even_score > CONVINCING_NATS + rings.len() as f32 {
            let Powers { signal, n0 } = uneven;
            return Self { rms: self.rms * (signal + n0).sqrt(), snr: signal / n0 };
        }
        self
    }
}

/// The likeliest powers by the second model, and their log-likelihood.
fn fit_uneven(
    histogram: &RadiusHistogram,
    rings: &[(f32, f32)],
    pilots: &PilotPower,
) -> (Powers, f32) {
    let score = |powers| {
        let rings = fit_shares(histogram, rings, powers);
        histogram.log_likelihood(&rings, powers) - 0.5 * pilots.deviations(powers).powi(2)
    };
    let at_snr = |db: i32| {
        let snr = 10f32.powf(db as f32 / 10.0);
        let n0 = pilots.received / (1.0 + snr * pilots.sent);
        Powers { signal: snr * n0, n0 }
    };
    let scan = (-5..=30).step_by(5).map(at_snr).map(|powers| (powers, score(powers)));
    let (start, _) = scan.max_by(|a, b| a.1.total_cmp(&b.1)).expect("the range is not empty");
    pattern_search(start, score)
}

/// `rings` with the shares that suit the histogram, by expectation maximisation.
fn fit_shares(
    histogram: &RadiusHistogram,
    rings: &[(f32, f32)],
    powers: Powers,
) -> Vec<(f32, f32)> {
    let (gain, n0) = (powers.signal.sqrt(), histogram.binned_n0(powers.n0));
    let mut arrived: Vec<_> = rings.iter().map(|(radius, share)| (gain * radius, *share)).collect();
    for _ in 0..SHARE_STEPS {
        let sums = histogram.posterior(&arrived, n0).sums;
        for ((_, share), [count, _]) in arrived.iter_mut().zip(sums) {
            // The floor keeps an empty ring's terms from going subnormal.
            *share = (count / histogram.total()).max(1e-9);
        }
    }
    rings.iter().zip(arrived).map(|(sent, arrived)| (sent.0, arrived.1)).collect()
}

/// The best powers near `start`, in steps that halve: from 0.5 dB of signal and 2.5 dB of noise.
fn pattern_search(start: Powers, score: impl Fn(Powers) -> f32) -> (Powers, f32) {
    let mut best = (start, score(start));
    for halvings in 0..5 {
        for (signal_db, n0_db) in [(0.0, 2.5), (0.0, -2.5), (0.5, 0.0), (-0.5, 0.0)] {
            let factor = |db: f32| 10f32.powf(db / (10 << halvings) as f32);
            let Powers { signal, n0 } = best.0;
            let powers = Powers { signal: signal * factor(signal_db), n0: n0 * factor(n0_db) };
            let found = score(powers);
            if found > best.1 {
                best = (powers, found);
            }
        }
    }
    best
}

/// The mean power of the pilots, which phase noise does not touch.
struct PilotPower {
    sent: f32,
    received: f32,
    count: f32,
}

impl PilotPower {
    /// Relative to the data's `rms` radius, as all powers here are.
    fn measure(samples: &Polar, layout: &Layout, rms: f32) -> Option<Self> {
        let (mut sent, mut received, count) = (0.0, 0.0, layout.pilots().len() as f32);
        for (position, pilot) in layout.placed_pilots() {
            sent += f64::from(pilot.norm_sqr());
            received += f64::from(samples.radius[position] / rms).powi(2);
        }
        let power = Self { sent: sent as f32 / count, received: received as f32 / count, count };
        (power.sent.is_normal() && power.received.is_normal()).then_some(power)
    }

    fn expected(&self, Powers { signal, n0 }: Powers) -> f32 {
        signal * self.sent + n0
    }

    /// How far the power is from what `powers` predict, in standard deviations.
    fn deviations(&self, powers: Powers) -> f32 {
        let variance = powers.n0 * (2.0 * powers.signal * self.sent + powers.n0) / self.count;
        (self.received - self.expected(powers)) / variance.sqrt()
    }
}
