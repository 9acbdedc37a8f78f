//! A phase track with one value for each block of symbols, and straight lines between.

use std::f32::consts::TAU;

use super::PhaseTrack;

/// The phase at the centres of consecutive blocks.
#[derive(Debug, Clone, Default)]
pub(crate) struct Knots {
    /// The symbols in a block: a power of two.
    pub block_len: usize,
    /// Each block's phase, unwrapped and in cycles.
    pub phase: Vec<f32>,
    /// The variance of each block's phase, in rad².
    pub variance: Vec<f32>,
}

/// A phase in cycles that rises by `slope` each symbol, up to the symbol before `end`.
#[derive(Clone, Copy)]
pub(crate) struct TrackSegment {
    pub end: usize,
    pub phase: f32,
    pub slope: f32,
}

impl Knots {
    /// Makes room for the blocks of a frame of `symbols`.
    pub fn resize(&mut self, block_len: usize, symbols: usize) {
        self.block_len = block_len;
        self.phase.resize(symbols.div_ceil(block_len), 0.0);
        self.variance.resize(self.phase.len(), 0.0);
    }

    /// The straight piece of the track that the symbol at `position` is on, from that symbol on.
    #[inline(always)]
    pub fn line_from(&self, position: usize) -> TrackSegment {
        let (len, last) = (self.block_len, self.phase.len() - 1);
        let knot = (position + len - len / 2) >> len.trailing_zeros();
        let (left, right) =
            (self.phase[knot.saturating_sub(1).min(last)], self.phase[knot.min(last)]);
        let (slope, end) = ((right - left) / len as f32, knot * len + len / 2);
        let past_left = (position + len - end) as f32 + past_centre(len);
        TrackSegment { end, phase: left + slope * past_left, slope }
    }

    /// The variance in the block of the symbol at `position`, or past the end in the last.
    #[inline(always)]
    pub fn variance_at(&self, position: usize) -> f32 {
        self.variance[(position >> self.block_len.trailing_zeros()).min(self.variance.len() - 1)]
    }

    /// Overwrites `track` with a value for each of the frame's `symbols`.
    pub fn expand(&self, symbols: usize, track: &mut PhaseTrack) {
        self.interpolate(self.phase.iter().map(|cycles| TAU * cycles), symbols, &mut track.phase);
        self.interpolate(self.variance.iter().map(|v| v.recip()), symbols, &mut track.precision);
    }

    fn interpolate(
        &self,
        mut knots: impl Iterator<Item = f32>,
        symbols: usize,
        out: &mut Vec<f32>,
    ) {
        let (len, first) = (self.block_len, past_centre(self.block_len));
        let mut left = knots.next().unwrap_or_default();
        out.clear();
        out.resize(len / 2, left);
        for right in knots {
            let slope = (right - left) / len as f32;
            out.extend((0..len as i32).map(|step| left + slope * (first + step as f32)));
            left = right;
        }
        out.resize(symbols, left);
    }
}

/// How far symbol `len / 2` of a block is past its centre.
#[inline(always)]
fn past_centre(len: usize) -> f32 {
    if len.is_multiple_of(2) { 0.5 } else { 0.0 }
}

/// Adds whole cycles to each phase, to bring it within half a cycle of the one before.
pub(crate) fn unwrap(phases: &mut [f32]) {
    let (mut before, mut whole_cycles) = (phases.first().copied().unwrap_or_default(), 0);
    for phase in phases {
        whole_cycles += i32::from(*phase - before < -0.5) - i32::from(*phase - before > 0.5);
        before = *phase;
        *phase += whole_cycles as f32;
    }
}
