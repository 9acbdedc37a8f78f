//! How samples are laid out as bytes, named as SigMF names its datatypes.
//!
//! ```
//! use phaserx::Complex32;
//! use phaserx::samples::SampleFormat;
//!
//! let format: SampleFormat = "ci16_be".parse()?;
//! let mut samples = Vec::new();
//! format.decode(&[0x40, 0x00, 0x80, 0x00], &mut samples);
//! assert_eq!(samples, [Complex32::new(0.5, -1.0)]);
//! # Ok::<(), phaserx::samples::ParseFormatError>(())
//! ```

use std::fmt;
use std::str::FromStr;

use fearless_simd::{Level, dispatch};
use num_complex::Complex32;

use crate::simd;

/// The encoding of interleaved I and Q values, or of real ones. Integers are scaled so that full
/// scale is 1, and a real sample is a complex one whose Q is exactly zero.
///
/// Formats without a constant are parsed from their names, such as `cf64`, `cu16_be` or `rf32_le`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SampleFormat {
    number: Number,
    big_endian: bool,
    is_real: bool,
}

/// The type of one I or Q value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Number {
    F64,
    F32,
    I32,
    U32,
    /// Not a SigMF type, but WAV files have it.
    I24,
    I16,
    U16,
    I8,
    U8,
}

/// Each type's complex SigMF name, then what other SDR tools call it. The real name has `r` for `c`.
const NAMES: [(Number, &[&str]); 9] = [
    (Number::F64, &["cf64", "fc64", "c128"]),
    (Number::F32, &["cf32", "fc32", "c64", "cfile", "complex"]),
    (Number::I32, &["ci32", "cs32", "sc32"]),
    (Number::U32, &["cu32"]),
    (Number::I24, &["ci24"]),
    (Number::I16, &["ci16", "cs16", "sc16", "complex32s"]),
    (Number::U16, &["cu16", "complex32u"]),
    (Number::I8, &["ci8", "cs8", "sc8", "complex16s"]),
    (Number::U8, &["cu8", "complex16u"]),
];

/// Why a name is not that of a sample format.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "{name:?} is not a sample format: use cf32, ci16, ci8, cu8, rf32, ri16 or another SigMF datatype"
)]
pub struct ParseFormatError {
    /// The start of the name, longer than any format's.
    name: String,
}

impl SampleFormat {
    /// Little-endian 32-bit floats, as GNU Radio writes.
    pub const CF32: Self = Self::little_endian(Number::F32);
    /// Little-endian signed 16-bit integers.
    pub const CI16: Self = Self::little_endian(Number::I16);
    /// Signed bytes, as a HackRF gives.
    pub const CI8: Self = Self::little_endian(Number::I8);
    /// Unsigned bytes with zero at 127.5, as an RTL-SDR gives.
    pub const CU8: Self = Self::little_endian(Number::U8);

    fn named(text: &str) -> Option<Self> {
        let lowercase = text.trim().to_ascii_lowercase();
        let (name, big_endian) = match lowercase.strip_suffix("_be") {
            Some(name) => (name, true),
            None => (lowercase.strip_suffix("_le").unwrap_or(&lowercase), false),
        };
        let real = name.strip_prefix('r');
        let is_named = |names: &[&str]| names.contains(&name) || real == Some(&names[0][1..]);
        let &(number, _) = NAMES.iter().find(|(_, names)| is_named(names))?;
        let has_order = Self::little_endian(number).value_bytes() > 1;
        Some(Self { number, big_endian: big_endian && has_order, is_real: real.is_some() })
    }

    pub(crate) const fn little_endian(number: Number) -> Self {
        Self { number, big_endian: false, is_real: false }
    }

    /// The format that takes each value for a real sample.
    pub(crate) const fn real(self) -> Self {
        Self { is_real: true, ..self }
    }

    /// The format that takes each two values for I and Q.
    pub(crate) const fn complex(self) -> Self {
        Self { is_real: false, ..self }
    }

    /// Whether a sample is one value, and not I and Q.
    pub fn is_real(self) -> bool {
        self.is_real
    }

