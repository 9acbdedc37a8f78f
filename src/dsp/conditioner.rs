//! Prepares a stretch of samples for filtering: a known level, no impulses, and no DC offset.

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::{Complex32, Complex64};

use super::complex::narrow;
use super::dc::{self, Moments, SteadyOffset};
use super::detrend::Detrender;
use crate::simd::store;
use crate::simd::wide::{lanes, load, splat};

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

/// How a stretch is conditioned. Most need only a gain and an offset, which are applied as they are read.
pub(crate) struct Conditioned {
    simd: Level,
    /// Multiplying by this restores the level.
    pub level: f32,
    /// Whether any value was an impulse or not finite, and so became zero.
    pub blanked: bool,
    offset: Complex32,
    /// The stretch over `level`, if it needed more than that.
    copy: Option<Vec<Complex32>>,
}

impl Conditioned {
    /// Fills `output` with the stretch `input` from the place `first` on. It is zero beyond its ends.
    pub fn read(&self, input: &[Complex32], first: isize, output: &mut [Complex32]) {
        let (input, scale) = self.copy.as_deref().map_or((input, self.level.recip()), |c| (c, 1.0));
        let input = input.get(first.max(0) as usize..).unwrap_or_default();
        let (before, rest) = output.split_at_mut(output.len().min((-first).max(0) as usize));
        let (present, after) = rest.split_at_mut(rest.len().min(input.len()));
        before.fill(Complex32::ZERO);
        after.fill(Complex32::ZERO);
        let (from, to) = (bytemuck::cast_slice(input), bytemuck::cast_slice_mut(present));
        dispatch!(self.simd, simd => scale_and_subtract(simd, from, scale, self.offset, to));
    }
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

    /// Measures a stretch, and says how to condition it.
    pub fn examine(&mut self, input: &[Complex32]) -> Conditioned {
        let level = typical_peak(input);
        let (mut blocks, peak) = self.watch(input, level.recip());
        let blanked = peak.is_nan() || peak >= IMPULSE;
        let mut copy = blanked.then(|| self.scaled_and_blanked(input, level));
        if let Some(copy) = &copy {
            (blocks, _) = self.watch(copy, 1.0);
        }
        let mut offset = Complex32::ZERO;
        if let Some(seen) = self.observe(blocks, level) {
            let scaled = || self.scaled_and_blanked(input, level);
            let moved = seen.may_move && self.detrender.apply(copy.get_or_insert_with(scaled));
            self.remember(&seen, moved, seen.symbols);
            if !moved {
                offset = narrow(self.steady.mean / f64::from(level));
            }
        }
        Conditioned { simd: self.level, level, blanked, offset, copy }
    }

    /// `symbols` at their own level without their DC offset, unless they have none that matters.
    /// Of them, `new` have not been seen before. Those that are not finite stay so.
    pub fn centre(&mut self, symbols: &[Complex32], new: usize) -> Option<Vec<Complex32>> {
        if self.removal == DcRemoval::None {
            return None;
        }
        let level = typical_peak(symbols);
        let seen = self.observe(self.watch(symbols, level.recip()).0, level)?;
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
        let mut output = self.scaled_and_blanked(symbols, level);
        self.detrender.apply(&mut output).then(|| {
            for (output, symbol) in output.iter_mut().zip(symbols) {
                *output = if symbol.is_finite() { *output * level } else { *symbol };
            }
            output
        })
    }

    fn watch_length(&self) -> usize {
        (WATCH_SYMBOLS * self.samples_per_symbol) as usize
    }

    fn watch(&self, samples: &[Complex32], scale: f32) -> (Vec<Moments>, f32) {
        dc::blocks(self.level, samples, scale, self.watch_length())
    }

    /// What the blocks of the input over `level` show, unless they are silent or their offset is to stay.
    fn observe(&self, mut blocks: Vec<Moments>, level: f32) -> Option<Observed> {
        if self.removal == DcRemoval::None {
            return None;
        }
        // A short last block cannot give its own variance, and an impulse or NaN spoils any.
        let strongest = 2.0 * f64::from(IMPULSE).powi(2);
        blocks.retain(|block| {
            8.0 * block.count > self.watch_length() as f64
                && block.scatter < strongest * block.count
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

    fn scaled_and_blanked(&self, input: &[Complex32], level: f32) -> Vec<Complex32> {
        let mut output = vec![Complex32::ZERO; input.len()];
        let (from, to) = (bytemuck::cast_slice(input), bytemuck::cast_slice_mut(&mut output));
        dispatch!(self.level, simd => scale_and_blank(simd, from, level.recip(), to));
        output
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

#[inline(always)]
fn scale_and_blank<S: Simd>(simd: S, from: &[f32], scale: f32, to: &mut [f32]) {
    for at in (0..to.len()).step_by(lanes::<S>()) {
        let value = load(simd, from, at) * scale;
        store(value.abs().simd_lt(IMPULSE).select(value, splat(simd, 0.0)), to, at);
    }
}

#[inline(always)]
fn scale_and_subtract<S: Simd>(
    simd: S,
    from: &[f32],
    scale: f32,
    offset: Complex32,
    to: &mut [f32],
) {
    let offset = splat(simd, offset.re).zip_low(offset.im);
    for (from, to) in from.chunks_exact(lanes::<S>()).zip(to.chunks_exact_mut(lanes::<S>())) {
        store(load(simd, from, 0).mul_sub(scale, offset), to, 0);
    }
    let rest = to.len() - to.len() % lanes::<S>();
    store(load(simd, from, rest).mul_sub(scale, offset), to, rest);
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
                let mut output = vec![Complex32::new(f32::NAN, 9.0); length + 5];
                let done = Conditioner::new(level, 2.0).examine(&input);
                done.read(&input, -3, &mut output[..100]);
                done.read(&input, 97, &mut output[100..]);
                assert_eq!([&output[..3], &output[length + 3..]].concat(), [Complex32::ZERO; 5]);
                assert_eq!(done.blanked, spoil, "{name}");
                for (got, expected) in output[3..].iter().zip(expected) {
                    assert!(
                        (got * (done.level / gain) - (expected - mean)).norm() < 1e-4,
                        "{name}"
                    );
                }
            }
        }
    }
}
