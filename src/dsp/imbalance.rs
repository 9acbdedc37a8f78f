//! A radio's I/Q imbalance.
//!
//! A signal whose phase takes all values alike has a mean square of zero. Unequal gains of I and Q,
//! or a skew between them, give it one. Its ratio to the power, the *impropriety*, is all that is
//! needed to make Q square to I again (Gram and Schmidt). BPSK with no carrier offset is improper
//! by nature, and must be kept away from this.

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::{Complex32, Complex64};

use super::complex::{append, narrow, widen};
use super::row::Row;
use crate::simd::wide::splat;

/// The impropriety is twice the image's amplitude. An image under −40 dB harms no constellation,
/// and one over −10 dB is no radio's doing.
pub(crate) const PLAUSIBLE: std::ops::Range<f32> = 0.02..0.6;

/// A stream is measured in this many blocks at the start of each epoch.
const BLOCKS: usize = 8;
/// Epochs start short, so that little of the first frame goes uncorrected, and double.
const FIRST_EPOCH: usize = 1024;
const LONGEST_EPOCH: usize = 1 << 16;
const LONGEST_BLOCK: usize = 1024;
/// The estimate rests on about this many samples, which leaves an image near −55 dB.
const MEMORY: f64 = 262_144.0;
/// The squared mean over its variance. With only one epoch, chance gives this once in 40,000.
const SIGNIFICANT: f64 = 25.0;

/// Sums over samples.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Moments {
    pub sum: Complex32,
    /// `Σ x²`.
    pub squares: Complex32,
    /// `Σ |x|²`.
    pub energy: f32,
    /// `Σ |x|⁴`, the variance of `squares` for independent samples.
    pub fourth: f32,
}

impl Moments {
    /// Those of `samples` times `scale`.
    pub fn of(level: Level, samples: &[Complex32], scale: f32) -> Self {
        dispatch!(level, simd => Self::add_up(simd, samples, scale))
    }

    #[inline(always)]
    fn add_up<S: Simd>(simd: S, samples: &[Complex32], scale: f32) -> Self {
        let [mut i, mut q, mut ii, mut qq, mut iq, mut fourth] = [splat(simd, 0.0); 6];
        for samples in samples.chunks(Row::<S>::LEN) {
            let Row { re, im } = Row::load(simd, samples).scale(scale);
            let power = re.mul_add(re, im * im);
            (i, q, iq) = (i + re, q + im, re.mul_add(im, iq));
            (ii, qq, fourth) =
                (re.mul_add(re, ii), im.mul_add(im, qq), power.mul_add(power, fourth));
        }
        let (ii, qq) = (ii.reduce_sum(), qq.reduce_sum());
        Self {
            sum: Complex32::new(i.reduce_sum(), q.reduce_sum()),
            squares: Complex32::new(ii - qq, 2.0 * iq.reduce_sum()),
            energy: ii + qq,
            fourth: fourth.reduce_sum(),
        }
    }
}

/// Restores Q in samples of this `impropriety`. I stays as it is.
pub(crate) fn rebalance(level: Level, samples: &mut [Complex32], impropriety: Complex32) {
    let root = (1.0 - impropriety.norm_sqr()).sqrt();
    let (own, leak) = ((1.0 + impropriety.re) / root, impropriety.im / root);
    dispatch!(level, _ => mix_into_q(samples, own, leak));
}

#[inline(always)]
fn mix_into_q(samples: &mut [Complex32], own: f32, leak: f32) {
    for sample in samples {
        *sample = Complex32::new(sample.re, sample.im * own - sample.re * leak);
    }
}

/// Corrects a stream by what its earlier samples showed. How it is cut up makes no difference.
pub(crate) struct Balancer {
    level: Level,
    epoch: usize,
    /// Samples taken in this epoch, and those of them that are to be measured.
    taken: usize,
    head: Vec<Complex32>,
    /// Over the blocks, each weighted by its length: the weights, and the sums of the weighted
    /// impropriety, its squared size and the squared weights.
    weight: f64,
    sum: Complex64,
    sum_of_squares: f64,
    squared_weights: f64,
    in_force: Option<Complex32>,
    corrected: Vec<Complex32>,
}

impl Balancer {
    pub fn new(level: Level) -> Self {
        Self {
            level,
            epoch: FIRST_EPOCH,
            taken: 0,
            head: Vec::new(),
            weight: 0.0,
            sum: Complex64::ZERO,
            sum_of_squares: 0.0,
            squared_weights: 0.0,
            in_force: None,
            corrected: Vec::new(),
        }
    }

