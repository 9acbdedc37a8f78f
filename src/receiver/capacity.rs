//! Whether a frame is too weak for any code of its rate, even were its phase known.

use std::f32::consts::{LOG2_E, TAU};

use num_complex::Complex32;

use super::prepare::PreparedFrame;

/// Samples of the noise for each point. They put the capacity within 0.05 dB.
const SAMPLES: usize = 64;
/// Steps of this share of a cycle spread any number of samples evenly round the circle.
const GOLDEN_CYCLES: f32 = 0.381_966;

/// Where rings overlap, a small fault that is left passes for much noise: short 32APSK with part of
/// an I/Q imbalance read 0.8 dB low, and decoded. This share of the Es/N0 allows 0.6 dB more.
const RING_ALLOWANCE: f32 = 0.15;

/// Whether the constellation's capacity at the frame's Es/N0 is under its rate.
///
/// The measured Es/N0 is given the benefit of one deviation. The rest of the margin is the code's
/// own distance from capacity, which is 0.45 dB or more for those built in.
pub(super) fn is_beyond_capacity(frame: &PreparedFrame) -> bool {
    let (format, measured) = (frame.format, frame.blind.snr);
    let symbols = format.layout.data_symbols() as f32;
    // This bounds the error of the moments of PSK's radii. Those of a dense constellation say less.
    let mut deviation = (1.0 + measured.recip()).powi(2) * (2.0 / symbols).sqrt();
    if format.constellation.rings().len() > 1 {
        deviation += RING_ALLOWANCE;
    }
    let n0 = (measured * (1.0 + deviation)).recip().min(2.0 * frame.signal().noise_variance);
    !format.constellation.is_dense()
        && capacity(format.constellation.points(), n0) * symbols < format.information_bits() as f32
}

/// The mutual information in bits between `points`, all as likely, and them in noise of power `n0`.
fn capacity(points: &[Complex32], n0: f32) -> f32 {
    let count = SAMPLES * points.len();
    let equivocation = |(number, sent): (usize, &Complex32)| {
        let power = -n0 * ((number as f32 + 0.5) / count as f32).ln();
        let cycles = GOLDEN_CYCLES * (number / points.len()) as f32;
        let sample = sent + Complex32::from_polar(power.sqrt(), TAU * cycles);
        let odds = |point: &Complex32| ((power - (sample - point).norm_sqr()) / n0).exp();
        points.iter().map(odds).sum::<f32>().ln()
    };
    let nats: f32 = points.iter().cycle().take(count).enumerate().map(equivocation).sum();
    (points.len() as f32).log2() - LOG2_E * nats / count as f32
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::complex::noise;
    use crate::modem::Constellation;
    use crate::receiver::prepare::from_db;

    #[test]
    fn capacity_is_that_of_random_noise() {
        let cases = [("bpsk", -2.8), ("qpsk", 0.2), ("qpsk", 5.7), ("8psk", 7.0), ("16apsk", 9.0)];
        for (name, esn0_db) in cases.into_iter().chain([("32apsk", 15.0)]) {
            let (set, n0) = (Constellation::named(name).unwrap(), from_db(-esn0_db));
            let surprise = |(sent, noise): (&Complex32, Complex32)| {
                let sample = sent + noise * n0.sqrt();
                let likelihood = |point: &Complex32| (-(sample - point).norm_sqr() / n0).exp();
                f64::from(set.points().iter().map(likelihood).sum::<f32>() / likelihood(sent))
                    .log2()
            };
            let lost: f64 = set.points().iter().cycle().zip(noise(64_000, 1)).map(surprise).sum();
            let expected = set.bits_per_symbol() as f32 - lost as f32 / 64_000.0;
            let got = capacity(set.points(), n0);
            assert!((got - expected).abs() < 0.015, "{name}: {got} for {expected}");
        }
    }
}
