//! What the framer must know of a waveform.
//!
//! A marker is the pattern of known symbols that shows where a frame starts: a preamble, or pilots
//! spread through the frame. A header is one place in the input where the marker seems to be.
//!
//! Evidence is in nats: noise reaches `e` on any one hypothesis with probability `exp(−e)`. For `n`
//! known symbols of which a hypothesis explains the share `q` of the energy, it is `−n·ln(1 − q)`.

use std::fmt::{self, Debug, Display};

use fearless_simd::Level;
use num_complex::Complex32;

use super::event::Frame;
use crate::frontend::Strobes;

/// Finds and reads the headers of one waveform.
pub(crate) trait Marker: Clone {
    /// What a header says of its frame: [`Alike`] if all frames are alike.
    type Signalling: Copy + PartialEq + Debug;

    fn geometry(&self) -> Geometry<'_>;

    fn thresholds(&self) -> Thresholds;

    /// The length of a frame, marker included, if it is known.
    fn frame_symbols(&self, signalling: Self::Signalling) -> Option<usize>;

    /// The header of a frame that is not supported is handed on even if the rest is missing.
    fn is_supported(&self, _signalling: Self::Signalling) -> bool {
        true
    }

    /// The variance of a [`Hypothesis::carrier`] at this [`Hypothesis::quality`].
    fn carrier_variance(&self, quality: f32) -> f64;

    /// The indices, in order, at which a whole header may well start, on any carrier and mirrored
    /// or not. Their number must be bounded, since each is then read.
    fn suspects(&self, level: Level, symbols: &[Complex32]) -> Vec<usize>;

    /// The header on whichever carrier and mirroring fits best, unless it is plainly none.
    fn read_blind(&self, window: Window) -> Option<Header<Self::Signalling>>;

    /// The header near the expected carrier, however weak. Given one of the geometry's lengths,
    /// only hypotheses of that `length` count.
    fn read(
        &self,
        window: Window,
        expected: Expectation<Self::Signalling>,
        length: Option<usize>,
    ) -> Header<Self::Signalling>;

    /// The share of the window's known symbols' energy that `hypothesis` explains.
    fn quality(
        &self,
        window: Window,
        hypothesis: Hypothesis<Self::Signalling>,
        mirrored: bool,
    ) -> f32;

    /// Improves on what the headers alone gave a frame that is about to be handed on.
    fn refine(&self, _level: Level, _frame: &mut Frame<Self::Signalling>) {}
}

/// The signalling of frames that are all alike.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Alike;

impl Display for Alike {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the given format")
    }
}

/// Where the known symbols and the frames lie, in symbols.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Geometry<'a> {
    /// From a frame's start to the end of the marker. No frame is shorter.
    pub span: usize,
    /// How much of the next frame's start is handed on with a frame. At most `span`.
    pub preamble: usize,
    /// Every length that a frame can have, longest first. There is at least one.
    pub lengths: &'a [usize],
    /// Whether silence may follow a frame, and the next have a clock and a carrier of its own.
    pub bursts: bool,
    /// Whether the symbols are as good as random, with no mean and no spectral lines.
    pub is_white: bool,
}

/// The evidence that the framer asks for, in nats. Each is the logarithm of the number of
/// hypotheses that the marker tries, and a margin for how much a mistake would cost.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Thresholds {
    /// For a header from the search to be worth confirming.
    pub candidate: f32,
    /// For such a header alone.
    pub alone: f32,
    /// For such a header and its neighbour between them.
    pub together: f32,
    /// For such a header whose frame ends just where the input does.
    pub at_the_end: f32,
    /// Where a header is due, on the known carrier.
    pub when_due: f32,
    /// Where a header is due, on any carrier.
    pub on_any_carrier: f32,
    /// The log-likelihood ratio beyond which the weaker of two hypotheses is dropped.
    pub decisive_ratio: f32,
    /// The prior log-odds of a neighbour's signalling against any one other.
    pub repeat_log_odds: f32,
}

/// The [`Geometry::span`] symbols that may be a header, at any level and perhaps not finite.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Window<'a> {
    pub symbols: &'a [Complex32],
    /// That of the first symbol, in input samples.
    pub position: f64,
    /// The carrier that the front end has already removed, in cycles a symbol.
    pub removed: f64,
}

impl<'a> Window<'a> {
    pub(super) fn at(
        symbols: &'a [Complex32],
        strobes: Strobes,
        index: usize,
        span: usize,
    ) -> Option<Self> {
        let symbols = symbols.get(index..index + span)?;
        Some(Self { symbols, position: strobes.position(index), removed: strobes.carrier })
    }

    /// What is left in the symbols of a signal's `carrier`, once any mirroring is undone.
    pub fn residual(&self, carrier: f64, mirrored: bool) -> f64 {
        if mirrored { carrier + self.removed } else { carrier - self.removed }
    }
}

/// One way to read a header.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Hypothesis<S> {
    pub signalling: S,
    /// In cycles a symbol, after undoing any mirroring.
    pub carrier: f64,
    /// The share of the energy that it explains.
    pub quality: f32,
    /// In nats, with the odds of this signalling counted in.
    pub evidence: f32,
}

/// A supposed header.
#[derive(Debug, Clone)]
pub(crate) struct Header<S> {
    /// That of its first symbol, in input samples.
    pub position: f64,
    pub mirrored: bool,
    /// Best first, and never empty.
    pub hypotheses: Vec<Hypothesis<S>>,
}

impl<S: Copy> Header<S> {
    pub fn best(&self) -> Hypothesis<S> {
        self.hypotheses[0]
    }
}

/// What its neighbour leads one to expect of a header.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Expectation<S> {
    pub carrier: f64,
    pub mirrored: bool,
    pub signalling: Option<S>,
    pub quality: f32,
}
