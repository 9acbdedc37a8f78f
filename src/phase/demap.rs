//! Soft bits from samples whose phase has one narrow mode.
//!
//! Derotate the sample by the mode's phase, and let `z` be the mode's precision and
//! `w = r·c*/σ²`. The exact metric of point `c` is `|z + w| − |c|²/2σ²`, and to second order
//! `|z + w| = z + Re w + g·(Im w)²`, with `1/g = 2(z + |r|²/σ²)`. The last term discounts an error
//! along the circle, the more so the wider the mode is.

use std::f32::consts::{LN_2, SQRT_2};

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex32;

use super::grid::SHORTEST_BLOCK;
use super::{CarrierPhase, Knots, PolarFrame};
use crate::ldpc::quantise;
use crate::modem::{Constellation, Role, soft_bits};
use crate::simd::math::cos_sin;
use crate::simd::store;
use crate::simd::wide::{Aligned, MOST_LANES, lane_numbers, lanes, load, splat};

/// Symbols that are derotated at a time, and stay in the first cache.
const STRIP: usize = 512;

/// A float's bits, read as an integer, are its logarithm in these units to within 0.03 nats. That
/// is far finer than the decoder's steps, and makes `exp` and `ln` one conversion each.
const BITS_PER_NAT: f32 = (1 << 23) as f32 / LN_2;

/// A phase variance under this share of σ² adds 0.04 dB to the noise, and allowing for it would
/// change an LLR by about 2%, which is under the decoder's step where that matters.
const NEGLIGIBLE_VARIANCE: f32 = 0.02;

/// A frame, and the one mode of its phase.
#[derive(Clone, Copy)]
pub(crate) struct TrackedFrame<'a> {
    pub signal: &'a PolarFrame<'a>,
    pub carrier: &'a CarrierPhase,
    /// The phase less the carrier.
    pub knots: &'a Knots,
}

/// Writes the data bits' LLRs as planes.
pub(crate) fn planes(simd: Level, frame: TrackedFrame, llrs: &mut [f32]) {
    if is_gray_qpsk(frame.signal.constellation) {
        dispatch!(simd, simd => qpsk_to_planes(simd, frame, llrs));
    } else {
        dispatch!(simd, simd => any_to_planes(simd, frame, llrs));
    }
}

/// Writes the LLRs of [Gray QPSK](is_gray_qpsk) with each symbol's two bits side by side, which for
/// most formats saves sorting them.
pub(crate) fn qpsk_pairs(simd: Level, frame: TrackedFrame, llrs: &mut [f32]) {
    dispatch!(simd, simd => qpsk_to_pairs(simd, frame, llrs));
}

/// Writes those pairs in the decoder's own steps, if the phase is as good as known. Returns whether
/// it is.
pub(crate) fn steady_qpsk_steps(simd: Level, frame: TrackedFrame, steps: &mut [i8]) -> bool {
    let negligible = NEGLIGIBLE_VARIANCE * frame.signal.noise_variance.min(1.0);
    let is_steady = frame.knots.variance.iter().all(|&variance| variance < negligible);
    if is_steady {
        dispatch!(simd, simd => qpsk_to_steps(simd, frame, steps));
    }
    is_steady
}

/// Whether the first bit is the sign of the real part, and the second of the imaginary part.
pub(crate) fn is_gray_qpsk(constellation: &Constellation) -> bool {
    let points = constellation.points();
    let corners = [(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)];
    let is_at = |(point, (re, im)): (&Complex32, _)| {
        (point * SQRT_2 - Complex32::new(re, im)).l1_norm() < 1e-4
    };
    points.len() == corners.len() && points.iter().zip(corners).all(is_at)
}

/// A vector of derotated samples, divided by σ².
struct Weighted<S: Simd> {
    re: S::f32s,
    im: S::f32s,
    /// `g`, the weight of the squared component along the circle.
    tangential_gain: S::f32s,
    /// `1/(1 + v²)` for a phase variance `v`, which scales the LLRs. The expansion drops terms of
    /// order `v²`, so this leaves a narrow mode alone and erases bits where the phase is lost. Only
    /// those two limits are derived; the curve between them is the simplest that joins them.
    shrinkage: S::f32s,
}

