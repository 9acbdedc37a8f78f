//! What can be told of an input without its spectrum.

use num_complex::{Complex32, Complex64};

use crate::dsp::complex::widen;

/// Half of the shortest frame that decodes below 0 dB.
const KURTOSIS_BLOCK: usize = 4096;
/// Over two blocks the kurtosis of noise is 2 ± 0.022, and that of PSK at −2.5 dB is 1.87. Impulses
/// raise it, and could hide symbols.
const GAUSSIAN: std::ops::Range<f64> = 1.925..2.1;
/// The samples between symbols have less than this share of their power. It is not quite zero once
/// they are unsigned bytes.
const STUFFING: f64 = 0.01;

/// Whether the samples are all like noise or silence, so that they hold no symbols.
pub(crate) fn is_gaussian(samples: &[Complex32]) -> bool {
    let kurtoses: Vec<f64> = samples.as_chunks::<KURTOSIS_BLOCK>().0.iter().map(kurtosis).collect();
    kurtoses.windows(2).all(|pair| GAUSSIAN.contains(&((pair[0] + pair[1]) / 2.0)))
}

fn kurtosis(block: &[Complex32; KURTOSIS_BLOCK]) -> f64 {
    /// Independent sums, which keep the adders busy.
    const SUMS: usize = 8;
    let groups = block.as_chunks::<SUMS>().0;
    let mut sums = [Complex64::ZERO; SUMS];
    for group in groups {
        sums.iter_mut().zip(group).for_each(|(sum, sample)| *sum += widen(*sample));
    }
    let mean = sums.iter().sum::<Complex64>() / KURTOSIS_BLOCK as f64;
    let [mut second, mut fourth] = [[0.0; SUMS]; 2];
    for group in groups {
        for i in 0..SUMS {
            let power = (widen(group[i]) - mean).norm_sqr();
            (second[i], fourth[i]) = (second[i] + power, fourth[i] + power * power);
        }
    }
    let [second, fourth] = [second, fourth].map(|sums| sums.iter().sum::<f64>());
    if second == 0.0 { 2.0 } else { KURTOSIS_BLOCK as f64 * fourth / (second * second) }
}

/// Whether the even samples (0) or the odd ones (1) are symbols, if a zero follows each. GNU Radio's
/// DVB-S2 framer gives that, ready for a pulse-shaping filter.
pub(crate) fn stuffed_phase(samples: &[Complex32]) -> Option<usize> {
    const SAMPLES: usize = 256;
    let samples = &samples[samples.len().checked_sub(SAMPLES)? & !1..];
    let [even, odd] = [0, 1].map(|phase| {
        samples[phase..].iter().step_by(2).map(|sample| widen(*sample).norm_sqr()).sum::<f64>()
    });
    [odd < STUFFING * even, even < STUFFING * odd].iter().position(|&is_stuffed| is_stuffed)
}
