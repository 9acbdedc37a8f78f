//! The best attempt at a frame so far, which is the one that is reported.

use super::Outcome;
use super::decoder::FrameDecoder;
use super::prepare::PreparedFrame;
use crate::phase::PhaseTrack;
use crate::phase::estimate::CarrierHypothesis;

/// Where one run of detection and decoding ended.
#[derive(Default)]
pub(super) struct Attempt {
    pub hypothesis: CarrierHypothesis,
    /// Whether the decoder holds a codeword, which ends the work. An outer code may yet refuse it.
    pub has_codeword: bool,
    pub outcome: Outcome,
    pub unsatisfied: u32,
    pub slips_repaired: u32,
    /// The information, packed.
    pub bits: Vec<u8>,
    /// Empty unless the caller asked for them.
    pub llrs: Vec<f32>,
    /// The detector's phase, less the hypothesis's carrier. Not kept if there is a codeword, which
    /// gives a better one.
    pub track: PhaseTrack,
}

impl Attempt {
    /// Clears the attempt for a new frame, whose first attempt will be kept.
    pub fn forget(&mut self) {
        (self.has_codeword, self.unsatisfied, self.slips_repaired) = (false, u32::MAX, 0);
        self.llrs.clear();
    }

    /// Ends the attempt that `decoder` is at, and keeps it if it has a codeword or leaves fewer
    /// checks unsatisfied than any before. `write_track` is called if its phase is wanted.
    /// Returns whether it has a codeword.
    pub fn keep_if_better(
        &mut self,
        frame: &PreparedFrame,
        hypothesis: &CarrierHypothesis,
        decoder: &mut FrameDecoder,
        write_track: impl FnOnce(&mut PhaseTrack),
    ) -> bool {
        self.has_codeword = decoder.find_codeword(frame);
        if self.has_codeword || decoder.unsatisfied() < self.unsatisfied {
            (self.hypothesis, self.unsatisfied) = (*hypothesis, decoder.unsatisfied());
            self.outcome = decoder.information(frame, &mut self.bits);
            if frame.options.include_llrs {
                decoder.posterior(frame.format, &mut self.llrs);
            }
            if !self.has_codeword {
                write_track(&mut self.track);
            }
        }
        self.has_codeword
    }
}
