//! The frequency and phase of a tone in noise, by maximum likelihood (Rife and Boorstyn, 1974).

use std::f64::consts::TAU;

use num_complex::Complex64;

/// Trial frequencies in the width of a DFT bin. The best is then within reach of Newton's method.
const TRIALS_PER_BIN: f64 = 4.0;
const NEWTON_STEPS: usize = 2;
/// Trials that are summed together, since each step of one must wait for the last.
const ABREAST: usize = 8;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Tone {
    /// In cycles a value.
    pub frequency: f64,
    /// The values added up in phase, as at their middle.
    pub sum: Complex64,
}

/// The strongest tone within about the search `range` of `centre`.
pub(crate) fn strongest(values: &[Complex64], centre: f64, range: f64) -> Tone {
    let spacing = 1.0 / (TRIALS_PER_BIN * values.len().max(1) as f64);
    let trials = (range / spacing).round() as i32;
    let mut best = (centre, 0.0);
    for first in (-trials..=trials).step_by(ABREAST) {
        let frequencies = std::array::from_fn(|n| centre + f64::from(first + n as i32) * spacing);
        let tried = frequencies.into_iter().zip(powers(values, frequencies));
        for (frequency, power) in tried.take((trials - first + 1) as usize) {
            if power > best.1 {
                best = (frequency, power);
            }
        }
    }
    let mut frequency = best.0;
    for _ in 0..NEWTON_STEPS {
        let [mut sum, mut first, mut second] = [Complex64::ZERO; 3];
        for (time, value) in derotated(values, frequency) {
            sum += value;
            first += value * time;
            second += value * (time * time);
        }
        let curvature = (second * sum.conj()).re - first.norm_sqr();
        if curvature > 0.0 {
            frequency += ((first * sum.conj()).im / curvature / TAU).clamp(-spacing, spacing);
        }
    }
    Tone { frequency, sum: derotated(values, frequency).map(|(_, value)| value).sum() }
}

/// The power of the values' sum at each of the `frequencies`, by Horner's rule.
fn powers(values: &[Complex64], frequencies: [f64; ABREAST]) -> [f64; ABREAST] {
    let steps = frequencies.map(|frequency| Complex64::cis(TAU * frequency));
    // With the parts apart, the compiler vectorises the loop.
    let (cos, sin) = (steps.map(|step| step.re), steps.map(|step| step.im));
    let [mut re, mut im] = [[0.0; ABREAST]; 2];
    for value in values {
        for n in 0..ABREAST {
            (re[n], im[n]) = (
                re[n] * cos[n] - im[n] * sin[n] + value.re,
                re[n] * sin[n] + im[n] * cos[n] + value.im,
            );
        }
    }
    std::array::from_fn(|n| re[n] * re[n] + im[n] * im[n])
}

/// Each value's time from the middle, and the value with `frequency` taken off.
fn derotated(values: &[Complex64], frequency: f64) -> impl Iterator<Item = (f64, Complex64)> {
    let first = (1.0 - values.len() as f64) / 2.0;
    let step = Complex64::cis(-TAU * frequency);
    let start = (first, Complex64::cis(-TAU * frequency * first));
    values.iter().scan(start, move |(time, turn), value| {
        let item = (*time, value * *turn);
        (*time, *turn) = (*time + 1.0, *turn * step);
        Some(item)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clean_tone_is_measured_exactly() {
        for (length, frequency) in [(18, 0.013), (26, -0.2), (261, 0.000_7)] {
            let middle = f64::from(length - 1) / 2.0;
            let phase = |n| 0.5 + TAU * frequency * (f64::from(n) - middle);
            let values: Vec<_> = (0..length).map(|n| Complex64::cis(phase(n))).collect();
            let tone = strongest(&values, 0.0, 0.25);
            assert!((tone.frequency - frequency).abs() < 1e-7, "{tone:?}");
            assert!((tone.sum - Complex64::from_polar(length.into(), 0.5)).norm() < 1e-6);
        }
    }

    #[test]
    fn silence_gives_the_centre() {
        assert_eq!(strongest(&[Complex64::ZERO; 9], 0.1, 0.2).frequency, 0.1);
        assert_eq!(strongest(&[], 0.1, 0.2).frequency, 0.1);
    }
}
