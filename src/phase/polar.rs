//! A frame's samples as radius and angle, in which form derotating them is a subtraction.

use std::ops::Range;

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex32;

use super::knots::TrackSegment;
use super::{CarrierPhase, Knots, TANGENT_SYMBOLS};
use crate::modem::{Constellation, Layout, SymbolRun};
use crate::simd::math::{angle, cos_sin};
use crate::simd::wide::{MOST_LANES, lanes, load, load_complex, splat};
use crate::simd::{first_lanes, store};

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
    /// The angles in cycles.
    pub angle: Vec<f32>,
    /// The amplitude in the caller's samples that has radius 1 here. Zero for silence.
    pub unit: f32,
}

impl Polar {
    /// Converts `samples`, at a scale where squares neither overflow nor vanish, and rotates the
    /// first of them back by their `quarter_turns`. Fails with the position of the first that is
    /// not finite.
    pub fn load(
        &mut self,
        simd: Level,
        samples: &[Complex32],
        quarter_turns: &[u8],
    ) -> Result<(), usize> {
        self.radius.resize(samples.len(), 0.0);
        self.angle.resize(samples.len(), 0.0);
        let typical = typical_size(samples);
        self.unit = if typical.is_normal() { typical } else { 0.0 };
        let scale = if self.unit > 0.0 { self.unit.recip() } else { 0.0 };
        let parts = bytemuck::cast_slice(samples);
        if dispatch!(simd, simd => self.convert(simd, parts, quarter_turns, scale)) {
            return Ok(());
        }
        samples.iter().position(|sample| !sample.is_finite()).map_or(Ok(()), Err)
    }

    /// Returns whether every part was finite.
    #[inline(always)]
    fn convert<S: Simd>(
        &mut self,
        simd: S,
        parts: &[f32],
        quarter_turns: &[u8],
        scale: f32,
    ) -> bool {
        let zero = splat(simd, 0.0);
        let (radii, angles) = (self.radius.as_mut_slice(), self.angle.as_mut_slice());
        // Stays zero unless it meets an infinity or a NaN.
        let mut taint = zero;
        for at in (0..radii.len()).step_by(lanes::<S>()) {
            let (re, im) = load_complex(simd, parts, at);
            taint += re.mul_add(zero, im * zero);
            let (re, im) = (re * scale, im * scale);
            let radius = re.mul_add(re, im * im).sqrt();
            let sane = radius.simd_lt(IMPULSE);
            store(sane.select(radius, zero), radii, at);
            let quarters = load_quarter_turns(simd, quarter_turns, at);
            store(quarters.mul_add(-0.25, sane.select(angle(re, im), zero)), angles, at);
        }
        taint.reduce_sum() == 0.0
    }

    /// Rescales so that what had radius `gain` has radius 1. Pilots may dwarf the data that the
    /// gain is of, so radii are limited to keep later squares finite.
    pub fn normalise(&mut self, simd: Level, gain: f32) {
        dispatch!(simd, simd => scale_radii(simd, &mut self.radius, gain.recip()));
        self.unit = (self.unit * gain).min(f32::MAX);
    }

    /// `Σ r·c*` over a few `pilots` of `layout`, once `carrier` is removed.
    #[inline(always)]
    pub fn matched<S: Simd>(
        &self,
        simd: S,
        layout: &Layout,
        pilots: SymbolRun,
        carrier: &CarrierPhase,
    ) -> Complex32 {
        let known = bytemuck::cast_slice(layout.pilots());
        let (mut ramp, [mut re, mut im]) =
            (carrier.tangent(simd, pilots.start), [splat(simd, 0.0); 2]);
        for piece in pilots.pieces(lanes::<S>()) {
            let (cos, sin) = cos_sin(load(simd, &self.angle, piece.start) - ramp.advance());
            let radius = first_lanes(load(simd, &self.radius, piece.start), piece.len);
            let (known_re, known_im) = load_complex(simd, known, piece.index);
            re = cos.mul_add(known_re, sin * known_im).mul_add(radius, re);
            im = sin.mul_sub(known_re, cos * known_im).mul_add(radius, im);
        }
        Complex32::new(re.reduce_sum(), im.reduce_sum())
    }

    /// Overwrites `out` with the samples less `carrier`, and less `knots` if there are any.
    pub fn derotate(
        &self,
        simd: Level,
        carrier: &CarrierPhase,
        knots: Option<&Knots>,
        out: &mut Cartesian,
    ) {
        dispatch!(simd, simd => self.derotate_all(simd, carrier, knots, out));
    }

