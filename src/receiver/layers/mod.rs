//! Slips of QPSK without pilots, read from the layers of the code.
//!
//! A check spans the whole frame, so with a dozen slips the syndrome is flat until nearly all of
//! them are undone. But the checks of one layer all read the same few groups of bits, and a group
//! is a run of neighbouring symbols. So each layer is a test of the turns of a few short stretches,
//! which is small enough to try in every way.

mod checks;
mod half_turns;
mod odd_turns;
#[cfg(test)]
mod tests;

use fearless_simd::{Level, dispatch};

use self::checks::LayerChecks;
use self::odd_turns::OddTurns;
use super::prepare::PreparedFrame;
use super::slips::to_soft_signs;
use super::{FrameError, FrameFormat};
use crate::ldpc::Layers;
use crate::modem::{Interleaver, Role};
use crate::phase::estimate::CarrierHypothesis;
use crate::phase::grid::{SectorChain, SectorGrid, Sectors};
use crate::phase::{Cartesian, Knots, demap};

/// With fewer slips to be expected in a frame, the layers are not read.
const FEWEST_SLIPS: f32 = 0.05;
/// With more slips than this, nothing but the layers finds a frame's phase.
const MANY_SLIPS: f32 = 8.0;
/// The choices that each layer weighs in the first sweep: all of them, for up to eight groups.
/// Each sweep doubles that, for the high rates, whose layers have up to 27.
const FIRST_CHOICES: usize = 256;
const MOST_CHOICES: usize = 4096;
/// The sweeps for which the layers may show no sign of agreeing, and the most in all.
const MOST_IDLE_SWEEPS: usize = 4;
const MOST_SWEEPS: usize = 8;
/// The layers' agreement is the share that they give of the nats that their soft bits promise.
/// Slips within groups keep it from 1: the right turns give 0.15 to 0.9, and wrong ones under 0.1.
/// From the first of these on a path is worth trying, and the second needs no further sweep.
const SOME_AGREEMENT: f32 = 0.05;
const CLEAR_AGREEMENT: f32 = 0.5;
/// A sweep that adds less agreement than this has made no progress.
const LEAST_PROGRESS: f32 = 0.02;
/// The least weight that the grid is told to give a sector.
const LEAST_WEIGHT: f32 = 1e-4;

/// The stage that reads slips from the layers.
pub(super) struct LayerReader {
    simd: Level,
    grid: SectorGrid,
    chain: SectorChain,
    expected_slips: f32,
    derotated: Cartesian,
    soft_bits: Vec<f32>,
    layers: Vec<LayerChecks>,
    odd_turns: OddTurns,
    /// For each group, its probability of an odd turn; the likelier; and its quarter turns.
    odd_shares: Vec<f32>,
    odd: Vec<bool>,
    rotations: Vec<u8>,
}

impl LayerReader {
    pub fn new(simd: Level) -> Self {
        Self {
            simd,
            grid: SectorGrid::new(simd),
            chain: SectorChain::default(),
            expected_slips: 0.0,
            derotated: Cartesian::default(),
            soft_bits: Vec::new(),
            layers: Vec::new(),
            odd_turns: OddTurns::new(simd),
            odd_shares: Vec::new(),
            odd: Vec::new(),
            rotations: Vec::new(),
        }
    }

    /// Clears the state of the previous frame.
    pub fn begin(&mut self) {
        self.expected_slips = 0.0;
    }

    /// Whether the last [`read`](Self::read) of this frame met more slips than turbo rounds or
    /// splicing can undo.
    pub fn met_many_slips(&self) -> bool {
        self.expected_slips > MANY_SLIPS
    }

    /// Overwrites `knots` with the path that the layers agree on, and returns how many slips that
    /// undid. If the format has no such layers, the phase is too steady to slip, or the layers do
    /// not agree, it leaves `knots` alone.
    pub fn read(
        &mut self,
        frame: &PreparedFrame,
        hypothesis: &CarrierHypothesis,
        knots: &mut Knots,
    ) -> Result<Option<u32>, FrameError> {
        let Some(code) = readable_layers(frame.format) else { return Ok(None) };
        self.observe(frame, hypothesis, &code);
        if self.expected_slips < FEWEST_SLIPS {
            return Ok(None);
        }
        self.load_layers(frame, hypothesis, &code);
        if self.find_odd_turns(frame)? < SOME_AGREEMENT {
            return Ok(None);
        }
        half_turns::resolve(&self.chain, &self.layers, &self.odd, &mut self.rotations);
        let evidence: Vec<Sectors> = (self.rotations.iter().zip(&self.odd_shares))
            .map(|(&rotation, &odd)| {
                let aside = (odd.min(1.0 - odd) / odd.max(1.0 - odd)).max(LEAST_WEIGHT);
                let mut weights = [1.0, aside, LEAST_WEIGHT, aside];
                weights.rotate_right(rotation.into());
                weights
            })
            .collect();
        self.grid.track_through(&evidence, knots);
        let before = [0].iter().chain(&self.rotations);
        Ok(Some(
            self.rotations
                .iter()
                .zip(before)
                .filter(|(rotation, before)| rotation != before)
                .count() as u32,
        ))
    }

