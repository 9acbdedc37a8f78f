//! The faults of a real link: finding them in a frame, and undoing them.
//!
//! Every frame gets the [`probe`], and only one that it flags, or that fails, gets the
//! [`corrector`]. The uncorrected samples are kept beside the corrected ones: data that was not
//! scrambled can pass for almost any fault.

mod beliefs;
mod corrector;
mod gain;
mod probe;
mod radial;
mod response;
mod rings;
mod segments;
#[cfg(test)]
mod tests;

use fearless_simd::Level;

use self::corrector::Corrector;
pub(super) use self::corrector::TrainingSpan;
pub(super) use self::gain::Weight;
use self::probe::Probe;
use super::{Correction, FrameFormat, FrameInput, LinkEstimate};
use crate::phase::estimate::SnrEstimate;
use crate::phase::{CarrierPhase, Knots, Polar, PolarFrame};

/// A frame with fewer data symbols tells too little of a fault to gain by its correction.
const FEWEST_SYMBOLS: usize = 1024;
/// A frame with fewer symbols is examined only if it fails: even the probe would slow it by 5%.
const FEWEST_TO_PROBE: usize = 3072;

/// The stage that corrects a link's faults.
pub(super) struct LinkStage {
    probe: Probe,
    corrector: Corrector,
    /// How the frame has been examined, if it has.
    examined: Option<TrainingSpan>,
    /// Whether the examination found a fault, and whether the corrected samples are in use.
    has_faults: bool,
    is_in_use: bool,
    samples: Polar,
    n0: f32,
}

impl LinkStage {
    pub fn new(simd: Level) -> Self {
        Self {
            probe: Probe::new(simd),
            corrector: Corrector::new(simd),
            examined: None,
            has_faults: false,
            is_in_use: false,
            samples: Polar::default(),
            n0: 1.0,
        }
    }

    /// Clears the state of the previous frame.
    pub fn begin(&mut self) {
        (self.examined, self.has_faults, self.is_in_use) = (None, false, false);
    }

    /// Whether the probe finds a sign of a fault in the `plain` frame.
    pub fn probe_finds_fault(
        &mut self,
        input: &FrameInput,
        plain: &PolarFrame,
        is_only_look: bool,
    ) -> bool {
        is_wanted(input)
            && (is_only_look || input.samples.len() >= FEWEST_TO_PROBE)
            && self.probe.shows_fault(plain, input.samples)
    }

    /// Looks for faults, unless it has found some or has already used as long a `span`.
    pub fn examine(&mut self, input: &FrameInput, plain: &Polar, span: TrainingSpan) {
        if is_wanted(input) && !self.has_faults && self.examined < Some(span) {
            self.examined = Some(span);
            self.has_faults = self.corrector.examine(input, plain, span);
            if self.has_faults {
                self.n0 = self.corrector.write(input, &mut self.samples);
            }
        }
    }

    /// Puts the corrected samples into use or out of it. Returns false if there are none.
    pub fn set_in_use(&mut self, is_in_use: bool) -> bool {
        self.is_in_use = is_in_use && self.has_faults;
        self.has_faults
    }

    pub fn is_in_use(&self) -> bool {
        self.is_in_use
    }

    /// The corrected frame, if it is in use.
    pub fn signal<'a>(&'a self, format: &'a FrameFormat) -> Option<PolarFrame<'a>> {
        self.is_in_use.then(|| PolarFrame {
            constellation: self.corrector.constellation().unwrap_or(&format.constellation),
            layout: &format.layout,
            samples: &self.samples,
            noise_variance: self.n0 / 2.0,
        })
    }

    /// The gain and Es/N0 of the corrected frame, if it is in use.
    pub fn snr(&self) -> Option<SnrEstimate> {
        self.is_in_use.then(|| SnrEstimate { rms: (1.0 + self.n0).sqrt(), snr: self.n0.recip() })
    }

    /// What has been corrected in the samples that are in use.
    pub fn found(&self) -> LinkEstimate {
        if self.is_in_use { self.corrector.found().clone() } else { LinkEstimate::default() }
    }

    /// The data symbols whose soft bits do not count as the detectors give them.
    pub fn weights(&self) -> &[Weight] {
        if self.is_in_use { self.corrector.weights() } else { &[] }
    }

    pub fn has_moved_rings(&self) -> bool {
        self.is_in_use && self.corrector.constellation().is_some()
    }

    /// Whether the decoder's beliefs have anything to improve.
    pub fn can_refit(&self) -> bool {
        self.has_moved_rings() || self.is_in_use && self.corrector.found().response.is_some()
    }

    /// Rotates the rings to fit the samples, whose phase is `carrier` and `knots`.
    pub fn rotate_rings(&mut self, format: &FrameFormat, carrier: &CarrierPhase, knots: &Knots) {
        self.corrector.rotate_rings(format, &self.samples, carrier, knots);
    }

    /// Corrects the samples again, with the symbols that the decoder's `priors` suggest. Their
    /// phase is `carrier` and, in radians, `phase`.
    pub fn refit(
        &mut self,
        input: &FrameInput,
        carrier: &CarrierPhase,
        phase: &[f32],
        priors: &[f32],
    ) {
        self.corrector.refit(input, &self.samples, carrier, phase, priors);
        self.n0 = self.corrector.write(input, &mut self.samples);
    }

    /// Takes the decoder's beliefs out of the samples again. The fitted response and rings are
    /// kept.
    pub fn forget_beliefs(&mut self, input: &FrameInput) {
        self.corrector.forget_beliefs(input);
        self.n0 = self.corrector.write(input, &mut self.samples);
    }
}

fn is_wanted(input: &FrameInput) -> bool {
    input.format.layout.data_symbols() >= FEWEST_SYMBOLS
        && Correction::ALL.iter().any(|&correction| input.options.corrects(correction))
}
