//! What the synchroniser hands on.

use num_complex::Complex32;

/// Events come in the input's order, and every sample belongs to one.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Event<S> {
    Frame(Frame<S>),
    /// Samples that are part of no whole frame.
    Lost {
        sample_offset: u64,
        samples: u64,
        cause: LossCause<S>,
    },
}

/// A frame, with its header's signalling `S`.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Frame<S> {
    /// From the header on, still scrambled, at the input's level. The next frame's preamble follows
    /// if it was found. An unsupported frame whose end is not known has only its header.
    pub symbols: Vec<Complex32>,
    pub signalling: S,
    /// The input sample nearest to the first symbol.
    pub sample_offset: u64,
    /// The exact places of the first symbol, and of the one after the frame's last.
    pub position: f64,
    pub end: f64,
    /// As it was configured or first measured.
    pub samples_per_symbol: f64,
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

/// Why samples are part of no whole frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum LossCause<S> {
    /// Normal for a recording.
    #[error("the samples come before the first whole frame")]
    BeforeFirstFrame,
    /// Normal for a recording.
    #[error("the input ends part-way into a frame")]
    EndOfInput,
    /// Normal for a waveform of bursts.
    #[error("the samples lie between bursts")]
    BetweenBursts,
    #[error("no header was found in the input")]
    NothingFound,
    #[error("the next header was not in its place: a fade, a gap, or the end of the signal")]
    LockLost,
    /// The event counts samples that the input lacks: as few as would explain it.
    #[error("a header came before the end of the previous frame: samples are missing")]
    SamplesMissing,
    #[error("the length of a frame with {0} is not known")]
    UnknownLength(S),
    #[error("no header was found, and some samples are not finite")]
    NotFinite,
}
