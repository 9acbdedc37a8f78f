//! The gold code of one frame, from that frame alone.
//!
//! Known symbols show [any code](super::gold). Without them only the LDPC code can tell, one
//! candidate at a time, so just the codes in wide use are tried.

use num_complex::Complex32;

use super::PlScrambler;
use super::gold::KnownBlocks;
use crate::dvbs2::receiver::{data_mode, format_of};
use crate::dvbs2::{Mode, Pls};
use crate::receiver::{FrameError, FrameInput, Options, Receiver, SyndromeTest};

/// The default; the commonest others in public transponder lists; and the multiples of 10,949 that
/// EN 302 307-2 prefers in table 19e.
const COMMON_CODES: [u32; 16] = [
    0, 262_140, 131_070, 253_312, 248_232, 50_416, 260_334, 242_133, 121_212, 174_526, 10_949,
    21_898, 32_847, 43_796, 54_745, 65_694,
];
/// A soft syndrome of this many nats proves a code by itself. A wrong code reaches it with a
/// probability of about e⁻²⁰, and a short frame at its threshold gives about 100.
const PROOF_NATS: f32 = 20.0;
/// Where slips leave less, the right code must stand this many deviations above the median one.
/// The best of 17 wrong codes does so in about 1e-7 of frames.
const OUTLIER_DEVIATIONS: f32 = 5.8;

/// The code that the frame plainly has, if it shows one. The `likely` ones are tried first.
pub(crate) fn identify(
    receiver: &mut Receiver,
    pls: Pls,
    symbols: &[Complex32],
    likely: [u32; 2],
    stop: &dyn Fn() -> bool,
) -> Result<Option<u32>, FrameError> {
    if let Some(blocks) = KnownBlocks::of(pls, symbols) {
        return Ok(by_known_symbols(&blocks, likely));
    }
    match data_mode(symbols, Some(pls)) {
        Ok(mode) => by_syndrome(receiver, mode, symbols, likely, stop),
        Err(_) => Ok(None),
    }
}

/// [`identify`] for a frame with known symbols, which needs no receiver.
pub(super) fn by_known_symbols(blocks: &KnownBlocks, likely: [u32; 2]) -> Option<u32> {
    likely.into_iter().find(|&code| blocks.admit(code)).or_else(|| blocks.search())
}

fn by_syndrome(
    receiver: &mut Receiver,
    mode: Mode,
    symbols: &[Complex32],
    likely: [u32; 2],
    stop: &dyn Fn() -> bool,
) -> Result<Option<u32>, FrameError> {
    let (format, options) = (format_of(mode, symbols), Options::default());
    let input =
        FrameInput { stop, ..FrameInput::new(&format, &options, &symbols[..format.symbols()]) };
    let (mut test, mut scores) = (SyndromeTest::new(receiver), Vec::<(u32, f32)>::new());
    for code in likely.into_iter().chain(COMMON_CODES) {
        let is_new = scores.iter().all(|&(tried, _)| tried != code);
        let Some(scrambler) = is_new.then(|| PlScrambler::new(code).ok()).flatten() else {
            continue;
        };
        let quarter_turns = scrambler.quarter_turns(mode.symbols());
        let nats = test.score(FrameInput { quarter_turns, ..input })?;
        if nats > PROOF_NATS {
            return Ok(Some(code));
        }
        scores.push((code, nats));
    }
    scores.sort_by(|a, b| b.1.total_cmp(&a.1));
    // A wrong code's score is a log-likelihood ratio, whose variance is minus twice its mean.
    let ((code, best), median) = (scores[0], scores[scores.len() / 2].1);
    let deviation = (-2.0 * median).max(1.0).sqrt();
    Ok((best - median > OUTLIER_DEVIATIONS * deviation).then_some(code))
}
