//! Soft bits from samples whose phase has one narrow mode.
//!
//! Turn the sample back by the mode's phase, and let `z` be the mode's precision and
//! `w = r·c*/σ²`. The exact metric of point `c` is `|z + w| − |c|²/2σ²`, and to second order
//! `|z + w| = z + Re w + g·(Im w)²`, with `1/g = 2(z + |r|²/σ²)`. The last term forgives errors
//! along the circle as much as the phase is in doubt.

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::Complex32;

use super::{Carrier, Knots, Polar, Signal};
use crate::modem::{Constellation, Role, soft_bits};
use crate::simd::{splat, store};

/// Writes the data bits' LLRs as planes, given that the phase is `carrier` plus `knots`.
pub(crate) fn demap(
    level: Level,
    signal: &Signal,
    carrier: &Carrier,
    knots: &Knots,
    llrs: &mut [f32],
) {
    dispatch!(level, simd => demap_with(simd, signal, carrier, knots, llrs));
}

#[inline(always)]
fn demap_with<S: Simd>(
    simd: S,
    signal: &Signal,
    carrier: &Carrier,
    knots: &Knots,
    llrs: &mut [f32],
) {
    let points = signal.constellation.points();
    let weight = signal.noise_variance.recip();
    let data = signal.layout.groups().iter().filter(|group| group.role == Role::Data);
    if is_gray_qpsk(points) {
        let (real, imaginary) = llrs.split_at_mut(signal.layout.data_symbols());
        for group in data {
            let (a, b) =
                Turned::new(simd, signal.samples, carrier, knots, group.start, weight).qpsk();
            store(a, real, group.index);
            store(b, imaginary, group.index);
        }
        return;
    }
    let mut metrics = [splat(simd, 0.0); Constellation::MAX_POINTS];
    let metrics = &mut metrics[..points.len()];
    for group in data {
        let turned = Turned::new(simd, signal.samples, carrier, knots, group.start, weight);
        for (metric, point) in metrics.iter_mut().zip(points) {
            *metric = turned.metric(*point, weight);
        }
        soft_bits::exponentiate(metrics);
        soft_bits::write_llrs(simd, metrics, None, group.index, llrs);
    }
}

/// Whether the first bit is the sign of the real part, and the second of the imaginary part.
fn is_gray_qpsk(points: &[Complex32]) -> bool {
    let corners = [(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)];
    let is_at = |(point, (re, im)): (&Complex32, _)| {
        (point * std::f32::consts::SQRT_2 - Complex32::new(re, im)).l1_norm() < 1e-4
    };
    points.len() == corners.len() && points.iter().zip(corners).all(is_at)
}

/// A vector of samples, turned back by their phase and divided by σ².
struct Turned<S: Simd> {
    re: f32x8<S>,
    im: f32x8<S>,
    /// `g`.
    forgiveness: f32x8<S>,
    /// Near 1 for a narrow mode. Near 0 where the phase is lost and the expansion does not hold.
    trust: f32,
}

impl<S: Simd> Turned<S> {
    #[inline(always)]
    fn new(
        simd: S,
        samples: &Polar,
        carrier: &Carrier,
        knots: &Knots,
        start: usize,
        weight: f32,
    ) -> Self {
        let (phases, variance) = knots.at(simd, start);
        let (re, im) = samples.turned(start, phases + carrier.phases(simd, start));
        let energy = re.mul_add(re, im * im);
        let forgiveness = splat(simd, 0.5 * variance) / energy.mul_add(weight * variance, 1.0);
        Self {
            re: re * weight,
            im: im * weight,
            forgiveness,
            trust: (1.0 + variance * variance).recip(),
        }
    }

    #[inline(always)]
    fn metric(&self, point: Complex32, weight: f32) -> f32x8<S> {
        let energy = splat(self.re.simd, -0.5 * weight * point.norm_sqr());
        let along = self.re.mul_add(point.re, self.im.mul_add(point.im, energy));
        let across = self.im.mul_sub(point.re, self.re * point.im);
        (across * self.forgiveness).mul_add(across, along) * self.trust
    }

    /// The same metric in closed form. Phase doubt couples the two bits; a clamp stands for the
    /// `tanh` that sums the other bit out.
    #[inline(always)]
    fn qpsk(&self) -> (f32x8<S>, f32x8<S>) {
        use std::f32::consts::SQRT_2;
        let coupling = self.re * self.im * self.forgiveness * 2.0;
        let sign_re = (self.re * (0.4 * SQRT_2)).max(-1.0).min(1.0);
        let sign_im = (self.im * (0.4 * SQRT_2)).max(-1.0).min(1.0);
        (
            self.re.mul_sub(SQRT_2, coupling * sign_im) * self.trust,
            self.im.mul_sub(SQRT_2, coupling * sign_re) * self.trust,
        )
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use num_complex::Complex64;

    use super::*;
    use crate::modem::Pilots;
    use crate::phase::fixture::{Frame, bit_llr, channel};
    use crate::simd::levels;

    /// Integrates each point's likelihood over a Gaussian phase.
    fn exact_weights(frame: &Frame, position: usize, mean: f64, variance: f64) -> Vec<f64> {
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
            ("8psk", 7.0, 0.01),
            ("16qam", 9.0, 5e-3),
            ("32apsk", 14.0, 2e-3),
        ];
        for (name, level) in levels() {
            for (data_symbols, (modulation, esn0_db, variance)) in
                (1..70).step_by(3).zip(cases.into_iter().cycle())
            {
                let frame = Frame::new(
                    level,
                    modulation,
                    &Pilots::periodic(3, 1, 19, 0),
                    data_symbols,
                    channel(esn0_db, 0.0, 1e-3),
                );
                let carrier = Carrier::steady(1e-3);
                let mut knots = Knots::default();
                knots.resize(8, frame.samples.len());
                knots.phase.fill(frame.phase[0] / TAU as f32);
                knots.variance.fill(variance as f32);
                let mut llrs = vec![f32::NAN; data_symbols * frame.constellation.bits_per_symbol()];
                demap(level, &frame.signal(), &carrier, &knots, &mut llrs);
                for (index, position) in frame.data_positions().enumerate() {
                    let weights =
                        exact_weights(&frame, position, frame.phase[position].into(), variance);
                    for (bit, &got) in llrs[index..].iter().step_by(data_symbols).enumerate() {
                        let expected = bit_llr(&weights, bit).clamp(-10.0, 10.0);
                        let error = (f64::from(got).clamp(-10.0, 10.0) - expected).abs();
                        assert!(
                            error < 0.05 + 0.06 * expected.abs(),
                            "{name}, {modulation}: {got} for {expected}"
                        );
                    }
                }
            }
        }
    }
}
