//! The channel and the phase once a frame has decoded, when every symbol is a pilot.

use std::f32::consts::TAU;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::Complex32;

use super::{Hypothesis, vertex};
use crate::modem::{Constellation, Role};
use crate::phase::{Carrier, Cartesian, Knots, Signal, knots};
use crate::simd::math::{angle, exp, ln};
use crate::simd::{LANES, lane_numbers, load, splat, store};

/// σΔ is scored at sixteen values from this many degrees up, each `LADDER_RATIO` times the last.
const LEAST_PHASE_NOISE: f32 = 0.02;
const LADDER_RATIO: f32 = 1.55;

/// A channel as its codeword shows it, relative to the signal's gain.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Measurement {
    pub gain: f32,
    pub noise_variance: f32,
    pub phase_noise: f32,
    pub carrier: Carrier,
}

/// Measures and smooths frames whose symbols are known.
#[derive(Default)]
pub(crate) struct Aided {
    /// Of each symbol sent, in turns.
    sent_angle: Vec<f32>,
    sent_radius: Vec<f32>,
    /// 1 for data and 0 for pilots, whose amplitude may differ from what the format says.
    is_data: Vec<f32>,
    /// The samples, turned back by the carrier and by what was sent.
    turned: Cartesian,
    /// For each block, `Σ r·c*` and `Σ |c|²`.
    matched: Vec<Complex32>,
    energy: Vec<f32>,
    phases: Vec<f32>,
    /// Tikhonov messages into each block from the blocks before and after it.
    forward: Vec<Complex32>,
    backward: Vec<Complex32>,
}

impl Aided {
    /// Takes in the label of each data symbol. The other methods need this first.
    pub fn learn(&mut self, level: Level, signal: &Signal, labels: &[u8]) {
        for buffer in [&mut self.sent_angle, &mut self.sent_radius, &mut self.is_data] {
            buffer.resize(signal.layout.symbols(), 0.0);
        }
        let mut points = [(0.0, 0.0); Constellation::MAX_POINTS];
        for (polar, point) in points.iter_mut().zip(signal.constellation.points()) {
            *polar = (point.arg() / TAU, point.norm());
        }
        let pilots = bytemuck::cast_slice(signal.layout.pilots());
        dispatch!(level, simd => for run in signal.layout.runs() {
            let (angles, radii) = (&mut self.sent_angle[run.positions()], &mut self.sent_radius[run.positions()]);
            self.is_data[run.positions()].fill(if run.role == Role::Data { 1.0 } else { 0.0 });
            if run.role == Role::Data {
                for ((angle, radius), &label) in angles.iter_mut().zip(radii).zip(&labels[run.indices()]) {
                    (*angle, *radius) = points[usize::from(label)];
                }
                continue;
            }
            for at in (0..run.len).step_by(LANES) {
                let first = 2 * (run.index + at);
                let (re, im) = load(simd, pilots, first).deinterleave(load(simd, pilots, first + LANES));
                store(angle(re, im), angles, at);
                store(re.mul_add(re, im * im).sqrt(), radii, at);
            }
        });
    }

    /// Measures the channel, starting from the hypothesis under which the frame decoded.
    pub fn measure(&mut self, level: Level, signal: &Signal, prior: &Hypothesis) -> Measurement {
        let block_len = measuring_block_len(signal, prior.phase_noise);
        self.add_up(level, signal, &prior.carrier, block_len);
        let (gain, noise_variance) = dispatch!(level, simd => self.radial_fit(simd, block_len));
        let mut measured = Measurement {
            gain,
            noise_variance,
            phase_noise: prior.phase_noise,
            carrier: prior.carrier,
        };
        // A last, short block has its centre elsewhere.
        let whole_blocks = signal.layout.symbols() / block_len;
        if whole_blocks < 8 {
            return measured;
        }
        self.phases.resize(whole_blocks, 0.0);
        let parts = bytemuck::cast_slice(&self.matched);
        dispatch!(level, simd => for at in (0..whole_blocks).step_by(LANES) {
            let (re, im) = load(simd, parts, 2 * at).deinterleave(load(simd, parts, 2 * at + LANES));
            store(angle(re, im), &mut self.phases, at);
        });
        knots::unwrap(&mut self.phases);
        let trend = Carrier::fit(&self.phases, block_len);
        for (block, phase) in self.phases.iter_mut().enumerate() {
            let centre = (block * block_len) as f64 + (block_len - 1) as f64 / 2.0;
            *phase = TAU * (*phase - trend.phase_at(centre) as f32);
        }
        let noise = noise_variance / (gain * gain);
        measured.carrier = prior.carrier + trend;
        measured.phase_noise =
            dispatch!(level, simd => self.likeliest_phase_noise(simd, block_len, noise));
        measured
    }

