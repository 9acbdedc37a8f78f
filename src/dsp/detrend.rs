//! Takes a moving DC offset off a stretch: one that settles, wanders or steps.
//!
//! A polynomial is fitted to the means of short blocks, with no more terms than stand out from the
//! signal. If the rest still has an edge in it, the stretch is split at that very sample, and each
//! part is treated alike. Unlike a notch filter, this has no lag and no ringing after a step.

use fearless_simd::Level;
use num_complex::{Complex32, Complex64};

use super::complex::{narrow, widen};
use super::dc::{self, DcSums, MOVEMENT_MARGIN};

/// Enough to give each block's variance to 18%, and few enough to draw the curve in straight pieces.
const BLOCK_SYMBOLS: f64 = 32.0;
/// Enough for a whole cycle of wander. Anything faster is split.
const MOST_TERMS: usize = 8;
const LEAST_BLOCKS_PER_TERM: usize = 4;
/// A term must explain this χ². The signal alone gives 1 on average, and Mallows's Cp would ask for
/// 2. With 3, nine steady stretches in ten get a constant.
const TERM_PENALTY: f64 = 3.0;
/// Bounds the cost of any input to so many passes.
const DEEPEST_SPLIT: u32 = 8;

#[derive(Clone, Copy)]
pub(super) struct Detrender {
    simd: Level,
    samples_per_symbol: f64,
    block: usize,
}

impl Detrender {
    pub fn new(simd: Level, samples_per_symbol: f64) -> Self {
        Self { simd, samples_per_symbol, block: (BLOCK_SYMBOLS * samples_per_symbol) as usize }
    }

    /// Takes the offset off finite samples near unit level. If a constant fits as well, it leaves
    /// them as they are and returns false.
    pub fn apply(&self, samples: &mut [Complex32]) -> bool {
        self.remove(samples, 0)
    }

    fn remove(&self, samples: &mut [Complex32], depth: u32) -> bool {
        let (mut blocks, _) = dc::blocks(self.simd, samples, 1.0, self.block);
        blocks.truncate((samples.len() / self.block).max(1));
        let trend = Polynomial::fit(&mut blocks, self.samples_per_symbol);
        if depth < DEEPEST_SPLIT
            && let Some((edge, scale)) = self.strongest_edge(&blocks)
        {
            let from = edge.saturating_sub(scale + 1) * self.block;
            let until = samples.len().min((edge + scale + 1) * self.block);
            let (before, after) = samples.split_at_mut(from + change_point(&samples[from..until]));
            self.remove(before, depth + 1);
            self.remove(after, depth + 1);
            return true;
        }
        if depth == 0 && trend.coefficients.len() == 1 {
            return false;
        }
        let mut next = trend.at(-0.5);
        for (index, block) in (0..).map(f64::from).zip(samples.chunks_mut(self.block)) {
            let start = std::mem::replace(&mut next, trend.at(index + 0.5));
            let (start, slope) = (narrow(start), narrow((next - start) / self.block as f64));
            for (n, sample) in (0..).zip(block) {
                *sample -= start + slope * (n as f32 + 0.5);
            }
        }
        true
    }

    /// Before which block the mean changes most plainly, and over how many blocks either side.
    fn strongest_edge(&self, blocks: &[DcSums]) -> Option<(usize, usize)> {
        let mut most = ((blocks.len() as f64).ln() + MOVEMENT_MARGIN) * self.samples_per_symbol;
        // Each run holds `scale` blocks, from its own index on.
        let (mut runs, mut scale, mut strongest) = (blocks.to_vec(), 1, None);
        while runs.len() > scale {
            for start in 0..runs.len() - scale {
                let contrast = runs[start].contrast(&runs[start + scale]);
                if contrast > most {
                    (most, strongest) = (contrast, Some((start + scale, scale)));
                }
                runs[start] = runs[start] + runs[start + scale];
            }
            runs.truncate(runs.len() - scale);
            scale *= 2;
        }
        strongest
    }
}

/// Where to split two or more samples so that two means fit them best.
fn change_point(samples: &[Complex32]) -> usize {
    let mean = samples.iter().copied().map(widen).sum::<Complex64>() / samples.len() as f64;
    let (mut sum, mut best) = (Complex64::ZERO, (1, 0.0));
    for (before, sample) in (1..samples.len()).zip(samples) {
        sum += widen(*sample) - mean;
        let explained = sum.norm_sqr() / (before as f64 * (samples.len() - before) as f64);
        if explained > best.1 {
            best = (before, explained);
        }
    }
    best.0
}

/// A sum of Gram polynomials, which are orthogonal over `points` equal steps.
struct Polynomial {
    points: f64,
    coefficients: Vec<Complex64>,
}

impl Polynomial {
    /// Fits the means of equal blocks, and takes the fit off them.
    fn fit(blocks: &mut [DcSums], samples_per_symbol: f64) -> Self {
        let mut fit = Self { points: blocks.len() as f64, coefficients: Vec::new() };
        let mut terms = [(Complex64::ZERO, 0.0, 0.0); MOST_TERMS];
        for (index, block) in (0..).map(f64::from).zip(&*blocks) {
            for ((sum, norm, variance), basis) in terms.iter_mut().zip(fit.basis(index)) {
                *sum += block.sum * basis;
                *norm += block.count * basis * basis;
                *variance += block.scatter * samples_per_symbol * basis * basis;
            }
        }
        let allowed = MOST_TERMS.min(blocks.len() / LEAST_BLOCKS_PER_TERM);
        let (mut gain, mut best) = (0.0, (0, 0.0));
        for (degree, (sum, _, variance)) in terms.iter().enumerate().take(allowed).skip(1) {
            gain += sum.norm_sqr() / variance.max(f64::MIN_POSITIVE) - TERM_PENALTY;
            if gain > best.1 {
                best = (degree, gain);
            }
        }
        fit.coefficients = terms[..=best.0].iter().map(|(sum, norm, _)| sum / norm).collect();
        for (index, block) in (0..).map(f64::from).zip(blocks) {
            block.sum -= fit.at(index) * block.count;
        }
        fit
    }

    fn at(&self, index: f64) -> Complex64 {
        self.coefficients.iter().zip(self.basis(index)).map(|(c, basis)| c * basis).sum()
    }

    /// By the recurrence p[k+1] = x·p[k] − k²(n² − k²)/(4(4k² − 1))·p[k−1], with x centred.
    fn basis(&self, index: f64) -> [f64; MOST_TERMS] {
        let x = index - (self.points - 1.0) / 2.0;
        let mut basis = [1.0; MOST_TERMS];
        basis[1] = x;
        for k in 1..MOST_TERMS - 1 {
            let square = (k * k) as f64;
            let weight = (self.points.powi(2) - square) * (square / (16.0 * square - 4.0));
            basis[k + 1] = x * basis[k] - weight * basis[k - 1];
        }
        basis
    }
}
