//! Simulated frames for the tests of this module.

use fearless_simd::Level;
use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Polar, PolarFrame};
use crate::modem::{Constellation, Layout, Pilots, Role};
use crate::sim::channel::{Impairments, SimulatedChannel};

/// Random data and pilots after a channel of unit gain.
pub(super) struct SimulatedFrame {
    pub constellation: Constellation,
    pub layout: Layout,
    pub labels: Vec<u8>,
    pub samples: Vec<Complex32>,
    pub polar: Polar,
    /// The true phase, in radians.
    pub phase: Vec<f32>,
    pub noise_variance: f32,
}

/// A channel with σΔ in degrees and an offset in cycles a symbol.
pub(super) fn channel(esn0_db: f64, degrees: f64, carrier_offset: f64) -> Impairments {
    Impairments { esn0_db, phase_noise: degrees.to_radians(), carrier_offset, ..Default::default() }
}

impl SimulatedFrame {
    pub fn new(
        simd: Level,
        modulation: &str,
        pilots: &Pilots,
        data_symbols: usize,
        channel: Impairments,
    ) -> Self {
        let constellation = Constellation::named(modulation).unwrap();
        let layout = Layout::new(pilots, data_symbols, 1.0).unwrap();
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(data_symbols as u64);
        let points = constellation.points();
        let labels: Vec<u8> =
            (0..data_symbols).map(|_| rng.random_range(0..points.len()) as u8).collect();
        let sent =
            layout.runs().iter().flat_map(|run| run.indices().map(|index| (run.role, index)));
        let sent = sent.map(|(role, index)| match role {
            Role::Pilot => layout.pilots()[index],
            Role::Data => points[usize::from(labels[index])],
        });
        let mut samples: Vec<_> = sent.collect();
        let noise_variance = 0.5 * 10f32.powf(-channel.esn0_db as f32 / 10.0);
        let mut channel = SimulatedChannel::new(channel, rng.random());
        channel.apply(&mut samples);
        let mut polar = Polar::default();
        polar.load(simd, &samples, &[]).unwrap();
        polar.normalise(simd, polar.unit.recip());
        Self {
            constellation,
            layout,
            labels,
            samples,
            polar,
            phase: channel.phase().to_vec(),
            noise_variance,
        }
    }

    pub fn signal(&self) -> PolarFrame<'_> {
        let Self { constellation, layout, polar, noise_variance, .. } = self;
        PolarFrame { constellation, layout, samples: polar, noise_variance: *noise_variance }
    }

    /// Each data symbol's position in the frame.
    pub fn data_positions(&self) -> impl Iterator<Item = usize> {
        self.layout.runs_of(Role::Data).flat_map(|run| run.positions())
    }
}

/// The LLR of `bit`, counted from the most significant, given each point's weight.
pub(super) fn bit_llr(weights: &[f64], bit: usize) -> f64 {
    let mask = weights.len() >> (bit + 1);
    let with = |value: usize| {
        weights
            .iter()
            .enumerate()
            .filter(|(label, _)| label & mask == value)
            .map(|(_, w)| w)
            .sum::<f64>()
    };
    (with(0) / with(mask)).ln()
}

/// An angle in radians, brought within half a cycle of zero.
pub(super) fn wrapped(angle: f64) -> f64 {
    angle.sin().atan2(angle.cos())
}
