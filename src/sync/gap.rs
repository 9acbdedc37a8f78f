//! Samples that a radio dropped inside a frame.
//!
//! The next header comes early by just the gap's length. So the symbols before the gap lie on the
//! frame's own clock and those after it on the next header's, and only the gap's place is unknown.
//! The timing shows that roughly, and the code's checks closely enough to decode.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use crate::dsp::complex::narrow;

/// The places that are tried first. At the nearest, 1/32 of the frame is misplaced or less, which
/// leaves over a third of even 30-bit checks untouched.
const COARSE_PLACES: usize = 16;
/// The search ends at steps of this share of the frame, which misplace a few symbols.
const FINEST_SHARE: usize = 4096;

/// Symbols that are missing inside a frame. Zeros stand in their place.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct SampleGap {
    /// The index of the first zero.
    pub start: usize,
    /// The missing samples' duration in symbols. The zeros are the nearest whole number.
    pub symbols: f64,
}

impl SampleGap {
    pub(crate) fn zeros(self) -> usize {
        self.symbols.round() as usize
    }

    /// Joins the same samples as they are on the clock `before` the gap and on that `after` it, at
    /// the place that leaves the most power. Symbols have the most when they are sampled on time.
    pub(super) fn join(
        symbols: f64,
        before: &[Complex32],
        after: &[Complex32],
    ) -> (Self, Vec<Complex32>) {
        let (mut lead, mut best) = (0.0, (0.0, 0));
        for (index, (early, late)) in before.iter().zip(after).enumerate() {
            lead += early.norm_sqr() - late.norm_sqr();
            if lead > best.0 {
                best = (lead, index + 1);
            }
        }
        let gap = Self { start: best.1, symbols };
        let zeros = vec![Complex32::ZERO; gap.zeros()];
        (gap, [&before[..gap.start], &zeros, &after[gap.start..]].concat())
    }

    /// Moves the gap within `frame` to where `misfit` is least, or first 0. The frame is without a
    /// `carrier` of so many cycles a symbol.
    pub(crate) fn locate(
        self,
        frame: &mut Vec<Complex32>,
        carrier: f64,
        mut misfit: impl FnMut(&[Complex32]) -> u32,
    ) -> Self {
        // A slip of under half a symbol misplaces none, wherever it is.
        if self.zeros() == 0 {
            return self;
        }
        let last = frame.len() - self.zeros();
        let mut best = (misfit(frame), self.start);
        let mut try_at = |start: usize, best: &mut (u32, usize)| {
            if best.0 > 0 && start <= last {
                *best = (*best).min((misfit(&self.moved(frame, start, carrier)), start));
            }
        };
        let mut step = last / COARSE_PLACES;
        (0..COARSE_PLACES).for_each(|place| try_at(place * step + step / 2, &mut best));
        while step > 1.max(last / FINEST_SHARE) {
            step /= 2;
            let around = [best.1.saturating_sub(step), best.1 + step];
            around.into_iter().for_each(|start| try_at(start, &mut best));
        }
        *frame = self.moved(frame, best.1, carrier);
        Self { start: best.1, ..self }
    }

    /// Whether the zeros lie within a frame of `length` symbols, as a client's need not.
    pub(crate) fn fits(self, length: usize) -> bool {
        self.symbols > 0.0 && self.start.checked_add(self.zeros()).is_some_and(|end| end <= length)
    }

    /// The frame with its gap at `start`. A symbol that crosses the gap gains or loses the phase
    /// that the carrier went through in it.
    fn moved(self, frame: &[Complex32], start: usize, carrier: f64) -> Vec<Complex32> {
        let (mut frame, zeros) = (frame.to_vec(), self.zeros());
        let crossed = &mut frame[start.min(self.start)..start.max(self.start) + zeros];
        let sign = if start > self.start { 1.0 } else { -1.0 };
        let phasor = narrow(Complex64::cis(sign * TAU * carrier * self.symbols));
        crossed.iter_mut().for_each(|symbol| *symbol *= phasor);
        if start > self.start {
            crossed.rotate_left(zeros)
        } else {
            crossed.rotate_right(zeros)
        }
        frame
    }
}
