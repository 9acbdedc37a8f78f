//! Soft decoding of the PLHEADER, with the carrier's phase and level unknown.
//!
//! With the phase unknown, the likeliest header is the one whose correlation with the 90 received
//! symbols has the largest magnitude. The signalling code is a first-order Reed-Muller code, so a
//! 32-point Walsh-Hadamard transform gives all its correlations at once. There is one transform
//! for each value of the pilot bit and of the S2X bit, and the search is repeated at a few carrier
//! offsets.
//!
//! [`hypotheses`] alone decides what a header says, for the synchroniser and for a frame that
//! arrives already cut.

use std::f32::consts::TAU;
use std::sync::LazyLock;

use num_complex::Complex32;

use super::pls::S2X_ROW;
use super::{HEADER_SYMBOLS, Mode, Pls, PlsKind, SOF_SYMBOLS};
use crate::dsp::walsh_hadamard;

/// The evidence that a header needs where one is due. There are 256 values at 3 offsets, so noise
/// passes with probability 768·exp(−17), or 3 times in 100,000. A header at −2.5 dB gives 40 ± 8.
pub(super) const EVIDENCE_WHEN_DUE: f32 = 17.0;
/// A hypothesis this many nats behind the best is right once in 22,000 times, and is dropped.
pub(super) const DECISIVE_RATIO: f32 = 10.0;
/// The prior log-odds of the neighbour's signalling against any one other. With 218 supported
/// values, it says that about four frames in ten repeat it: a middle way between CCM and ACM.
pub(super) const REPEAT_LOG_ODDS: f32 = 5.0;
/// The prior log-odds of an unsupported value: all 38 together are taken as one header in 100.
const UNSUPPORTED_LOG_ODDS: f32 = -3.0;
/// Bounds the frames that are cut to see which hypothesis leads to the next header.
const MOST_HYPOTHESES: usize = 4;
/// The share of the energy that always counts as unexplained, which keeps evidence finite.
const LEAST_RESIDUAL: f32 = 1e-4;
/// Carrier offsets tried, in cycles a symbol. Midway between two, 0.1 dB is lost.
const OFFSETS: [f32; 3] = [0.0, -2e-3, 2e-3];

/// For each offset, what turns the all-zero header into a constant.
static REFERENCES: LazyLock<[[Complex32; HEADER_SYMBOLS]; OFFSETS.len()]> = LazyLock::new(|| {
    let header = Pls(0).symbols();
    OFFSETS.map(|offset| {
        std::array::from_fn(|i| (header[i] * Complex32::cis(TAU * offset * i as f32)).conj())
    })
});

/// One thing that 90 symbols may say as a header.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PlsHypothesis {
    pub(crate) pls: Pls,
    /// The share of the symbols' energy that this header explains, from 0 to 1. It is about
    /// SNR / (1 + SNR) on a true header, so 0.36 at -2.5 dB, and about 0.07 on noise or data.
    pub(crate) quality: f32,
    /// [`evidence`], plus the prior log-odds of this signalling.
    pub(crate) evidence: f32,
}

/// The log-likelihood ratio of a header against noise, in nats, with the level and the noise unknown.
pub(super) fn evidence(quality: f32) -> f32 {
    -(HEADER_SYMBOLS as f32) * (1.0 - quality).max(LEAST_RESIDUAL).ln()
}

/// The likeliest signalling given these [`qualities`], then those that it does not rule out.
/// One value at least must be `allowed`.
pub(super) fn hypotheses(
    qualities: &[f32; 256],
    neighbour: Option<Pls>,
    allowed: impl Fn(Pls) -> bool,
) -> Vec<PlsHypothesis> {
    let choices = || (0..=255).map(Pls).zip(*qualities).filter(|&(pls, _)| allowed(pls));
    let top = choices().map(|(_, quality)| quality).fold(0.0, f32::max);
    // No prior keeps a quality below this in the running, so it needs no logarithm.
    let widest_gap = DECISIVE_RATIO + REPEAT_LOG_ODDS - UNSUPPORTED_LOG_ODDS;
    let least = 1.0 - (1.0 - top).max(LEAST_RESIDUAL) * (widest_gap / HEADER_SYMBOLS as f32).exp();
    let weigh = |(pls, quality): (Pls, f32)| {
        let log_odds = match pls.kind() {
            _ if Some(pls) == neighbour => REPEAT_LOG_ODDS,
            PlsKind::Unsupported => UNSUPPORTED_LOG_ODDS,
            _ => 0.0,
        };
        PlsHypothesis { pls, quality, evidence: evidence(quality) + log_odds }
    };
    let mut ranked: Vec<_> =
        choices().filter(|&(_, quality)| quality >= least).map(weigh).collect();
    ranked.sort_by(|a, b| b.evidence.total_cmp(&a.evidence));
    ranked.truncate(MOST_HYPOTHESES);
    let ruled_out = ranked[0].evidence - DECISIVE_RATIO;
    ranked.retain(|hypothesis| hypothesis.evidence >= ruled_out);
    ranked
}

