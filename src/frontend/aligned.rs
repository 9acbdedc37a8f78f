//! The front end for one sample a symbol: the input is the symbols, but for any DC offset.

use std::ops::Range;

use fearless_simd::Level;
use num_complex::Complex32;

use super::buffer::SampleBuffer;
use super::interface::{FrameTraits, FrontEnd, Strobes, SyncHint};
use crate::dsp::complex::append;
use crate::dsp::conditioner::Conditioner;

/// Few, so that a search holds little back.
const SCAN_SYMBOLS: usize = 2048;
/// The mean of fewer symbols is too much their own to be taken for a DC offset.
const FEWEST_FOR_DC: usize = 1024;

pub(super) struct Aligned {
    frames: FrameTraits,
    buffer: SampleBuffer,
    current: Range<i64>,
    conditioner: Conditioner,
    /// No sample is counted twice towards the DC offset.
    measured_until: i64,
    /// The current symbols, if they had a DC offset to be taken off.
    centred: Option<Vec<Complex32>>,
}

impl Aligned {
    pub fn new(level: Level, frames: FrameTraits) -> Self {
        Self {
            frames,
            buffer: SampleBuffer::default(),
            current: 0..0,
            conditioner: Conditioner::new(level, 1.0),
            measured_until: 0,
            centred: None,
        }
    }

    fn select(&mut self, range: Range<i64>, carrier: Option<f64>) -> Strobes {
        self.conditioner.removal = self.frames.dc_removal(carrier);
        self.current = self.buffer.clamp(range);
        let symbols = self.buffer.get(self.current.clone());
        self.centred = if symbols.len() < FEWEST_FOR_DC {
            self.conditioner.centre_as_before(symbols)
        } else {
            let new = self.current.end - self.current.start.max(self.measured_until);
            self.measured_until = self.measured_until.max(self.current.end);
            self.conditioner.centre(symbols, new.max(0) as usize)
        };
        Strobes { start: self.current.start as f64, period: 1.0, carrier: 0.0, rolloff: None }
    }
}

impl FrontEnd for Aligned {
    fn period(&self) -> f64 {
        1.0
    }

    fn slack(&self) -> f64 {
        0.0
    }

    fn scan_symbols(&self) -> usize {
        SCAN_SYMBOLS
    }

    fn samples(&self) -> u64 {
        self.buffer.held().end as u64
    }

    #[cfg(test)]
    fn samples_held(&self) -> usize {
        self.buffer.samples.len()
    }

    fn shortfall(&self, position: f64) -> usize {
        (position as u64).saturating_sub(self.samples()) as usize
    }

    fn append(&mut self, samples: &[Complex32], coming: usize) {
        self.buffer.samples.reserve(coming);
        append(&mut self.buffer.samples, samples);
    }

    fn forget(&mut self, position: f64) {
        self.buffer.forget(position as i64);
    }

    fn not_finite(&self, range: Range<f64>) -> Option<f64> {
        self.buffer.not_finite(range.start as i64..range.end as i64).next().map(|at| at as f64)
    }

    fn scan(&mut self, position: f64, count: usize) -> Option<Strobes> {
        Some(self.select(position as i64..position as i64 + count as i64, None))
    }

    fn rescan(&mut self, _: f64) -> Option<Strobes> {
        None
    }

    fn cut(&mut self, anchor: f64, symbols: Range<isize>, hint: SyncHint) -> Strobes {
        let range = anchor as i64 + symbols.start as i64..anchor as i64 + symbols.end as i64;
        self.select(range, Some(hint.carrier))
    }

    fn symbols(&self) -> &[Complex32] {
        self.centred.as_deref().unwrap_or_else(|| self.buffer.get(self.current.clone()))
    }

    fn take(&mut self, position: f64) -> Vec<Complex32> {
        // In lock the buffer is exactly the frame and the next header.
        if self.centred.is_none() && self.current == self.buffer.held() {
            return self.buffer.hand_over(position as i64);
        }
        let symbols = self.centred.take().unwrap_or_else(|| self.symbols().to_vec());
        self.forget(position);
        symbols
    }
}
