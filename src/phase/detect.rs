//! What every detector takes and gives.

use num_complex::Complex32;

use crate::modem::{Constellation, Layout};

/// A frame as a detector sees it: at unit gain, with the carrier offset removed.
#[derive(Clone, Copy)]
pub(crate) struct Observation<'a> {
    pub constellation: &'a Constellation,
    pub layout: &'a Layout,
    /// The samples' real parts, one for each symbol of the layout.
    pub re: &'a [f32],
    pub im: &'a [f32],
    /// σ², from 5e-7 (60 dB) up.
    pub noise_variance: f32,
    /// σΔ in radians. It may be zero.
    pub phase_noise: f32,
}

/// A phase estimate for every symbol of a frame.
#[derive(Debug, Clone, Default)]
pub(crate) struct PhaseTrack {
    /// The phase in radians, not necessarily wrapped.
    pub phase: Vec<f32>,
    /// The Tikhonov |z|: about 1/variance, in rad⁻².
    pub precision: Vec<f32>,
}

/// The Tikhonov messages that one pass of a detector left at each symbol.
#[derive(Clone, Copy)]
pub(crate) struct Messages<'a> {
    pub forward: &'a [Complex32],
    pub backward: &'a [Complex32],
    /// Observations that the pass discarded.
    pub rejected: u32,
}

/// Turns samples into soft bits in spite of phase noise. Detectors own their scratch.
pub(crate) trait Detect {
    /// Writes the extrinsic LLRs of the data bits into `llrs`, given the decoder's as `priors`.
    ///
    /// Both are [planes](crate::modem). A call without priors starts a new frame: nothing from
    /// earlier calls may affect it. Returns how many messages were rejected.
    fn detect(&mut self, frame: &Observation, priors: Option<&[f32]>, llrs: &mut [f32]) -> u32;

    /// As [`detect`](Self::detect), and shows `watch` each pass's messages if the detector has
    /// such.
    fn detect_watched(
        &mut self,
        frame: &Observation,
        priors: Option<&[f32]>,
        llrs: &mut [f32],
        _watch: &dyn Fn(Messages),
    ) -> u32 {
        self.detect(frame, priors, llrs)
    }

    /// Starts a new frame, whose first call may have priors.
    fn forget(&mut self) {}

    /// Overwrites `track` with the phase that the last call of `detect` believed in.
    fn track(&self, frame: &Observation, track: &mut PhaseTrack);
}
