//! The samples matched against the symbols that were sent, in blocks.

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::Complex32;

use crate::modem::{Constellation, Role, SymbolRun};
use crate::phase::{CarrierPhase, PolarFrame};
use crate::simd::math::{angle, cos_sin};
use crate::simd::wide::{MOST_LANES, lanes, load, load_complex, splat};
use crate::simd::{Floats, LANES, store};

/// The longest block. This many symbols are worked on at a time, and stay in the first cache.
pub(super) const LONGEST_BLOCK: usize = 256;

/// Sums over the blocks of a frame whose symbols are known.
#[derive(Default)]
pub(super) struct Matched {
    sent: Sent,
    /// The symbols in a block: a power of two.
    pub block_len: usize,
    /// For each block, `Σ r·c*`.
    pub products: Vec<Complex32>,
    /// For each block, `Σ |c|²`.
    pub energies: Vec<f32>,
}

impl Matched {
    /// Takes in the label of each data symbol.
    pub fn learn(&mut self, simd: Level, signal: &PolarFrame, labels: &[u8]) {
        let Sent { labels: kept, points, point_count, pilots } = &mut self.sent;
        *point_count = signal.constellation.points().len();
        kept.clear();
        kept.extend(labels);
        kept.extend([0; MOST_LANES]);
        dispatch!(simd, simd => {
            points.convert(simd, signal.constellation.points(), Constellation::MAX_POINTS, 1.0);
            pilots.convert(simd, signal.layout.pilots(), signal.layout.pilots().len(), -1.0);
        });
    }

    /// Adds up blocks of `block_len`, with `carrier` removed. If that is at least [`LANES`],
    /// `radial` can be given to measure the gain and the noise.
    pub fn add_up(
        &mut self,
        simd: Level,
        signal: &PolarFrame,
        carrier: &CarrierPhase,
        block_len: usize,
        radial: Option<&mut RadialFit>,
    ) {
        self.block_len = block_len;
        self.products.resize(signal.layout.symbols().div_ceil(block_len), Complex32::ZERO);
        self.energies.resize(self.products.len(), 0.0);
        dispatch!(simd, simd => self.add_up_strips(simd, signal, carrier, radial));
    }

    #[inline(always)]
    fn add_up_strips<S: Simd>(
        &mut self,
        simd: S,
        signal: &PolarFrame,
        carrier: &CarrierPhase,
        mut radial: Option<&mut RadialFit>,
    ) {
        let (block_len, symbols) = (self.block_len, signal.layout.symbols());
        let mut strip = Strip { re: [0.0; ROOM], im: [0.0; ROOM], sent: [0.0; ROOM] };
        let mut runs = signal.layout.runs();
        for start in (0..symbols).step_by(LONGEST_BLOCK) {
            let len = LONGEST_BLOCK.min(symbols - start);
            self.sent.look_up(simd, &mut runs, start, &mut strip);
            strip.derotate(simd, signal, carrier, start);
            let blocks = start / block_len..(start + len).div_ceil(block_len);
            let (products, energies) =
                (&mut self.products[blocks.clone()], &mut self.energies[blocks]);
            let radial = radial.as_deref_mut();
            if block_len >= lanes::<S>() {
                strip.add_up::<S, S::f32s>(simd, block_len, products, energies, radial);
            } else if block_len >= LANES {
                strip.add_up::<S, f32x8<S>>(simd, block_len, products, energies, radial);
            } else {
                strip.add_up_short(block_len, products, energies);
            }
        }
    }
}

/// Symbols, each as an angle in cycles and a radius.
#[derive(Default)]
struct PolarSymbols {
    angle: Vec<f32>,
    radius: Vec<f32>,
}

impl PolarSymbols {
    /// Becomes `values`, with room for `len` and their radii times `sign`.
    #[inline(always)]
    fn convert<S: Simd>(&mut self, simd: S, values: &[Complex32], len: usize, sign: f32) {
        self.angle.resize(len, 0.0);
        self.radius.resize(len, 0.0);
        for at in (0..values.len()).step_by(lanes::<S>()) {
            let (re, im) = load_complex(simd, bytemuck::cast_slice(values), at);
            store(angle(re, im), &mut self.angle, at);
            store(re.mul_add(re, im * im).sqrt() * sign, &mut self.radius, at);
        }
    }
}