    /// Fills `turned`, and `matched` and `energy` for blocks of `block_len`.
    fn add_up(&mut self, level: Level, signal: &Signal, carrier: &Carrier, block_len: usize) {
        signal.samples.remove_angles(level, carrier, &self.sent_angle, &mut self.turned);
        let radii = &self.sent_radius;
        self.matched.resize(radii.len().div_ceil(block_len), Complex32::ZERO);
        self.energy.resize(self.matched.len(), 0.0);
        dot_blocks(
            level,
            radii,
            &self.turned.re,
            block_len,
            self.matched.iter_mut().map(|z| &mut z.re),
        );
        dot_blocks(
            level,
            radii,
            &self.turned.im,
            block_len,
            self.matched.iter_mut().map(|z| &mut z.im),
        );
        dot_blocks(level, radii, radii, block_len, self.energy.iter_mut());
    }

    /// The gain and σ², from the data's components along their block's phase, on which phase noise
    /// has no first-order effect.
    #[inline(always)]
    fn radial_fit<S: Simd>(&self, simd: S, block_len: usize) -> (f32, f32) {
        // Sums of the departure from unit gain keep their digits at any SNR.
        let [mut count, mut energy, mut product, mut square] = [splat(simd, 0.0); 4];
        for (matched, first) in self.matched.iter().zip((0..).step_by(block_len)) {
            let direction = matched / matched.norm_sqr().sqrt().max(1e-20);
            for at in (first..first + block_len).step_by(LANES) {
                let is_data = load(simd, &self.is_data, at);
                let along = load(simd, &self.turned.re, at)
                    .mul_add(direction.re, load(simd, &self.turned.im, at) * direction.im);
                let radius = load(simd, &self.sent_radius, at) * is_data;
                let departure = along.mul_sub(is_data, radius);
                count += is_data;
                energy = radius.mul_add(radius, energy);
                product = departure.mul_add(radius, product);
                square = departure.mul_add(departure, square);
            }
        }
        let (count, energy) = (count.reduce_sum(), energy.reduce_sum().max(1e-20));
        let excess = product.reduce_sum() / energy;
        let noise_variance = ((square.reduce_sum() - excess * excess * energy) / count).max(1e-10);
        // Each block's phase was fitted to its own noise, which lengthens its symbols a little.
        let power = (1.0 + excess).powi(2) - noise_variance * count / (energy * block_len as f32);
        (power.max(1e-6).sqrt(), noise_variance)
    }

    /// Runs a Kalman filter over `phases` for each σΔ of the ladder, and finds the likeliest.
    #[inline(always)]
    fn likeliest_phase_noise<S: Simd>(&self, simd: S, block_len: usize, noise: f32) -> f32 {
        let rung = |number: f32| (LEAST_PHASE_NOISE * LADDER_RATIO.powf(number)).to_radians();
        let mut scores = [0.0; 2 * LANES];
        let rungs = exp(lane_numbers(simd) * LADDER_RATIO.ln());
        let mut filters = [
            Kalman::new(rungs * rung(0.0), block_len, self.phases[0]),
            Kalman::new(rungs * rung(LANES as f32), block_len, self.phases[0]),
        ];
        for (&phase, &energy) in self.phases.iter().zip(&self.energy) {
            for filter in &mut filters {
                filter.update(phase, noise / energy.max(1e-6));
            }
        }
        store(filters[0].score, &mut scores, 0);
        store(filters[1].score, &mut scores, LANES);
        let best = (0..scores.len()).max_by(|&a, &b| scores[a].total_cmp(&scores[b])).unwrap_or(0);
        let step = match scores.get(best.wrapping_sub(1)..best + 2) {
            Some(&[before, at, after]) => vertex(before.into(), at.into(), after.into()),
            _ => 0.0,
        };
        rung(best as f32 + step as f32)
    }

    /// Overwrites `knots` with the phase that is left once the channel's carrier is removed.
    pub fn smooth(
        &mut self,
        level: Level,
        signal: &Signal,
        channel: &Measurement,
        knots: &mut Knots,
    ) {
        let block_len = self.smoothing_block_len(channel, 0.25);
        self.add_up(level, signal, &channel.carrier, block_len);
        self.pass_messages(level, channel, block_len, knots);
    }

    /// Overwrites `knots` with about the variance that [`smooth`](Self::smooth) would find, for a
    /// fraction of the work: that of samples without noise, in long blocks.
    pub fn predict_variance(&mut self, level: Level, channel: &Measurement, knots: &mut Knots) {
        let (block_len, radii) = (self.smoothing_block_len(channel, 3.0), &self.sent_radius);
        self.matched.clear();
        self.matched.resize(radii.len().div_ceil(block_len), Complex32::ZERO);
        dot_blocks(level, radii, radii, block_len, self.matched.iter_mut().map(|z| &mut z.re));
        self.matched.iter_mut().for_each(|matched| *matched *= channel.gain);
        self.pass_messages(level, channel, block_len, knots);
    }