    /// The size of one sample: I and Q together, or one real value.
    pub fn sample_bytes(self) -> usize {
        self.value_bytes() * if self.is_real { 1 } else { 2 }
    }

    /// The size of one I, Q or real value.
    pub(crate) fn value_bytes(self) -> usize {
        match self.number {
            Number::F64 => 8,
            Number::F32 | Number::I32 | Number::U32 => 4,
            Number::I24 => 3,
            Number::I16 | Number::U16 => 2,
            Number::I8 | Number::U8 => 1,
        }
    }

    /// Appends the whole samples in `bytes`, which need no alignment, to `samples`.
    pub fn decode(self, bytes: &[u8], samples: &mut Vec<Complex32>) {
        let earlier = samples.len();
        samples.resize(earlier + bytes.len() / self.sample_bytes(), Complex32::ZERO);
        self.convert(bytes, &mut samples[earlier..]);
    }

    /// Overwrites `samples` with as many from `bytes`.
    pub(crate) fn convert(self, bytes: &[u8], samples: &mut [Complex32]) {
        if !self.is_real {
            return self.convert_at(simd::level(), bytes, bytemuck::cast_slice_mut(samples));
        }
        let mut values = vec![0.0; samples.len()];
        self.convert_at(simd::level(), bytes, &mut values);
        samples.iter_mut().zip(values).for_each(|(sample, value)| *sample = value.into());
    }

    /// The compiler vectorises every loop, and radios' own formats get the full SIMD width.
    fn convert_at(self, simd: Level, bytes: &[u8], values: &mut [f32]) {
        const I32: f32 = 1.0 / 2_147_483_648.0;
        const I16: f32 = 1.0 / 32_768.0;
        const I8: f32 = 1.0 / 128.0;
        let short = |b| f32::from(i16::from_le_bytes(b)) * I16;
        match self.number {
            Number::F64 => self.unpack(bytes, values, |b| f64::from_le_bytes(b) as f32),
            Number::F32 => self.unpack(bytes, values, f32::from_le_bytes),
            Number::I32 => self.unpack(bytes, values, |b| i32::from_le_bytes(b) as f32 * I32),
            Number::U32 => self
                .unpack(bytes, values, |b| ((i32::from_le_bytes(b) ^ i32::MIN) as f32 + 0.5) * I32),
            Number::I24 => self.unpack(bytes, values, |[low, middle, high]| {
                i32::from_le_bytes([0, low, middle, high]) as f32 * I32
            }),
            Number::I16 if self.big_endian => self.unpack(bytes, values, short),
            Number::I16 => dispatch!(simd, _ => map(bytes, values, short)),
            Number::U16 => {
                self.unpack(bytes, values, |b| (f32::from(u16::from_le_bytes(b)) - 32_767.5) * I16)
            }
            Number::I8 => dispatch!(simd, _ => map(bytes, values, |[b]| f32::from(b as i8) * I8)),
            Number::U8 => {
                dispatch!(simd, _ => map(bytes, values, |[b]| (f32::from(b) - 127.5) * I8));
            }
        }
    }

    /// Appends `samples` to `bytes`. Integers are rounded, and clipped at full scale. A real format
    /// keeps only I.
    pub fn encode(self, samples: &[Complex32], bytes: &mut Vec<u8>) {
        let signed = |x: f32, bits: u32| (f64::from(x) * f64::from(1_u32 << (bits - 1))).round();
        // Zero lies between the two middle codes, as it does in an RTL-SDR's converter.
        let unsigned = |x: f32, bits: u32| (f64::from(x) + 1.0) * f64::from(1_u32 << (bits - 1));
        match self.number {
            Number::F64 => self.pack(samples, bytes, |x| f64::from(x).to_le_bytes()),
            Number::F32 => self.pack(samples, bytes, f32::to_le_bytes),
            Number::I32 => self.pack(samples, bytes, |x| (signed(x, 32) as i32).to_le_bytes()),
            Number::U32 => self.pack(samples, bytes, |x| (unsigned(x, 32) as u32).to_le_bytes()),
            Number::I24 => self.pack(samples, bytes, |x| {
                let [_, upper @ ..] = ((signed(x, 24) * 256.0) as i32).to_le_bytes();
                upper
            }),
            Number::I16 => self.pack(samples, bytes, |x| (signed(x, 16) as i16).to_le_bytes()),
            Number::U16 => self.pack(samples, bytes, |x| (unsigned(x, 16) as u16).to_le_bytes()),
            Number::I8 => self.pack(samples, bytes, |x| (signed(x, 8) as i8).to_le_bytes()),
            Number::U8 => self.pack(samples, bytes, |x| [unsigned(x, 8) as u8]),
        }
    }

