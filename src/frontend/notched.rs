//! A front end whose symbols the framer sees without their strong spurs.
//!
//! A spur as strong as the signal hides its headers. Frames are still handed on as they came: the
//! frame receiver removes spurs with more care, and reports them.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::Level;
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::interface::{FrontEnd, Strobes, SyncHint};
use crate::dsp::complex::normalise;
use crate::dsp::spurs::{self, SpurFinder};

/// Symbols of each stretch that are looked at.
const GLANCE: usize = 256;
/// The share of their power in one bin that calls for a search. Noise gives it once in a million,
/// and a spur of a fifth of the power always does, even between two bins.
const SUSPICIOUS_SHARE: f32 = 0.075;
/// A spur with less of the power costs the headers under 0.2 dB at the lowest Es/N0.
const HARMLESS_SHARE: f32 = 0.03;

pub(super) struct Notched {
    inner: Box<dyn FrontEnd>,
    fft: Arc<dyn Fft<f32>>,
    finder: SpurFinder,
    /// The inner front end's symbols, at unit power and without their spurs, if they have any.
    cleaned: Option<Vec<Complex32>>,
}

impl Notched {
    pub fn new(level: Level, inner: Box<dyn FrontEnd>) -> Self {
        let fft = FftPlanner::new().plan_fft_forward(GLANCE);
        Self { inner, fft, finder: SpurFinder::new(level), cleaned: None }
    }

    fn clean(&mut self) {
        let symbols = self.inner.symbols();
        // Two glances, since a burst of noise can hide the spur from one.
        let glance = |thirds: usize| self.shows_spur(&symbols[thirds * symbols.len() / 3..]);
        let is_suspect = symbols.len() >= spurs::BINS && (glance(1) || glance(2));
        self.cleaned = is_suspect.then(|| symbols.to_vec()).and_then(|mut symbols| {
            normalise(&mut symbols);
            (!self.finder.remove(&mut symbols, HARMLESS_SHARE).is_empty()).then_some(symbols)
        });
    }

    fn shows_spur(&self, symbols: &[Complex32]) -> bool {
        let scale = symbols[..8].iter().map(Complex32::l1_norm).fold(0.0, f32::max).recip();
        let mut bins: [Complex32; GLANCE] = std::array::from_fn(|n| symbols[n] * scale);
        self.fft.process(&mut bins);
        let least = SUSPICIOUS_SHARE * bins.iter().map(Complex32::norm_sqr).sum::<f32>();
        bins.iter().any(|bin| bin.norm_sqr() > least)
    }
}

impl FrontEnd for Notched {
    fn period(&self) -> f64 {
        self.inner.period()
    }

    fn slack(&self) -> f64 {
        self.inner.slack()
    }

    fn scan_symbols(&self) -> usize {
        self.inner.scan_symbols()
    }

    fn samples(&self) -> u64 {
        self.inner.samples()
    }

    #[cfg(test)]
    fn samples_held(&self) -> usize {
        self.inner.samples_held()
    }

    fn shortfall(&self, position: f64) -> usize {
        self.inner.shortfall(position)
    }

    fn append(&mut self, samples: &[Complex32], coming: usize) {
        self.inner.append(samples, coming);
    }

    fn flush(&mut self) {
        self.inner.flush();
    }

    fn forget(&mut self, position: f64) {
        self.inner.forget(position);
    }

    fn not_finite(&self, range: Range<f64>) -> Option<f64> {
        self.inner.not_finite(range)
    }

    fn scan(&mut self, position: f64, count: usize) -> Option<Strobes> {
        self.inner.scan(position, count).inspect(|_| self.clean())
    }

    fn rescan(&mut self, delay: f64) -> Option<Strobes> {
        self.inner.rescan(delay).inspect(|_| self.clean())
    }

    fn cut(&mut self, anchor: f64, symbols: Range<isize>, hint: SyncHint) -> Strobes {
        let strobes = self.inner.cut(anchor, symbols, hint);
        self.clean();
        strobes
    }

    fn symbols(&self) -> &[Complex32] {
        self.cleaned.as_deref().unwrap_or_else(|| self.inner.symbols())
    }

    fn untouched_symbols(&self) -> &[Complex32] {
        self.inner.symbols()
    }

    fn take(&mut self, position: f64) -> Vec<Complex32> {
        self.cleaned = None;
        self.inner.take(position)
    }
}
