//! Prepares a stretch of samples for filtering: a known level, no impulses, and no DC offset.

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::{Complex32, Complex64};

use super::complex::narrow;
use super::dc::{self, SteadyOffset};
use super::detrend::Detrender;
use crate::simd::{LANES, load, splat, store};

/// Samples from which the level is judged.
const PROBES: usize = 128;
/// A value this many times the level that a tenth of the samples exceed is an impulse.
const IMPULSE: f32 = 16.0;
/// Every stretch is watched for a moving offset in blocks of this many symbols: few blocks, for
/// speed. A step shows once 6% of a block lies beyond it.
const WATCH_SYMBOLS: f64 = 256.0;

/// How much is taken for a DC offset.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum DcRemoval {
    /// Any mean, steady or not.
    Any,
    Steady,
    None,
}

pub(crate) struct Conditioner {
    pub removal: DcRemoval,
    level: Level,
    samples_per_symbol: f64,
    steady: SteadyOffset,
    detrender: Detrender,
    /// Whether the offset moved in the last stretch.
    moved: bool,
}

/// What was done to a stretch.
pub(crate) struct Conditioned {
    /// Multiplying by this restores the level.
    pub level: f32,
    /// Whether any value was an impulse or not finite, and so became zero.
    pub blanked: bool,
}

/// What a stretch shows of the DC offset, in the input's units.
struct Observed {
    mean: Complex64,
    power: f64,
    symbols: f64,
    may_move: bool,
}

impl Conditioner {
    pub fn new(level: Level, samples_per_symbol: f64) -> Self {
        let detrender = Detrender::new(level, samples_per_symbol);
        let (removal, steady) = (DcRemoval::Any, SteadyOffset::default());
        Self { removal, level, samples_per_symbol, steady, detrender, moved: false }
    }

    /// Writes `input`, conditioned, to an `output` of the same length.
    pub fn apply(&mut self, input: &[Complex32], output: &mut [Complex32]) -> Conditioned {
        let level = typical_peak(input);
        let blanked = self.scale_and_blank(input, level, output);
        if let Some(seen) = self.observe(output, 1.0, level) {
            let moved = seen.may_move && self.detrender.apply(output);
            self.remember(&seen, moved, seen.symbols);
            if !moved {
                let offset = narrow(self.steady.mean / f64::from(level));
                output.iter_mut().for_each(|sample| *sample -= offset);
            }
        }
        Conditioned { level, blanked }
    }

    /// `symbols` at their own level without their DC offset, unless they have none that matters.
    /// Of them, `new` have not been seen before. Those that are not finite stay so.
    pub fn centre(&mut self, symbols: &[Complex32], new: usize) -> Option<Vec<Complex32>> {
        let level = typical_peak(symbols);
        let seen = self.observe(symbols, level.recip(), level)?;
        let detrended = seen.may_move.then(|| self.detrended(symbols, level)).flatten();
        self.remember(&seen, detrended.is_some(), new as f64);
        detrended.or_else(|| self.centre_as_before(symbols))
    }

    /// As [`Self::centre`], for symbols that are too few to measure.
    pub fn centre_as_before(&self, symbols: &[Complex32]) -> Option<Vec<Complex32>> {
        let offset = narrow(self.steady.mean);
        let is_removed = self.removal != DcRemoval::None && self.steady.is_harmful();
        is_removed.then(|| symbols.iter().map(|symbol| symbol - offset).collect())
    }

    fn detrended(&self, symbols: &[Complex32], level: f32) -> Option<Vec<Complex32>> {
        let mut output = vec![Complex32::ZERO; symbols.len()];
        self.scale_and_blank(symbols, level, &mut output);
        self.detrender.apply(&mut output).then(|| {
            for (output, symbol) in output.iter_mut().zip(symbols) {
                *output = if symbol.is_finite() { *output * level } else { *symbol };
            }
            output
        })
    }

