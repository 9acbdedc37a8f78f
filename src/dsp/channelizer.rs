//! Takes one carrier out of a stream at any rate, and gives it at 2.4 to 3 samples a symbol.
//!
//! It is overlap-save with transforms of two lengths (Borgerding, "Turning overlap-save into a
//! multiband mixing, downsampling filter bank", 2006). The choice of bins tunes, their weights
//! filter, and the inverse transform's length sets the rate, up or down. A very narrow carrier goes
//! through two such stages, which keeps the transforms in the cache.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use num_complex::{Complex32, Complex64};
use rustfft::{Fft, FftPlanner};

use super::complex::{narrow, widen};

/// A carrier that is 20% faster than was thought still has two.
const LEAST_SAMPLES_PER_SYMBOL: f64 = 2.4;
/// A block holds at least this many symbols, and samples.
const BLOCK_SYMBOLS: f64 = 400.0;
const SHORTEST_BLOCK: usize = 4096;
/// Each end of a block only serves its neighbour for this share of it.
const OVERLAP: usize = 16;
/// The band's edges are this many bins wide: 0.1 symbol rates at most. Their impulse response has
/// then died away to −50 dB within the overlap.
const EDGE_BINS: f64 = 40.0;
/// Below this symbol rate there are two stages. The first is made as for [`FIRST_RATE`].
const LEAST_RATE: f64 = 1.0 / 80.0;
const FIRST_RATE: f64 = 1.0 / 32.0;
/// A carrier this near the centre, in symbol rates, is not shifted. The DC offset then stays at DC,
/// where the conditioner follows it better than a running mean does.
const UNSHIFTED: f64 = 0.08;
/// The DC offset is a mean over this many blocks, and is taken off if it has this χ².
const DC_BLOCKS: f64 = 256.0;
const EVIDENT_DC: f64 = 9.0;

/// The part of the input that is wanted, in cycles a sample.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Band {
    pub centre: f64,
    /// The symbol rate, roughly.
    pub rate: f64,
    /// How far below and above the centre the gain is one.
    pub reach: [f64; 2],
}

impl Band {
    /// In symbol rates: a roll-off of 0.35, and an offset of as much again.
    pub const REACH: f64 = 1.05;

    /// As much as can be had, unless `room` on either side is less.
    pub fn new(centre: f64, rate: f64, room: [Option<f64>; 2]) -> Self {
        let most = (Self::REACH * rate).min(0.5);
        Self { centre, rate, reach: room.map(|room| room.map_or(most, |room| room.min(most))) }
    }
}

pub(crate) struct Channelizer {
    first: Stage,
    second: Option<Stage>,
}

impl Channelizer {
    pub fn new(band: Band) -> Self {
        let is_shifted = band.centre.abs() > UNSHIFTED * band.rate;
        if band.rate >= LEAST_RATE {
            return Self { first: Stage::new(band, is_shifted), second: None };
        }
        let first = Stage::new(Band::new(band.centre, FIRST_RATE, [None; 2]), is_shifted);
        let (centre, step) = (band.centre - first.shift(), first.step());
        let reach = band.reach.map(|reach| reach * step);
        let rest = Band { centre: centre * step, rate: band.rate * step, reach };
        Self { first, second: Some(Stage::new(rest, false)) }
    }

    /// Output `n` is the input at `n * step`.
    pub fn step(&self) -> f64 {
        self.first.step() * self.second.as_ref().map_or(1.0, Stage::step)
    }

    /// The frequency that is taken off, in cycles an input sample, from the first sample on.
    pub fn shift(&self) -> f64 {
        self.first.shift()
    }

    /// Gives `take` each block that `input` completes. The blocks do not depend on the chunking.
    pub fn push(&mut self, input: &[Complex32], take: &mut dyn FnMut(&[Complex32])) {
        match &mut self.second {
            Some(second) => self.first.push(input, &mut |block| second.push(block, take)),
            None => self.first.push(input, take),
        }
    }

    /// Gives the outputs that were waiting for later input.
    pub fn flush(&mut self, take: &mut dyn FnMut(&[Complex32])) {
        let Some(second) = &mut self.second else { return self.first.flush(take) };
        self.first.flush(&mut |block| second.push(block, take));
        second.flush(take);
    }
}

