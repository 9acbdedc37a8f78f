//! The channel and the phase once a frame has decoded, when every symbol is a pilot.

use std::f32::consts::TAU;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::Complex32;

use super::{Hypothesis, vertex};
use crate::modem::{Constellation, Role};
use crate::phase::{Carrier, Knots, Signal, knots};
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
    re: Vec<f32>,
    im: Vec<f32>,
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
        for buffer in [
            &mut self.sent_angle,
            &mut self.sent_radius,
            &mut self.is_data,
            &mut self.re,
            &mut self.im,
        ] {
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

    /// Fills `re` and `im`, and `matched` and `energy` for blocks of `block_len`.
    fn add_up(&mut self, level: Level, signal: &Signal, carrier: &Carrier, block_len: usize) {
        let symbols = self.re.len();
        self.matched.clear();
        self.energy.clear();
        dispatch!(level, simd => for first in (0..symbols).step_by(block_len.max(LANES)) {
            let [mut sum_re, mut sum_im, mut energy] = [splat(simd, 0.0); 3];
            for at in (first..symbols.min(first + block_len)).step_by(LANES) {
                let phase = carrier.phases(simd, at) + load(simd, &self.sent_angle, at);
                let (re, im) = signal.samples.turned(at, phase);
                let radius = load(simd, &self.sent_radius, at);
                (sum_re, sum_im) = (re.mul_add(radius, sum_re), im.mul_add(radius, sum_im));
                energy = radius.mul_add(radius, energy);
                store(re, &mut self.re, at);
                store(im, &mut self.im, at);
            }
            if block_len >= LANES {
                self.matched.push(Complex32::new(sum_re.reduce_sum(), sum_im.reduce_sum()));
                self.energy.push(energy.reduce_sum());
                continue;
            }
            for lane in (0..LANES.min(symbols - first)).step_by(block_len) {
                let sum = |lanes: &[f32]| lanes[lane..lane + block_len].iter().sum();
                self.matched.push(Complex32::new(sum(sum_re.as_slice()), sum(sum_im.as_slice())));
                self.energy.push(sum(energy.as_slice()));
            }
        });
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
                let along = load(simd, &self.re, at)
                    .mul_add(direction.re, load(simd, &self.im, at) * direction.im);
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
    /// If it need not be `fine`, only the precision is meant to be used, and less work is done.
    pub fn smooth(
        &mut self,
        level: Level,
        signal: &Signal,
        channel: &Measurement,
        fine: bool,
        knots: &mut Knots,
    ) {
        let weight = (channel.gain / channel.noise_variance).min(1e8);
        let averaging = (channel.phase_noise * (weight * channel.gain).sqrt()).recip();
        let wanted = averaging * if fine { 0.25 } else { 3.0 };
        let block_len = 1 << (wanted as usize).min(self.re.len() / 16).clamp(1, 256).ilog2();
        self.add_up(level, signal, &channel.carrier, block_len);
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

        knots.resize(block_len, self.re.len());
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