    /// After a [`read`](Self::read), overwrites `knots` with the path that suits the decoder's
    /// `labels` up to their sign. Returns whether a stretch of them is a half turn off that path.
    ///
    /// The code is nearly blind to such a stretch. In the parity bits it fails only the checks at
    /// its ends, and some runs of groups are in every layer twice, so that it fails none. But once
    /// the symbols are known but for their sign, the phase no longer slips.
    pub fn undo_half_turns(
        &mut self,
        frame: &PreparedFrame,
        hypothesis: &CarrierHypothesis,
        labels: &[u8],
        knots: &mut Knots,
    ) -> bool {
        let signal = frame.signal();
        signal.samples.derotate(self.simd, &hypothesis.carrier, None, &mut self.derotated);
        self.grid.track_up_to_sign(&signal, &self.derotated, labels, knots)
    }

    /// Tracks the phase up to quarter turns, with an anchor in the middle of each group.
    fn observe(&mut self, frame: &PreparedFrame, hypothesis: &CarrierHypothesis, code: &Layers) {
        let signal = frame.signal();
        let start = signal.layout.runs_of(Role::Data).next().map_or(0, |data| data.start);
        let centres = (0..code.groups()).map(|group| start + (2 * group + 1) * code.lift / 4);
        let CarrierHypothesis { carrier, phase_noise, .. } = hypothesis;
        self.grid.observe(&signal, carrier, *phase_noise, centres, &mut self.chain);
        // Without pilots after the data, every sector suits the end alike.
        let SectorChain { slips, end } = &self.chain;
        let at_end = end.iter().copied().fold(0.0, f32::max) - end[0];
        self.expected_slips = slips.iter().map(|shares| 1.0 - shares[0]).sum::<f32>() + at_end;
    }

    fn load_layers(
        &mut self,
        frame: &PreparedFrame,
        hypothesis: &CarrierHypothesis,
        code: &Layers,
    ) {
        let (simd, signal, mut path) = (self.simd, frame.signal(), Knots::default());
        self.grid.track_from_anchors(&mut path);
        let tracked =
            demap::TrackedFrame { signal: &signal, carrier: &hypothesis.carrier, knots: &path };
        self.soft_bits.resize(frame.format.coded_bits(), 0.0);
        demap::qpsk_pairs(simd, tracked, &mut self.soft_bits);
        dispatch!(simd, simd => to_soft_signs(simd, &mut self.soft_bits));
        self.layers.resize_with(code.count, LayerChecks::default);
        for (number, layer) in self.layers.iter_mut().enumerate() {
            layer.load(code, number, &self.soft_bits);
        }
    }

    /// Sweeps the layers until they agree or make no progress. Keeps the turns of the sweep in which
    /// they agreed best, and returns that agreement.
    fn find_odd_turns(&mut self, frame: &PreparedFrame) -> Result<f32, FrameError> {
        self.odd.clear();
        self.odd.resize(self.chain.slips.len(), false);
        let promised: f32 = self.layers.iter().map(|layer| 0.5 * layer.sums(&self.odd).1).sum();
        // It takes more than a nat to place a slip.
        if promised < self.expected_slips {
            return Ok(0.0);
        }
        self.odd_turns.begin(&self.chain, self.layers.len());
        let (mut best, mut before) = (0.0, f32::MIN);
        for sweep in 0..MOST_SWEEPS {
            let most_choices = MOST_CHOICES.min(FIRST_CHOICES << sweep);
            let mut agreement = 0.0;
            for (number, layer) in self.layers.iter().enumerate() {
                frame.check_stop()?;
                agreement += self.odd_turns.update(number, layer, most_choices) as f32 / promised;
            }
            if agreement > best {
                best = agreement;
                self.odd_turns.probabilities(&mut self.odd_shares);
            }
            let may_stop = agreement > 2.0 * SOME_AGREEMENT || sweep + 1 >= MOST_IDLE_SWEEPS;
            if agreement > CLEAR_AGREEMENT || may_stop && agreement - before < LEAST_PROGRESS {
                break;
            }
            before = agreement;
        }
        for (odd, &share) in self.odd.iter_mut().zip(&self.odd_shares) {
            *odd = share > 0.5;
        }
        Ok(best)
    }
}

/// The code's layers, if each group of its bits is a run of QPSK symbols with no pilots among them.
pub(super) fn readable_layers(format: &FrameFormat) -> Option<Layers<'_>> {
    let is_in_order = format.sends_codeword_as(&Interleaver::None)
        && format.layout.runs_of(Role::Data).nth(1).is_none()
        && demap::is_gray_qpsk(&format.constellation);
    format.code()?.layers().filter(|code| is_in_order && code.count <= half_turns::MOST_LAYERS)
}
