//! The Wiener phase of each block, from Gaussian measurements of some of them.

use std::f32::consts::TAU;

use crate::phase::Knots;

/// A Gaussian belief in a phase, in the form in which beliefs add.
#[derive(Clone, Copy, Default)]
struct Belief {
    /// The precision in rad⁻².
    precision: f32,
    /// The mean in radians, times the precision.
    weighted: f32,
}

impl Belief {
    fn and(self, other: Self) -> Self {
        Self {
            precision: self.precision + other.precision,
            weighted: self.weighted + other.weighted,
        }
    }

    fn after_step(self, variance: f32) -> Self {
        let kept = (1.0 + variance * self.precision).recip();
        Self { precision: self.precision * kept, weighted: self.weighted * kept }
    }
}

/// Collects measurements, and passes them forward and back.
#[derive(Default)]
pub(super) struct GaussianSmoother {
    block_len: usize,
    measured: Vec<Belief>,
    forward: Vec<Belief>,
}

impl GaussianSmoother {
    /// Starts with nothing known of the blocks of `knots`.
    pub fn begin(&mut self, knots: &Knots) {
        self.block_len = knots.block_len;
        self.measured.clear();
        self.measured.resize(knots.phase.len(), Belief::default());
    }

    /// Takes in a log-likelihood of the phase at the symbol `position`, by its `slope` and its
    /// negated curvature, `precision`, at the unwrapped `phase` in radians.
    #[inline]
    pub fn add(&mut self, position: usize, phase: f32, slope: f32, precision: f32) {
        let block = &mut self.measured[position >> self.block_len.trailing_zeros()];
        *block = block.and(Belief { precision, weighted: precision * phase + slope });
    }

    /// Overwrites the phases and variances of `knots`, for σΔ of `phase_noise`.
    pub fn smooth(&mut self, phase_noise: f32, knots: &mut Knots) {
        let step = phase_noise.powi(2) * self.block_len as f32;
        let mut belief = Belief::default();
        self.forward.clear();
        self.forward.extend(self.measured.iter().map(|&measured| {
            belief = belief.after_step(step).and(measured);
            belief
        }));
        let mut later = Belief::default();
        for block in (0..self.measured.len()).rev() {
            let Belief { precision, weighted } = self.forward[block].and(later);
            let variance = precision.max(1e-3).recip();
            // A symbol's own phase strays from the line through its block's mean.
            (knots.phase[block], knots.variance[block]) =
                (weighted * variance / TAU, variance + step / 12.0);
            later = later.and(self.measured[block]).after_step(step);
        }
    }
}