    /// The byte order is tested outside the loops, so that the compiler vectorises them.
    fn unpack<const N: usize>(
        self,
        bytes: &[u8],
        values: &mut [f32],
        from_le: impl Fn([u8; N]) -> f32,
    ) {
        if self.big_endian {
            map(bytes, values, |b| from_le(reversed(b)));
        } else {
            map(bytes, values, from_le);
        }
    }

    fn pack<const N: usize>(
        self,
        samples: &[Complex32],
        bytes: &mut Vec<u8>,
        to_le: impl Fn(f32) -> [u8; N],
    ) {
        let values = bytemuck::cast_slice::<_, f32>(samples).iter();
        let ordered = |value| if self.big_endian { reversed(to_le(value)) } else { to_le(value) };
        if self.is_real {
            bytes.extend(samples.iter().flat_map(|sample| ordered(sample.re)));
        } else {
            bytes.extend(values.flat_map(|&value| ordered(value)));
        }
    }
}

#[inline(always)]
fn map<const N: usize>(bytes: &[u8], values: &mut [f32], convert: impl Fn([u8; N]) -> f32) {
    for (value, &bytes) in values.iter_mut().zip(bytes.as_chunks().0) {
        *value = convert(bytes);
    }
}

fn reversed<const N: usize>(mut bytes: [u8; N]) -> [u8; N] {
    bytes.reverse();
    bytes
}

impl FromStr for SampleFormat {
    type Err = ParseFormatError;

    /// A SigMF datatype or a common alias, little-endian unless it ends in `_be`.
    fn from_str(text: &str) -> Result<Self, ParseFormatError> {
        Self::named(text).ok_or_else(|| ParseFormatError { name: text.chars().take(32).collect() })
    }
}

