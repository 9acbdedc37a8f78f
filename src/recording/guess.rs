//! The sample format, from the bytes alone.
//!
//! Floats show themselves by exponents that stay close together. Integers are told apart by
//! description length: samples of deviation σ, with full scale at 1, need log2(σ√(2πe) / 2) bits
//! more than their width. That is a saving in the right format. In a wrong one the values spread
//! over the whole range, or a saving is shared among twice the bytes.

use std::collections::BTreeSet;
use std::f64::consts::{E, TAU};
use std::ops::Range;

use num_complex::Complex32;

use crate::samples::SampleFormat;

const FLOATS: [&str; 3] = ["cf32_le", "cf32_be", "cf64_le"];
const INTEGERS: [&str; 6] = ["cu8", "ci8", "ci16_le", "ci16_be", "cu16_le", "ci32_le"];

/// A whole number of samples in every format.
const BLOCK_BYTES: usize = 48;
/// With this many, chance moves a saving by under 0.05 bits a byte.
const MIN_BYTES: usize = 4096;
const MAX_BYTES: usize = 1365 * BLOCK_BYTES;

/// In bits a byte. Uniform bytes save −0.25, and 16-bit noise that just clips saves 0.3.
const MIN_SAVING: f64 = 0.2;
/// The right format's saving is typically twice the next one's.
const MIN_LEAD: f64 = 1.25;

/// DC is taken over so few samples that it is followed as it wanders.
const DC_SAMPLES: usize = 64;

/// All but one in 30,000 values of noise are within so many octaves of each other.
const FLOAT_OCTAVES: usize = 20;
const MIN_FLOAT_SHARE: f64 = 0.98;

/// Whether too little happens in `bytes` to tell anything.
pub(super) fn is_silent(bytes: &[u8]) -> bool {
    without_silence(bytes).len() < MIN_BYTES
}

/// The format, if it is plain.
pub(super) fn format(bytes: &[u8]) -> Option<SampleFormat> {
    let bytes = Some(without_silence(bytes)).filter(|bytes| bytes.len() >= MIN_BYTES)?;
    let parse = |name: &str| name.parse::<SampleFormat>().expect("a format's name");
    // Integers of a steady magnitude pass for floats too, but do so from any 16-bit word on.
    let is_plain = |&format: &SampleFormat| {
        let has_i = decoded(format, &bytes).iter().any(|sample| sample.re != 0.0);
        has_i
            && float_share(format, &bytes) >= MIN_FLOAT_SHARE
            && float_share(format, &bytes[2..]) < 0.5
    };
    if let Some(format) = FLOATS.map(parse).into_iter().find(is_plain) {
        return Some(format);
    }
    let mut ranked = INTEGERS.map(parse).map(|format| (saving(format, &bytes), format));
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut credible = ranked.into_iter().filter(|&(_, format)| swings(format, &bytes));
    let ((best, format), next) = (credible.next()?, credible.next().map_or(0.0, |next| next.0));
    (best >= ranked[0].0 && best >= MIN_SAVING && best >= MIN_LEAD * next).then_some(format)
}

/// The format that the bytes plainly have, if it is not the `stated` one.
pub(super) fn other_format(stated: SampleFormat, bytes: &[u8]) -> Option<SampleFormat> {
    let found = format(bytes).filter(|&found| found != stated)?;
    let bytes = without_silence(bytes);
    let is_credible = match (is_float(stated), is_float(found)) {
        (false, _) if stated.sample_bytes() > 2 && is_noiseless(&decoded(stated, &bytes)) => true,
        (true, _) => float_share(stated, &bytes) >= MIN_FLOAT_SHARE,
        (false, true) => false,
        (false, false) => {
            MIN_LEAD * saving(stated, &bytes) > saving(found, &bytes)
                || is_loud(&decoded(stated, &bytes), &decoded(found, &bytes))
        }
    };
    (!is_credible).then_some(found)
}

