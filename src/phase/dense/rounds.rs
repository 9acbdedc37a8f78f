//! Turbo rounds along one track of the phase.
//!
//! A round demaps with the decoder's beliefs. The same weights give the slope of each symbol's
//! log-likelihood in the phase, whose square estimates its Fisher information, and so the track
//! takes one step of Fisher's scoring method. That is sound while the phase is averaged over many
//! symbols, so that none of them hears much of its own prior back.

use std::f32::consts::TAU;

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex32;

use super::smoother::GaussianSmoother;
use super::weights::weigh;
use crate::modem::{Constellation, Role, soft_bits};
use crate::phase::{Cartesian, Knots, PolarFrame};
use crate::simd::{first_lanes, load, splat};

/// Makes soft bits and a better track from the decoder's beliefs.
#[derive(Default)]
pub(super) struct TrackedRounds {
    smoother: GaussianSmoother,
}

impl TrackedRounds {
    /// Writes the extrinsic LLRs of samples that were `derotated` by `knots`. They and the `priors`
    /// are planes.
    pub fn demap(
        &mut self,
        level: Level,
        signal: &PolarFrame,
        knots: &Knots,
        derotated: &Cartesian,
        priors: &[f32],
        llrs: &mut [f32],
    ) {
        self.smoother.begin(knots);
        dispatch!(level, simd => self.add_data(simd, signal, knots, derotated, priors, llrs));
        let scale = signal.noise_variance.recip();
        for run in signal.layout.runs_of(Role::Pilot) {
            for (at, pilot) in run.positions().zip(&signal.layout.pilots()[run.indices()]) {
                let matched =
                    Complex32::new(derotated.re[at], derotated.im[at]) * pilot.conj() * scale;
                // Going by the sample's own size lets a pilot have another amplitude than it should.
                self.smoother.add(at, radians(knots, at), matched.im, matched.norm_sqr().sqrt());
            }
        }
    }

    /// Moves `knots` to where the last [`demap`](Self::demap) puts the phase.
    pub fn retrack(&mut self, phase_noise: f32, knots: &mut Knots) {
        self.smoother.smooth(phase_noise, knots);
    }

    #[inline(always)]
    fn add_data<S: Simd>(
        &mut self,
        simd: S,
        signal: &PolarFrame,
        knots: &Knots,
        derotated: &Cartesian,
        priors: &[f32],
        llrs: &mut [f32],
    ) {
        let points = signal.constellation.points();
        let mut weights = [splat(simd, 0.0); Constellation::MAX_POINTS];
        let weights = &mut weights[..points.len()];
        for group in signal.layout.groups().iter().filter(|group| group.role == Role::Data) {
            let middle = group.start + group.len / 2;
            let samples =
                (load(simd, &derotated.re, group.start), load(simd, &derotated.im, group.start));
            soft_bits::point_log_priors(simd, priors, group.index, weights);
            let slope =
                weigh(points, samples, signal.noise_variance, knots.variance_at(middle), weights);
            soft_bits::write_llrs(simd, weights, Some(priors), group.index, llrs);
            let slope = first_lanes(slope, group.len);
            let (sum, information) = (slope.reduce_sum(), (slope * slope).reduce_sum());
            self.smoother.add(middle, radians(knots, middle), sum, information);
        }
    }
}

/// The phase of the block that holds the symbol at `position`.
fn radians(knots: &Knots, position: usize) -> f32 {
    TAU * knots.phase[position / knots.block_len]
}
