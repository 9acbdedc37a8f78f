//! The part of the phase that is not noise: an offset that may drift.

use fearless_simd::prelude::*;

use crate::simd::wide::{lane_numbers, lanes, splat};

/// Over this many symbols even a drift of 1e-7 bends the phase by under a tenth of a degree.
pub(crate) const TANGENT_SYMBOLS: usize = 64;

/// Vectors of phases along a straight line.
pub(crate) struct Ramp<S: Simd> {
    next: S::f32s,
    step: f32,
}

impl<S: Simd> Ramp<S> {
    /// This ramp plus a line that starts at `first` and rises by `slope` each symbol.
    #[inline(always)]
    pub fn plus(self, first: f32, slope: f32) -> Self {
        let next = lane_numbers(self.next.token()).mul_add(slope, self.next + first);
        Self { next, step: self.step + lanes::<S>() as f32 * slope }
    }

    #[inline(always)]
    pub fn advance(&mut self) -> S::f32s {
        let following = self.next + self.step;
        std::mem::replace(&mut self.next, following)
    }
}

/// A phase that is quadratic in time, in cycles and symbols.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct CarrierPhase {
    /// The phase at symbol 0.
    pub phase: f64,
    /// The offset at symbol 0, in cycles a symbol.
    pub offset: f64,
    /// The change of the offset from one symbol to the next.
    pub drift: f64,
}

impl CarrierPhase {
    /// A carrier that does not drift.
    pub fn steady(offset: f64) -> Self {
        Self { offset, ..Self::default() }
    }

    /// The phase at symbol `time`, not wrapped.
    #[inline(always)]
    pub fn phase_at(&self, time: f64) -> f64 {
        self.phase + time * (self.offset + 0.5 * time * self.drift)
    }

    #[inline(always)]
    pub fn offset_at(&self, time: f64) -> f64 {
        self.offset + time * self.drift
    }

    /// The carrier without drift that is closest to this one over a frame of `symbols`.
    pub fn straightened(&self, symbols: f64) -> Self {
        let phase = self.phase - self.drift * symbols * symbols / 12.0;
        Self { phase, offset: self.offset_at(symbols / 2.0), drift: 0.0 }
    }

    /// The phases from symbol `start` on, less whole cycles so that an `f32` holds them.
    #[inline(always)]
    pub fn phases<S: Simd>(&self, simd: S, start: usize) -> S::f32s {
        let time = start as i64 as f64;
        let phase = self.phase_at(time);
        let fraction = (phase - phase as i64 as f64) as f32;
        lane_numbers(simd).mul_add(self.offset_at(time) as f32, splat(simd, fraction))
    }

    /// The phases of consecutive vectors of symbols from `start` on. They lie on the tangent, which
    /// is cheap, and close enough for [`TANGENT_SYMBOLS`].
    #[inline(always)]
    pub fn tangent<S: Simd>(&self, simd: S, start: usize) -> Ramp<S> {
        Ramp {
            next: self.phases(simd, start),
            step: lanes::<S>() as f32 * self.offset_at(start as i64 as f64) as f32,
        }
    }

    /// The least-squares fit to the unwrapped mean `phases` of consecutive blocks of symbols.
    pub fn fit(phases: &[f32], block_len: usize) -> Self {
        // With fewer blocks a parabola would follow the noise.
        const BLOCKS_FOR_DRIFT: usize = 16;
        if phases.len() < 2 {
            return Self::default();
        }
        let count = phases.len() as f64;
        let mean_square = (count * count - 1.0) / 12.0;
        // 1, x and x² − mean(x²) are orthogonal when x is centred, so each is fitted alone.
        let mut sums = [0.0; 3];
        for (block, &phase) in phases.iter().enumerate() {
            let (x, phase) = (block as f64 - (count - 1.0) / 2.0, f64::from(phase));
            sums[0] += phase;
            sums[1] += phase * x;
            sums[2] += phase * (x * x - mean_square);
        }
        let slope = sums[1] / (count * mean_square);
        let bend = match phases.len() {
            BLOCKS_FOR_DRIFT.. => sums[2] / (count * mean_square * (count * count - 4.0) / 15.0),
            _ => 0.0,
        };
        let len = block_len as f64;
        let at_middle = Self {
            phase: sums[0] / count - bend * mean_square,
            offset: slope / len,
            drift: 2.0 * bend / (len * len),
        };
        let start = -(count * len - 1.0) / 2.0;
        Self { phase: at_middle.phase_at(start), offset: at_middle.offset_at(start), ..at_middle }
    }
}

impl std::ops::Add for CarrierPhase {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            phase: self.phase + other.phase,
            offset: self.offset + other.offset,
            drift: self.drift + other.drift,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fit_recovers_the_parabola() {
        let truth = CarrierPhase { phase: 0.3, offset: -1.2e-3, drift: 4e-8 };
        let centres = (0..500).map(|block| 32.0 * f64::from(block) + 15.5);
        let phases: Vec<f32> = centres.map(|time| truth.phase_at(time) as f32).collect();
        let fit = CarrierPhase::fit(&phases, 32);
        for time in [0.0, 5000.0, 16000.0] {
            assert!((fit.phase_at(time) - truth.phase_at(time)).abs() < 1e-5, "{fit:?}");
        }
    }
}
