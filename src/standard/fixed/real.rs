//! Soft BPSK symbols, which have noise along the signal and none across it.

use num_complex::{Complex32, Complex64};

use crate::dsp::complex::{narrow, noise, widen};
use crate::modem::Constellation;

/// Symbols lie on a line if their squares add up to this share of their energy. Complex BPSK does
/// so only above 20 dB, where what is added is negligible.
const LEAST_IMPROPRIETY: f64 = 0.99;

/// The symbols with as much noise across their line as along it, if they lie on one. The receiver
/// measures Es/N0 by moments of circular noise, and would take these for far weaker than they are.
/// No bit depends on what lies across the line.
pub(super) fn with_circular_noise(
    constellation: &Constellation,
    symbols: &[Complex32],
) -> Option<Vec<Complex32>> {
    if constellation.points().len() != 2 {
        return None;
    }
    let (mut square, mut second, mut fourth) = (Complex64::ZERO, 0.0, 0.0);
    for symbol in symbols.iter().copied().map(widen) {
        let power = symbol.norm_sqr();
        (square, second, fourth) =
            (square + symbol * symbol, second + power, fourth + power * power);
    }
    (square.norm() > LEAST_IMPROPRIETY * second).then(|| {
        let [second, fourth] = [second, fourth].map(|sum| sum / symbols.len() as f64);
        // Real Gaussian noise has a kurtosis of 3, and BPSK of 1.
        let signal = ((3.0 * second * second - fourth) / 2.0).max(0.0).sqrt();
        let across =
            Complex64::from_polar((2.0 * (second - signal).max(0.0)).sqrt(), square.arg() / 2.0);
        let across = narrow(across * Complex64::I);
        symbols
            .iter()
            .zip(noise(symbols.len(), 0))
            .map(|(s, added)| s + across * added.re)
            .collect()
    })
}
