//! Finds tones in a signal, and subtracts them.
//!
//! A periodogram shows a tone, and its sums over blocks give its frequency and amplitude. What is
//! subtracted is as narrow as the tone allows: one amplitude for all of a steady tone, which costs
//! the signal one part in its length, and a smoothed one for a tone that wanders. Samples that are
//! exactly zero are absent: they count for nothing, and stay zero.

use std::f64::consts::TAU;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::{Complex32, Complex64};

use super::complex::{narrow, widen};
use super::spectrum::Periodogram;
use super::{tone, wrap};
use crate::simd::math::cos_sin;
use crate::simd::{LANES, lane_numbers, load, splat, store};

/// Of the periodogram. Fewer samples than this are not searched.
pub(crate) const BINS: usize = 1024;
/// Transforms in a periodogram. They show a tone of 0.4% of the power around it.
const MOST_TRANSFORMS: usize = 16;
/// Samples that share one amplitude. A tone may wander by about a tenth of a cycle across them.
const BLOCK: usize = 256;
/// This only bounds the time.
const MOST_SPURS: usize = 12;
/// How much of the amplitude's sum is kept from one block to the next. The first is a steady tone.
const MEMORIES: [f32; 6] = [1.0, 0.95, 0.85, 0.6, 0.3, 0.05];
/// A shorter memory must predict each block from the others with this share of the error, or less.
const WORTH_FOLLOWING: f32 = 0.85;

/// A tone in some samples.
pub(crate) struct Spur {
    /// In cycles a sample.
    pub frequency: f64,
    /// In the middle of each block, with the frequency removed.
    amplitudes: Vec<Complex32>,
}

pub(crate) struct SpurFinder {
    simd: Level,
    periodogram: Periodogram,
}

impl SpurFinder {
    pub fn new(simd: Level) -> Self {
        Self { simd, periodogram: Periodogram::new(BINS) }
    }

    /// Subtracts every tone of more than `least_power`, and returns them. The samples must be
    /// finite, and near enough to unit power for an `f32` to hold their squares.
    pub fn remove(&mut self, samples: &mut [Complex32], least_power: f32) -> Vec<Spur> {
        let mut spurs = Vec::new();
        while spurs.len() < MOST_SPURS
            && let Some(rough) = self.strongest_line(samples)
        {
            let spur = Spur::fit(self.simd, samples, rough);
            if spur.power() <= least_power {
                break;
            }
            spur.subtract(self.simd, samples, Complex32::ONE);
            spurs.push(spur);
        }
        spurs
    }

    /// The frequency of the highest bin that stands clear of those on both sides of it.
    fn strongest_line(&mut self, samples: &[Complex32]) -> Option<f64> {
        let blocks = samples.as_chunks::<BINS>().0;
        self.periodogram.clear();
        for block in blocks.iter().step_by(blocks.len().div_ceil(MOST_TRANSFORMS).max(1)) {
            self.periodogram.add(block);
        }
        // A mean of this many exponential variables passes that ratio about once in 1e9.
        let count = self.periodogram.blocks as f64;
        let clear = 1.0 + 6.5 / count.sqrt() + 16.0 / count;
        let power = |bin: usize| self.periodogram.power[bin % BINS];
        let stands_clear = |&bin: &usize| {
            let side = |first: usize| (first..first + 12).map(power).sum::<f64>() / 12.0;
            power(bin) > clear * power(bin + 4).min(power(bin - 4)) / 2.0
                && power(bin) > clear * side(bin + 4).max(side(bin - 15))
        };
        let lines = (BINS..2 * BINS).filter(stands_clear);
        let bin = lines.max_by(|&a, &b| power(a).total_cmp(&power(b)))?;
        // Under a Hann window, this is where between the bins a tone lies.
        let [below, at, above] = [bin - 1, bin, bin + 1].map(|bin| power(bin).sqrt());
        Some(wrap((bin as f64 + 2.0 * (above - below) / (below + 2.0 * at + above)) / BINS as f64))
    }
}

