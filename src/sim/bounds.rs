//! Detectors that are told what no receiver knows, and so bound what any can do.

use fearless_simd::Level;
use num_complex::Complex32;

use crate::phase::paper::Chain;
use crate::phase::{Detect, Observation, PhaseTrack};

/// A detector with a genie.
pub(super) struct Genie {
    chain: Chain,
    /// The symbols that were sent, from which to estimate the phase. Without them, the samples have
    /// already been derotated by the true phase.
    pub sent: Option<Vec<Complex32>>,
}

impl Genie {
    pub fn new(simd: Level) -> Self {
        Self { chain: Chain::new(simd), sent: None }
    }
}

impl Detect for Genie {
    fn detect(&mut self, frame: &Observation, priors: Option<&[f32]>, llrs: &mut [f32]) -> u32 {
        match &self.sent {
            Some(sent) => self.chain.follow_symbols(frame, sent),
            None => self.chain.hold_still(frame),
        }
        self.chain.write_llrs(frame, priors, llrs);
        0
    }

    fn track(&self, _: &Observation, track: &mut PhaseTrack) {
        self.chain.track(track);
    }
}
