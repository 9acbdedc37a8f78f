//! What the synchroniser hands on.

use std::f64::consts::TAU;

use num_complex::Complex32;

use crate::dvbs2::Pls;

/// Events come in the input's order, and every sample belongs to one.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Event {
    Frame(PlFrame),
    /// Samples that are part of no whole frame.
    Lost {
        sample_offset: u64,
        samples: u64,
        cause: LossCause,
    },
}

/// A data, dummy or unsupported frame.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct PlFrame {
    /// From the header on, still scrambled, at the input's level. The next frame's header follows
    /// if it was found. An unsupported frame whose end is not known has only its header.
    pub symbols: Vec<Complex32>,
    pub pls: Pls,
    /// The input sample nearest to the first symbol.
    pub sample_offset: u64,
    /// What was removed, after undoing any mirroring, in cycles a symbol at the middle of
    /// `symbols`. At one sample a symbol, a small offset is left for the frame receiver to find.
    pub carrier_offset: f64,
    /// The change of the removed offset from one symbol to the next.
    pub carrier_drift: f64,
    /// Whether the input's spectrum is mirrored. That of `symbols` is not.
    pub mirrored: bool,
    /// How many more samples a symbol there are than configured.
    pub clock_error_ppm: f64,
    /// That of the matched filter, if there was one.
    pub rolloff: Option<f32>,
}

impl PlFrame {
    /// Puts the removed carrier back, and removes a steady `offset` instead.
    pub fn retune(&mut self, offset: f64) {
        let first = self.carrier_offset - self.carrier_drift * self.symbols.len() as f64 / 2.0;
        let level = crate::simd::level();
        super::carrier::remove(
            level,
            &mut self.symbols,
            false,
            offset - first,
            -self.carrier_drift,
        );
        (self.carrier_offset, self.carrier_drift) = (offset, 0.0);
    }

    /// Adds the removed carrier to phases estimated from `symbols`, which makes them the phases of
    /// the input (or of its mirror image), from −π to π.
    pub fn restore_phase(&self, phase: &mut [f32]) {
        if self.carrier_offset == 0.0 && self.carrier_drift == 0.0 {
            return;
        }
        let first = self.carrier_offset - self.carrier_drift * self.symbols.len() as f64 / 2.0;
        for (n, phase) in (0..).map(f64::from).zip(phase) {
            let turns = f64::from(*phase) / TAU + n * (first + n * self.carrier_drift / 2.0);
            *phase = (TAU * super::carrier::wrap(turns)) as f32;
        }
    }
}

/// Why samples are part of no whole frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum LossCause {
    /// Normal for a recording.
    #[error("the samples come before the first whole frame")]
    BeforeFirstFrame,
    /// Normal for a recording.
    #[error("the input ends part-way into a frame")]
    EndOfInput,
    #[error("no header was found in the input")]
    NothingFound,
    #[error("the next header was not in its place: a fade, a gap, or the end of the signal")]
    LockLost,
    /// The event counts samples that the input lacks: as few as would explain it.
    #[error("a header came before the end of the previous frame: samples are missing")]
    SamplesMissing,
    #[error("the length of a frame with {0} is not known")]
    UnknownLength(Pls),
    #[error("no header was found, and some samples are not finite")]
    NotFinite,
}
