//! What a framer asks of a front end.

use std::ops::Range;

use num_complex::Complex32;

use crate::dsp::conditioner::DcRemoval;

/// A signal's own mean lies at its carrier. Further out than this, in cycles a symbol, it cannot be
/// taken for a DC offset, even with the error of a first header's frequency.
const CLEAR_OF_DC: f64 = 5e-3;

/// What a front end must know of the frames.
#[derive(Debug, Clone, Copy)]
pub(crate) struct FrameTraits {
    /// The range of their lengths, in symbols.
    pub shortest: usize,
    pub longest: usize,
    /// Whether the symbols are as good as random. If not, a mean or a line in the spectrum may be
    /// the signal's own: that of periodic pilots, or of data that is not scrambled.
    pub are_white: bool,
}

impl FrameTraits {
    /// For a signal on this `carrier`, if it is known. A search can bear the loss of a steady mean.
    pub(super) fn dc_removal(self, carrier: Option<f64>) -> DcRemoval {
        match carrier {
            _ if self.are_white => DcRemoval::Any,
            Some(carrier) if carrier.abs() < CLEAR_OF_DC => DcRemoval::None,
            _ => DcRemoval::Steady,
        }
    }
}

/// Where the symbols of a stretch lie in the input, and how they were filtered.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Strobes {
    pub start: f64,
    /// Samples a symbol.
    pub period: f64,
    /// What has been removed, in cycles a symbol. It left the first symbol's phase as it was.
    pub carrier: f64,
    pub rolloff: Option<f32>,
}

impl Strobes {
    pub fn position(&self, symbol: usize) -> f64 {
        self.start + symbol as f64 * self.period
    }
}

/// What is known of a signal.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SyncHint {
    /// Where it lies in the input's spectrum, in cycles a symbol.
    pub carrier: f64,
    /// Samples a symbol.
    pub period: f64,
    /// Whether `period` was measured between headers, or is only a guess.
    pub period_is_known: bool,
}

pub(crate) trait FrontEnd: Send {
    /// The configured samples a symbol.
    fn period(&self) -> f64;

    /// How many samples a frame can lack at either end, and still count as whole.
    fn slack(&self) -> f64;

    /// How many symbols to scan at a time.
    fn scan_symbols(&self) -> usize;

    /// How many samples have come.
    fn samples(&self) -> u64;

    #[cfg(test)]
    fn samples_held(&self) -> usize;

    /// How many more must come before the symbols up to `position` can be had.
    fn shortfall(&self, position: f64) -> usize;

    /// Takes in `samples`, the first of `coming` that will follow with no other call between.
    fn append(&mut self, samples: &[Complex32], coming: usize);

    /// Ends the input.
    fn flush(&mut self) {}

    /// Drops what only symbols before `position` need.
    fn forget(&mut self, position: f64);

    /// The first position in `range` whose sample is not finite.
    fn not_finite(&self, range: Range<f64>) -> Option<f64>;

    /// Makes about `count` symbols from `position` on, knowing nothing, unless there is no signal.
    fn scan(&mut self, position: f64, count: usize) -> Option<Strobes>;

    /// Makes the last scan's symbols again on the configured clock, `delay` symbols after its
    /// position, unless there is only one way to time them. No one clock fits several bursts.
    fn rescan(&mut self, delay: f64) -> Option<Strobes>;

    /// Makes a range of symbols, counted from the one nearest to `anchor`.
    fn cut(&mut self, anchor: f64, symbols: Range<isize>, hint: SyncHint) -> Strobes;

    /// Those of the last scan or cut. There may be fewer where the input ends.
    fn symbols(&self) -> &[Complex32];

    /// The same as they are to be handed on, if something was done only to help find headers.
    fn untouched_symbols(&self) -> &[Complex32] {
        self.symbols()
    }

    /// Gives up the symbols of the last cut, and forgets what is before `position`.
    fn take(&mut self, position: f64) -> Vec<Complex32>;
}