/// The symbols that were sent. A pilot's radius is negated.
#[derive(Default)]
struct Sent {
    /// The data symbols' labels, with a vector's worth to spare.
    labels: Vec<u8>,
    points: PolarSymbols,
    point_count: usize,
    pilots: PolarSymbols,
}

impl Sent {
    /// Writes the symbols from `start` on into `strip`, their angles as its imaginary parts, and
    /// drops the runs that end there.
    #[inline(always)]
    fn look_up<S: Simd>(&self, simd: S, runs: &mut &[SymbolRun], start: usize, strip: &mut Strip) {
        let mut done = 0;
        while let Some(run) = runs.first().filter(|_| done < LONGEST_BLOCK) {
            let skipped = start + done - run.start;
            let (index, len) = (run.index + skipped, (run.len - skipped).min(LONGEST_BLOCK - done));
            let (angles, radii) = (&mut strip.im[done..], &mut strip.sent[done..]);
            match run.role {
                Role::Pilot => {
                    for at in (0..len).step_by(lanes::<S>()) {
                        store(load(simd, &self.pilots.angle, index + at), angles, at);
                        store(load(simd, &self.pilots.radius, index + at), radii, at);
                    }
                }
                Role::Data => self.look_up_data(simd, &self.labels[index..], len, angles, radii),
            }
            done += len;
            *runs = &runs[usize::from(skipped + len == run.len)..];
        }
    }

    #[inline(always)]
    fn look_up_data<S: Simd>(
        &self,
        simd: S,
        labels: &[u8],
        len: usize,
        angles: &mut [f32],
        radii: &mut [f32],
    ) {
        let [all_angles, all_radii] =
            [&self.points.angle, &self.points.radius].map(|all| &all[..Constellation::MAX_POINTS]);
        if self.point_count > lanes::<S>() {
            for ((angle, radius), &label) in angles.iter_mut().zip(radii).zip(&labels[..len]) {
                (*angle, *radius) = (all_angles[usize::from(label)], all_radii[usize::from(label)]);
            }
            return;
        }
        // The points fit a vector, from which a shuffle picks the four bytes of each label's.
        let (all_angles, all_radii) = (load(simd, all_angles, 0), load(simd, all_radii, 0));
        for at in (0..len).step_by(lanes::<S>()) {
            let labels = &labels[at..at + lanes::<S>()];
            let labels = S::u32s::from_fn(
                simd,
                #[inline(always)]
                |lane| labels[lane].into(),
            );
            let bytes = (labels * 0x0404_0404 + u32::from_ne_bytes([0, 1, 2, 3])).to_bytes();
            store(all_angles.swizzle_dyn(bytes), angles, at);
            store(all_radii.swizzle_dyn(bytes), radii, at);
        }
    }
}

/// A strip's symbols, and a vector that may be written past them.
const ROOM: usize = LONGEST_BLOCK + MOST_LANES;

/// Samples derotated by the carrier and by what was sent. Past the frame's end they are zero.
#[repr(align(64))]
struct Strip {
    re: [f32; ROOM],
    im: [f32; ROOM],
    /// The radii of [`Sent`].
    sent: [f32; ROOM],
}

impl Strip {
    /// Derotates the strip that [`Sent::look_up`] has filled.
    #[inline(always)]
    fn derotate<S: Simd>(
        &mut self,
        simd: S,
        signal: &PolarFrame,
        carrier: &CarrierPhase,
        start: usize,
    ) {
        let (radii, symbols) = (signal.samples.radius.as_slice(), start..start + LONGEST_BLOCK);
        signal.samples.residual_angles(simd, carrier, None, symbols, &mut self.re);
        for at in (0..LONGEST_BLOCK).step_by(lanes::<S>()) {
            let (cos, sin) = cos_sin(load(simd, &self.re, at) - load(simd, &self.im, at));
            let radius = load(simd, radii, start + at);
            store(radius * cos, &mut self.re, at);
            store(radius * sin, &mut self.im, at);
            // An erased sample says nothing, and must not pass for a weak one.
            let sent = radius.simd_gt(0.0).select(load(simd, &self.sent, at), splat(simd, 0.0));
            store(sent, &mut self.sent, at);
        }
    }