/// A simulation's few exact levels can spell anything in their bytes.
fn is_noiseless(samples: &[Complex32]) -> bool {
    bytemuck::cast_slice::<_, u32>(samples).iter().collect::<BTreeSet<_>>().len() <= 32
}

/// Values near full scale are near zero to a format of the other signedness. If they are clipped
/// they pile up at the last code alone, and if they are clean symbols they leave zero empty.
fn is_loud(stated: &[Complex32], found: &[Complex32]) -> bool {
    let count = |samples: &[Complex32], range: Range<f32>| {
        let values: &[f32] = bytemuck::cast_slice(samples);
        values.iter().filter(|value| range.contains(&value.abs())).count()
    };
    let deviation =
        (found.iter().map(Complex32::norm_sqr).sum::<f32>() / 2.0 / found.len() as f32).sqrt();
    count(stated, 0.99..2.0) > 10 * count(stated, 0.95..0.99) + stated.len() / 10
        || 10 * count(found, 0.0..deviation / 2.0) < found.len()
}

fn is_float(format: SampleFormat) -> bool {
    format.to_string().starts_with("cf")
}

/// Silence would favour the narrowest format.
fn without_silence(bytes: &[u8]) -> Vec<u8> {
    let blocks = bytes.as_chunks::<BLOCK_BYTES>().0.iter();
    let lively = blocks.filter(|block| block[8..] != block[..BLOCK_BYTES - 8]);
    lively.flatten().copied().take(MAX_BYTES).collect()
}

fn decoded(format: SampleFormat, bytes: &[u8]) -> Vec<Complex32> {
    let mut samples = Vec::new();
    format.decode(bytes, &mut samples);
    samples
}

/// The share of the values that lie close together. Zeros count only if there is little else.
fn float_share(format: SampleFormat, bytes: &[u8]) -> f64 {
    let samples = decoded(format, bytes);
    let values: &[f32] = bytemuck::cast_slice(&samples);
    let mut exponents = [0_usize; 256];
    for value in values.iter().filter(|value| value.is_normal()) {
        exponents[usize::from((value.to_bits() >> 23) as u8)] += 1;
    }
    let close: usize =
        exponents.windows(FLOAT_OCTAVES).map(|some| some.iter().sum()).max().unwrap_or(0);
    // By the bytes, since a tiny 64-bit value decodes as 0.
    let words = bytes.chunks_exact(format.sample_bytes() / 2);
    let not_zero = words.filter(|word| word.iter().any(|&byte| byte != 0)).count();
    close as f64 / not_zero.max(values.len() / 16) as f64
}

/// Samples have both signs. Bytes that are taken for the wrong place in a word often do not.
fn swings(format: SampleFormat, bytes: &[u8]) -> bool {
    let samples = decoded(format, bytes);
    let values: &[f32] = bytemuck::cast_slice(&samples);
    let count = |sign: f32| values.iter().filter(|&&value| sign * value > 0.0).count();
    50 * count(1.0).min(count(-1.0)) > values.len()
}