fn without_neighbour(symbols: &[Complex32; HEADER_SYMBOLS]) -> Vec<PlsHypothesis> {
    hypotheses(&qualities(symbols), None, |_| true)
}

/// Decodes a header at any phase and level, with a carrier offset of up to ±3e-3 cycles a symbol.
/// A symbol that is not finite counts as erased.
pub(crate) fn decode(symbols: &[Complex32; HEADER_SYMBOLS]) -> PlsHypothesis {
    without_neighbour(symbols)[0]
}

/// The signalling of symbols that should be a header, unless they plainly are none.
pub(crate) fn read(symbols: &[Complex32; HEADER_SYMBOLS]) -> Option<Pls> {
    let best = decode(symbols);
    (best.evidence >= EVIDENCE_WHEN_DUE).then_some(best.pls)
}

/// Another mode of the same length that the header could well have been.
pub(crate) fn rival(symbols: &[Complex32; HEADER_SYMBOLS], taken: Pls) -> Option<Mode> {
    let others = without_neighbour(symbols).into_iter().map(|hypothesis| hypothesis.pls);
    others
        .filter(|&pls| pls != taken && pls.frame_symbols() == taken.frame_symbols())
        .find_map(Pls::mode)
}

/// [`PlsHypothesis::quality`] for every header, indexed by its signalling bits.
pub(crate) fn qualities(symbols: &[Complex32; HEADER_SYMBOLS]) -> [f32; 256] {
    let symbols = normalised(symbols);
    let mut best = [[[0.0; 4]; 2]; 32];
    for reference in &*REFERENCES {
        let (sof, code) = correlations(&std::array::from_fn(|i| symbols[i] * reference[i]));
        for (best, (re, im)) in best.iter_mut().zip(code.re.iter().zip(&code.im)) {
            // The size bit inverts the whole codeword, which only the start of frame reveals.
            for (best, sign) in best.iter_mut().zip([1.0, -1.0]) {
                for lane in 0..4 {
                    let sum = Complex32::new(sof.re + sign * re[lane], sof.im + sign * im[lane]);
                    best[lane] = greater(sum.norm_sqr(), best[lane]);
                }
            }
        }
    }
    let mut qualities = [0.0; 256];
    for (walsh_index, sizes) in (0_u8..).zip(best) {
        let first = usize::from(walsh_index.reverse_bits() >> 1);
        for (s2x, lane) in [(0, 0), (128, 2)] {
            let [normal, short] = &sizes;
            let found = [normal[lane], normal[lane + 1], short[lane], short[lane + 1]];
            qualities[s2x + first..][..4].copy_from_slice(&found);
        }
    }
    qualities.iter_mut().for_each(|quality| *quality /= HEADER_SYMBOLS as f32);
    qualities
}

/// The greatest of some values, of which none is NaN, or 0.
pub(super) fn greatest(values: &[f32; 256]) -> f32 {
    let mut tops = [0.0; 16];
    for values in values.as_chunks::<16>().0 {
        tops.iter_mut().zip(values).for_each(|(top, &value)| *top = greater(value, *top));
    }
    tops.into_iter().fold(0.0, greater)
}

