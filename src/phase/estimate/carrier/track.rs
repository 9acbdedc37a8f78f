//! The phase of each block, once a hypothesis has given the carrier and σΔ.

use rand::Rng;

use super::{CarrierEstimator, CarrierHypothesis};
use crate::phase::grid::Blocks;
use crate::phase::{CarrierPhase, Knots, PolarFrame, TANGENT_SYMBOLS};

/// Sparse tracking counts one in this many data symbols, in blocks of this length.
const THINNING: usize = 4;
const SPARSE_BLOCK: usize = THINNING * TANGENT_SYMBOLS;

impl CarrierEstimator {
    /// Overwrites `knots` with the phase that is left once the hypothesis's carrier is removed.
    pub fn track(
        &mut self,
        signal: &PolarFrame,
        hypothesis: &CarrierHypothesis,
        knots: &mut Knots,
    ) {
        let block_len = self.block_len(signal, hypothesis.phase_noise);
        self.observe(signal, &hypothesis.carrier, block_len, usize::MAX);
        self.grid.smooth(self.simd, &self.table, hypothesis.phase_noise, knots);
    }

    /// As [`track`](Self::track) from a quarter of the data, if the phase is so steady that this
    /// adds under 1% to the noise. Returns whether it did.
    pub fn track_sparsely(
        &mut self,
        signal: &PolarFrame,
        hypothesis: &CarrierHypothesis,
        knots: &mut Knots,
    ) -> bool {
        if !self.is_steady(signal, hypothesis.phase_noise) {
            return false;
        }
        self.observe_sparsely(signal, &hypothesis.carrier);
        self.grid.smooth(self.simd, &self.table, hypothesis.phase_noise, knots);
        true
    }

    /// Whether sparse blocks can follow this σΔ.
    pub(super) fn is_steady(&self, signal: &PolarFrame, phase_noise: f32) -> bool {
        let root_information = (self.table.information() / THINNING as f32).sqrt();
        let variance = 0.5 * phase_noise / root_information;
        let averaging = (phase_noise * root_information).recip();
        // A phase variance `v` adds `v` to N0 = 2σ², so this is 1% of it, or 0.04 dB.
        variance < 0.02 * self.table.noise_variance()
            && averaging > SPARSE_BLOCK as f32
            && signal.layout.symbols() >= 32 * SPARSE_BLOCK
    }

    pub(super) fn observe_sparsely(&mut self, signal: &PolarFrame, carrier: &CarrierPhase) {
        if self.sparsely_observed.replace(*carrier) != Some(*carrier) {
            let cut = Blocks { len: SPARSE_BLOCK, symbols: signal.layout.symbols(), thinned: true };
            self.sums.gather(self.simd, signal, &self.table, carrier, cut);
            self.grid.observe(self.simd, &self.table, &self.sums);
        }
    }

    /// As [`track`](Self::track) for a dense frame, from its known symbols alone if that adds under
    /// a tenth to the noise. With 2 dB to spare, the iterations that this costs take less time than
    /// the data would.
    pub fn track_anchored(
        &mut self,
        signal: &PolarFrame,
        hypothesis: &CarrierHypothesis,
        knots: &mut Knots,
    ) {
        let variance = self.anchors.track(&hypothesis.carrier, hypothesis.phase_noise, knots);
        if variance.is_none_or(|variance| variance > 0.2 * signal.noise_variance) {
            self.track(signal, hypothesis, knots);
        }
    }

    /// Draws a phase for each of the knots of the last [`track`](Self::track) from its posterior.
    pub fn draw(&self, rng: &mut impl Rng, path: &mut [f32]) {
        self.grid.draw(rng, path);
    }

    /// The smallest rotation that the data hardly shows, in cycles: the size of a slip.
    pub fn slip(&self) -> f32 {
        (self.table.harmonics().iter().copied().max().unwrap_or(1) as f32).recip()
    }
}
