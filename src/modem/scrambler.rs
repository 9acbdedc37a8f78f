//! Additive bit scramblers.

use super::FormatError;

/// A sequence that is added to a frame's bits as they are sent. It starts anew in each frame.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Scrambler(SequenceSource);

#[derive(Debug, Clone, PartialEq, Eq)]
enum SequenceSource {
    Register { polynomial: u64, first_bits: u64 },
    Bytes(Vec<u8>),
}

impl Scrambler {
    /// The sequence of a linear feedback shift register.
    ///
    /// Bit `i` of `polynomial` is the coefficient of xⁱ, and x⁸ + x³ + 1 means
    /// `s[n + 8] = s[n + 3] + s[n]`. The sequence begins with `first_bits`, as many as the
    /// degree, from the most significant down.
    pub fn register(polynomial: u64, first_bits: u64) -> Result<Self, FormatError> {
        let invalid = |reason: String| Err(FormatError::Scrambler(reason));
        if polynomial < 2 || polynomial & 1 == 0 {
            return invalid("the polynomial needs a degree of 1 or more, and the term 1".into());
        }
        let degree = polynomial.ilog2();
        if first_bits == 0 || first_bits >> degree != 0 {
            return invalid(format!("the first bits must fit in {degree}, and not all be 0"));
        }
        Ok(Self(SequenceSource::Register { polynomial, first_bits }))
    }

    /// The bits of `bytes`, the top one of each first, repeated as needed.
    pub fn sequence(bytes: Vec<u8>) -> Result<Self, FormatError> {
        if bytes.is_empty() {
            return Err(FormatError::Scrambler("the sequence is empty".into()));
        }
        Ok(Self(SequenceSource::Bytes(bytes)))
    }

    /// The first `count` bits, one in each byte.
    pub(crate) fn bits(&self, count: usize) -> Vec<u8> {
        match self.0 {
            SequenceSource::Bytes(ref bytes) => {
                (0..count).map(|at| bytes[at / 8 % bytes.len()] >> (7 - at % 8) & 1).collect()
            }
            SequenceSource::Register { polynomial, first_bits } => {
                let degree = polynomial.ilog2();
                // Bit `i` of the state is `s[n + i]`.
                let mut state = first_bits.reverse_bits() >> (64 - degree);
                let next = |_| {
                    let (bit, feedback) = (state & 1, (state & polynomial).count_ones() & 1);
                    state = state >> 1 | u64::from(feedback) << (degree - 1);
                    bit as u8
                };
                (0..count).map(next).collect()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_register_gives_the_published_sequence() {
        // DVB's 1 + x¹⁴ + x¹⁵ is written with delays, so its reciprocal stands here.
        let dvb = Scrambler::register(0x8003, 0x03f6 >> 1).unwrap();
        let published = Scrambler::sequence(vec![0x03, 0xf6, 0x08, 0x34, 0x30, 0xb8]).unwrap();
        assert_eq!(dvb.bits(48), published.bits(48));
        assert_eq!(published.bits(96)[48..], published.bits(48));
    }

    #[test]
    fn impossible_parameters_are_refused() {
        for (polynomial, first_bits) in [(0, 1), (1, 1), (0x1a8, 1), (0x1a9, 0), (0x1a9, 256)] {
            assert!(Scrambler::register(polynomial, first_bits).is_err());
        }
        assert!(Scrambler::sequence(Vec::new()).is_err());
        assert_eq!(Scrambler::register(u64::MAX, 1).unwrap().bits(64)[61..], [0, 1, 1]);
    }
}
