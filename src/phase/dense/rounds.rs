//! Turbo rounds along one track of the phase.
//!
//! A round demaps with the decoder's beliefs. The same weights give the slope of each symbol's
//! log-likelihood in the phase, whose square estimates its Fisher information, and so the track
//! takes one step of Fisher's scoring method. Part of that step is a symbol's own doing, and would
//! bring its prior back to it as news. So the next round takes that part out again for each symbol,
//! to first order, which is enough while the phase is averaged over many.

use std::f32::consts::TAU;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::Complex32;

use super::smoother::GaussianSmoother;
use super::weights::weigh;
use crate::modem::{Constellation, Role, soft_bits};
use crate::phase::{Cartesian, Knots, PolarFrame};
use crate::simd::{Floats, LANES, first_lanes, load_any, store, wide};

/// No symbol is taken to have moved the track by more radians than this, where first order ends.
const MOST_OWN: f32 = 0.2;

/// Makes soft bits and a better track from the decoder's beliefs.
#[derive(Default)]
pub(super) struct TrackedRounds {
    smoother: GaussianSmoother,
    /// For each vector of data symbols, their slopes in the last round.
    slopes: Vec<f32>,
}

/// What a round reads.
#[derive(Clone, Copy)]
struct Round<'a> {
    signal: &'a PolarFrame<'a>,
    knots: &'a Knots,
    derotated: &'a Cartesian,
    priors: &'a [f32],
}

impl TrackedRounds {
    /// Begins on a track that no round has moved.
    pub fn begin(&mut self) {
        self.slopes.clear();
    }

    /// Writes the extrinsic LLRs of samples that were `derotated` by `knots`. They and the `priors`
    /// are planes.
    pub fn demap(
        &mut self,
        simd: Level,
        signal: &PolarFrame,
        knots: &Knots,
        derotated: &Cartesian,
        priors: &[f32],
        llrs: &mut [f32],
    ) {
        self.smoother.begin(knots);
        let frame = Round { signal, knots, derotated, priors };
        dispatch!(simd, simd => self.add_data(simd, frame, llrs));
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
    fn add_data<S: Simd>(&mut self, simd: S, round: Round, llrs: &mut [f32]) {
        // A vector counts for the block of its middle, so it must not span much of two.
        if wide::lanes::<S>() > LANES && round.knots.block_len >= 2 * wide::lanes::<S>() {
            self.add_vectors::<S, S::f32s>(simd, round, llrs);
        } else {
            self.add_vectors::<S, f32x8<S>>(simd, round, llrs);
        }
    }

    #[inline(always)]
    fn add_vectors<S: Simd, V: Floats<S>>(&mut self, simd: S, round: Round, llrs: &mut [f32]) {
        let Round { signal, knots, derotated, priors } = round;
        let points = signal.constellation.points();
        let mut weights = [V::splat(simd, 0.0); Constellation::MAX_POINTS];
        let weights = &mut weights[..points.len()];
        let runs = || signal.layout.runs_of(Role::Data);
        self.slopes.resize(runs().map(|run| run.len.next_multiple_of(V::LEN)).sum(), 0.0);
        let groups = runs().flat_map(|run| run.pieces(V::LEN));
        for (group, slopes) in groups.zip(self.slopes.chunks_exact_mut(V::LEN)) {
            let middle = group.start + group.len / 2;
            let variance = knots.variance_at(middle);
            let own = (V::from_slice(simd, slopes) * variance).max(-MOST_OWN).min(MOST_OWN);
            let re: V = load_any(simd, &derotated.re, group.start);
            let im: V = load_any(simd, &derotated.im, group.start);
            let samples = (re - own * im, own.mul_add(re, im));
            soft_bits::point_log_priors(simd, priors, group.index, weights);
            let slope = weigh(points, samples, signal.noise_variance, variance, weights);
            soft_bits::write_llrs(simd, weights, Some(priors), group.index, llrs);
            let slope = first_lanes(slope, group.len);
            store(slope, slopes, 0);
            let (sum, information) = (slope.reduce_sum(), (slope * slope).reduce_sum());
            self.smoother.add(middle, radians(knots, middle), sum, information);
        }
    }
}

/// The phase of the block that holds the symbol at `position`.
fn radians(knots: &Knots, position: usize) -> f32 {
    TAU * knots.phase[position >> knots.block_len.trailing_zeros()]
}