impl TrackedFrame<'_> {
    /// Hands `demap` each vector of data symbols in turn, after the first one's number. Lanes past
    /// the end of a run mean nothing, and the next run's are to overwrite them.
    #[inline(always)]
    fn for_each_vector<S: Simd>(self, simd: S, mut demap: impl FnMut(usize, Weighted<S>)) {
        let PolarFrame { layout, samples, noise_variance, .. } = *self.signal;
        let (radii, weight) = (samples.radius.as_slice(), noise_variance.recip());
        let [Aligned(re), Aligned(im)] = &mut [Aligned([0.0; STRIP + MOST_LANES]); 2];
        for strip in layout.runs_of(Role::Data).flat_map(|run| run.pieces(STRIP)) {
            samples.residual_angles(simd, self.carrier, Some(self.knots), strip.positions(), re);
            for at in (0..strip.len).step_by(lanes::<S>()) {
                let (cos, sin) = cos_sin(load(simd, re, at));
                let radius = load(simd, radii, strip.start + at) * weight;
                store(radius * cos, re, at);
                store(radius * sin, im, at);
            }
            for at in (0..strip.len).step_by(lanes::<S>()) {
                let (re, im) = (load(simd, re, at), load(simd, im, at));
                let variance = self.variances(simd, strip.start + at);
                // `(z + |r|²/σ²)/z`, since `z` is 1/variance.
                let precision_ratio =
                    re.mul_add(re, im * im).mul_add(variance * noise_variance, 1.0);
                let tangential_gain = precision_ratio.approximate_recip() * (variance * 0.5);
                let shrinkage = variance.mul_add(variance, 1.0).approximate_recip();
                demap(strip.index + at, Weighted { re, im, tangential_gain, shrinkage });
            }
        }
    }

    /// The phase's variance from `start` on. The widest vectors span two of the shortest blocks.
    #[inline(always)]
    fn variances<S: Simd>(self, simd: S, start: usize) -> S::f32s {
        let first = splat(simd, self.knots.variance_at(start));
        if lanes::<S>() <= SHORTEST_BLOCK {
            return first;
        }
        let second = splat(simd, self.knots.variance_at(start + SHORTEST_BLOCK));
        lane_numbers(simd).simd_lt(SHORTEST_BLOCK as f32).select(first, second)
    }
}

#[inline(always)]
fn qpsk_to_planes<S: Simd>(simd: S, frame: TrackedFrame, llrs: &mut [f32]) {
    let (first, second) = llrs.split_at_mut(frame.signal.layout.data_symbols());
    frame.for_each_vector(
        simd,
        #[inline(always)]
        |index, samples| {
            let (a, b) = qpsk_llrs(samples);
            store(a, first, index);
            store(b, second, index);
        },
    );
}

#[inline(always)]
fn qpsk_to_pairs<S: Simd>(simd: S, frame: TrackedFrame, llrs: &mut [f32]) {
    frame.for_each_vector(
        simd,
        #[inline(always)]
        |index, samples| {
            let (a, b) = qpsk_llrs(samples);
            let (low, high) = a.interleave(b);
            store(low, llrs, 2 * index);
            store(high, llrs, 2 * index + lanes::<S>());
        },
    );
}

#[inline(always)]
fn qpsk_to_steps<S: Simd>(simd: S, frame: TrackedFrame, steps: &mut [i8]) {
    let PolarFrame { layout, samples, noise_variance, .. } = *frame.signal;
    let (radii, weight) = (samples.radius.as_slice(), SQRT_2 / noise_variance);
    let Aligned(angles) = &mut Aligned([0.0; STRIP + MOST_LANES]);
    let Aligned(llrs) = &mut Aligned([0.0; 2 * STRIP]);
    for strip in layout.runs_of(Role::Data).flat_map(|run| run.pieces(STRIP)) {
        samples.residual_angles(simd, frame.carrier, Some(frame.knots), strip.positions(), angles);
        for at in (0..strip.len).step_by(lanes::<S>()) {
            let (cos, sin) = cos_sin(load(simd, angles, at));
            let radius = load(simd, radii, strip.start + at) * weight;
            let (low, high) = (radius * cos).interleave(radius * sin);
            store(low, llrs, 2 * at);
            store(high, llrs, 2 * at + lanes::<S>());
        }
        quantise(simd, &llrs[..2 * strip.len], &mut steps[2 * strip.index..][..2 * strip.len]);
    }
}

/// The metric in closed form. The phase's variance couples the two bits: the first's LLR is
/// `√2·re − 2g·re·im·tanh(im/√2)` to first order in `g`, and the second's likewise. In place of
/// `tanh(x)` stands `0.8·x` clamped to ±1, which is never more than 0.16 from it.
#[inline(always)]
fn qpsk_llrs<S: Simd>(samples: Weighted<S>) -> (S::f32s, S::f32s) {
    let Weighted { re, im, tangential_gain, shrinkage } = samples;
    let coupling = re * im * tangential_gain * (0.8 * SQRT_2);
    let limit = 2.5 / SQRT_2;
    let first = re.mul_sub(SQRT_2, coupling * im.max(-limit).min(limit));
    let second = im.mul_sub(SQRT_2, coupling * re.max(-limit).min(limit));
    (first * shrinkage, second * shrinkage)
}

