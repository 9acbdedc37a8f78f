//! Gain and noise from the data's radii.
//!
//! Their total power is measured directly, which leaves one unknown, the SNR, to fit to their
//! [histogram](super::rice). The pilots' amplitude is never used, so it need not match the data's:
//! DVB-S2 allows two ratios.

use std::borrow::Cow;

use fearless_simd::{Level, dispatch, prelude::*};

use super::rice::{BINS, Powers, RadiusHistogram};
use crate::modem::{Constellation, Layout, Role};
use crate::phase::{CarrierPhase, Polar};
use crate::simd::first_lanes;
use crate::simd::wide::{lanes, load, splat};

/// The width of a histogram bin, relative to the RMS radius.
const BIN_WIDTH: f32 = 3.2 / BINS as f32;
/// Above this range no soft bit is in doubt, and below it no code works.
const SNR_DB: std::ops::RangeInclusive<f32> = -15.0..=30.0;
/// The pilots whose phase is taken as constant. At the edge of the carrier search it moves by 7°
/// across them, which scatters them as noise at 28 dB would.
const PILOT_SPAN: usize = 8;

/// The gain and Es/N0 of a frame whose symbols are not known.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SnrEstimate {
    /// The RMS radius of the data symbols, noise included.
    pub rms: f32,
    /// Es/N0, as a ratio.
    pub snr: f32,
}

impl SnrEstimate {
    /// The highest Es/N0 that [`measure`](Self::measure) can tell from still higher ones, in dB.
    pub const CEILING_DB: f32 = *SNR_DB.end() - 5.0;

    pub fn measure(
        simd: Level,
        samples: &Polar,
        constellation: &Constellation,
        layout: &Layout,
    ) -> Self {
        let rms = dispatch!(simd, simd => data_rms(simd, samples, layout));
        if !rms.is_normal() {
            return Self { rms: 0.0, snr: 0.0 };
        }
        let from_pilots = dispatch!(simd, simd => PilotNoise::measure(simd, samples, layout));
        let stride = (layout.data_symbols() / from_pilots.symbols_needed(rms)).max(1);
        let histogram = data_histogram(simd, samples, layout, rms, stride);
        let rings = &*merged(constellation.rings());
        let score = |snr_db: f32| {
            let powers = unit_powers(10f32.powf(snr_db / 10.0));
            histogram.log_likelihood(rings, powers)
                + from_pilots.log_likelihood(rms * rms * powers.n0)
        };
        Self { rms, snr: 10f32.powf(maximise(score) / 10.0) }
    }

    /// The RMS radius of the data symbols without noise.
    pub fn gain(&self) -> f32 {
        self.rms * (self.snr / (1.0 + self.snr)).sqrt()
    }
}

/// The rings, with those that the histogram cannot part as one. S2X has constellations of 64.
fn merged(rings: &[(f32, f32)]) -> Cow<'_, [(f32, f32)]> {
    if rings.is_sorted_by(|inner, outer| outer.0 - inner.0 > BIN_WIDTH) {
        return rings.into();
    }
    let mut merged: Vec<(f32, f32)> = Vec::new();
    for &(radius, share) in rings {
        match merged.last_mut() {
            Some((mean, total)) if radius - *mean <= BIN_WIDTH => {
                *total += share;
                *mean += (radius - *mean) * share / *total;
            }
            _ => merged.push((radius, share)),
        }
    }
    merged.into()
}

#[inline(always)]
fn data_rms<S: Simd>(simd: S, samples: &Polar, layout: &Layout) -> f32 {
    let mut energy = 0.0;
    for run in layout.runs_of(Role::Data).flat_map(|run| run.pieces(4096)) {
        let mut sum = splat(simd, 0.0);
        for at in (0..run.len).step_by(lanes::<S>()) {
            let radius = first_lanes(load(simd, &samples.radius, run.start + at), run.len - at);
            sum = radius.mul_add(radius, sum);
        }
        energy += f64::from(sum.reduce_sum());
    }
    (energy / layout.data_symbols() as f64).sqrt() as f32
}

/// The radii of about one in `stride` data symbols, relative to their `rms`.
pub(super) fn data_histogram(
    simd: Level,
    samples: &Polar,
    layout: &Layout,
    rms: f32,
    stride: usize,
) -> RadiusHistogram {
    let runs = layout.runs_of(Role::Data).map(|run| &samples.radius[run.positions()]);
    RadiusHistogram::new(simd, runs, stride, rms, BIN_WIDTH)
}

/// The powers that add up to one and have this ratio.
pub(super) fn unit_powers(snr: f32) -> Powers {
    Powers { signal: snr / (1.0 + snr), n0: (1.0 + snr).recip() }
}

/// The SNR in dB with the highest score: a coarse scan, then bisection around its best.
fn maximise(score: impl Fn(f32) -> f32) -> f32 {
    let mut step = 5.0;
    let scored = |snr_db: f32| (snr_db, score(snr_db));
    let better = |a: (f32, f32), b: (f32, f32)| if b.1 > a.1 { b } else { a };
    let scan = (0..).map(|i| SNR_DB.start() + step * i as f32).take_while(|db| SNR_DB.contains(db));
    let mut best = scan.map(scored).fold((*SNR_DB.start(), f32::MIN), better);
    while step > 0.1 {
        step /= 2.0;
        best = [best.0 - step, best.0 + step].into_iter().map(scored).fold(best, better);
    }
    best.0
}

/// N0 from the scatter within short stretches of pilots. It decides when the frame is too short,
/// or too noisy, for its radii to.
struct PilotNoise {
    scatter: f32,
    degrees_of_freedom: f32,
}

impl PilotNoise {
    #[inline(always)]
    fn measure<S: Simd>(simd: S, samples: &Polar, layout: &Layout) -> Self {
        let mut noise = Self { scatter: 0.0, degrees_of_freedom: 0.0 };
        for run in layout.runs_of(Role::Pilot) {
            for span in run.pieces(PILOT_SPAN).filter(|span| span.len > 1) {
                let matched = samples.matched(simd, layout, span, &CarrierPhase::default());
                let sent: f32 = layout.pilots()[span.indices()].iter().map(|c| c.norm_sqr()).sum();
                let received: f32 = samples.radius[span.positions()].iter().map(|r| r * r).sum();
                noise.scatter += received - matched.norm_sqr() / (sent + f32::MIN_POSITIVE);
                noise.degrees_of_freedom += (span.len - 1) as f32;
            }
        }
        noise
    }

    /// How many radii give the SNR to about 0.15 dB, going by the SNR that the pilots suggest.
    fn symbols_needed(&self, rms: f32) -> usize {
        if self.degrees_of_freedom < 64.0 {
            return usize::MAX;
        }
        let signal_share = (1.0 - self.scatter / (self.degrees_of_freedom * rms * rms)).max(0.01);
        (2000.0 / signal_share.powi(4)).max(4096.0) as usize
    }

    fn log_likelihood(&self, n0: f32) -> f32 {
        /// Phase noise also scatters pilots, so the radii may always overrule them.
        const MOST_EVIDENCE: f32 = 10.0;
        let ratio = (self.scatter / (self.degrees_of_freedom * n0)).max(1e-6);
        -(self.degrees_of_freedom * (ratio - 1.0 - ratio.ln())).min(MOST_EVIDENCE)
    }
}