    /// At most `share` of the time over which the smoother averages.
    fn smoothing_block_len(&self, channel: &Measurement, share: f32) -> usize {
        let averaging = channel.noise_variance.sqrt() / (channel.gain * channel.phase_noise);
        1 << ((share * averaging) as usize).min(self.sent_radius.len() / 16).clamp(1, 256).ilog2()
    }

    /// The Tikhonov smoother over `matched`.
    fn pass_messages(
        &mut self,
        level: Level,
        channel: &Measurement,
        block_len: usize,
        knots: &mut Knots,
    ) {
        let weight = (channel.gain / channel.noise_variance).min(1e8);
        self.matched.iter_mut().for_each(|matched| *matched *= weight);
        let step_variance = channel.phase_noise.powi(2) * block_len as f32;
        let step = |sum: Complex32| sum / (1.0 + step_variance * sum.norm_sqr().sqrt());
        let blocks = self.matched.len();
        self.forward.resize(blocks, Complex32::ZERO);
        self.backward.resize(blocks, Complex32::ZERO);
        // The two directions share a loop so that each fills the other's waits.
        let (mut forward, mut backward) = (Complex32::ZERO, Complex32::ZERO);
        for (early, late) in (0..blocks).zip((0..blocks).rev()) {
            (self.forward[early], self.backward[late]) = (forward, backward);
            (forward, backward) =
                (step(forward + self.matched[early]), step(backward + self.matched[late]));
        }

        knots.resize(block_len, self.sent_radius.len());
        let within_block = channel.phase_noise.powi(2) * (block_len - 1) as f32 / 12.0;
        let messages =
            [&self.forward, &self.matched, &self.backward].map(|z| bytemuck::cast_slice(z));
        dispatch!(level, simd => for at in (0..blocks).step_by(LANES) {
            let [mut low, mut high] = [splat(simd, 0.0); 2];
            for parts in messages {
                (low, high) = (low + load(simd, parts, 2 * at), high + load(simd, parts, 2 * at + LANES));
            }
            let (re, im) = low.deinterleave(high);
            let precision = re.mul_add(re, im * im).sqrt().max(1e-6);
            store(angle(re, im), &mut knots.phase, at);
            store(splat(simd, 1.0) / precision + within_block, &mut knots.variance, at);
        });
        knots::unwrap(&mut knots.phase);
    }
}

/// Writes the dot product of `a` and `b` over each block.
fn dot_blocks<'a>(
    level: Level,
    a: &[f32],
    b: &[f32],
    block_len: usize,
    sums: impl Iterator<Item = &'a mut f32>,
) {
    dispatch!(level, simd => for ((a, b), sum) in a.chunks(block_len).zip(b.chunks(block_len)).zip(sums) {
        let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
        *sum = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
        if !a.is_empty() {
            let mut products = splat(simd, 0.0);
            for (a, b) in a.iter().zip(b) {
                products = f32x8::load_array(simd, *a).mul_add(*b, products);
            }
            *sum += products.reduce_sum();
        }
    });
}

/// Blocks long enough for their phase to stand clear of the noise. Beyond that they grow, for
/// speed, while the phase's wander within one stays well under the noise and many blocks remain.
fn measuring_block_len(signal: &Signal, phase_noise: f32) -> usize {
    let needed = (24.0 * signal.noise_variance) as usize;
    let harmless = (0.5 * signal.noise_variance.sqrt() / phase_noise.powi(2)) as usize;
    let affordable = harmless.min(signal.layout.symbols() / 400).clamp(LANES, 64);
    (1 << affordable.ilog2()).max(needed.min(256).next_power_of_two())
}

/// Filters of the blocks' mean phases, with a σΔ in each lane.
struct Kalman<S: Simd> {
    step_variance: f32x8<S>,
    phase: f32x8<S>,
    variance: f32x8<S>,
    /// Twice the log-likelihood so far.
    score: f32x8<S>,
}

impl<S: Simd> Kalman<S> {
    #[inline(always)]
    fn new(phase_noise: f32x8<S>, block_len: usize, first_phase: f32) -> Self {
        let simd = phase_noise.simd;
        Self {
            step_variance: phase_noise * phase_noise * block_len as f32,
            phase: splat(simd, first_phase),
            variance: splat(simd, 10.0),
            score: splat(simd, 0.0),
        }
    }

    #[inline(always)]
    fn update(&mut self, measured: f32, noise: f32) {
        // Block means of a Wiener process are a random walk seen through *negative* white noise,
        // of a sixth of its step's variance.
        let noise = self.step_variance.mul_add(-1.0 / 6.0, noise);
        let predicted = self.variance + self.step_variance;
        let spread = predicted + noise;
        let (miss, weight) = (-self.phase + measured, splat(spread.simd, 1.0) / spread);
        self.score -= (miss * miss).mul_add(weight, ln(spread));
        self.phase = (predicted * weight).mul_add(miss, self.phase);
        self.variance = predicted * weight * noise;
    }
}
