//! The PLHEADER as the framer's marker.
//!
//! [`search`] finds where headers may start, and [`reader`] finds the carrier and the mirroring
//! of each.

mod reader;
mod search;
#[cfg(test)]
mod tests;

use std::any::Any;
use std::f64::consts::TAU;
use std::sync::LazyLock;

use fearless_simd::Level;
use num_complex::Complex32;

use self::reader::HeaderReader;
use super::{HEADER_SYMBOLS, Pls, PlsKind, header};
use crate::sync::{
    Expectation, Geometry, Header, Hypothesis, Marker, Signalling, Thresholds, Window,
};

/// On any carrier there are at most 256 values at 500 frequencies, which is 11.8 nats' worth, so
/// noise reaches `e` at one position with a probability under `exp(11.8 − e)`. On a known carrier
/// they are 6.6 nats' worth. A header at −2.5 dB gives 40 ± 8.
const THRESHOLDS: Thresholds = Thresholds {
    // 2.5 deviations below such a header, and looking back finds the rest. Noise: 3e-4.
    candidate: 20.0,
    // Noise: 3e-11.
    alone: 36.0,
    // 2.5 deviations below two such headers. Noise: (1 + x)·exp(−x) with x = 52 − 18.4, or 1e-13.
    together: 52.0,
    // Noise: 3e-7, and only a few positions in each input are tried.
    at_the_end: 27.0,
    when_due: header::EVIDENCE_WHEN_DUE,
    // Noise: 1e-7, once a frame.
    on_any_carrier: 28.0,
    decisive_ratio: header::DECISIVE_RATIO,
    repeat_log_odds: header::REPEAT_LOG_ODDS,
};

/// What phase noise of σ = 3° a symbol adds to the deviation of a header's frequency. The slope of
/// a line through n steps of a random walk has the variance 1.2·σ²/n.
const PHASE_NOISE_DEVIATION: f64 = 9.6e-4;

/// Every length that a frame can have, longest first.
static LENGTHS: LazyLock<Vec<usize>> = LazyLock::new(|| {
    let mut lengths: Vec<usize> = (0..=255).filter_map(|bits| Pls(bits).frame_symbols()).collect();
    lengths.sort_unstable_by(|a, b| b.cmp(a));
    lengths.dedup();
    lengths
});

/// Finds and reads PLHEADERs.
#[derive(Debug, Clone, Copy)]
pub(crate) struct PlMarker;

impl Marker for PlMarker {
    fn geometry(&self) -> Geometry<'_> {
        Geometry {
            span: HEADER_SYMBOLS,
            preamble: HEADER_SYMBOLS,
            lengths: &LENGTHS,
            bursts: false,
            is_white: true,
            is_proper: true,
        }
    }

    fn thresholds(&self) -> Thresholds {
        THRESHOLDS
    }

    fn frame_symbols(&self, pls: Signalling) -> Option<usize> {
        Pls(pls).frame_symbols()
    }

    fn is_supported(&self, pls: Signalling) -> bool {
        Pls(pls).kind() != PlsKind::Unsupported
    }

    fn carries_data(&self, pls: Signalling) -> bool {
        Pls(pls).mode().is_some()
    }

    fn has_signalling(&self) -> bool {
        true
    }

    fn mode(&self, pls: Signalling) -> String {
        Pls(pls).to_string()
    }

    fn carrier_variance(&self, quality: f32) -> f64 {
        let quality = f64::from(quality).clamp(1e-6, 1.0);
        let cramer_rao = 6.0 / (TAU * TAU * (HEADER_SYMBOLS as f64).powi(3));
        cramer_rao * (1.0 - quality) / quality + PHASE_NOISE_DEVIATION.powi(2)
    }

    fn correlation_peaks(&self, simd: Level, symbols: &[Complex32]) -> Vec<usize> {
        search::correlation_peaks(simd, symbols)
    }

    fn read_blind(&self, window: Window) -> Option<Header> {
        HeaderReader::new(window).read_blind()
    }

    fn read(&self, window: Window, expected: Expectation, length: Option<usize>) -> Header {
        let allowed = |pls: Pls| length.is_none() || pls.frame_symbols() == length;
        HeaderReader::new(window).read(expected, 0, allowed)
    }

    fn quality(&self, window: Window, hypothesis: Hypothesis, mirrored: bool) -> f32 {
        HeaderReader::new(window).quality(hypothesis, mirrored)
    }

    fn is_same(&self, other: &dyn Marker) -> bool {
        (other as &dyn Any).is::<Self>()
    }
}
