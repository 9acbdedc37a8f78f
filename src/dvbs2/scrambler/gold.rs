//! Finds the gold code from a frame's known symbols: its pilots, or all of a dummy frame.
//!
//! Within a block of 36 the carrier's phase is steady, so the right code makes the block add up to
//! the signal's share of its energy, and any other to 1/36. A code only chooses how the x register
//! starts, and x is linear in that, so one Walsh-Hadamard transform tries them all (Cohn and Lempel's
//! fast m-sequence transform).

use std::sync::LazyLock;

use num_complex::Complex32;

use super::{HALF_PERIOD, MAX_GOLD_CODE, STAGES, X, X_TAPS, Y};
use crate::dsp::complex::normalise;
use crate::dsp::walsh_hadamard;
use crate::dvbs2::{
    DUMMY_FRAME_SYMBOLS, HEADER_SYMBOLS, PILOT_BLOCK_SYMBOLS, Pls, PlsKind, SLOT_SYMBOLS,
    SLOTS_BETWEEN_PILOTS,
};

const BLOCK: usize = PILOT_BLOCK_SYMBOLS;
const DATA_BETWEEN_PILOTS: usize = SLOTS_BETWEEN_PILOTS * SLOT_SYMBOLS;
/// At −2.5 dB a block gives 16 nats of evidence, so these many give 80 ± 12.
const BLOCKS: usize = 5;
/// A code is right with this much evidence, and 3 nats more for each block. Among all the wrong
/// codes, one reaches that in under 1e-6 of frames.
const FOUND: f32 = 26.0;
/// A given code is not plainly wrong with 3 nats for each block and this much more.
const PLAUSIBLE: f32 = 8.0;
const NATS_PER_BLOCK: f32 = 3.0;
/// The blocks must also add up this well beside the header. The x sequence has sparse stretches, in
/// which a wrong code can explain half of a block.
const LEAST_OF_HEADER: f32 = 0.55;

/// A frame's first blocks of known symbols, at unit power.
pub(crate) struct KnownBlocks {
    /// Each with its place after the header.
    blocks: Vec<(usize, [Complex32; BLOCK])>,
    /// The share of the header's energy that adds up.
    header_share: f32,
}

impl KnownBlocks {
    /// None if the frame, which begins with its header, has no such blocks.
    pub(crate) fn of(pls: Pls, symbols: &[Complex32]) -> Option<Self> {
        let (first, period, count) = match pls.kind() {
            PlsKind::Dummy => (0, BLOCK, (DUMMY_FRAME_SYMBOLS - HEADER_SYMBOLS) / BLOCK),
            PlsKind::Data(mode) => {
                (DATA_BETWEEN_PILOTS, DATA_BETWEEN_PILOTS + BLOCK, mode.pilot_blocks())
            }
            PlsKind::Unsupported => return None,
        };
        let block = |index: usize| {
            let start = first + index * period;
            let mut block = *symbols.get(HEADER_SYMBOLS + start..)?.first_chunk()?;
            normalise(&mut block);
            Some((start, block))
        };
        let blocks: Vec<_> = (0..count.min(BLOCKS)).filter_map(block).collect();
        let mut header: [_; HEADER_SYMBOLS] = *symbols.first_chunk()?;
        normalise(&mut header);
        let sum: Complex32 = header.iter().zip(pls.symbols()).map(|(a, b)| a * b.conj()).sum();
        let header_share = sum.norm_sqr() / HEADER_SYMBOLS.pow(2) as f32;
        (!blocks.is_empty()).then_some(Self { blocks, header_share })
    }

    /// Whether the blocks may well have been scrambled with this code.
    pub(crate) fn admit(&self, gold_code: u32) -> bool {
        let share = self.shares(gold_code as usize).sum::<f32>() / self.blocks.len() as f32;
        self.evidence(gold_code as usize) > PLAUSIBLE && share > LEAST_OF_HEADER * self.header_share
    }

    /// The code that the blocks were scrambled with, if one is plainly right.
    pub(crate) fn search(&self) -> Option<u32> {
        let mut powers = vec![0.0; 1 << STAGES];
        self.blocks.iter().for_each(|(start, block)| add_spectrum(*start, block, &mut powers));
        walsh_hadamard(powers.as_chunks_mut::<1>().0);
        let stronger =
            |best: (u32, f32), next: (u32, f32)| if next.1 > best.1 { next } else { best };
        let (root, _) = (0..).zip(powers).fold((0, 0.0), stronger);
        of_root(root).filter(|&code| self.evidence(code as usize) > FOUND)
    }

    /// In nats, less what each block may give by chance.
    fn evidence(&self, gold_code: usize) -> f32 {
        let evidence = |share: f32| -(BLOCK as f32) * (1.0 - share).max(0.01).ln() - NATS_PER_BLOCK;
        self.shares(gold_code).map(evidence).sum()
    }

