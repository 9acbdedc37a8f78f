//! Watches a carrier's pilots, and finds its gold code if the given one plainly fails.

use crate::dvbs2::Pls;
use crate::dvbs2::scrambler::gold::KnownBlocks;
use crate::sync::RawFrame;

/// Searches for one carrier. More than one, since a frame may have a gap in it.
const SEARCHES: u32 = 3;
/// After this many symbols without a frame, the transmitter may be another.
const LONG_SILENCE: f64 = 1e6;

pub(super) struct GoldWatch {
    given: u32,
    code: u32,
    /// Whether pilots have borne `code` out, since the last gap.
    is_settled: bool,
    searches: u32,
    /// Where the last frame ended, its samples a symbol, and its carrier's offset.
    last: (f64, f64, f64),
}

impl GoldWatch {
    pub fn new(given: u32) -> Self {
        Self { given, code: given, is_settled: false, searches: SEARCHES, last: (0.0, 0.0, 0.0) }
    }

    /// The code to descramble the carrier's next frame with, unless that is the given one.
    pub fn code_for(&mut self, frame: &RawFrame) -> Option<u32> {
        let now = (frame.end, frame.nominal_period(), frame.predict().carrier_offset);
        let (end, period, offset) = std::mem::replace(&mut self.last, now);
        let gap = (frame.position - end) / frame.nominal_period();
        let is_another = period != frame.nominal_period() || (offset - now.2).abs() > 0.25;
        if is_another || gap > LONG_SILENCE {
            (self.code, self.searches) =
                (if is_another { self.given } else { self.code }, SEARCHES);
        }
        self.is_settled &= !is_another && gap.abs() < 1.0;
        if !self.is_settled
            && let Some(blocks) =
                KnownBlocks::of(Pls(frame.signalling), &frame.demodulate().symbols)
        {
            let known = [self.code, self.given].into_iter().find(|&code| blocks.admit(code));
            let found = known.or_else(|| {
                self.searches = self.searches.checked_sub(1)?;
                blocks.search()
            });
            (self.code, self.is_settled) = (found.unwrap_or(self.code), found.is_some());
        }
        (self.code != self.given).then_some(self.code)
    }
}