impl fmt::Display for SampleFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let order = match (self.value_bytes(), self.big_endian) {
            (1, _) => "",
            (_, true) => "_be",
            (_, false) => "_le",
        };
        let kind = if self.is_real { 'r' } else { 'c' };
        write!(f, "{kind}{}{order}", &NAMES[self.number as usize].1[0][1..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn every_format() -> impl Iterator<Item = SampleFormat> {
        let orders = |name| ["_le", "_be"].map(|order| format!("{name}{order}").parse().unwrap());
        NAMES.into_iter().flat_map(move |(_, names)| orders(names[0]))
    }

    fn decoded(format: SampleFormat, bytes: &[u8]) -> Vec<Complex32> {
        let mut samples = Vec::new();
        format.decode(bytes, &mut samples);
        samples
    }

    #[test]
    fn known_bytes_give_known_values() {
        let cases: [(&str, &[u8]); 12] = [
            ("cf64_be", &[0x3F, 0xE0, 0, 0, 0, 0, 0, 0, 0xBF, 0xF0, 0, 0, 0, 0, 0, 0]),
            ("cf32_le", &[0, 0, 0, 0x3F, 0, 0, 0x80, 0xBF]),
            ("cf32_be", &[0x3F, 0, 0, 0, 0xBF, 0x80, 0, 0]),
            ("ci32_le", &[0, 0, 0, 0x40, 0, 0, 0, 0x80]),
            ("cu32_be", &[0xC0, 0, 0, 0, 0, 0, 0, 0]),
            ("ci24_le", &[0, 0, 0x40, 0, 0, 0x80]),
            ("ci16_le", &[0, 0x40, 0, 0x80]),
            ("ci16_be", &[0x40, 0, 0x80, 0]),
            ("cu16_le", &[0, 0xC0, 0, 0]),
            ("ci8", &[0x40, 0x80]),
            ("CS8", &[0x40, 0x80]),
            ("cu8", &[0xC0, 0]),
        ];
        for (name, bytes) in cases {
            let [sample] = decoded(name.parse().unwrap(), bytes)[..] else { panic!("{name}") };
            assert!((sample - Complex32::new(0.5, -1.0)).norm() < 0.006, "{name}: {sample}");
        }
    }

    #[test]
    fn every_format_round_trips_at_every_length_and_ignores_a_partial_sample() {
        for format in every_format() {
            let step = 0.5_f32.powi(4 * format.sample_bytes() as i32 - 1).max(2e-7);
            for length in 0..70 {
                let sent: Vec<_> = (0..length).map(|i| Complex32::cis(i as f32) * 0.99).collect();
                let mut bytes = Vec::new();
                format.encode(&sent, &mut bytes);
                assert_eq!(bytes.len(), length * format.sample_bytes());
                bytes.extend(vec![7; format.sample_bytes() - 1]);
                let received = decoded(format, &bytes);
                assert_eq!(received.len(), length);
                let close = |(a, b): (&Complex32, &Complex32)| (a - b).norm() <= 0.71 * step;
                assert!(sent.iter().zip(&received).all(close), "{format}");
            }
        }
    }

    #[test]
    fn every_level_converts_as_one_sample_at_a_time_does() {
        let bytes: Vec<u8> = (0..1201_u32).map(|n| (n * n / 7) as u8).collect();
        for format in [SampleFormat::CI16, SampleFormat::CI8, SampleFormat::CU8] {
            let singly = bytes[1..].chunks(format.sample_bytes()).flat_map(|b| decoded(format, b));
            let expected: Vec<f32> = singly.flat_map(|sample| [sample.re, sample.im]).collect();
            for (name, simd) in simd::levels() {
                let mut values = vec![f32::NAN; expected.len()];
                format.convert_at(simd, &bytes[1..], &mut values);
                assert_eq!(values, expected, "{name}, {format}");
            }
        }
    }

    #[test]
    fn a_real_sample_is_one_value_and_has_no_q() {
        let sent: Vec<_> = (0..70).map(|i| Complex32::cis(i as f32) * 0.99).collect();
        for complex in every_format() {
            let real: SampleFormat = complex.to_string().replacen('c', "r", 1).parse().unwrap();
            assert_eq!((real.to_string().parse(), real.complex()), (Ok(real), complex));
            let (mut pairs, mut values) = (Vec::new(), Vec::new());
            complex.encode(&sent, &mut pairs);
            real.encode(&sent, &mut values);
            assert_eq!(2 * values.len(), pairs.len());
            let expected = decoded(complex, &pairs).into_iter().map(|z| Complex32::new(z.re, 0.0));
            assert!(expected.eq(decoded(real, &values)), "{real}");
        }
    }

    #[test]
    fn integers_clip_and_do_not_wrap() {
        for format in every_format().filter(|format| !format.to_string().starts_with("cf")) {
            let mut bytes = Vec::new();
            format.encode(&[Complex32::new(3.0, -3.0)], &mut bytes);
            let error = decoded(format, &bytes)[0] - Complex32::new(1.0, -1.0);
            assert!(error.norm() < 0.01, "{format}");
        }
    }

    #[test]
    fn names_round_trip_and_wrong_ones_say_why() {
        for format in every_format() {
            assert_eq!(format.to_string().parse(), Ok(format));
        }
        assert_eq!(SampleFormat::CU8.to_string(), "cu8");
        assert_eq!(SampleFormat::CI16.to_string(), "ci16_le");
        let error = |name: &str| name.parse::<SampleFormat>().unwrap_err().to_string();
        assert!(error("rs16").starts_with("\"rs16\" is not a sample format"));
        assert!(error("cf16_le").starts_with("\"cf16_le\" is not a sample format"));
    }
}
