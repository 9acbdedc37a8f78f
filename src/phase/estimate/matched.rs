//! The samples matched against the symbols that were sent, in blocks.

use std::f32::consts::TAU;
use std::ops::Range;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::Complex32;

use crate::modem::{Constellation, Role};
use crate::phase::{Carrier, Signal, TANGENT_SYMBOLS};
use crate::simd::math::{angle, cos_sin};
use crate::simd::{LANES, load, splat, store};

/// The longest block. This many symbols are worked on at a time, and stay in the first cache.
pub(super) const STRETCH: usize = 256;

/// Sums over the blocks of a frame whose symbols are known.
#[derive(Default)]
pub(super) struct Matched {
    /// Of each symbol sent, the angle in turns and the radius. A pilot's radius is negated.
    sent: Vec<[f32; 2]>,
    /// A power of two.
    pub block_len: usize,
    /// For each block, `Σ r·c*`.
    pub products: Vec<Complex32>,
    /// For each block, `Σ |c|²`.
    pub energies: Vec<f32>,
}

impl Matched {
    /// Takes in the label of each data symbol.
    pub fn learn(&mut self, level: Level, signal: &Signal, labels: &[u8]) {
        self.sent.resize(signal.layout.symbols(), [0.0; 2]);
        let mut points = [[0.0; 2]; Constellation::MAX_POINTS];
        for (polar, point) in points.iter_mut().zip(signal.constellation.points()) {
            *polar = [point.arg() / TAU, point.norm()];
        }
        for run in signal.layout.runs_of(Role::Data) {
            for (sent, &label) in self.sent[run.positions()].iter_mut().zip(&labels[run.indices()])
            {
                *sent = points[usize::from(label)];
            }
        }
        let pilots = bytemuck::cast_slice(signal.layout.pilots());
        dispatch!(level, simd => for run in signal.layout.runs_of(Role::Pilot) {
            let sent = self.sent[run.positions()].as_flattened_mut();
            for at in (0..sent.len()).step_by(2 * LANES) {
                let first = 2 * run.index + at;
                let (re, im) = load(simd, pilots, first).deinterleave(load(simd, pilots, first + LANES));
                let (low, high) = angle(re, im).interleave(-re.mul_add(re, im * im).sqrt());
                store(low, sent, at);
                store(high, sent, at + LANES);
            }
        });
    }

    /// Adds up blocks of `block_len`, with `carrier` removed. If they are at least a vector long,
    /// `radial` can be given to measure the gain and the noise.
    pub fn add_up(
        &mut self,
        level: Level,
        signal: &Signal,
        carrier: &Carrier,
        block_len: usize,
        mut radial: Option<&mut RadialFit>,
    ) {
        self.block_len = block_len;
        self.products.clear();
        self.energies.clear();
        let mut stretch = Stretch { re: [0.0; STRETCH], im: [0.0; STRETCH], sent: [0.0; STRETCH] };
        dispatch!(level, simd => for (sent, start) in self.sent.chunks(STRETCH).zip((0..).step_by(STRETCH)) {
            stretch.turn_back(simd, signal, carrier, sent.as_flattened(), start);
            for first in (0..sent.len()).step_by(block_len) {
                let (product, energy) = stretch.add_up(simd, first..first + block_len);
                self.products.push(product);
                self.energies.push(energy);
                if let Some(radial) = &mut radial {
                    radial.add(simd, &stretch, first..first + block_len, product);
                }
            }
        });
    }
}

/// Samples turned back by the carrier and by what was sent. Past the frame's end they are zero.
struct Stretch {
    re: [f32; STRETCH],
    im: [f32; STRETCH],
    /// As in [`Matched::sent`], the radii.
    sent: [f32; STRETCH],
}

