//! Cyclic redundancy checks on any number of bits.

use super::FormatError;

/// A CRC that takes bits in the order that they are sent, and is sent highest term first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Crc {
    /// The polynomial, with its highest term.
    polynomial: u64,
    initial: u32,
    final_xor: u32,
}

impl Crc {
    /// The names that [`named`](Self::named) knows.
    pub const NAMES: &[&str] = &["crc-16", "crc-24", "crc-32"];

    /// Bit `i` of `polynomial` is the coefficient of xⁱ, so x¹⁶ + x¹² + x⁵ + 1 is `0x11021`. The
    /// register starts as `initial`, and `final_xor` is added to it at the end.
    pub fn new(polynomial: u64, initial: u32, final_xor: u32) -> Result<Self, FormatError> {
        let degree = polynomial.checked_ilog2().unwrap_or(0);
        if !(1..=32).contains(&degree) || polynomial & 1 == 0 {
            let reason = "the polynomial needs a degree from 1 to 32, and the term 1";
            return Err(FormatError::Crc(reason.into()));
        }
        if u64::from(initial | final_xor) >> degree != 0 {
            return Err(FormatError::Crc(format!("a value does not fit in {degree} bits")));
        }
        Ok(Self { polynomial, initial, final_xor })
    }

    /// CRC-16/IBM-3740 (as in CCSDS frames), CRC-24/OPENPGP or CRC-32/MPEG-2. None of them passes
    /// a frame of zeros, which is what a decoder is likeliest to make of no signal.
    pub fn named(name: &str) -> Option<Self> {
        let (polynomial, initial) = match name.to_ascii_lowercase().replace('-', "").as_str() {
            "crc16" => (0x1_1021, 0xffff),
            "crc24" => (0x186_4cfb, 0xb7_04ce),
            "crc32" => (0x1_04c1_1db7, 0xffff_ffff),
            _ => return None,
        };
        Some(Self { polynomial, initial, final_xor: 0 })
    }

    /// How many bits it adds.
    pub fn bits(&self) -> usize {
        self.polynomial.ilog2() as usize
    }

    /// The bits that follow `message`. Both have one bit in each byte.
    pub(crate) fn of(self, message: impl Iterator<Item = u8>) -> impl Iterator<Item = u8> {
        let degree = self.bits();
        let remainder = message.fold(u64::from(self.initial), |register, bit| {
            let shifted = register << 1 ^ u64::from(bit) << degree;
            shifted ^ ((shifted >> degree) * self.polynomial)
        });
        let sent = remainder ^ u64::from(self.final_xor);
        (0..degree).rev().map(move |place| (sent >> place & 1) as u8)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn check_values_are_the_catalogue_s() {
        let bzip2 = Crc::new(0x1_04c1_1db7, u32::MAX, u32::MAX).ok();
        let cases = [
            (Crc::named("crc-16"), crc::CRC_16_IBM_3740.check.into()),
            (Crc::named("CRC24"), crc::CRC_24_OPENPGP.check),
            (Crc::named("crc-32"), crc::CRC_32_MPEG_2.check),
            (bzip2, crc::CRC_32_BZIP2.check),
        ];
        for (crc, check) in cases {
            let bits = b"123456789".iter().flat_map(|b| (0..8).rev().map(move |i| b >> i & 1));
            assert_eq!(crc.unwrap().of(bits).fold(0, |sum, bit| sum << 1 | u32::from(bit)), check);
        }
    }

    #[test]
    fn impossible_parameters_are_refused() {
        for (polynomial, initial) in [(0, 0), (1, 0), (0x1_1020, 0), (1 << 33 | 1, 0), (0x107, 256)]
        {
            assert!(Crc::new(polynomial, initial, 0).is_err(), "{polynomial:#x}");
        }
    }
}