impl Spur {
    fn fit(simd: Level, samples: &[Complex32], rough: f64) -> Self {
        // The search's cost grows as the square of its length, and the smoother follows what is left.
        let first = &samples[..samples.len().min(256 * BLOCK)];
        let sums: Vec<_> = mix_down(simd, first, rough).iter().map(|b| widen(b.sum)).collect();
        let third_of_a_bin = BLOCK as f64 / BINS as f64 / 3.0;
        let frequency =
            rough + tone::strongest(&sums, 0.0, third_of_a_bin).frequency / BLOCK as f64;
        let blocks = mix_down(simd, samples, frequency);
        let mut best = smooth(&blocks, MEMORIES[0]);
        best.1 *= WORTH_FOLLOWING;
        for &memory in &MEMORIES[1..] {
            let rival = smooth(&blocks, memory);
            if rival.1 < best.1 {
                best = rival;
            }
        }
        Self { frequency, amplitudes: best.0 }
    }

    pub fn power(&self) -> f32 {
        self.amplitudes.iter().map(Complex32::norm_sqr).sum::<f32>() / self.amplitudes.len() as f32
    }

    /// Subtracts `gain` times the tone from samples like those that it was found in.
    pub fn subtract(&self, simd: Level, samples: &mut [Complex32], gain: Complex32) {
        let (wave, last) = (Wave::new(simd, self.frequency), self.amplitudes.len() - 1);
        for (number, block) in samples.chunks_mut(BLOCK).enumerate() {
            let turn = gain * turn_at(self.frequency, number);
            let (before, after) = (number.saturating_sub(1), last.min(number + 1));
            let slope = (self.amplitudes[after] - self.amplitudes[before])
                / ((after - before).max(1) * BLOCK) as f32;
            let first = self.amplitudes[number] - slope * (BLOCK / 2) as f32;
            let parts = bytemuck::cast_slice_mut(block);
            dispatch!(simd, simd => wave.subtract(simd, parts, first * turn, slope * turn));
        }
    }
}

/// A block's sum with a frequency removed, its energy, and how many samples it has.
struct Block {
    sum: Complex32,
    energy: f32,
    count: f32,
}

fn mix_down(simd: Level, samples: &[Complex32], frequency: f64) -> Vec<Block> {
    let wave = Wave::new(simd, frequency);
    let mix = |(number, samples): (usize, &[Complex32])| {
        let block = dispatch!(simd, simd => wave.correlate(simd, bytemuck::cast_slice(samples)));
        Block { sum: block.sum * turn_at(frequency, number).conj(), ..block }
    };
    samples.chunks(BLOCK).enumerate().map(mix).collect()
}

fn turn_at(frequency: f64, block: usize) -> Complex32 {
    narrow(Complex64::cis(TAU * wrap(frequency * (block * BLOCK) as f64)))
}

/// Each block's amplitude as a mean that fades both ways by `memory`, and how badly the other
/// blocks predict each one. Blocks count by their precision, so a burst of noise does no harm.
fn smooth(blocks: &[Block], memory: f32) -> (Vec<Complex32>, f32) {
    let weighted = |block: &Block| {
        let count = block.count.max(1.0);
        let noise = (block.energy - block.sum.norm_sqr() / count).max(1e-4 * block.energy) / count;
        let precision = if block.count < 8.0 { 0.0 } else { noise.max(1e-20).recip() };
        (block.sum * precision, block.count * precision)
    };
    let own: Vec<(Complex32, f32)> = blocks.iter().map(weighted).collect();
    let mut others = vec![(Complex32::ZERO, 1e-20); own.len()];
    let (mut forward, mut backward) = (others[0], others[0]);
    for (early, late) in (0..own.len()).zip((0..own.len()).rev()) {
        for (at, carried) in [(early, &mut forward), (late, &mut backward)] {
            others[at] = (others[at].0 + carried.0, others[at].1 + carried.1);
            *carried = ((carried.0 + own[at].0) * memory, (carried.1 + own[at].1) * memory);
        }
    }
    let pairs = || own.iter().zip(&others);
    let misses =
        pairs().map(|(own, rest)| (own.0 / own.1.max(1e-20) - rest.0 / rest.1).norm_sqr() * own.1);
    (pairs().map(|(own, rest)| (own.0 + rest.0) / (own.1 + rest.1)).collect(), misses.sum())
}

/// One block of a tone of unit amplitude.
struct Wave {
    cos: [f32; BLOCK],
    sin: [f32; BLOCK],
}

impl Wave {
    fn new(simd: Level, frequency: f64) -> Self {
        let mut wave = Self { cos: [0.0; BLOCK], sin: [0.0; BLOCK] };
        dispatch!(simd, simd => wave.fill(simd, frequency as f32));
        wave
    }