    /// How much of each block's energy adds up once it is descrambled.
    fn shares(&self, gold_code: usize) -> impl Iterator<Item = f32> {
        self.blocks.iter().map(move |(start, block)| {
            let turns = X[gold_code + start..].iter().zip(&Y[*start..]).map(|(x, y)| x ^ y);
            let sum: Complex32 = block.iter().zip(turns).map(|(s, turns)| s * undo(turns)).sum();
            sum.norm_sqr() / BLOCK.pow(2) as f32
        })
    }
}

fn undo(quarter_turns: u8) -> Complex32 {
    [Complex32::ONE, -Complex32::I, -Complex32::ONE, Complex32::I][usize::from(quarter_turns)]
}

/// For each place in the first blocks, which stages of the register at the frame's start add up to
/// the upper bit of x there, and which to the sum of both its bits. Stepping the register `n` times
/// multiplies by tⁿ modulo its polynomial.
static STAGE_MASKS: LazyLock<Vec<[u32; 2]>> = LazyLock::new(|| {
    const POLYNOMIAL: u32 = 1 << STAGES | X_TAPS;
    let step = |mask: &u32| Some((mask << 1) ^ ((mask >> (STAGES - 1)) * POLYNOMIAL));
    let lower = || std::iter::successors(Some(1), step);
    let both = lower().zip(lower().skip(HALF_PERIOD)).map(|(lower, upper)| [upper, upper ^ lower]);
    both.take(BLOCKS * (DATA_BETWEEN_PILOTS + BLOCK)).collect()
});

/// Adds the Walsh spectrum of the block's power, as a function of the x register.
///
/// The upper bit of x only flips a symbol's sign, so a descrambled symbol is `a·χ + b·χ'` for the
/// two parities of [`STAGE_MASKS`]. The power of a sum of such terms has a term for each pair, with
/// the parity of both masks added. Each term with itself is the same for all codes, and is left out.
fn add_spectrum(start: usize, block: &[Complex32; BLOCK], spectrum: &mut [f32]) {
    let symbols = block.iter().zip(&Y[start..]).zip(&STAGE_MASKS[start..]);
    let split = |((symbol, &y), &[upper, both]): ((&Complex32, &u8), &[u32; 2])| {
        let (even, odd) = (symbol * undo(y), symbol * undo(y ^ 1));
        [(upper, even + odd), (both, even - odd)]
    };
    let terms: Vec<(u32, Complex32)> = symbols.flat_map(split).collect();
    for (index, (mask, weight)) in terms.iter().enumerate() {
        for (other_mask, other_weight) in &terms[..index] {
            spectrum[(mask ^ other_mask) as usize] += (weight * other_weight.conj()).re;
        }
    }
}

/// The gold code whose x register starts as `root`, the form that transponder lists print.
pub(crate) fn of_root(root: u32) -> Option<u32> {
    let is_root =
        |register: &[u8]| (0..STAGES).all(|i| u32::from(register[i] & 1) == root >> i & 1);
    let code = X.windows(STAGES).take(MAX_GOLD_CODE as usize + 1).position(is_root)?;
    (root >> STAGES == 0).then_some(code as u32)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::complex::noise;
    use crate::dvbs2::{Mode, PlScrambler};

    #[test]
    fn roots_are_those_that_lists_print() {
        assert_eq!([1, 8, 0, 1 << 18 | 1].map(of_root), [Some(0), Some(262_140), None, None]);
    }

    fn unmodulated(mode: Mode, code: u32) -> Vec<Complex32> {
        let mut symbols = Pls::from(mode).symbols().to_vec();
        symbols.resize(mode.symbols(), Complex32::ONE);
        PlScrambler::new(code).unwrap().scramble(&mut symbols[HEADER_SYMBOLS..]);
        symbols
    }

    #[test]
    fn a_code_that_explains_part_of_a_clean_block_is_not_admitted() {
        let mode: Mode = "8psk-5/6-short".parse().unwrap();
        let blocks = KnownBlocks::of(mode.into(), &unmodulated(mode, 57_401)).unwrap();
        assert!(blocks.shares(0).any(|share| share > 0.3));
        assert_eq!(blocks.search(), Some(57_401));
        assert!((0..20_000).all(|code| !blocks.admit(code)));
    }

    #[test]
    fn the_code_is_found_at_the_lowest_snr_and_never_in_noise() {
        let mode: Mode = "qpsk-1/4-short".parse().unwrap();
        for (seed, code) in (0..).zip([0, 1, 131_070, MAX_GOLD_CODE]) {
            let symbols = unmodulated(mode, code);
            let hiss = noise(symbols.len(), seed);
            let received = |(n, (symbol, hiss)): (usize, (&Complex32, &Complex32))| {
                symbol * Complex32::cis(0.005 * n as f32) + 1.33 * hiss
            };
            let symbols: Vec<_> = symbols.iter().zip(&hiss).enumerate().map(received).collect();
            let blocks = KnownBlocks::of(mode.into(), &symbols).unwrap();
            assert_eq!(blocks.search(), Some(code));
            assert!(blocks.admit(code) && !blocks.admit(code ^ 2));
            assert_eq!(KnownBlocks::of(mode.into(), &hiss).unwrap().search(), None);
        }
    }
}
