//! Physical-layer scrambling (clause 5.5.4): each symbol after the header is rotated by a number
//! of quarter turns that a Gold sequence gives.

pub(super) mod gold;
pub(super) mod identify;
pub(super) mod tracker;

use std::fmt;
use std::sync::{Arc, LazyLock};

use num_complex::Complex32;

use super::{HEADER_SYMBOLS, MAX_FRAME_SYMBOLS};

/// The highest gold code that the standard allows.
pub(crate) const MAX_GOLD_CODE: u32 = 262_141;

const STAGES: usize = 18;
const PERIOD: usize = (1 << STAGES) - 1;
/// How far the upper bit of a rotation is ahead of the lower in its sequence.
const HALF_PERIOD: usize = 1 << (STAGES - 1);
const X_TAPS: u32 = 1 | 1 << 7;
const LONGEST_PAYLOAD: usize = MAX_FRAME_SYMBOLS - HEADER_SYMBOLS;

/// The x sequence, 1 + x^7 + x^18, long enough to start at any gold code.
static X: LazyLock<Vec<u8>> =
    LazyLock::new(|| quaternary_sequence(1, X_TAPS, PERIOD + LONGEST_PAYLOAD));

/// The y sequence, 1 + y^5 + y^7 + y^10 + y^18.
static Y: LazyLock<Vec<u8>> =
    LazyLock::new(|| quaternary_sequence(0x3_FFFF, 1 | 1 << 5 | 1 << 7 | 1 << 10, LONGEST_PAYLOAD));

/// An m-sequence of degree 18 in bit 0, and its value half a period later in bit 1.
fn quaternary_sequence(mut state: u32, taps: u32, length: usize) -> Vec<u8> {
    let next_bit = |_| {
        let bit = state as u8 & 1;
        state = state >> 1 | ((state & taps).count_ones() & 1) << (STAGES - 1);
        bit
    };
    let bits: Vec<u8> = (0..PERIOD).map(next_bit).collect();
    (0..length).map(|i| bits[i % PERIOD] | bits[(i + HALF_PERIOD) % PERIOD] << 1).collect()
}

/// A gold code that the standard does not have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("gold code {0} is out of range; the highest is {MAX_GOLD_CODE}")]
pub(crate) struct GoldCodeError(u32);

/// The scrambling of one gold code. Clones share their sequence.
#[derive(Clone)]
pub(crate) struct PlScrambler {
    gold_code: u32,
    quarter_turns: Arc<[u8]>,
}

impl PlScrambler {
    pub(crate) fn new(gold_code: u32) -> Result<Self, GoldCodeError> {
        if gold_code > MAX_GOLD_CODE {
            return Err(GoldCodeError(gold_code));
        }
        let payload = X[gold_code as usize..].iter().zip(&*Y).map(|(x, y)| x ^ y);
        let quarter_turns = std::iter::repeat_n(0, HEADER_SYMBOLS).chain(payload).collect();
        Ok(Self { gold_code, quarter_turns })
    }

    pub(crate) fn gold_code(&self) -> u32 {
        self.gold_code
    }

    /// Scrambles the symbols that follow one header. Any beyond the longest frame stay as they are.
    pub(crate) fn scramble(&self, after_header: &mut [Complex32]) {
        for (symbol, &turns) in after_header.iter_mut().zip(&self.quarter_turns[HEADER_SYMBOLS..]) {
            *symbol = rotate(*symbol, turns.into());
        }
    }

    /// The quarter turns of each symbol of a frame of `symbols`, header included.
    pub(crate) fn quarter_turns(&self, symbols: usize) -> &[u8] {
        &self.quarter_turns[..symbols]
    }
}

impl Default for PlScrambler {
    /// Gold code 0, which broadcasts use.
    fn default() -> Self {
        Self::new(0).expect("0 is a gold code")
    }
}

impl fmt::Debug for PlScrambler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("PlScrambler").field(&self.gold_code).finish()
    }
}

/// Multiplies `symbol` by j to the power `turns`, exactly and without branches, so that it vectorises.
#[inline(always)]
fn rotate(symbol: Complex32, turns: u32) -> Complex32 {
    const SIGN: u32 = 1 << 31;
    let (re, im) = (symbol.re.to_bits(), symbol.im.to_bits());
    let swap = (re ^ im) & (turns & 1).wrapping_neg();
    Complex32::new(
        f32::from_bits(re ^ swap ^ ((turns + 1) << 30 & SIGN)),
        f32::from_bits(im ^ swap ^ (turns << 30 & SIGN)),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn symbols_are_rotated_as_multiplication_would() {
        let scrambler = PlScrambler::new(MAX_GOLD_CODE).unwrap();
        for length in (0..70).chain([LONGEST_PAYLOAD]) {
            let mut symbols: Vec<_> = (0..length).map(|i| Complex32::cis(i as f32)).collect();
            let pairs = symbols.iter().zip(&scrambler.quarter_turns[HEADER_SYMBOLS..]);
            let expected: Vec<_> =
                pairs.map(|(s, &turns)| s * Complex32::I.powu(turns.into())).collect();
            scrambler.scramble(&mut symbols);
            assert!(symbols == expected, "{length} symbols");
        }
    }

    #[test]
    fn a_gold_code_out_of_range_is_refused() {
        assert_eq!(PlScrambler::new(262_142).unwrap_err(), GoldCodeError(262_142));
    }
}
