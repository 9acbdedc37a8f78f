//! A frame's samples as radius and angle, in which form derotating them is a subtraction.

use std::ops::Range;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::Complex32;

use super::{Carrier, Knots, TANGENT_SYMBOLS};
use crate::modem::{Constellation, Layout};
use crate::simd::math::{angle, cos_sin};
use crate::simd::{LANES, load, splat, store};

/// Samples this many times larger than is typical are impulses, and are erased.
const IMPULSE: f32 = 16.0;

/// A frame as the estimators see it: at unit gain, with its carrier still on.
#[derive(Clone, Copy)]
pub(crate) struct PolarFrame<'a> {
    pub constellation: &'a Constellation,
    pub layout: &'a Layout,
    pub samples: &'a Polar,
    /// σ².
    pub noise_variance: f32,
}

/// Samples as their real and imaginary parts.
#[derive(Default)]
pub(crate) struct Cartesian {
    pub re: Vec<f32>,
    pub im: Vec<f32>,
}

/// Samples in polar form.
#[derive(Default)]
pub(crate) struct Polar {
    pub radius: Vec<f32>,
    /// In turns.
    pub angle: Vec<f32>,
    /// The amplitude in the caller's samples that has radius 1 here. Zero for silence.
    pub unit: f32,
}

impl Polar {
    /// Converts `samples`, at a scale where squares neither overflow nor vanish.
    /// Fails with the position of the first that is not finite.
    pub fn load(&mut self, level: Level, samples: &[Complex32]) -> Result<(), usize> {
        self.radius.resize(samples.len(), 0.0);
        self.angle.resize(samples.len(), 0.0);
        let typical = typical_size(samples);
        self.unit = if typical.is_normal() { typical } else { 0.0 };
        let scale = if self.unit > 0.0 { self.unit.recip() } else { 0.0 };
        let parts = bytemuck::cast_slice(samples);
        if dispatch!(level, simd => self.convert(simd, parts, scale)) {
            return Ok(());
        }
        samples.iter().position(|sample| !sample.is_finite()).map_or(Ok(()), Err)
    }

    /// Returns whether every part was finite.
    #[inline(always)]
    fn convert<S: Simd>(&mut self, simd: S, parts: &[f32], scale: f32) -> bool {
        let zero = splat(simd, 0.0);
        // Stays zero unless it meets an infinity or a NaN.
        let mut taint = zero;
        for at in (0..self.radius.len()).step_by(LANES) {
            let (re, im) =
                load(simd, parts, 2 * at).deinterleave(load(simd, parts, 2 * at + LANES));
            taint += re * zero + im * zero;
            let (re, im) = (re * scale, im * scale);
            let radius = re.mul_add(re, im * im).sqrt();
            let sane = radius.simd_lt(IMPULSE);
            store(sane.select(radius, zero), &mut self.radius, at);
            store(sane.select(angle(re, im), zero), &mut self.angle, at);
        }
        taint.reduce_sum() == 0.0
    }

    /// Turns each of the first samples back by its number of quarter turns.
    pub fn descramble(&mut self, level: Level, quarter_turns: &[u8]) {
        dispatch!(level, _ => subtract_quarter_turns(&mut self.angle, quarter_turns));
    }

    /// Rescales so that what had radius `gain` has radius 1. Pilots may dwarf the data that the
    /// gain is of, so radii are limited to keep later squares finite.
    pub fn normalise(&mut self, level: Level, gain: f32) {
        dispatch!(level, simd => scale_radii(simd, &mut self.radius, gain.recip()));
        self.unit = (self.unit * gain).min(f32::MAX);
    }

    /// The real and imaginary parts of the samples from `start` on, derotated by `phase` turns.
    #[inline(always)]
    pub fn derotated<S: Simd>(&self, start: usize, phase: f32x8<S>) -> (f32x8<S>, f32x8<S>) {
        let (cos, sin) = cos_sin(load(phase.simd, &self.angle, start) - phase);
        let radius = load(phase.simd, &self.radius, start);
        (radius * cos, radius * sin)
    }

    /// Overwrites `out` with the samples less `carrier`, and less `knots` if there are any.
    pub fn derotate(
        &self,
        level: Level,
        carrier: &Carrier,
        knots: Option<&Knots>,
        out: &mut Cartesian,
    ) {
        dispatch!(level, simd => self.derotate_all(simd, carrier, knots, out));
    }

