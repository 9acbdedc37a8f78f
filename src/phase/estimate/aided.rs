//! The channel and the phase once a frame has decoded, when every symbol is a pilot.

use std::f32::consts::TAU;

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex32;

use super::CarrierHypothesis;
use super::matched::{LONGEST_BLOCK, Matched, RadialFit};
use super::wander::likeliest_phase_noise;
use crate::phase::grid::{SHORTEST_BLOCK, USUAL_LONGEST_BLOCK};
use crate::phase::{CarrierPhase, Knots, PolarFrame, knots};
use crate::simd::math::angle;
use crate::simd::{LANES, load, splat, store};

// Nothing here decides whether a frame decodes: these set the accuracy of what is reported, which
// `known_symbols_give_the_channel_and_an_honest_precision` holds from −2 to 25 dB.

/// The carrier's fit takes up to three values from the blocks' phases. With fewer blocks than this,
/// too few are left to tell σΔ, and the blind estimate stands.
const FEWEST_BLOCKS: usize = 8;
/// The smoother's blocks, as a share of its averaging time σ/σΔ. The wander within a block then
/// adds `σΔ²·len/12` to a variance of `σ·σΔ/2`: a sixth of this share, or 4%.
const SMOOTHING_SHARE: f32 = 0.25;
/// Up to this share, the blocks that were measured give the mean precision to about 15%.
const PREDICTING_SHARE: f32 = 3.0;

/// A channel as its codeword shows it, relative to the signal's gain.
#[derive(Debug, Clone, Copy)]
pub(crate) struct AidedEstimate {
    pub gain: f32,
    pub noise_variance: f32,
    pub phase_noise: f32,
    pub carrier: CarrierPhase,
}

/// Measures and smooths frames whose symbols are known.
#[derive(Default)]
pub(crate) struct DataAidedEstimator {
    matched: Matched,
    phases: Vec<f32>,
    /// Tikhonov messages into each block from the blocks before and after it.
    forward: Vec<Complex32>,
    backward: Vec<Complex32>,
}

impl DataAidedEstimator {
    /// Measures the channel, given the label of each data symbol and the hypothesis under which
    /// the frame decoded. Either other method may follow this one.
    pub fn measure(
        &mut self,
        simd: Level,
        signal: &PolarFrame,
        labels: &[u8],
        prior: &CarrierHypothesis,
    ) -> AidedEstimate {
        let (block_len, mut radial) =
            (measuring_block_len(signal, prior.phase_noise), RadialFit::default());
        self.matched.learn(simd, signal, labels);
        self.matched.add_up(simd, signal, &prior.carrier, block_len, Some(&mut radial));
        let (gain, noise_variance) = radial.solve(block_len);
        let &CarrierHypothesis { carrier, phase_noise, .. } = prior;
        // A last, short block has its centre elsewhere.
        let whole_blocks = signal.layout.symbols() / block_len;
        if whole_blocks < FEWEST_BLOCKS {
            return AidedEstimate { gain, noise_variance, phase_noise, carrier };
        }
        self.phases.resize(whole_blocks, 0.0);
        dispatch!(simd, simd => write_angles(simd, &self.matched.products, &mut self.phases));
        // A block that was mostly erased has no phase worth following.
        for block in 1..whole_blocks {
            if self.matched.energies[block] < 0.1 * block_len as f32 {
                self.phases[block] = self.phases[block - 1];
            }
        }
        knots::unwrap(&mut self.phases);
        let trend = CarrierPhase::fit(&self.phases, block_len);
        for (block, phase) in self.phases.iter_mut().enumerate() {
            let centre = (block * block_len) as f64 + (block_len - 1) as f64 / 2.0;
            *phase = TAU * (*phase - trend.phase_at(centre) as f32);
        }
        let noise = noise_variance / (gain * gain);
        let variances = self.matched.energies.iter().map(|energy| noise / energy.max(1e-6));
        let phases = &self.phases;
        let phase_noise =
            dispatch!(simd, simd => likeliest_phase_noise(simd, phases, variances, block_len));
        // The phase's wander within a block has shortened the symbols.
        let gain = gain * (phase_noise.powi(2) * block_len as f32 / 12.0).exp();
        AidedEstimate { gain, noise_variance, phase_noise, carrier: carrier + trend }
    }

    /// Overwrites `knots` with the phase that is left once the channel's carrier is removed.
    pub fn smooth(
        &mut self,
        simd: Level,
        signal: &PolarFrame,
        channel: &AidedEstimate,
        knots: &mut Knots,
    ) {
        let block_len = smoothing_block_len(signal, channel, SMOOTHING_SHARE);
        self.matched.add_up(simd, signal, &channel.carrier, block_len, None);
        self.pass_messages(simd, signal, channel, knots);
    }