    /// Measures samples that `scale` brings to the input over `level`, unless they are silent
    /// or their offset is to stay.
    fn observe(&self, samples: &[Complex32], scale: f32, level: f32) -> Option<Observed> {
        if self.removal == DcRemoval::None {
            return None;
        }
        let length = (WATCH_SYMBOLS * self.samples_per_symbol) as usize;
        let mut blocks = dc::blocks(self.level, samples, scale, length);
        // A short last block cannot give its own variance, and an impulse or NaN spoils any.
        let strongest = 2.0 * f64::from(IMPULSE).powi(2);
        blocks.retain(|block| {
            8.0 * block.count > length as f64 && block.scatter < strongest * block.count
        });
        let (all, moves) = dc::merge(blocks, self.samples_per_symbol);
        (all.scatter > 0.0).then(|| {
            let level = f64::from(level);
            let (mean, power) = (all.mean() * level, all.scatter / all.count * level * level);
            let symbols = all.count / self.samples_per_symbol;
            let jumped = self.steady.is_known() && !self.steady.agrees(mean, power, symbols);
            let may_move = self.removal == DcRemoval::Any && (moves || jumped || self.moved);
            Observed { mean, power, symbols, may_move }
        })
    }

    fn remember(&mut self, seen: &Observed, moved: bool, new_symbols: f64) {
        self.moved = moved;
        if moved {
            self.steady = SteadyOffset::default();
        } else {
            self.steady.add(seen.mean, seen.power, seen.symbols, new_symbols);
        }
    }

    fn scale_and_blank(&self, input: &[Complex32], level: f32, output: &mut [Complex32]) -> bool {
        let (from, to) = (bytemuck::cast_slice(input), bytemuck::cast_slice_mut(output));
        dispatch!(self.level, simd => blank(simd, from, level.recip(), to))
    }
}

/// What a tenth of the samples exceed, leaving out those that are zero or not finite.
fn typical_peak(samples: &[Complex32]) -> f32 {
    let probes = samples.iter().step_by((samples.len() / PROBES) | 1);
    let sizes = probes.map(|sample| sample.re.abs().max(sample.im.abs()));
    let mut sizes: Vec<f32> = sizes.filter(|size| size.is_normal()).collect();
    match sizes.len() {
        0 => 1.0,
        count => *sizes.select_nth_unstable_by(count * 9 / 10, f32::total_cmp).1,
    }
}

/// Scales and blanks. Returns whether anything was blanked.
#[inline(always)]
fn blank<S: Simd>(simd: S, from: &[f32], scale: f32, to: &mut [f32]) -> bool {
    let zero = splat(simd, 0.0);
    let mut blanked = zero;
    for at in (0..from.len()).step_by(LANES) {
        let value = load(simd, from, at) * scale;
        let is_sound = value.abs().simd_lt(IMPULSE);
        blanked = is_sound.select(blanked, splat(simd, 1.0));
        store(is_sound.select(value, zero), to, at);
    }
    blanked.to_array() != [0.0; LANES]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::complex::noise;
    use crate::simd::levels;

    #[test]
    fn a_signal_with_no_offset_is_left_alone() {
        let mut conditioner = Conditioner::new(crate::simd::level(), 1.0);
        let mut touched = 0;
        for seed in 0..1000 {
            // A short history must not make a long stretch seem to jump.
            if seed % 4 == 0 {
                conditioner = Conditioner::new(crate::simd::level(), 1.0);
            }
            let length = [1100, 9000, 3400, 3400][seed as usize % 4];
            touched += usize::from(conditioner.centre(&noise(length, seed), length).is_some());
        }
        assert!(touched <= 1, "{touched}");
    }

    #[test]
    fn every_level_removes_level_offset_and_impulses() {
        for (name, level) in levels() {
            for (length, gain, spoil) in
                [(1001, 1e-30, false), (2048, 1.0, true), (4199, 1e30, true)]
            {
                let mut input = noise(length, 1);
                input.iter_mut().for_each(|sample| *sample += Complex32::new(0.5, -2.0));
                let mut expected = input.clone();
                if spoil {
                    (input[5].re, input[length - 1].im) = (f32::NAN, 1e4);
                    (expected[5].re, expected[length - 1].im) = (0.0, 0.0);
                }
                let mean = expected.iter().sum::<Complex32>() / length as f32;
                input.iter_mut().for_each(|sample| *sample *= gain);
                let mut output = vec![Complex32::new(f32::NAN, 9.0); length];
                let done = Conditioner::new(level, 2.0).apply(&input, &mut output);
                assert_eq!(done.blanked, spoil, "{name}");
                for (got, expected) in output.iter().zip(expected) {
                    assert!(
                        (got * (done.level / gain) - (expected - mean)).norm() < 1e-4,
                        "{name}"
                    );
                }
            }
        }
    }
}
