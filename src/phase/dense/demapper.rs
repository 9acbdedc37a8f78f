//! From a dense frame's samples and a track of its phase to soft bits, as planes.

use fearless_simd::Level;

use super::plane::TableDemapper;
use super::rounds::TrackedRounds;
use crate::phase::{CarrierPhase, Cartesian, Knots, PolarFrame};

/// Derotates, and demaps in either of two ways.
pub(crate) struct DenseDemapper {
    simd: Level,
    derotated: Cartesian,
    table: TableDemapper,
    rounds: TrackedRounds,
    llrs: Vec<f32>,
}

impl DenseDemapper {
    pub fn new(simd: Level) -> Self {
        Self {
            simd,
            derotated: Cartesian::default(),
            table: TableDemapper::default(),
            rounds: TrackedRounds::default(),
            llrs: Vec::new(),
        }
    }

    /// Soft bits from a table.
    pub fn look_up(
        &mut self,
        signal: &PolarFrame,
        carrier: &CarrierPhase,
        knots: &Knots,
    ) -> &[f32] {
        self.derotate(signal, carrier, knots);
        self.table.planes(self.simd, signal, knots, &self.derotated, &mut self.llrs);
        &self.llrs
    }

    /// Prepares for the first [`round`](Self::round) along knots from elsewhere.
    pub fn begin_rounds(&mut self) {
        self.rounds.begin();
    }

    /// Soft bits from every point and the decoder's `priors`. It also improves `knots` for the next
    /// round.
    pub fn round(
        &mut self,
        signal: &PolarFrame,
        carrier: &CarrierPhase,
        phase_noise: f32,
        priors: &[f32],
        knots: &mut Knots,
    ) -> &[f32] {
        self.derotate(signal, carrier, knots);
        self.rounds.demap(self.simd, signal, knots, &self.derotated, priors, &mut self.llrs);
        self.rounds.retrack(phase_noise, knots);
        &self.llrs
    }

    fn derotate(&mut self, signal: &PolarFrame, carrier: &CarrierPhase, knots: &Knots) {
        signal.samples.derotate(self.simd, carrier, Some(knots), &mut self.derotated);
        self.llrs
            .resize(signal.layout.data_symbols() * signal.constellation.bits_per_symbol(), 0.0);
    }
}
