//! What the framer must know of a waveform.
//!
//! A marker is the pattern of known symbols that shows where a frame starts: a preamble, or pilots
//! spread through the frame. A header is one place in the input where the marker seems to be.
//!
//! Evidence is in nats: noise reaches `e` on any one hypothesis with probability `exp(−e)`. For `n`
//! known symbols of which a hypothesis explains the share `q` of the energy, it is `−n·ln(1 − q)`.

use std::any::Any;

use fearless_simd::Level;
use num_complex::Complex32;

use super::frame::Demodulated;

/// What a header says of its frame. It is always 0 for a marker with no signalling.
pub(crate) type Signalling = u8;

/// Finds and reads the headers of one waveform.
pub(crate) trait Marker: Any + Send + Sync {
    fn geometry(&self) -> Geometry<'_>;

    fn thresholds(&self) -> Thresholds;

    /// The length of a frame, marker included, if it is known.
    fn frame_symbols(&self, signalling: Signalling) -> Option<usize>;

    /// The header of a frame that is not supported is handed on even if the rest is missing.
    fn is_supported(&self, _: Signalling) -> bool {
        true
    }

    /// Whether a frame's mode is the one to name its carrier by, as a dummy frame's is not.
    fn carries_data(&self, _: Signalling) -> bool {
        true
    }

    /// Whether headers say anything of their frames.
    fn has_signalling(&self) -> bool {
        false
    }

    /// The mode's name, if frames have modes.
    fn mode(&self, _: Signalling) -> String {
        String::new()
    }

    /// The variance of a [`Hypothesis::carrier`] at this [`Hypothesis::quality`].
    fn carrier_variance(&self, quality: f32) -> f64;

    /// The indices, in order, at which a whole header may well start, on any carrier and mirrored
    /// or not. Their number must be bounded, since each is then read.
    fn correlation_peaks(&self, simd: Level, symbols: &[Complex32]) -> Vec<usize>;

    /// The header on whichever carrier and mirroring fits best, unless it is plainly none.
    fn read_blind(&self, window: Window) -> Option<Header>;

    /// The header near the expected carrier, however weak. Given one of the geometry's lengths,
    /// only hypotheses of that `length` count.
    fn read(&self, window: Window, expected: Expectation, length: Option<usize>) -> Header;

    /// The share of the window's known symbols' energy that `hypothesis` explains.
    fn quality(&self, window: Window, hypothesis: Hypothesis, mirrored: bool) -> f32;

    /// Improves on the carrier that the headers alone gave a frame.
    fn refine(&self, _: Level, _: &mut Demodulated) {}

    /// Whether `other` finds the same frames.
    fn is_same(&self, other: &dyn Marker) -> bool;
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
    /// Whether their squares add up to nothing, so that any impropriety is the radio's.
    pub is_proper: bool,
}

impl Geometry<'_> {
    pub fn longest(&self) -> usize {
        self.lengths[0]
    }

    pub fn shortest(&self) -> usize {
        self.lengths[self.lengths.len() - 1]
    }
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
    /// The position of the first symbol, in input samples.
    pub position: f64,
    /// The carrier that the front end has already removed, in cycles a symbol.
    pub removed: f64,
}

impl Window<'_> {
    /// What is left in the symbols of a signal's `carrier`, once any mirroring is undone.
    pub fn residual(&self, carrier: f64, mirrored: bool) -> f64 {
        if mirrored { carrier + self.removed } else { carrier - self.removed }
    }
}

/// One way to read a header.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Hypothesis {
    pub signalling: Signalling,
    /// In cycles a symbol, after undoing any mirroring.
    pub carrier: f64,
    /// The share of the energy that it explains.
    pub quality: f32,
    /// In nats, with the odds of this signalling counted in.
    pub evidence: f32,
}

/// A supposed header.
#[derive(Debug, Clone)]
pub(crate) struct Header {
    /// The position of its first symbol, in input samples.
    pub position: f64,
    pub mirrored: bool,
    /// Best first, and never empty.
    pub hypotheses: Vec<Hypothesis>,
}

impl Header {
    pub fn best(&self) -> Hypothesis {
        self.hypotheses[0]
    }

    /// Where its carrier lies in the input's spectrum.
    pub fn frequency(&self) -> f64 {
        self.expectation().frequency()
    }

    /// What it leads one to expect of its neighbours.
    pub fn expectation(&self) -> Expectation {
        let Hypothesis { carrier, signalling, quality, .. } = self.best();
        Expectation { carrier, mirrored: self.mirrored, signalling: Some(signalling), quality }
    }
}

/// What its neighbour leads one to expect of a header.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Expectation {
    pub carrier: f64,
    pub mirrored: bool,
    pub signalling: Option<Signalling>,
    pub quality: f32,
}

impl Expectation {
    /// Where the carrier lies in the input's spectrum.
    pub fn frequency(&self) -> f64 {
        if self.mirrored { -self.carrier } else { self.carrier }
    }
}
