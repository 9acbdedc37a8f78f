//! Transparent propagation: each observation is projected on its own, whatever its neighbours say.
//!
//! Until the decoder has an opinion, a symmetric constellation projects to nothing, so the first
//! round learns the phase from the pilots alone.

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::Complex32;

use super::chain::{Chain, parts};
use super::mixture::{Modes, project};
use crate::modem::soft_bits::point_probabilities;
use crate::modem::{Constellation, Role};
use crate::phase::detect::Messages;
use crate::phase::{BesselRatio, Projection};
use crate::phase::{Detect, Observation, PhaseTrack};
use crate::simd::math::ln;
use crate::simd::{LANES, splat, store};

pub(super) struct Tp {
    pub projection: Projection,
    /// The Bessel ratio, which only moment matching uses.
    pub ratio: BesselRatio,
    chain: Chain,
}

impl Tp {
    pub fn new(simd: Level) -> Self {
        Self {
            projection: Projection::Gaussian,
            ratio: BesselRatio::Exact,
            chain: Chain::new(simd),
        }
    }

    /// Sets every symbol's own message. The lanes are neighbouring symbols.
    #[inline(always)]
    fn project_all<S: Simd>(&mut self, simd: S, frame: &Observation, priors: Option<&[f32]>) {
        let points = frame.constellation.points();
        let uniform = splat(simd, (points.len() as f32).recip());
        let probabilities = &mut [uniform; Constellation::MAX_POINTS][..points.len()];
        let modes =
            &mut [Modes::new(uniform, uniform, uniform); Constellation::MAX_POINTS][..points.len()];
        let Chain { observed, own, .. } = &mut self.chain;
        for group in frame.layout.groups() {
            let own = &mut own[group.positions()];
            if group.role == Role::Pilot {
                own.copy_from_slice(&observed[group.positions()]);
                continue;
            }
            if let Some(priors) = priors {
                point_probabilities(simd, priors, group.index, probabilities);
            }
            let (re, im) = parts(simd, observed, group.start);
            let (re, im) = match self.projection {
                Projection::Gaussian => {
                    let (along, across) =
                        gaussian_gain(points, probabilities, frame.noise_variance);
                    (re * along + im * across, im * along - re * across)
                }
                Projection::MomentMatching => {
                    for ((modes, point), probability) in
                        modes.iter_mut().zip(points).zip(&*probabilities)
                    {
                        let bias =
                            ln(*probability) - point.norm_sqr() * (0.5 / frame.noise_variance);
                        *modes = Modes::new(
                            re * point.re + im * point.im,
                            im * point.re - re * point.im,
                            bias,
                        );
                    }
                    project::<S, 1>(modes, self.ratio)
                }
            };
            let (first, second) = re.interleave(im);
            store(first, bytemuck::cast_slice_mut(own), 0);
            store(second, bytemuck::cast_slice_mut(own), LANES);
        }
    }
}

/// `2σ²·α / (2σ² + β − |α|²)`, where α and β are a symbol's first and second moments.
#[inline(always)]
fn gaussian_gain<S: Simd>(
    points: &[Complex32],
    probabilities: &[f32x8<S>],
    noise_variance: f32,
) -> (f32x8<S>, f32x8<S>) {
    let simd = probabilities[0].simd;
    let [mut re, mut im, mut variance] = [splat(simd, 0.0); 3];
    for (point, probability) in points.iter().zip(probabilities) {
        (re, im) = (probability.mul_add(point.re, re), probability.mul_add(point.im, im));
    }
    for (point, probability) in points.iter().zip(probabilities) {
        let (across, up) = (re - point.re, im - point.im);
        variance += *probability * across.mul_add(across, up * up);
    }
    let scale = splat(simd, 2.0 * noise_variance) / (variance + 2.0 * noise_variance);
    (re * scale, im * scale)
}

impl Detect for Tp {
    fn detect(&mut self, frame: &Observation, priors: Option<&[f32]>, llrs: &mut [f32]) -> u32 {
        self.detect_watched(frame, priors, llrs, &|_| {})
    }

    fn detect_watched(
        &mut self,
        frame: &Observation,
        priors: Option<&[f32]>,
        llrs: &mut [f32],
        watch: &dyn Fn(Messages),
    ) -> u32 {
        self.chain.observe(frame);
        dispatch!(self.chain.simd, simd => self.project_all(simd, frame, priors));
        self.chain.smooth(frame);
        watch(self.chain.messages(0));
        self.chain.write_llrs(frame, priors, llrs);
        0
    }

    fn track(&self, _: &Observation, track: &mut PhaseTrack) {
        self.chain.track(track);
    }
}