#[inline(always)]
fn any_to_planes<S: Simd>(simd: S, frame: TrackedFrame, llrs: &mut [f32]) {
    let PolarFrame { constellation, layout, noise_variance, .. } = *frame.signal;
    let (points, symbols) = (constellation.points(), layout.data_symbols());
    let mut energies = [0.0; Constellation::MAX_POINTS];
    for (energy, point) in energies.iter_mut().zip(points) {
        *energy = -0.5 * point.norm_sqr() / noise_variance;
    }
    let mut metrics = [splat(simd, 0.0); Constellation::MAX_POINTS];
    frame.for_each_vector(
        simd,
        #[inline(always)]
        |index, Weighted { re, im, tangential_gain, shrinkage }: Weighted<S>| {
            let mut metrics = &mut metrics[..points.len()];
            let mut best = splat(simd, f32::MIN);
            for ((metric, point), &energy) in metrics.iter_mut().zip(points).zip(&energies) {
                let along = re.mul_add(point.re, im.mul_add(point.im, energy));
                let across = im.mul_sub(point.re, re * point.im);
                *metric = (across * tangential_gain).mul_add(across, along);
                best = best.max(*metric);
            }
            let (one, least) = (1f32.to_bits() as f32, 1e-30f32.to_bits() as f32);
            for metric in &mut *metrics {
                let bits = (*metric - best).mul_add(BITS_PER_NAT, one).max(least);
                *metric = S::i32s::truncate_from(bits).bitcast();
            }
            for bit in 0..constellation.bits_per_symbol() {
                let (zero, one) = soft_bits::sum_out_first_bit(&mut metrics);
                let ratio =
                    S::f32s::float_from(zero.bitcast::<S::i32s>() - one.bitcast::<S::i32s>());
                let plane = &mut llrs[bit * symbols..][..symbols];
                store(ratio * (shrinkage * BITS_PER_NAT.recip()), plane, index);
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use num_complex::Complex64;

    use super::*;
    use crate::modem::Pilots;
    use crate::phase::fixture::{SimulatedFrame, bit_llr, channel};
    use crate::simd::levels;

    /// Integrates each point's likelihood over a Gaussian phase.
    fn exact_weights(
        frame: &SimulatedFrame,
        position: usize,
        mean: f64,
        variance: f64,
    ) -> Vec<f64> {
        let sample =
            Complex64::new(frame.samples[position].re.into(), frame.samples[position].im.into());
        let weight = |point: &Complex32| -> f64 {
            let at = |error: f64| {
                let sent = Complex64::new(point.re.into(), point.im.into())
                    * Complex64::cis(mean + error * variance.sqrt());
                (-0.5
                    * (error * error
                        + (sample - sent).norm_sqr() / f64::from(frame.noise_variance)))
                .exp()
            };
            (-20..=20).map(|step| at(f64::from(step) / 4.0)).sum()
        };
        frame.constellation.points().iter().map(weight).collect()
    }

    #[test]
    fn llrs_are_those_of_a_gaussian_phase() {
        let cases = [
            ("bpsk", 0.0, 0.02),
            ("qpsk", 2.0, 0.02),
            ("qpsk", 2.0, 4e-3),
            ("8psk", 7.0, 0.01),
            ("16qam", 9.0, 5e-3),
            ("32apsk", 14.0, 2e-3),
        ];
        for (name, simd) in levels() {
            for (data_symbols, (modulation, esn0_db, variance)) in
                (1..70).step_by(3).chain(700..706).zip(cases.into_iter().cycle())
            {
                let frame = SimulatedFrame::new(
                    simd,
                    modulation,
                    &Pilots::periodic(3, 1, if data_symbols < 70 { 19 } else { 600 }, 0),
                    data_symbols,
                    channel(esn0_db, 0.0, 1e-3),
                );
                let carrier = CarrierPhase::steady(1e-3);
                let mut knots = Knots::default();
                knots.resize(8, frame.samples.len());
                knots.phase.fill(frame.phase[0] / TAU as f32);
                knots.variance.fill(variance as f32);
                let mut llrs = vec![f32::NAN; data_symbols * frame.constellation.bits_per_symbol()];
                let tracked =
                    TrackedFrame { signal: &frame.signal(), carrier: &carrier, knots: &knots };
                planes(simd, tracked, &mut llrs);
                if modulation == "qpsk" {
                    let mut pairs = vec![f32::NAN; llrs.len()];
                    qpsk_pairs(simd, tracked, &mut pairs);
                    let in_planes = |at: usize| llrs[at % 2 * data_symbols + at / 2];
                    assert!(pairs.iter().copied().eq((0..llrs.len()).map(in_planes)), "{name}");
                    let (mut steps, mut expected) = (vec![-77; pairs.len()], vec![0; pairs.len()]);
                    dispatch!(simd, simd => quantise(simd, &pairs, &mut expected));
                    assert_eq!(steady_qpsk_steps(simd, tracked, &mut steps), variance < 0.01);
                    let is_close = |(a, b): (&i8, &i8)| a.abs_diff(*b) <= 1 + b.unsigned_abs() / 16;
                    assert!(variance > 0.01 || steps.iter().zip(&expected).all(is_close), "{name}");
                }
                for (index, position) in frame.data_positions().enumerate() {
                    let weights =
                        exact_weights(&frame, position, frame.phase[position].into(), variance);
                    for (bit, &got) in llrs[index..].iter().step_by(data_symbols).enumerate() {
                        let expected = bit_llr(&weights, bit).clamp(-10.0, 10.0);
                        let error = (f64::from(got).clamp(-10.0, 10.0) - expected).abs();
                        assert!(
                            error < 0.1 + 0.06 * expected.abs(),
                            "{name}, {modulation}: {got} for {expected}"
                        );
                    }
                }
            }
        }
    }
}