    #[inline(always)]
    fn fill<S: Simd>(&mut self, simd: S, frequency: f32) {
        for at in (0..BLOCK).step_by(LANES) {
            let (cos, sin) = cos_sin((lane_numbers(simd) + at as f32) * frequency);
            store(cos, &mut self.cos, at);
            store(sin, &mut self.sin, at);
        }
    }

    #[inline(always)]
    fn correlate<S: Simd>(&self, simd: S, parts: &[f32]) -> Block {
        let [mut sum_re, mut sum_im, mut energy, mut count] = [splat(simd, 0.0); 4];
        for at in (0..parts.len() / 2).step_by(LANES) {
            let (re, im) =
                load(simd, parts, 2 * at).deinterleave(load(simd, parts, 2 * at + LANES));
            let (cos, sin) = (load(simd, &self.cos, at), load(simd, &self.sin, at));
            sum_re += re.mul_add(cos, im * sin);
            sum_im += im.mul_sub(cos, re * sin);
            energy += re.mul_add(re, im * im);
            count += presence(re, im);
        }
        let sum = Complex32::new(sum_re.reduce_sum(), sum_im.reduce_sum());
        Block { sum, energy: energy.reduce_sum(), count: count.reduce_sum() }
    }

    #[inline(always)]
    fn subtract<S: Simd>(&self, simd: S, parts: &mut [f32], first: Complex32, slope: Complex32) {
        for at in (0..parts.len() / 2).step_by(LANES) {
            let (re, im) =
                load(simd, parts, 2 * at).deinterleave(load(simd, parts, 2 * at + LANES));
            let (cos, sin) = (load(simd, &self.cos, at), load(simd, &self.sin, at));
            let (n, present) = (lane_numbers(simd) + at as f32, presence(re, im));
            let (a, b) = (n.mul_add(slope.re, first.re), n.mul_add(slope.im, first.im));
            let (tone_re, tone_im) = (a.mul_sub(cos, b * sin), a.mul_add(sin, b * cos));
            let (low, high) = (re - tone_re * present).interleave(im - tone_im * present);
            store(low, parts, 2 * at);
            store(high, parts, 2 * at + LANES);
        }
    }
}

/// One for a sample that is there, and zero for one that is absent.
#[inline(always)]
fn presence<S: Simd>(re: f32x8<S>, im: f32x8<S>) -> f32x8<S> {
    (re.abs() + im.abs()).simd_gt(0.0).select(splat(re.simd, 1.0), splat(re.simd, 0.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::complex::noise;
    use crate::simd::levels;

    #[test]
    fn every_level_removes_steady_and_wandering_tones() {
        let mut wanted = noise(20_003, 1);
        wanted[5000..5700].fill(Complex32::ZERO);
        for (wander, most_left) in [(0.0, 6e-4), (1.0, 6e-3)] {
            let tones = |n: f64| {
                Complex64::from_polar(3.0, TAU * 0.2 * n + wander * (n / 2000.0).sin())
                    + Complex64::from_polar(0.2, -TAU * 0.4991 * n)
                    + Complex64::from_polar(0.5, TAU * 0.013 * n)
            };
            let add = |(sample, n): (&Complex32, u32)| match *sample == Complex32::ZERO {
                true => *sample,
                false => sample + narrow(tones(n.into())),
            };
            for (name, simd) in levels() {
                let mut samples: Vec<_> = wanted.iter().zip(0..).map(add).collect();
                let spurs = SpurFinder::new(simd).remove(&mut samples, 1e-3);
                assert_eq!(spurs.len(), 3, "{name}");
                assert!((spurs[2].frequency + 0.4991).abs() < 1e-5, "{name}");
                assert!((spurs[0].power() / 9.0 - 1.0).abs() < 0.03, "{name}");
                let left =
                    samples.iter().zip(&wanted).map(|(a, b)| (a - b).norm_sqr()).sum::<f32>();
                assert!(left / 20_003.0 < most_left, "{name}: {left}");
            }
        }
    }

    #[test]
    fn noise_has_none() {
        let mut finder = SpurFinder::new(crate::simd::level());
        for (seed, length) in (0..100).zip([0, 1000, 1024, 3000, 9000].into_iter().cycle()) {
            assert!(finder.remove(&mut noise(length, seed), 0.0).is_empty(), "seed {seed}");
        }
    }
}
