//! Keeps a carrier's gold code from frame to frame.
//!
//! A worker [identifies](super::identify) the code of any frame that fails. This spares it that
//! failure, and carries a code that pilots or a dummy frame showed over to frames that cannot.

use fearless_simd::Level;
use num_complex::Complex32;

use super::gold::KnownBlocks;
use super::identify::{by_known_symbols, identify};
use crate::dvbs2::{Pls, PlsKind};
use crate::receiver::Receiver;
use crate::standard::ScramblingTracker;

/// The most frames between two checks by known symbols, which cost little but the demodulation,
/// and between two by the syndrome, which cost about as much as decoding. Either way the serial
/// stage gains at most 2% of the work of decoding a clean carrier.
const KNOWN_SYMBOLS_INTERVAL: u64 = 32;
const SYNDROME_INTERVAL: u64 = 128;

pub(crate) struct GoldTracker {
    simd: Level,
    given: u32,
    code: u32,
    frames: u64,
    /// Each kind of check has its own, so that frames without pilots never put off a dummy frame's.
    by_known_symbols: Backoff,
    by_syndrome: Backoff,
}

/// When a kind of check is next due, in frames.
#[derive(Default)]
struct Backoff {
    due: u64,
    /// The wait after the last check, if that showed no code.
    interval: u64,
}

impl GoldTracker {
    pub fn new(simd: Level, given: u32) -> Self {
        let (by_known_symbols, by_syndrome) = Default::default();
        Self { simd, given, code: given, frames: 0, by_known_symbols, by_syndrome }
    }
}

impl ScramblingTracker for GoldTracker {
    fn next_frame(
        &mut self,
        signalling: u8,
        symbols: &mut dyn FnMut() -> Vec<Complex32>,
    ) -> Option<u32> {
        let (pls, now) = (Pls(signalling), self.frames);
        self.frames += 1;
        let check = match pls.kind() {
            PlsKind::Unsupported => None,
            PlsKind::Data(mode) if !mode.pilots => Some((&mut self.by_syndrome, SYNDROME_INTERVAL)),
            _ => Some((&mut self.by_known_symbols, KNOWN_SYMBOLS_INTERVAL)),
        };
        if let Some((backoff, longest)) = check.filter(|(backoff, _)| backoff.due <= now) {
            let (symbols, likely) = (symbols(), [self.code, self.given]);
            let found = match KnownBlocks::of(pls, &symbols) {
                Some(blocks) => by_known_symbols(&blocks, likely),
                None => {
                    let receiver = &mut Receiver::at_level(self.simd);
                    identify(receiver, pls, &symbols, likely, &|| false).ok().flatten()
                }
            };
            if let Some(code) = found {
                *backoff = Backoff { due: now + longest, interval: 0 };
                self.code = code;
                self.by_syndrome.due = now + SYNDROME_INTERVAL;
            } else {
                backoff.interval = longest.min(1 + backoff.interval * 3 / 2);
                backoff.due = now + backoff.interval;
            }
        }
        (self.code != self.given).then_some(self.code)
    }

    fn gap(&mut self) {
        // The intervals are kept, so that a weak carrier with many gaps still backs off.
        for backoff in [&mut self.by_known_symbols, &mut self.by_syndrome] {
            backoff.due = backoff.due.min(self.frames + backoff.interval);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::complex::noise;
    use crate::dvbs2::{ApskScaling, DUMMY_FRAME_SYMBOLS, PlScrambler, Transmitter};

    /// The code after `frames` dummy frames with these symbols, and how many were demodulated.
    fn feed(tracker: &mut GoldTracker, symbols: &[Complex32], frames: usize) -> (Option<u32>, u32) {
        let mut asked = 0;
        let mut demodulate = || {
            asked += 1;
            symbols.to_vec()
        };
        let codes = (0..frames).map(|_| tracker.next_frame(Pls::DUMMY.0, &mut demodulate));
        (codes.collect::<Vec<_>>()[frames - 1], asked)
    }

    #[test]
    fn symbols_are_seldom_asked_for_and_the_search_is_never_used_up() {
        let dummy = |code| {
            Transmitter::new(PlScrambler::new(code).unwrap(), ApskScaling::MeanEnergy).dummy_frame()
        };
        let mut tracker = GoldTracker::new(crate::simd::level(), 0);
        let (code, asked) = feed(&mut tracker, &noise(DUMMY_FRAME_SYMBOLS, 1), 320);
        assert!(code.is_none() && (10..20).contains(&asked), "{asked}");
        assert_eq!(feed(&mut tracker, &dummy(77), 320), (Some(77), 10));
        assert_eq!(feed(&mut tracker, &dummy(5), 32), (Some(5), 1));
        tracker.gap();
        assert_eq!(feed(&mut tracker, &dummy(0), 1), (None, 1));
    }
}
