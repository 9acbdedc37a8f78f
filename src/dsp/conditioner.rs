//! Prepares a stretch of samples for filtering: a known level, no impulses, and no DC offset.

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::{Complex32, Complex64};

use super::complex::narrow;
use crate::simd::{LANES, load, splat, store};

/// Samples from which the level is judged.
const PROBES: usize = 128;
/// A value this many times the level that a tenth of the samples exceed is an impulse.
const IMPULSE: f32 = 16.0;
/// The DC offset is averaged over about this many symbols, since what is taken off also holds the
/// signal's own mean.
const DC_MEMORY: f64 = 250_000.0;
/// A stretch whose mean is this many deviations from the average has a new DC offset.
const DC_JUMP: f64 = 3.0;
/// A DC offset of this many standard errors is not the signal's own mean.
const EVIDENT_DC: f64 = 3.5;
/// One with less than this share of the power costs no MODCOD more than 0.05 dB.
const HARMLESS_DC: f64 = 3e-4;

pub(crate) struct Conditioner {
    level: Level,
    samples_per_symbol: f64,
    /// In the input's units.
    dc: Complex64,
    dc_symbols: f64,
    /// Around the mean, in the last stretch.
    power: f64,
}

/// What was done to a stretch.
pub(crate) struct Conditioned {
    /// Multiplying by this restores the level.
    pub level: f32,
    /// Whether any value was an impulse or not finite, and so became zero.
    pub blanked: bool,
}

impl Conditioner {
    pub fn new(level: Level, samples_per_symbol: f64) -> Self {
        Self { level, samples_per_symbol, dc: Complex64::ZERO, dc_symbols: 0.0, power: 0.0 }
    }

    /// Writes `input`, conditioned, to an `output` of the same length.
    pub fn apply(&mut self, input: &[Complex32], output: &mut [Complex32]) -> Conditioned {
        let level = typical_peak(input);
        let (from, to) = (bytemuck::cast_slice(input), bytemuck::cast_slice_mut(output));
        let (sum, energy, blanked) =
            dispatch!(self.level, simd => blank(simd, from, level.recip(), to));
        if energy > 0.0 {
            let (count, level) = (input.len() as f64, f64::from(level));
            let (mean, power) = (sum / count * level, energy / count * level * level);
            self.update_dc(mean, power - mean.norm_sqr(), count / self.samples_per_symbol);
            let dc = narrow(self.dc / level);
            output.iter_mut().for_each(|sample| *sample -= dc);
        }
        Conditioned { level, blanked }
    }

    /// The DC offset of the stretches so far, if there plainly is one that matters.
    pub fn harmful_dc(&self) -> Option<Complex32> {
        let least_share = HARMLESS_DC.max(EVIDENT_DC.powi(2) / self.dc_symbols);
        (self.dc.norm_sqr() > least_share * self.power).then(|| narrow(self.dc))
    }

    fn update_dc(&mut self, mean: Complex64, power: f64, symbols: f64) {
        let steady = (mean - self.dc).norm_sqr() * symbols < DC_JUMP.powi(2) * power;
        self.dc_symbols = symbols + if steady { self.dc_symbols.min(DC_MEMORY) } else { 0.0 };
        let share = symbols / self.dc_symbols;
        self.dc = self.dc * (1.0 - share) + mean * share;
        self.power = power;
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

/// Scales and blanks. Returns the output's sum and energy, and whether anything was blanked.
#[inline(always)]
fn blank<S: Simd>(simd: S, from: &[f32], scale: f32, to: &mut [f32]) -> (Complex64, f64, bool) {
    /// Few enough values for `f32` to add up.
    const BLOCK: usize = 2048;
    let zero = splat(simd, 0.0);
    let (mut total, mut energy, mut blanked) = (Complex64::ZERO, 0.0, zero);
    for (from, to) in from.chunks(BLOCK).zip(to.chunks_mut(BLOCK)) {
        let (mut sums, mut squares) = (zero, zero);
        for at in (0..from.len()).step_by(LANES) {
            let value = load(simd, from, at) * scale;
            let is_sound = value.abs().simd_lt(IMPULSE);
            let value = is_sound.select(value, zero);
            blanked = is_sound.select(blanked, splat(simd, 1.0));
            (sums, squares) = (sums + value, value.mul_add(value, squares));
            store(value, to, at);
        }
        for pair in sums.to_array().chunks_exact(2) {
            total += Complex64::new(pair[0].into(), pair[1].into());
        }
        energy += f64::from(squares.to_array().iter().sum::<f32>());
    }
    (total, energy, blanked.to_array() != [0.0; LANES])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::complex::noise;
    use crate::simd::levels;

    #[test]
    fn every_level_removes_level_offset_and_impulses() {
        for (name, level) in levels() {
            for (length, gain, spoil) in
                [(1001, 1e-30, false), (2048, 1.0, true), (4099, 1e30, true)]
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