/// The bits a byte that are saved by reading `bytes` as integers of this format, less their DC.
fn saving(format: SampleFormat, bytes: &[u8]) -> f64 {
    let samples = decoded(format, bytes);
    let energy = |block: &[Complex32]| {
        let dc = block.iter().sum::<Complex32>() / block.len() as f32;
        f64::from(block.iter().map(|sample| (sample - dc).norm_sqr()).sum::<f32>())
    };
    let power = samples.chunks(DC_SAMPLES).map(energy).sum::<f64>() / (2 * samples.len()) as f64;
    // A narrow converter's values may stand at the top of a wider word.
    let width = format.sample_bytes() / 2;
    let is_big_endian = format.to_string().ends_with("_be");
    let low_bytes = (0..width - 1).map(|byte| if is_big_endian { width - 1 - byte } else { byte });
    let is_unused = |&at: &usize| bytes[at..].iter().step_by(width).all(|&byte| byte == bytes[at]);
    let unused_bits = 8.0 * low_bytes.take_while(is_unused).count() as f64;
    (unused_bits - ((TAU * E * power).sqrt() / 2.0).log2()) / width as f64
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    /// QPSK with points at ±`signal`, in noise of this deviation.
    fn encoded(name: &str, signal: f32, noise: f32) -> Vec<u8> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut value = || {
            let sent = if rng.random() { signal } else { -signal };
            sent + noise * rng.sample::<f32, _>(StandardNormal)
        };
        let samples: Vec<_> = (0..4000).map(|_| Complex32::new(value(), value())).collect();
        let mut bytes = Vec::new();
        name.parse::<SampleFormat>().unwrap().encode(&samples, &mut bytes);
        bytes
    }

    fn formats() -> impl Iterator<Item = (&'static str, SampleFormat)> {
        FLOATS.into_iter().chain(INTEGERS).map(|name| (name, name.parse().unwrap()))
    }

    #[test]
    fn each_format_is_found_at_any_usual_level_and_every_other_is_doubted() {
        for (name, right) in formats() {
            for amplitude in [0.01, 0.05, 0.15, 0.25] {
                let bytes =
                    [vec![0; 4800], encoded(name, 0.7 * amplitude, 0.7 * amplitude)].concat();
                assert_eq!(format(&bytes), Some(right), "{name} at {amplitude}");
                for (_, stated) in formats() {
                    let expected = Some(right).filter(|&right| right != stated);
                    assert_eq!(
                        other_format(stated, &bytes),
                        expected,
                        "{name} {amplitude} {stated}"
                    );
                }
            }
        }
    }

    #[test]
    fn a_right_format_is_never_doubted() {
        for (name, right) in formats().chain(["cu32_be", "ci24"].map(|n| (n, n.parse().unwrap()))) {
            for amplitude in
                [1e-30, 1e-4, 0.004, 0.177, 0.25, 0.354, 0.5, 0.707, 0.8, 2.0, 9.0, 1e9]
            {
                for (signal, noise) in
                    [(amplitude, 0.0), (amplitude, amplitude / 30.0), (0.0, amplitude)]
                {
                    // Symbols near ±0.5 in these are, bit for bit, floats near ±2.
                    if name.contains("32") && !is_float(right) && signal == 0.5 {
                        continue;
                    }
                    let bytes = encoded(name, signal, noise);
                    assert_eq!(other_format(right, &bytes), None, "{name} {signal} {noise}");
                }
            }
        }
    }

    #[test]
    fn a_narrow_converter_in_a_wide_format_is_found() {
        let bytes = encoded("ci8", 0.0, 0.2);
        for name in ["cf32_le", "cf64_le", "ci16_le"] {
            let (wide, mut widened) = (name.parse::<SampleFormat>().unwrap(), Vec::new());
            wide.encode(&decoded(SampleFormat::CI8, &bytes), &mut widened);
            assert_eq!(format(&widened), Some(wide));
        }
    }

    #[test]
    fn a_dc_offset_never_suggests_another_format() {
        let noise = decoded(SampleFormat::CF32, &encoded("cf32", 0.0, 0.02));
        for (name, right) in formats() {
            for (dc, settling) in [(0.3, 0.0), (0.3, 1e-3), (0.05, 0.0)] {
                for angle in [0.0, 0.8, 2.0] {
                    let dc = |at| Complex32::from_polar(dc * (-settling * at as f32).exp(), angle);
                    let samples: Vec<_> = noise.iter().zip(0..).map(|(z, at)| z + dc(at)).collect();
                    let mut bytes = Vec::new();
                    right.encode(&samples, &mut bytes);
                    assert!(format(&bytes).is_none_or(|found| found == right), "{name} {angle}");
                }
            }
        }
    }

    #[test]
    fn what_is_not_samples_has_no_format() {
        let random = Xoshiro256PlusPlus::seed_from_u64(1).random_iter().take(60_000).collect();
        let text = b"Neither this nor that.\n".repeat(999);
        for bytes in [random, text, vec![0; 60_000], encoded("cu8", 0.1, 0.1)[..999].to_vec()] {
            assert_eq!(format(&bytes), None);
        }
    }
}