    #[inline(always)]
    fn derotate_all<S: Simd>(
        &self,
        simd: S,
        carrier: &Carrier,
        knots: Option<&Knots>,
        out: &mut Cartesian,
    ) {
        let symbols = self.angle.len();
        out.re.resize(symbols, 0.0);
        match knots {
            Some(knots) => {
                for line in knots.lines(symbols) {
                    self.subtract(simd, carrier, line, &mut out.re);
                }
            }
            None => self.subtract(simd, carrier, (0..symbols, 0.0, 0.0), &mut out.re),
        }
        self.finish(simd, out);
    }

    /// Writes the angles less the carrier and a line: its symbols, first phase and slope.
    #[inline(always)]
    fn subtract<S: Simd>(
        &self,
        simd: S,
        carrier: &Carrier,
        line: (Range<usize>, f32, f32),
        angles: &mut [f32],
    ) {
        let (Range { mut start, end }, mut first, slope) = line;
        while start < end {
            let stop = end.min(start + TANGENT_SYMBOLS);
            let mut ramp = carrier.tangent(simd, start).plus(first, slope);
            while start < stop {
                store(load(simd, &self.angle, start) - ramp.advance(), angles, start);
                start += LANES;
            }
            first += slope * TANGENT_SYMBOLS as f32;
        }
    }

    /// Turns the angles in `out.re` into samples. In a loop of its own the sine's long chain of
    /// dependent steps overlaps with its neighbours'.
    #[inline(always)]
    fn finish<S: Simd>(&self, simd: S, out: &mut Cartesian) {
        out.im.resize(out.re.len(), 0.0);
        let (re, im) = (out.re.as_mut_slice(), out.im.as_mut_slice());
        for at in (0..re.len()).step_by(LANES) {
            let ((cos, sin), radius) = (cos_sin(load(simd, re, at)), load(simd, &self.radius, at));
            store(radius * cos, re, at);
            store(radius * sin, im, at);
        }
    }
}

#[inline(always)]
fn subtract_quarter_turns(angles: &mut [f32], quarter_turns: &[u8]) {
    for (angle, &turns) in angles.iter_mut().zip(quarter_turns) {
        *angle -= 0.25 * f32::from(turns);
    }
}

#[inline(always)]
fn scale_radii<S: Simd>(simd: S, radii: &mut [f32], scale: f32) {
    for at in (0..radii.len()).step_by(LANES) {
        store((load(simd, radii, at) * scale).min(1e4), radii, at);
    }
}

/// The upper quartile of a few samples' sizes, which impulses and gaps do not move.
fn typical_size(samples: &[Complex32]) -> f32 {
    const PROBES: usize = 64;
    let mut sizes: [f32; PROBES] = std::array::from_fn(|probe| {
        let sample = samples.get(probe * samples.len() / PROBES).unwrap_or(&Complex32::ZERO);
        sample.re.abs().max(sample.im.abs())
    });
    *sizes.select_nth_unstable_by(PROBES * 3 / 4, f32::total_cmp).1
}

#[cfg(test)]
mod tests {
    use std::f32::consts::TAU;

    use super::*;
    use crate::simd::levels;

    fn spiral(len: usize, size: f32) -> Vec<Complex32> {
        (0..len).map(|k| Complex32::from_polar(size * (1.0 + 0.01 * k as f32), k as f32)).collect()
    }

    #[test]
    fn samples_survive_at_any_length_and_level() {
        let mut polar = Polar::default();
        for (name, level) in levels() {
            for (len, size) in (1..40).rev().zip([1e-30, 1.0, 1e30].into_iter().cycle()) {
                let samples = spiral(len, size);
                polar.load(level, &samples).unwrap();
                let mut out = Cartesian { re: vec![f32::NAN; 3], im: Vec::new() };
                polar.derotate(level, &Carrier::steady(0.01), None, &mut out);
                for (k, sample) in samples.iter().enumerate() {
                    let expected = sample / polar.unit * Complex32::cis(-TAU * 0.01 * k as f32);
                    let error = (Complex32::new(out.re[k], out.im[k]) - expected).norm();
                    assert!(error < 1e-4, "{name}: sample {k} of {len} is off by {error}");
                }
            }
        }
    }

    #[test]
    fn impulses_are_erased_and_non_numbers_named() {
        let mut polar = Polar::default();
        for (_, level) in levels() {
            let mut samples = spiral(21, 1e-3);
            samples[4] = Complex32::new(f32::MAX, f32::MIN);
            polar.load(level, &samples).unwrap();
            assert_eq!((polar.radius[4], polar.angle[4]), (0.0, 0.0));
            for bad in [f32::NAN, f32::INFINITY] {
                samples[20].im = bad;
                assert_eq!(polar.load(level, &samples), Err(20));
            }
        }
    }
}