    /// Overwrites `knots` with about the variance that [`smooth`](Self::smooth) would find, mostly
    /// for a fraction of the work: that of samples without noise, in the blocks that were measured.
    pub fn predict_variance(
        &mut self,
        simd: Level,
        signal: &PolarFrame,
        channel: &AidedEstimate,
        knots: &mut Knots,
    ) {
        let Matched { block_len, products, energies, .. } = &mut self.matched;
        if *block_len > smoothing_block_len(signal, channel, PREDICTING_SHARE) {
            return self.smooth(simd, signal, channel, knots);
        }
        // The smoother's own blocks may be longer, and are then fewer to pass through.
        let joined = (smoothing_block_len(signal, channel, SMOOTHING_SHARE) / *block_len).max(1);
        let without_noise = |energies: &[f32]| channel.gain * energies.iter().sum::<f32>();
        products.clear();
        products.extend(energies.chunks(joined).map(without_noise).map(Complex32::from));
        *block_len *= joined;
        self.pass_messages(simd, signal, channel, knots);
    }

    /// The Tikhonov smoother over the blocks' products.
    fn pass_messages(
        &mut self,
        simd: Level,
        signal: &PolarFrame,
        channel: &AidedEstimate,
        knots: &mut Knots,
    ) {
        let (block_len, seen) = (self.matched.block_len, &mut self.matched.products);
        let weight = (channel.gain / channel.noise_variance).min(1e8);
        seen.iter_mut().for_each(|matched| *matched *= weight);
        let step_variance = channel.phase_noise.powi(2) * block_len as f32;
        let step = |sum: Complex32| sum / (1.0 + step_variance * sum.norm_sqr().sqrt());
        let blocks = seen.len();
        self.forward.resize(blocks, Complex32::ZERO);
        self.backward.resize(blocks, Complex32::ZERO);
        // The two directions share a loop so that each fills the other's waits.
        let (mut forward, mut backward) = (Complex32::ZERO, Complex32::ZERO);
        for (early, late) in (0..blocks).zip((0..blocks).rev()) {
            (self.forward[early], self.backward[late]) = (forward, backward);
            (forward, backward) = (step(forward + seen[early]), step(backward + seen[late]));
        }

        knots.resize(block_len, signal.layout.symbols());
        let within_block = channel.phase_noise.powi(2) * (block_len - 1) as f32 / 12.0;
        let messages = [&self.forward, &*seen, &self.backward].map(|z| bytemuck::cast_slice(z));
        dispatch!(simd, simd => combine(simd, messages, within_block, knots));
        knots::unwrap(&mut knots.phase);
    }
}

#[inline(always)]
fn write_angles<S: Simd>(simd: S, values: &[Complex32], phases: &mut [f32]) {
    let parts = bytemuck::cast_slice(values);
    for at in (0..phases.len()).step_by(LANES) {
        let (re, im) = load(simd, parts, 2 * at).deinterleave(load(simd, parts, 2 * at + LANES));
        store(angle(re, im), phases, at);
    }
}

/// Writes the phase and variance of the product of three Tikhonov messages at each knot.
#[inline(always)]
fn combine<S: Simd>(simd: S, messages: [&[f32]; 3], within_block: f32, knots: &mut Knots) {
    for at in (0..knots.phase.len()).step_by(LANES) {
        let [mut low, mut high] = [splat(simd, 0.0); 2];
        for parts in messages {
            (low, high) =
                (low + load(simd, parts, 2 * at), high + load(simd, parts, 2 * at + LANES));
        }
        let (re, im) = low.deinterleave(high);
        let precision = re.mul_add(re, im * im).sqrt().max(1e-6);
        store(angle(re, im), &mut knots.phase, at);
        store(splat(simd, 1.0) / precision + within_block, &mut knots.variance, at);
    }
}

/// A block length of at most `share` of the time over which the smoother averages.
fn smoothing_block_len(signal: &PolarFrame, channel: &AidedEstimate, share: f32) -> usize {
    let averaging = channel.noise_variance.sqrt() / (channel.gain * channel.phase_noise);
    1 << ((share * averaging) as usize)
        .min(signal.layout.symbols() / 16)
        .clamp(1, LONGEST_BLOCK)
        .ilog2()
}

/// Blocks long enough for their phase to stand clear of the noise. Beyond that they grow, for
/// speed, while the phase's wander within one stays well under the noise and many blocks remain.
fn measuring_block_len(signal: &PolarFrame, phase_noise: f32) -> usize {
    // A deviation of 0.2 rad, so that neighbours are never half a cycle apart by noise alone.
    let needed = (24.0 * signal.noise_variance) as usize;
    // A wander of variance `w = σΔ²·len/6` adds about `w²/2` to the radial noise: here σ²/288.
    let harmless = (0.5 * signal.noise_variance.sqrt() / phase_noise.powi(2)) as usize;
    // With 400 blocks, a deviation is known to about 1/√800, or 4%, at best.
    let affordable =
        harmless.min(signal.layout.symbols() / 400).clamp(SHORTEST_BLOCK, USUAL_LONGEST_BLOCK);
    (1 << affordable.ilog2()).max(needed.min(LONGEST_BLOCK).next_power_of_two())
}