    /// The real parts, imaginary parts and sent radii from `at` on.
    #[inline(always)]
    fn vectors<S: Simd, V: Floats<S>>(&self, simd: S, at: usize) -> (V, V, V) {
        let (re, im, sent) = (&self.re[at..], &self.im[at..], &self.sent[at..]);
        let len = V::LEN;
        (
            V::from_slice(simd, &re[..len]),
            V::from_slice(simd, &im[..len]),
            V::from_slice(simd, &sent[..len]),
        )
    }

    /// Writes `Σ r·c*` and `Σ |c|²` for blocks of whole vectors.
    #[inline(always)]
    fn add_up<S: Simd, V: Floats<S>>(
        &self,
        simd: S,
        block_len: usize,
        products: &mut [Complex32],
        energies: &mut [f32],
        radial: Option<&mut RadialFit>,
    ) {
        for (block, (product, energy)) in products.iter_mut().zip(energies).enumerate() {
            let mut sums = [V::splat(simd, 0.0); 3];
            for at in (0..block_len).step_by(V::LEN) {
                let (re, im, sent) = self.vectors::<S, V>(simd, block * block_len + at);
                let radius = sent.abs();
                sums = [
                    re.mul_add(radius, sums[0]),
                    im.mul_add(radius, sums[1]),
                    sent.mul_add(sent, sums[2]),
                ];
            }
            *product = Complex32::new(sums[0].reduce_sum(), sums[1].reduce_sum());
            *energy = sums[2].reduce_sum();
        }
        if let Some(radial) = radial {
            radial.add::<S, V>(simd, self, block_len, products);
        }
    }

    /// Writes `Σ r·c*` and `Σ |c|²` for blocks that are shorter than a vector.
    #[inline(always)]
    fn add_up_short(&self, block_len: usize, products: &mut [Complex32], energies: &mut [f32]) {
        for (block, (product, energy)) in products.iter_mut().zip(energies).enumerate() {
            (*product, *energy) = (Complex32::ZERO, 0.0);
            for at in block * block_len..(block + 1) * block_len {
                let radius = self.sent[at].abs();
                *product += Complex32::new(self.re[at], self.im[at]) * radius;
                *energy += radius * radius;
            }
        }
    }
}

/// The gain and σ² from the data's components along their block's phase, on which phase noise has
/// no first-order effect. Pilots are left out: their amplitude may not be what the format says.
#[derive(Default)]
pub(super) struct RadialFit {
    /// The count, `Σ |c|²`, `Σ d·|c|` and `Σ d²`, where `d` is the departure from unit gain, which
    /// keeps its digits at any SNR.
    sums: [[f32; MOST_LANES]; 4],
}

impl RadialFit {
    #[inline(always)]
    fn add<S: Simd, V: Floats<S>>(
        &mut self,
        simd: S,
        strip: &Strip,
        block_len: usize,
        products: &[Complex32],
    ) {
        let zero = V::splat(simd, 0.0);
        let mut sums = [zero; 4];
        for (block, product) in products.iter().enumerate() {
            let direction = product * product.norm_sqr().sqrt().max(1e-20).recip();
            for at in (0..block_len).step_by(V::LEN) {
                let (re, im, sent) = strip.vectors::<S, V>(simd, block * block_len + at);
                let (is_data, radius) = (sent.simd_gt(zero), sent.max(zero));
                let departure = re.mul_add(direction.re, im.mul_sub(direction.im, sent));
                let departure = is_data.select(departure, zero);
                sums[0] = is_data.select(sums[0] + 1.0, sums[0]);
                sums[1] = radius.mul_add(radius, sums[1]);
                sums[2] = departure.mul_add(radius, sums[2]);
                sums[3] = departure.mul_add(departure, sums[3]);
            }
        }
        for (total, sum) in self.sums.iter_mut().zip(sums) {
            store(V::from_slice(simd, &total[..V::LEN]) + sum, total, 0);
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