struct Stage {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// The bin that becomes zero frequency.
    bin: i64,
    /// From the bin `lowest` places above that one.
    weights: Vec<f32>,
    lowest: i64,
    /// The input from the start of the next block.
    block: Vec<Complex32>,
    blocks: i64,
    dc: Complex64,
    spectrum: Vec<Complex32>,
    output: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Stage {
    fn new(Band { centre, rate, reach }: Band, is_shifted: bool) -> Self {
        let length = ((BLOCK_SYMBOLS / rate) as usize).next_power_of_two().max(SHORTEST_BLOCK);
        let bins = length as f64;
        let outputs = fast_length(LEAST_SAMPLES_PER_SYMBOL * rate * bins);
        let mut planner = FftPlanner::new();
        let forward = planner.plan_fft_forward(length);
        let inverse = planner.plan_fft_inverse(outputs);

        let bin = if is_shifted { (centre * bins).round() } else { 0.0 };
        // Where the band is all of the input, its two edges add up to one.
        let [below, above] = reach.map(|reach| (reach * bins + EDGE_BINS / 2.0).min(bins / 2.0));
        let (low, high) = (centre * bins - bin - below, centre * bins - bin + above);
        let most = outputs as i64 / 2 - 1;
        let lowest = ((low - EDGE_BINS / 2.0) as i64).max(-most);
        let highest = ((high + EDGE_BINS / 2.0) as i64).min(most);
        let edge = |inside: f64| (1.0 + (PI * (inside / EDGE_BINS).clamp(-0.5, 0.5)).sin()) / 2.0;
        let weight = |k: i64| (edge(k as f64 - low) * edge(high - k as f64) / bins) as f32;

        let scratch = forward.get_immutable_scratch_len().max(inverse.get_inplace_scratch_len());
        let mut block = Vec::with_capacity(length);
        block.resize(length / OVERLAP, Complex32::ZERO);
        Self {
            bin: bin as i64,
            weights: (lowest..=highest).map(weight).collect(),
            lowest,
            block,
            blocks: 0,
            dc: Complex64::ZERO,
            spectrum: vec![Complex32::ZERO; length],
            output: vec![Complex32::ZERO; outputs],
            scratch: vec![Complex32::ZERO; scratch],
            forward,
            inverse,
        }
    }

    fn step(&self) -> f64 {
        self.spectrum.len() as f64 / self.output.len() as f64
    }

    fn shift(&self) -> f64 {
        self.bin as f64 / self.spectrum.len() as f64
    }

    fn push(&mut self, mut input: &[Complex32], take: &mut dyn FnMut(&[Complex32])) {
        let length = self.spectrum.len();
        while !input.is_empty() {
            let (head, rest) = input.split_at(input.len().min(length - self.block.len()));
            self.block.extend_from_slice(head);
            input = rest;
            if self.block.len() == length {
                take(self.convert());
            }
        }
    }

    fn flush(&mut self, take: &mut dyn FnMut(&[Complex32])) {
        let length = self.spectrum.len();
        let mut due = ((self.block.len() - length / OVERLAP) as f64 / self.step()).ceil() as usize;
        while due > 0 {
            self.block.resize(length, Complex32::ZERO);
            let output = self.convert();
            take(&output[..due.min(output.len())]);
            due = due.saturating_sub(output.len());
        }
        self.block.truncate(length / OVERLAP);
    }

    fn convert(&mut self) -> &[Complex32] {
        let (length, outputs) = (self.spectrum.len(), self.output.len());
        let (overlap, hop) = (length / OVERLAP, length - 2 * (length / OVERLAP));
        let is_sound = self.transform();
        if self.bin != 0 {
            self.remove_dc();
        }

        let start = (self.blocks * hop as i64 - overlap as i64) % length as i64;
        let turn = narrow(Complex64::cis(-TAU * (self.bin * start) as f64 / length as f64));
        self.output.fill(Complex32::ZERO);
        let mut to = self.lowest.rem_euclid(outputs as i64) as usize;
        for (from, weight) in (self.bin + self.lowest..).zip(&self.weights) {
            self.output[to] = self.spectrum[from as usize & (length - 1)] * (turn * weight);
            to = if to + 1 == outputs { 0 } else { to + 1 };
        }
        self.inverse.process_with_scratch(&mut self.output, &mut self.scratch);

        // The frame's result must still name the cause, so the nearest output is spoilt.
        if !is_sound {
            for at in (overlap..overlap + hop).filter(|&at| !self.block[at].is_finite()) {
                self.output[at * outputs / length] = Complex32::new(f32::NAN, f32::NAN);
            }
        }
        self.block.drain(..hop);
        self.blocks += 1;
        &self.output[outputs / OVERLAP..outputs - outputs / OVERLAP]
    }

    /// Returns whether every sample is finite. Any other counts as zero.
    fn transform(&mut self) -> bool {
        let Self { forward, block, spectrum, scratch, .. } = self;
        forward.process_immutable_with_scratch(block, spectrum, scratch);
        let is_sound = spectrum[0].is_finite();
        if !is_sound {
            let blank = |sample: &Complex32| if sample.is_finite() { *sample } else { 0.0.into() };
            let blanked: Vec<_> = block.iter().map(blank).collect();
            forward.process_immutable_with_scratch(&blanked, spectrum, scratch);
        }
        is_sound
    }

    /// Once shifted, a DC offset would be a tone inside the carrier.
    fn remove_dc(&mut self) {
        const NEIGHBOURS: usize = 16;
        let blocks = (self.blocks as f64 + 1.0).min(DC_BLOCKS);
        if self.spectrum[0].is_finite() {
            self.dc += (widen(self.spectrum[0]) - self.dc) / blocks;
        }
        let around: f64 = self.spectrum[1..=NEIGHBOURS].iter().map(|v| widen(*v).norm_sqr()).sum();
        if self.dc.norm_sqr() * blocks > EVIDENT_DC * around / NEIGHBOURS as f64 {
            self.spectrum[0] -= narrow(self.dc);
        }
    }
}

/// A multiple of [`OVERLAP`] with small factors, at most a quarter above `least`.
fn fast_length(least: f64) -> usize {
    let unit = (least as usize / 16).next_power_of_two().max(OVERLAP);
    let lengths = [8, 9, 10, 12, 15, 16].map(|factor| factor * unit).into_iter();
    lengths.chain([18 * unit]).find(|&length| length as f64 >= least).unwrap_or(18 * unit)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn channelize(band: Band, input: &[Complex32], chunk: usize) -> (Vec<Complex32>, Channelizer) {
        let (mut channelizer, mut output) = (Channelizer::new(band), Vec::new());
        let mut take = |block: &[Complex32]| output.extend_from_slice(block);
        input.chunks(chunk).for_each(|chunk| channelizer.push(chunk, &mut take));
        channelizer.flush(&mut take);
        (output, channelizer)
    }

    fn tone(frequency: f64, at: f64) -> Complex32 {
        narrow(Complex64::cis(TAU * frequency * at))
    }

    #[test]
    fn the_band_passes_undelayed_and_the_rest_is_stopped() {
        for (ratio, centre) in [(1.1, 0.0), (1.6, 0.1), (7.2, -0.49), (79.0, 0.3), (1000.0, 0.2)] {
            let band = Band::new(centre, 1.0 / ratio, [None; 2]);
            let (inside, outside) = (centre + 0.9 * band.reach[1], centre - 1.4 * band.rate);
            let sample = |n| tone(inside, n) + tone(outside, n) * f32::from(ratio > 3.0) * 10.0;
            let samples = (1500.0 * ratio) as u32 + 9000;
            let input: Vec<_> = (0..samples).map(f64::from).map(sample).collect();
            let (output, channelizer) = channelize(band, &input, 777);
            assert!(output == channelize(band, &input, input.len()).0);
            let (step, shift) = (channelizer.step(), channelizer.shift());
            assert!((2.4..=3.0).contains(&(ratio / step)), "{ratio}: {step}");
            assert!((output.len() as f64 - input.len() as f64 / step).abs() < 1.1);
            for (n, got) in output.iter().enumerate().take(output.len() - 300).skip(300) {
                let error = (got - tone(inside - shift, n as f64 * step)).norm();
                assert!(error < 0.01, "{ratio}: {error} at {n}");
            }
        }
    }

    #[test]
    fn a_dc_offset_goes_and_a_sample_that_is_not_finite_spoils_one_output() {
        let mut input = vec![Complex32::new(3.0, -1.0); 100_000];
        input[70_000].im = f32::INFINITY;
        let (output, channelizer) = channelize(Band::new(0.05, 0.1, [None; 2]), &input, 4096);
        let spoilt: Vec<_> = (0..output.len()).filter(|&n| !output[n].is_finite()).collect();
        assert_eq!(spoilt, [(70_000.0 / channelizer.step()) as usize]);
        assert!(output[15_000].norm() < 0.02, "{}", output[15_000]);
    }
}
