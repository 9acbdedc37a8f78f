//! The samples matched against the symbols that were sent, in blocks.

use std::f32::consts::TAU;
use std::ops::Range;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::Complex32;

use crate::modem::{Constellation, Role, Run};
use crate::phase::{Carrier, PolarFrame, TANGENT_SYMBOLS};
use crate::simd::math::{angle, cos_sin};
use crate::simd::{LANES, load, splat, store};

/// The longest block. This many symbols are worked on at a time, and stay in the first cache.
pub(super) const LONGEST_BLOCK: usize = 256;

/// Sums over the blocks of a frame whose symbols are known.
#[derive(Default)]
pub(super) struct Matched {
    sent: Sent,
    /// A power of two.
    pub block_len: usize,
    /// For each block, `Σ r·c*`.
    pub products: Vec<Complex32>,
    /// For each block, `Σ |c|²`.
    pub energies: Vec<f32>,
}

impl Matched {
    /// Takes in the label of each data symbol.
    pub fn learn(&mut self, level: Level, signal: &PolarFrame, labels: &[u8]) {
        let Sent { labels: kept, points, pilots } = &mut self.sent;
        labels.clone_into(kept);
        points.resize(Constellation::MAX_POINTS, [0.0; 2]);
        for (polar, point) in points.iter_mut().zip(signal.constellation.points()) {
            *polar = [point.arg() / TAU, point.norm()];
        }
        pilots.resize(signal.layout.pilots().len(), [0.0; 2]);
        let (parts, polar) =
            (bytemuck::cast_slice(signal.layout.pilots()), pilots.as_flattened_mut());
        dispatch!(level, simd => pilots_to_polar(simd, parts, polar));
    }

    /// Adds up blocks of `block_len`, with `carrier` removed. If they are whole vectors,
    /// `radial` can be given to measure the gain and the noise.
    pub fn add_up(
        &mut self,
        level: Level,
        signal: &PolarFrame,
        carrier: &Carrier,
        block_len: usize,
        radial: Option<&mut RadialFit>,
    ) {
        self.block_len = block_len;
        self.products.clear();
        self.energies.clear();
        dispatch!(level, simd => self.add_up_strips(simd, signal, carrier, radial));
    }

    #[inline(always)]
    fn add_up_strips<S: Simd>(
        &mut self,
        simd: S,
        signal: &PolarFrame,
        carrier: &Carrier,
        mut radial: Option<&mut RadialFit>,
    ) {
        let block_len = self.block_len;
        let mut strip = Strip {
            re: [0.0; LONGEST_BLOCK],
            im: [0.0; LONGEST_BLOCK],
            sent: [0.0; LONGEST_BLOCK],
        };
        let (mut sent, mut runs, symbols) =
            ([[0.0; 2]; LONGEST_BLOCK], signal.layout.runs(), signal.layout.symbols());
        for start in (0..symbols).step_by(LONGEST_BLOCK) {
            self.sent.look_up(&mut runs, start, &mut sent);
            strip.derotate(simd, signal, carrier, sent.as_flattened(), start);
            for first in (0..LONGEST_BLOCK.min(symbols - start)).step_by(block_len) {
                let (product, energy) = strip.add_up(simd, first..first + block_len);
                self.products.push(product);
                self.energies.push(energy);
                if let Some(radial) = &mut radial {
                    radial.add(simd, &strip, first..first + block_len, product);
                }
            }
        }
    }
}

/// From real and imaginary `parts` to the form of [`Sent`].
#[inline(always)]
fn pilots_to_polar<S: Simd>(simd: S, parts: &[f32], polar: &mut [f32]) {
    for at in (0..polar.len()).step_by(2 * LANES) {
        let (re, im) = load(simd, parts, at).deinterleave(load(simd, parts, at + LANES));
        let (low, high) = angle(re, im).interleave(-re.mul_add(re, im * im).sqrt());
        store(low, polar, at);
        store(high, polar, at + LANES);
    }
}

/// The symbols that were sent, each as an angle in turns and a radius. A pilot's radius is negated.
#[derive(Default)]
struct Sent {
    labels: Vec<u8>,
    points: Vec<[f32; 2]>,
    pilots: Vec<[f32; 2]>,
}

impl Sent {
    /// Writes the symbols from `start` on, or zeros past the end, and drops the runs that end there.
    fn look_up(&self, runs: &mut &[Run], start: usize, out: &mut [[f32; 2]; LONGEST_BLOCK]) {
        let points = &self.points[..Constellation::MAX_POINTS];
        let mut done = 0;
        while let Some(run) = runs.first().filter(|_| done < LONGEST_BLOCK) {
            let skipped = start + done - run.start;
            let (index, len) = (run.index + skipped, (run.len - skipped).min(LONGEST_BLOCK - done));
            let out = &mut out[done..done + len];
            match run.role {
                Role::Pilot => out.copy_from_slice(&self.pilots[index..index + len]),
                Role::Data => {
                    for (sent, &label) in out.iter_mut().zip(&self.labels[index..]) {
                        *sent = points[usize::from(label)];
                    }
                }
            }
            done += len;
            *runs = &runs[usize::from(skipped + len == run.len)..];
        }
        out[done..].fill([0.0; 2]);
    }
}

/// Samples derotated by the carrier and by what was sent. Past the frame's end they are zero.
struct Strip {
    re: [f32; LONGEST_BLOCK],
    im: [f32; LONGEST_BLOCK],
    /// The radii of [`Sent`].
    sent: [f32; LONGEST_BLOCK],
}

impl Strip {
    #[inline(always)]
    fn derotate<S: Simd>(
        &mut self,
        simd: S,
        signal: &PolarFrame,
        carrier: &Carrier,
        sent: &[f32],
        start: usize,
    ) {
        for first in (0..LONGEST_BLOCK).step_by(TANGENT_SYMBOLS) {
            let mut ramp = carrier.tangent(simd, start + first);
            for at in (first..first + TANGENT_SYMBOLS).step_by(LANES) {
                let (angle, radius) =
                    load(simd, sent, 2 * at).deinterleave(load(simd, sent, 2 * at + LANES));
                let left = load(simd, &signal.samples.angle, start + at) - angle - ramp.advance();
                store(left, &mut self.re, at);
                // An erased sample says nothing, and must not pass for a weak one.
                let is_present = load(simd, &signal.samples.radius, start + at).simd_gt(0.0);
                store(is_present.select(radius, splat(simd, 0.0)), &mut self.sent, at);
            }
        }
        for at in (0..LONGEST_BLOCK).step_by(LANES) {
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
    fn add<S: Simd>(&mut self, simd: S, strip: &Strip, block: Range<usize>, product: Complex32) {
        let direction = product * product.norm_sqr().sqrt().max(1e-20).recip();
        let zero = splat(simd, 0.0);
        let mut sums = [zero; 4];
        for at in block.step_by(LANES) {
            let radius = load(simd, &strip.sent, at).max(zero);
            let is_data = radius.simd_gt(zero).select(splat(simd, 1.0), zero);
            let along = load(simd, &strip.re, at)
                .mul_add(direction.re, load(simd, &strip.im, at) * direction.im);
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
