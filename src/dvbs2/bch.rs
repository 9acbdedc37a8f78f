//! The outer BCH code (clause 5.3.1).
//!
//! Nearly every frame that leaves the LDPC decoder is clean, so the check is made cheap: it
//! re-encodes the frame as a CRC would, 24 bytes a step. Only when the parity differs are the
//! errors located, by Berlekamp-Massey and a Chien search.

use std::sync::LazyLock;

use super::galois::Field;
use super::{FrameSize, Mode};

/// The polynomials g1 of tables 6a and 6b. The tables' other rows follow from them.
static NORMAL_FIELD: LazyLock<Field> = LazyLock::new(|| Field::new(0x1_002D));
static SHORT_FIELD: LazyLock<Field> = LazyLock::new(|| Field::new(0x402B));

/// A frame with more bit errors than the code corrects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the BCH code found more than the {limit} bit errors that it can correct")]
pub(crate) struct BchError {
    limit: usize,
}

/// Fills in the parity of a packed codeword of `mode.nbch()` bits, which begins with the BBFRAME.
pub(crate) fn encode(mode: Mode, packed: &mut [u8]) {
    assert_eq!(packed.len() * 8, mode.nbch(), "the length of a {mode} BCH codeword");
    let (message, parity) = packed.split_at_mut(mode.kbch() / 8);
    parity.copy_from_slice(&Bch::of(mode).parity(message)[..parity.len()]);
}

/// Corrects a packed codeword of `mode.nbch()` bits, and returns the number of bits changed.
/// A codeword that cannot be corrected is left as it was.
pub(crate) fn correct(mode: Mode, packed: &mut [u8]) -> Result<usize, BchError> {
    assert_eq!(packed.len() * 8, mode.nbch(), "the length of a {mode} BCH codeword");
    let bch = Bch::of(mode);
    let (message, parity) = packed.split_at(mode.kbch() / 8);
    let remainder = &mut bch.parity(message)[..parity.len()];
    if remainder == parity {
        return Ok(0);
    }
    remainder.iter_mut().zip(parity).for_each(|(ours, theirs)| *ours ^= theirs);
    let degrees = bch.locate(remainder, mode.nbch()).ok_or(BchError { limit: bch.errors })?;
    for degree in &degrees {
        packed[packed.len() - 1 - degree / 8] ^= 1 << (degree % 8);
    }
    Ok(degrees.len())
}

/// The bytes of the longest parity.
const STEP: usize = 24;

/// Up to 192 parity bits, the highest power first, and then zeros. Words hold the bytes only to
/// add them quickly.
type Register = [u64; STEP / 8];

fn xor(a: Register, b: Register) -> Register {
    [a[0] ^ b[0], a[1] ^ b[1], a[2] ^ b[2]]
}

struct Bch {
    field: &'static Field,
    errors: usize,
    /// For each byte of a step, the parity that each value of its low and its high half adds.
    /// Tables of whole bytes would be evicted between frames, and be slower.
    tables: Box<[[[Register; 16]; 2]; STEP]>,
}

impl Bch {
    fn of(mode: Mode) -> &'static Self {
        static NORMAL_8: LazyLock<Bch> = LazyLock::new(|| Bch::new(&NORMAL_FIELD, 8));
        static NORMAL_10: LazyLock<Bch> = LazyLock::new(|| Bch::new(&NORMAL_FIELD, 10));
        static NORMAL_12: LazyLock<Bch> = LazyLock::new(|| Bch::new(&NORMAL_FIELD, 12));
        static SHORT_12: LazyLock<Bch> = LazyLock::new(|| Bch::new(&SHORT_FIELD, 12));
        match (mode.size, mode.bch_errors()) {
            (FrameSize::Short, _) => &SHORT_12,
            (FrameSize::Normal, 8) => &NORMAL_8,
            (FrameSize::Normal, 10) => &NORMAL_10,
            (FrameSize::Normal, _) => &NORMAL_12,
        }
    }

    fn new(field: &'static Field, errors: usize) -> Self {
        let mut feedback = [0; 3];
        for (i, &coefficient) in generator(field, errors)[1..].iter().enumerate() {
            feedback[i / 64] |= u64::from(coefficient) << (63 - i % 64);
        }
        // The parity of a one that is followed by more and more zeros.
        let mut parity = feedback;
        let mut tables = Box::new([[[[0; 3]; 16]; 2]; STEP]);
        for table in tables.iter_mut().rev().flatten() {
            for bit in [1, 2, 4, 8] {
                for below in 0..bit {
                    table[bit + below] = xor(table[below], parity.map(u64::to_be));
                }
                let [a, b, c] = parity;
                let shifted = [a << 1 | b >> 63, b << 1 | c >> 63, c << 1];
                parity = if a >> 63 == 1 { xor(shifted, feedback) } else { shifted };
            }
        }
        Self { field, errors, tables }
    }

    /// The parity bytes, followed by zeros.
    fn parity(&self, message: &[u8]) -> [u8; STEP] {
        // Zeros in front change nothing.
        let (head, steps) = message.as_rchunks::<STEP>();
        let mut first = [0; STEP];
        first[STEP - head.len()..].copy_from_slice(head);
        let mut register = [0; 3];
        for &step in std::iter::once(&first).chain(steps) {
            let leaving: [u8; STEP] = bytemuck::cast(xor(register, bytemuck::cast(step)));
            register = [0; 3];
            for ([low, high], &byte) in self.tables.iter().zip(&leaving) {
                register =
                    xor(register, xor(low[usize::from(byte & 15)], high[usize::from(byte >> 4)]));
            }
        }
        bytemuck::cast(register)
    }

    /// The powers of x that are in error, given a codeword's remainder by the generator.
    fn locate(&self, remainder: &[u8], codeword_bits: usize) -> Option<Vec<usize>> {
        let is_set =
            |degree: &usize| remainder[remainder.len() - 1 - degree / 8] >> (degree % 8) & 1 == 1;
        let syndrome = |j: usize| {
            let degrees = (0..remainder.len() * 8).filter(is_set);
            degrees.fold(0, |sum, degree| sum ^ self.field.power(j * degree))
        };
        let syndromes: Vec<u16> = (1..=2 * self.errors).map(syndrome).collect();
        let locator = error_locator(self.field, &syndromes);
        let count = locator.len() - 1;
        if count > self.errors {
            return None;
        }
        let degrees: Vec<_> =
            root_degrees(self.field, &locator, codeword_bits).take(count).collect();
        (degrees.len() == count).then_some(degrees)
    }
}