/// One instruction, where `f32::max` needs several to allow for NaN.
#[inline]
fn greater(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// The symbols at a total energy of one, or all zero.
fn normalised(symbols: &[Complex32; HEADER_SYMBOLS]) -> [Complex32; HEADER_SYMBOLS] {
    // In f64 no level that f32 can hold overflows or vanishes when squared.
    let wide = symbols.map(|s| if s.is_finite() { [s.re, s.im].map(f64::from) } else { [0.0; 2] });
    let energy: f64 = wide.iter().map(|[re, im]| re * re + im * im).sum();
    let scale = if energy > 0.0 { energy.sqrt().recip() } else { 0.0 };
    wide.map(|[re, im]| Complex32::new((re * scale) as f32, (im * scale) as f32))
}

/// Correlations with the 32 Walsh functions, in lane `2 * s2x + pilots`.
struct CodeCorrelations {
    re: [[f32; 4]; 32],
    im: [[f32; 4]; 32],
}

/// The correlations of the start of frame and of the signalling, given symbols from which the
/// all-zero header has been taken off.
fn correlations(plain: &[Complex32; HEADER_SYMBOLS]) -> (Complex32, CodeCorrelations) {
    let (sof, signalling) = plain.split_at(SOF_SYMBOLS);
    let mut code = CodeCorrelations { re: [[0.0; 4]; 32], im: [[0.0; 4]; 32] };
    for (i, &[first, second]) in signalling.as_chunks().0.iter().enumerate() {
        let (same, inverted) = (first + second, first - second);
        // S2X adds its generator row and turns the signalling by a quarter.
        let s2x = if S2X_ROW >> (31 - i) & 1 == 0 { 1.0 } else { -1.0 };
        code.re[i] = [same.re, inverted.re, s2x * same.im, s2x * inverted.im];
        code.im[i] = [same.im, inverted.im, -s2x * same.re, -s2x * inverted.re];
    }
    walsh_hadamard(&mut code.re);
    walsh_hadamard(&mut code.im);
    (sof.iter().sum(), code)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    fn noise(rng: &mut Xoshiro256PlusPlus) -> Complex32 {
        Complex32::new(rng.sample(StandardNormal), rng.sample(StandardNormal))
    }

    #[test]
    fn every_header_decodes_at_any_phase_and_level() {
        for bits in 0..=255 {
            for simd in [1e-30, 1.0, 1e30] {
                let gain = Complex32::from_polar(simd, f32::from(bits));
                let header = decode(&Pls(bits).symbols().map(|symbol| symbol * gain));
                assert_eq!(header.pls, Pls(bits));
                assert!((header.quality - 1.0).abs() < 1e-4, "{header:?}");
            }
        }
    }

    #[test]
    fn the_transform_equals_plain_correlation() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let symbols = std::array::from_fn(|_| noise(&mut rng));
        let energy: f32 = symbols.iter().map(Complex32::norm_sqr).sum();
        for (bits, quality) in (0..=255).zip(qualities(&symbols)) {
            let header = Pls(bits).symbols();
            let at_offset = |offset: f32| {
                let sent = |i: usize| header[i] * Complex32::cis(TAU * offset * i as f32);
                let sum: Complex32 = (0..90).map(|i| symbols[i] * sent(i).conj()).sum();
                sum.norm_sqr() / (90.0 * energy)
            };
            let expected = OFFSETS.map(at_offset).into_iter().fold(0.0, f32::max);
            assert!((quality - expected).abs() < 1e-5, "{bits}: {quality} against {expected}");
        }
    }

    /// Of 40,000 headers at -2.5 dB: how many are misread, and how many by the runner-up too.
    fn misread(max_offset: f32, phase_noise_degrees: f32) -> (usize, usize) {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
        let sigma = (10f32.powf(0.25) / 2.0).sqrt();
        let modes: Vec<_> = Mode::all().collect();
        let (mut first, mut both) = (0, 0);
        for _ in 0..40_000 {
            let pls = Pls::from(modes[rng.random_range(0..modes.len())]);
            let step = TAU * rng.random_range(-max_offset..max_offset);
            let mut phase = rng.random_range(0.0..TAU);
            let ranked = without_neighbour(&pls.symbols().map(|symbol| {
                let walk: f32 = rng.sample(StandardNormal);
                phase += step + phase_noise_degrees.to_radians() * walk;
                symbol * Complex32::cis(phase) + sigma * noise(&mut rng)
            }));
            first += usize::from(ranked[0].pls != pls);
            both += usize::from(ranked.iter().take(2).all(|hypothesis| hypothesis.pls != pls));
        }
        println!("±{max_offset}, {phase_noise_degrees}°: {first} misread, {both} of them twice");
        (first, both)
    }

    #[test]
    fn headers_survive_the_lowest_snr() {
        let (first, both) = misread(2e-3, 1.0);
        assert!(first <= 4 && both == 0);
    }

    /// A fast turn of the carrier can pass for the inversion of half the header.
    #[test]
    fn the_runner_up_covers_a_large_offset_with_strong_phase_noise() {
        let (first, both) = misread(3e-3, 3.0);
        assert!(first <= 60 && both <= 8);
    }

    #[test]
    fn noise_and_silence_have_low_quality() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
        for _ in 0..2_000 {
            assert!(decode(&std::array::from_fn(|_| noise(&mut rng))).quality < 0.2);
        }
        assert_eq!(decode(&[Complex32::ZERO; 90]).quality, 0.0);
        assert_eq!(decode(&[Complex32::new(f32::NAN, f32::INFINITY); 90]).quality, 0.0);
    }

    #[test]
    fn symbols_that_are_not_finite_are_erasures() {
        let mut symbols = Pls(77).symbols();
        symbols[3].re = f32::NAN;
        symbols[40].im = f32::INFINITY;
        assert_eq!(decode(&symbols).pls, Pls(77));
    }
}
