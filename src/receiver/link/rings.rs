//! An amplifier's compression and phase shift: a complex gain for each ring of the constellation.
//!
//! The radii come from the samples' histogram. The angles need the phase: with it removed, a ring
//! of `m` evenly spaced points shows its own rotation in the `m`-th harmonic of its samples'
//! angles.

use std::f32::consts::TAU;

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex32;

use super::radial::{MOST_FREE_RINGS, Mixture, smooth_across_rings};
use crate::modem::{Constellation, Layout, Role};
use crate::phase::Cartesian;
use crate::receiver::Ring;
use crate::simd::math::{angle, cos_sin};
use crate::simd::{first_lanes, load, splat};

const HIGHEST_HARMONIC: usize = 64;
/// A harmonic counts if its power is this many times what noise gives.
const CLEAR: f32 = 6.0;

/// A constellation as it arrives.
pub(super) struct MovedRings {
    /// The complex gain of each ring that was sent.
    gains: Vec<Complex32>,
    /// For each point, the number of its ring.
    ring_of: Vec<usize>,
    pub constellation: Constellation,
}

impl MovedRings {
    /// The rings of `sent` at the radii of `mixture`, if that is a constellation.
    pub fn new(sent: &Constellation, mixture: &Mixture) -> Option<Self> {
        let ring = |point: &Complex32| {
            sent.rings().partition_point(|ring| ring.0 <= point.norm() + 1e-5).saturating_sub(1)
        };
        let gain =
            |(now, was): (&(f32, f32), &(f32, f32))| Complex32::from(now.0 / was.0.max(1e-6));
        let gains = mixture.rings.iter().zip(sent.rings()).map(gain).collect();
        let ring_of = sent.points().iter().map(ring).collect();
        let mut moved = Self { gains: Vec::new(), ring_of, constellation: sent.clone() };
        moved.set_gains(sent, gains).then_some(moved)
    }

    /// Returns whether the gains make a constellation, and changes nothing if not.
    fn set_gains(&mut self, sent: &Constellation, gains: Vec<Complex32>) -> bool {
        let points = sent.points().iter().zip(&self.ring_of);
        let points: Vec<_> = points.map(|(point, &ring)| point * gains[ring]).collect();
        let Ok(constellation) = Constellation::new(&points) else { return false };
        self.gains = gains.iter().map(|gain| gain * constellation.scale()).collect();
        self.constellation = constellation;
        true
    }

    /// Rotates each ring to where it lies against the pilots, in samples whose phase was removed.
    pub fn rotate(
        &mut self,
        simd: Level,
        sent: &Constellation,
        layout: &Layout,
        samples: &Cartesian,
    ) {
        let radii: Vec<f32> =
            sent.rings().iter().zip(&self.gains).map(|(r, g)| r.0 * g.norm()).collect();
        let rotation = |ring: usize| {
            let (order, expected) = self.harmonic(ring)?;
            let inner = ring.checked_sub(1).map_or(0.0, |below| radii[below].midpoint(radii[ring]));
            let outer = radii.get(ring + 1).map_or(1e9, |above| above.midpoint(radii[ring]));
            let (sum, count) =
                dispatch!(simd, simd => add_harmonic(simd, layout, samples, [inner, outer], order));
            let clearness = sum.norm_sqr() / count.max(1.0);
            (clearness > CLEAR).then(|| ((sum * expected.conj()).arg() / order, order, clearness))
        };
        let (mut rotations, pilots): (Vec<_>, _) =
            ((0..radii.len()).map(rotation).collect(), pilots_gain(layout, samples));
        // A harmonic cannot tell whole steps between a ring's points. The innermost ring's are the
        // largest, and the line in power from its rotation to the pilots' says where the others
        // lie, even if their own harmonics are not yet clear.
        let power = |ring: usize| sent.rings()[ring].0.powi(2);
        let against_pilots =
            |ring: usize, angle: f32| self.gains[ring].arg() + angle - pilots.arg();
        if let Some((angle, ..)) =
            rotations[0].filter(|_| radii.len() <= MOST_FREE_RINGS && power(0) < 0.5)
        {
            let slope = against_pilots(0, angle) / (power(0) - 1.0);
            for (ring, rotation) in rotations.iter_mut().enumerate().skip(1) {
                let predicted = slope * (power(ring) - 1.0) - against_pilots(ring, 0.0);
                *rotation =
                    Some(rotation.map_or((predicted, 1.0, 0.0), |(angle, order, clearness)| {
                        let step = TAU / order;
                        (angle + step * ((predicted - angle) / step).round(), order, clearness)
                    }));
            }
        }
        let change = |(angle, order, clearness): (f32, f32, f32)| {
            (Complex32::cis(angle), clearness * order * order)
        };
        let changes =
            rotations.into_iter().map(|rotation| change(rotation.unwrap_or_default())).collect();
        self.change(sent, changes, pilots);
    }