    /// Takes the first of `samples`, at least one if there are any, and returns them corrected.
    pub fn take<'a, 's: 'a>(&'a mut self, samples: &mut &'s [Complex32]) -> &'a [Complex32] {
        if self.taken == self.epoch {
            self.end_epoch();
        }
        let (piece, rest) = samples.split_at(samples.len().min(self.epoch - self.taken));
        (*samples, self.taken) = (rest, self.taken + piece.len());
        let wanted = BLOCKS * self.block_len() - self.head.len();
        append(&mut self.head, &piece[..wanted.min(piece.len())]);
        let Some(impropriety) = self.in_force else { return piece };
        self.corrected.clear();
        append(&mut self.corrected, piece);
        rebalance(self.level, &mut self.corrected, impropriety);
        &self.corrected
    }

    /// What the last samples were corrected for.
    pub fn impropriety(&self) -> Option<Complex32> {
        self.in_force
    }

    fn block_len(&self) -> usize {
        (self.epoch / BLOCKS).min(LONGEST_BLOCK)
    }

    fn end_epoch(&mut self) {
        let (length, kept) = (self.block_len() as f64, 1.0 - self.head.len() as f64 / MEMORY);
        (self.weight, self.sum) = (self.weight * kept, self.sum * kept);
        self.sum_of_squares *= kept;
        self.squared_weights *= kept * kept;
        for block in self.head.chunks(self.block_len()) {
            let Some(found) = impropriety_about_mean(self.level, block) else { continue };
            (self.weight, self.sum) = (self.weight + length, self.sum + length * found);
            self.sum_of_squares += length * found.norm_sqr();
            self.squared_weights += length * length;
        }
        // The blocks' own scatter serves at any bandwidth, and against any interference.
        let (mean, blocks) = (self.sum / self.weight, self.weight.powi(2) / self.squared_weights);
        let variance = (self.sum_of_squares / self.weight - mean.norm_sqr()) / (blocks - 1.0);
        let is_sure = blocks > BLOCKS as f64 - 0.5 && mean.norm_sqr() > SIGNIFICANT * variance;
        self.in_force = Some(narrow(mean)).filter(|m| is_sure && PLAUSIBLE.contains(&m.norm()));
        self.head.clear();
        (self.epoch, self.taken) = ((2 * self.epoch).min(LONGEST_EPOCH), 0);
    }
}

/// Without any DC offset, at any level. There is none for silence, or samples that are not finite.
fn impropriety_about_mean(level: Level, block: &[Complex32]) -> Option<Complex64> {
    let size = block.iter().step_by(block.len() / 8).map(Complex32::l1_norm).fold(0.0, f32::max);
    let Moments { sum, squares, energy, .. } = Moments::of(level, block, size.recip());
    let (sum, count) = (widen(sum), block.len() as f64);
    let scatter = f64::from(energy) - sum.norm_sqr() / count;
    let found = (widen(squares) - sum * sum / count) / scatter;
    (scatter > 1e-4 * f64::from(energy) && found.is_finite()).then_some(found)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::complex::noise;
    use crate::simd::levels;

    fn balanced(level: Level, input: &[Complex32], chunk: usize) -> Vec<Complex32> {
        let (mut balancer, mut output) = (Balancer::new(level), Vec::new());
        for mut samples in input.chunks(chunk) {
            while !samples.is_empty() {
                output.extend(balancer.take(&mut samples));
            }
        }
        output
    }

    #[test]
    fn every_level_restores_q_however_the_stream_is_cut() {
        let sent: Vec<_> = noise(100_001, 1).iter().map(|sample| sample * 1e-25).collect();
        let skewed = |s: &Complex32| Complex32::new(s.re, 1.2 * s.im + 0.2 * s.re);
        let mut input: Vec<_> = sent.iter().map(skewed).collect();
        input[300].re = f32::INFINITY;
        for (name, level) in levels() {
            let output = balanced(level, &input, usize::MAX);
            assert!(output == balanced(level, &input, 777), "{name}");
            let errors = output.iter().zip(&sent).map(|(a, b)| ((a - b) * 1e25).norm_sqr());
            let error = errors.skip(50_000).sum::<f32>() / 50_000.0;
            assert!(error < 3e-4, "{name}: {error}");
        }
    }

    #[test]
    fn a_sound_radio_is_left_alone_even_with_a_dc_offset() {
        for seed in 0..30 {
            let input: Vec<_> = noise(20_000, seed).iter().map(|sample| sample + 0.7).collect();
            assert!(balanced(crate::simd::level(), &input, 5000) == input, "seed {seed}");
        }
    }
}