impl Stretch {
    #[inline(always)]
    fn turn_back<S: Simd>(
        &mut self,
        simd: S,
        signal: &Signal,
        carrier: &Carrier,
        sent: &[f32],
        start: usize,
    ) {
        for first in (0..STRETCH).step_by(TANGENT_SYMBOLS) {
            let mut ramp = carrier.tangent(simd, start + first);
            for at in (first..first + TANGENT_SYMBOLS).step_by(LANES) {
                let (angle, radius) =
                    load(simd, sent, 2 * at).deinterleave(load(simd, sent, 2 * at + LANES));
                let left = load(simd, &signal.samples.angle, start + at) - angle - ramp.advance();
                store(left, &mut self.re, at);
                store(radius, &mut self.sent, at);
            }
        }
        for at in (0..STRETCH).step_by(LANES) {
            let (cos, sin) = cos_sin(load(simd, &self.re, at));
            let radius = load(simd, &signal.samples.radius, start + at);
            store(radius * cos, &mut self.re, at);
            store(radius * sin, &mut self.im, at);
        }
    }

    /// `Σ r·c*` and `Σ |c|²`.
    #[inline(always)]
    fn add_up<S: Simd>(&self, simd: S, block: Range<usize>) -> (Complex32, f32) {
        if block.len() < LANES {
            return block.fold((Complex32::ZERO, 0.0), |(product, energy), at| {
                let radius = self.sent[at].abs();
                (
                    product + Complex32::new(self.re[at], self.im[at]) * radius,
                    energy + radius * radius,
                )
            });
        }
        let [mut re, mut im, mut energy] = [splat(simd, 0.0); 3];
        for at in block.step_by(LANES) {
            let radius = load(simd, &self.sent, at).abs();
            re = load(simd, &self.re, at).mul_add(radius, re);
            im = load(simd, &self.im, at).mul_add(radius, im);
            energy = radius.mul_add(radius, energy);
        }
        (Complex32::new(re.reduce_sum(), im.reduce_sum()), energy.reduce_sum())
    }
}

/// The gain and σ² from the data's components along their block's phase, on which phase noise has
/// no first-order effect. Pilots are left out: their amplitude may not be what the format says.
#[derive(Default)]
pub(super) struct RadialFit {
    /// The count, `Σ |c|²`, `Σ d·|c|` and `Σ d²`, where `d` is the departure from unit gain, which
    /// keeps its digits at any SNR.
    sums: [[f32; LANES]; 4],
}

impl RadialFit {
    #[inline(always)]
    fn add<S: Simd>(
        &mut self,
        simd: S,
        stretch: &Stretch,
        block: Range<usize>,
        product: Complex32,
    ) {
        let direction = product * product.norm_sqr().sqrt().max(1e-20).recip();
        let zero = splat(simd, 0.0);
        let mut sums = [zero; 4];
        for at in block.step_by(LANES) {
            let radius = load(simd, &stretch.sent, at).max(zero);
            let is_data = radius.simd_gt(zero).select(splat(simd, 1.0), zero);
            let along = load(simd, &stretch.re, at)
                .mul_add(direction.re, load(simd, &stretch.im, at) * direction.im);
            let departure = along.mul_sub(is_data, radius);
            sums[0] += is_data;
            sums[1] = radius.mul_add(radius, sums[1]);
            sums[2] = departure.mul_add(radius, sums[2]);
            sums[3] = departure.mul_add(departure, sums[3]);
        }
        for (total, sum) in self.sums.iter_mut().zip(sums) {
            *total = (f32x8::load_array(simd, *total) + sum).to_array();
        }
    }

    /// The gain and σ².
    pub fn solve(&self, block_len: usize) -> (f32, f32) {
        let [count, energy, product, square] = self.sums.map(|lanes| lanes.iter().sum::<f32>());
        let (count, energy) = (count.max(1.0), energy.max(1e-20));
        let excess = product / energy;
        let noise_variance = ((square - excess * excess * energy) / count).max(1e-10);
        // Each block's phase was fitted to its own noise, which lengthens its symbols a little.
        let power = (1.0 + excess).powi(2) - noise_variance * count / (energy * block_len as f32);
        (power.max(1e-6).sqrt(), noise_variance)
    }
}