    /// Moves each ring by the mean of its samples over its points, given as `Σ z·c*` and `Σ |c|²`
    /// for each point.
    pub fn refit(&mut self, sent: &Constellation, sums: &[(Complex32, f32)], pilots: Complex32) {
        // The small start leaves a ring with no samples where it is.
        let mut rings = vec![(Complex32::from(1e-3), 1e-3); self.gains.len()];
        for (&ring, (product, energy)) in self.ring_of.iter().zip(sums) {
            rings[ring] = (rings[ring].0 + product, rings[ring].1 + energy);
        }
        self.change(
            sent,
            rings.iter().map(|&(sum, energy)| (sum / energy, energy)).collect(),
            pilots,
        );
    }

    /// Multiplies each ring's gain by a change, which comes with its weight, and rotates all back
    /// by the angle of `pilots`.
    fn change(&mut self, sent: &Constellation, changes: Vec<(Complex32, f32)>, pilots: Complex32) {
        let [sizes, angles] = [Complex32::norm, Complex32::arg].map(|part| {
            let changed = changes.iter().zip(&self.gains);
            let mut values: Vec<_> =
                changed.map(|((by, weight), gain)| (part(by * gain), *weight)).collect();
            if values.iter().any(|value| value.1 > 0.0) {
                smooth_across_rings(sent.rings(), &mut values);
            }
            values
        });
        let gain = |(size, angle): (&(f32, f32), &(f32, f32))| {
            Complex32::from_polar(size.0, angle.0 - pilots.arg())
        };
        self.set_gains(sent, sizes.iter().zip(&angles).map(gain).collect());
    }

    /// The lowest order in which most of a ring's points agree, and their sum in it.
    fn harmonic(&self, ring: usize) -> Option<(f32, Complex32)> {
        let members =
            self.constellation.points().iter().zip(&self.ring_of).filter(|(_, of)| **of == ring);
        let units: Vec<_> = members.map(|(point, _)| point / point.norm().max(1e-9)).collect();
        let mut powers = vec![Complex32::ONE; units.len()];
        (1..=HIGHEST_HARMONIC).find_map(|order| {
            powers.iter_mut().zip(&units).for_each(|(power, unit)| *power *= unit);
            let sum: Complex32 = powers.iter().sum();
            (sum.norm() > 0.5 * units.len() as f32).then_some((order as f32, sum))
        })
    }

    pub fn describe(&self, sent: &Constellation) -> Vec<Ring> {
        let ring = |(&(radius, _), gain): (&(f32, f32), &Complex32)| Ring {
            radius,
            gain_db: 20.0 * gain.norm().max(1e-6).log10(),
            rotation: gain.arg(),
        };
        sent.rings().iter().zip(&self.gains).map(ring).collect()
    }
}

/// The mean of the samples over the pilots that were sent, or one if there are none.
pub(super) fn pilots_gain(layout: &Layout, samples: &Cartesian) -> Complex32 {
    let (mut product, mut energy) = (Complex32::from(1e-3), 1e-3);
    for (at, pilot) in layout.placed_pilots() {
        let sample = Complex32::new(samples.re[at], samples.im[at]);
        product += sample * pilot.conj();
        energy += if sample == Complex32::ZERO { 0.0 } else { pilot.norm_sqr() };
    }
    product / energy
}

/// `Σ exp(j·order·angle)` over the data samples between two radii, and their count.
#[inline(always)]
fn add_harmonic<S: Simd>(
    simd: S,
    layout: &Layout,
    samples: &Cartesian,
    [inner, outer]: [f32; 2],
    order: f32,
) -> (Complex32, f32) {
    let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
    let [mut cos_sum, mut sin_sum, mut count] = [zero; 3];
    for group in layout.groups().iter().filter(|group| group.role == Role::Data) {
        let (re, im) = (load(simd, &samples.re, group.start), load(simd, &samples.im, group.start));
        let power = first_lanes(re.mul_add(re, im * im), group.len);
        let inside = power
            .simd_gt(inner * inner)
            .select(power.simd_lt(outer * outer).select(one, zero), zero);
        let (cos, sin) = cos_sin(angle(re, im) * order);
        (cos_sum, sin_sum, count) =
            (cos.mul_add(inside, cos_sum), sin.mul_add(inside, sin_sum), count + inside);
    }
    (Complex32::new(cos_sum.reduce_sum(), sin_sum.reduce_sum()), count.reduce_sum())
}