/// The binary polynomial whose roots are α, α^3, ... α^(2t-1) and their conjugates, highest power
/// first. In these fields no two of those roots are conjugate.
fn generator(field: &Field, errors: usize) -> Vec<u16> {
    let field_bits = (field.order() + 1).ilog2();
    let mut product = vec![1];
    for exponent in (1..2 * errors).step_by(2) {
        for root in (0..field_bits).map(|squarings| field.power(exponent << squarings)) {
            product.push(0);
            for i in (1..product.len()).rev() {
                product[i] ^= field.multiply(product[i - 1], root);
            }
        }
    }
    product
}

/// Berlekamp-Massey: the shortest recurrence that gives the syndromes, constant term first.
fn error_locator(field: &Field, syndromes: &[u16]) -> Vec<u16> {
    let mut locator = vec![1];
    let (mut previous, mut previous_discrepancy, mut shift) = (vec![1], 1, 0);
    for step in 0..syndromes.len() {
        shift += 1;
        let terms = locator.iter().zip(syndromes[..=step].iter().rev());
        let discrepancy = terms.fold(0, |sum, (&a, &b)| sum ^ field.multiply(a, b));
        if discrepancy == 0 {
            continue;
        }
        let before = locator.clone();
        let scale = field.divide(discrepancy, previous_discrepancy);
        locator.resize(before.len().max(previous.len() + shift), 0);
        for (coefficient, &term) in locator[shift..].iter_mut().zip(&previous) {
            *coefficient ^= field.multiply(scale, term);
        }
        if locator.len() > before.len() {
            (previous, previous_discrepancy, shift) = (before, discrepancy, 0);
        }
    }
    locator
}

/// Chien search: each d below `limit` for which α^-d is a root of `locator`.
fn root_degrees(field: &Field, locator: &[u16], limit: usize) -> impl Iterator<Item = usize> {
    let present = locator.iter().enumerate().filter(|&(_, &coefficient)| coefficient != 0);
    let mut terms: Vec<_> = present.map(|(power, &c)| (power, field.log(c))).collect();
    (0..limit).filter(move |_| {
        let mut sum = 0;
        for (power, log) in &mut terms {
            sum ^= field.power(*log);
            *log = if *log < *power { *log + field.order() } else { *log } - *power;
        }
        sum == 0
    })
}

#[cfg(test)]
mod tests {
    use rand::{Rng, RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    fn codewords(rng: &mut Xoshiro256PlusPlus) -> Vec<(Mode, Vec<u8>)> {
        let codeword = |mode: Mode| {
            let mut packed = vec![0; mode.nbch() / 8];
            rng.fill_bytes(&mut packed);
            encode(mode, &mut packed);
            (mode, packed)
        };
        let qpsk = |mode: &Mode| mode.pilots && mode.modcod.bits_per_symbol() == 2;
        Mode::all().filter(qpsk).map(codeword).collect()
    }

    fn with_errors(codeword: &[u8], count: usize, rng: &mut Xoshiro256PlusPlus) -> Vec<u8> {
        let mut positions = std::collections::BTreeSet::new();
        while positions.len() < count {
            positions.insert(rng.random_range(0..codeword.len() * 8));
        }
        let mut damaged = codeword.to_vec();
        positions.iter().for_each(|position| damaged[position / 8] ^= 1 << (position % 8));
        damaged
    }

    #[test]
    fn every_code_corrects_up_to_its_limit() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for (mode, codeword) in codewords(&mut rng) {
            for count in (0..=mode.bch_errors()).cycle().take(40) {
                let mut damaged = with_errors(&codeword, count, &mut rng);
                assert_eq!(correct(mode, &mut damaged), Ok(count), "{mode}");
                assert!(damaged == codeword, "{mode}, {count} errors");
            }
        }
    }

    #[test]
    fn the_first_and_last_bits_are_corrected() {
        for (mode, codeword) in codewords(&mut Xoshiro256PlusPlus::seed_from_u64(2)) {
            let mut damaged = codeword.clone();
            damaged[0] ^= 0x80;
            damaged[codeword.len() - 1] ^= 0x01;
            assert_eq!(correct(mode, &mut damaged), Ok(2), "{mode}");
            assert!(damaged == codeword, "{mode}");
        }
    }

    #[test]
    fn more_errors_are_refused_and_left_alone() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
        for (mode, codeword) in codewords(&mut rng) {
            let limit = mode.bch_errors();
            for count in [limit + 1, limit + 2, 2 * limit, 2 * limit + 1, 1000] {
                let damaged = with_errors(&codeword, count, &mut rng);
                let mut after = damaged.clone();
                assert_eq!(correct(mode, &mut after), Err(BchError { limit }), "{mode}, {count}");
                assert!(after == damaged, "{mode}, {count} errors");
            }
        }
    }
}