    #[inline(always)]
    fn derotate_all<S: Simd>(
        &self,
        simd: S,
        carrier: &CarrierPhase,
        knots: Option<&Knots>,
        out: &mut Cartesian,
    ) {
        let symbols = self.angle.len();
        out.re.resize(symbols, 0.0);
        out.im.resize(symbols, 0.0);
        let (re, im) = (out.re.as_mut_slice(), out.im.as_mut_slice());
        self.residual_angles(simd, carrier, knots, 0..symbols, re);
        for at in (0..symbols).step_by(lanes::<S>()) {
            let ((cos, sin), radius) = (cos_sin(load(simd, re, at)), load(simd, &self.radius, at));
            store(radius * cos, re, at);
            store(radius * sin, im, at);
        }
    }

    /// Writes the angles of `symbols`, less `carrier` and any `knots`, from the start of `out`. The
    /// sines are left to a loop of their own, where their long chains of steps overlap.
    #[inline(always)]
    pub fn residual_angles<S: Simd>(
        &self,
        simd: S,
        carrier: &CarrierPhase,
        knots: Option<&Knots>,
        symbols: Range<usize>,
        out: &mut [f32],
    ) {
        let (angles, mut start) = (self.angle.as_slice(), symbols.start);
        while start < symbols.end {
            let line = match knots {
                Some(knots) => knots.line_from(start),
                None => TrackSegment { end: symbols.end, phase: 0.0, slope: 0.0 },
            };
            let end = symbols.end.min(line.end).min(start + TANGENT_SYMBOLS);
            let mut ramp = carrier.tangent(simd, start).plus(line.phase, line.slope);
            for at in (start..end).step_by(lanes::<S>()) {
                store(load(simd, angles, at) - ramp.advance(), out, at - symbols.start);
            }
            start = end;
        }
    }
}

/// The quarter turns from `at` on, or none past the end.
#[inline(always)]
fn load_quarter_turns<S: Simd>(simd: S, quarter_turns: &[u8], at: usize) -> S::f32s {
    let mut padded = [0; MOST_LANES];
    let quarters = quarter_turns.get(at..at + lanes::<S>()).unwrap_or_else(|| {
        padded.iter_mut().zip(quarter_turns.iter().skip(at)).for_each(|(to, from)| *to = *from);
        &padded[..lanes::<S>()]
    });
    S::f32s::float_from(S::i32s::from_fn(
        simd,
        #[inline(always)]
        |lane| quarters[lane].into(),
    ))
}

#[inline(always)]
fn scale_radii<S: Simd>(simd: S, radii: &mut [f32], scale: f32) {
    for at in (0..radii.len()).step_by(lanes::<S>()) {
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
        for (name, simd) in levels() {
            for (len, size) in (1..40).rev().zip([1e-30, 1.0, 1e30].into_iter().cycle()) {
                let samples = spiral(len, size);
                let quarters: Vec<u8> = (0..len * 3 / 4).map(|k| (k * k / 3 % 4) as u8).collect();
                polar.load(simd, &samples, &quarters).unwrap();
                let mut out = Cartesian { re: vec![f32::NAN; 3], im: Vec::new() };
                polar.derotate(simd, &CarrierPhase::steady(0.01), None, &mut out);
                for (k, sample) in samples.iter().enumerate() {
                    let expected = sample / polar.unit
                        * Complex32::cis(
                            -TAU * (0.01 * k as f32
                                + 0.25 * f32::from(*quarters.get(k).unwrap_or(&0))),
                        );
                    let error = (Complex32::new(out.re[k], out.im[k]) - expected).norm();
                    assert!(error < 1e-4, "{name}: sample {k} of {len} is off by {error}");
                }
            }
        }
    }

    #[test]
    fn impulses_are_erased_and_non_numbers_named() {
        let mut polar = Polar::default();
        for (_, simd) in levels() {
            let mut samples = spiral(21, 1e-3);
            samples[4] = Complex32::new(f32::MAX, f32::MIN);
            polar.load(simd, &samples, &[]).unwrap();
            assert_eq!((polar.radius[4], polar.angle[4]), (0.0, 0.0));
            for bad in [f32::NAN, f32::INFINITY] {
                samples[20].im = bad;
                assert_eq!(polar.load(simd, &samples, &[]), Err(20));
            }
        }
    }
}
