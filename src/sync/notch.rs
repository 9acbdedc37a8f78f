//! Takes strong spurs out of the symbols that headers are sought in.
//!
//! A spur as strong as the signal hides its headers. Frames are still handed on as they came: the
//! frame receiver removes spurs with more care, and reports them.

use fearless_simd::Level;
use num_complex::Complex32;

use crate::dsp::complex::normalise;
use crate::dsp::spectrum::Periodogram;
use crate::dsp::spurs::{self, SpurFinder};

/// The symbols of a quick test for a spur.
const TESTED: usize = 256;
/// The share of their power in one bin that calls for a search. Noise gives it once in 10,000, and
/// a spur of a fifth of the power always does, even between two bins.
const SUSPICIOUS_SHARE: f64 = 0.06;
/// A spur with less of the power costs the headers under 0.2 dB at the lowest Es/N0.
const HARMLESS_SHARE: f32 = 0.03;

pub(super) struct Notch {
    periodogram: Periodogram,
    finder: SpurFinder,
}

impl Notch {
    pub fn new(simd: Level) -> Self {
        Self { periodogram: Periodogram::new(TESTED), finder: SpurFinder::new(simd) }
    }

    /// Returns whether there were spurs to remove. The symbols' gain may change.
    pub fn apply(&mut self, symbols: &mut [Complex32]) -> bool {
        let mut shows_spur = |thirds: usize| {
            self.periodogram.clear();
            self.periodogram.add(&symbols[thirds * symbols.len() / 3..]);
            let least = SUSPICIOUS_SHARE * self.periodogram.power.iter().sum::<f64>();
            self.periodogram.power.iter().any(|&power| power > least)
        };
        // Two tests, since a burst of noise can hide the spur from one.
        symbols.len() >= spurs::BINS && (shows_spur(1) || shows_spur(2)) && {
            normalise(symbols);
            !self.finder.remove(symbols, HARMLESS_SHARE).is_empty()
        }
    }
}
