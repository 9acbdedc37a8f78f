//! When to stop waiting for the decoder.

/// The bursts without progress that a fall of the count allows, for each square of its logarithm:
/// one for a fall by a fifth, and ten for a half. In the waterfall of QPSK 1/2, twice as many
/// decoded 4 more frames of 200, which is 0.002 dB.
const BURSTS_PER_FALL: f32 = 20.0;

/// How the count of unsatisfied checks is going.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Trend {
    Falling,
    /// The last burst made no progress, but more such bursts are allowed.
    Flat,
    Stalled,
}

/// Watches the count of unsatisfied checks after each burst of iterations.
pub(super) struct StallDetector {
    /// A count is progress if it is under this share of the last one that was.
    progress: f32,
    /// How many bursts in a row may make no progress: at first, and at most.
    idle_bursts: (u32, u32),
    /// The first count since the decoder started, or zero before it.
    first: u32,
    best: f32,
    bursts_since_progress: u32,
}

impl StallDetector {
    /// Stops at the first burst without progress, for when another step follows and a false alarm
    /// costs only time. At 4% a burst, all 40 bursts that a start may take would still leave a
    /// fifth of the count.
    pub fn eager(first: u32) -> Self {
        Self {
            progress: 0.96,
            idle_bursts: (1, 1),
            first,
            best: f32::MAX,
            bursts_since_progress: 0,
        }
    }

    /// Allows a fixed number of bursts without progress. A count of N wanders by about √N, which is
    /// 1.5% for the few thousand of a stalled 64,800-bit frame, so less than that is no sign of
    /// progress. A short code's count wanders further, as 1/√bits, and its bursts cost less, so it
    /// is given that much longer: 8 bursts at 64,800 bits, 15 at 16,200, and 20 from 10,000 down.
    ///
    /// `simulate --scenario distributed --detector auto --ebn0 2.0 --frames 300` loses 32 frames.
    /// Half as many bursts lose 34 for 23% fewer iterations, and twice as many 31 for 48% more.
    pub fn fixed(coded_bits: usize) -> Self {
        let idle_bursts = (2000.0 / (coded_bits as f32).sqrt()).clamp(8.0, 20.0) as u32;
        Self { progress: 0.985, idle_bursts: (idle_bursts, idle_bursts), ..Self::eager(0) }
    }

    /// Allows more bursts as the count falls, up to twice the [fixed](Self::fixed) number. A
    /// decoder that stalls near its `first` count is at a fixed point far from any codeword, and
    /// only one that has come a long way is worth waiting for. A short code's count says less, so
    /// it is allowed some from the start: with none, `regular-4000` lost 39 more of 1,000 frames in
    /// its waterfall, and with 3 bursts 11.
    pub fn adaptive(coded_bits: usize, first: u32) -> Self {
        let (fixed, least) = (Self::fixed(coded_bits), (24_000 / coded_bits).clamp(1, 12));
        Self { idle_bursts: (least as u32, 2 * fixed.idle_bursts.1), first, ..fixed }
    }

    /// As [`adaptive`](Self::adaptive), with half of the fixed number from the start: the first few
    /// turbo rounds move the phase more than the count.
    pub fn for_turbo_rounds(coded_bits: usize, first: u32) -> Self {
        let adaptive = Self::adaptive(coded_bits, first);
        let (least, most) = adaptive.idle_bursts;
        Self { idle_bursts: (least.max(most / 4), most), ..adaptive }
    }

    pub fn first(&self) -> u32 {
        self.first
    }

    pub fn after(&mut self, unsatisfied: u32) -> Trend {
        if self.first == 0 {
            self.first = unsatisfied;
        }
        if (unsatisfied as f32) < self.progress * self.best {
            (self.best, self.bursts_since_progress) = (unsatisfied as f32, 0);
            return Trend::Falling;
        }
        self.bursts_since_progress += 1;
        let ((least, most), fall) =
            (self.idle_bursts, (self.first as f32 / self.best).ln().max(0.0));
        let idle_bursts = most.min(least + (BURSTS_PER_FALL * fall * fall).ceil() as u32);
        if self.bursts_since_progress < idle_bursts { Trend::Flat } else { Trend::Stalled }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_idle_bursts_allowed_grow_with_the_fall_of_the_count() {
        let bursts_at = |count| {
            let mut stall = StallDetector::adaptive(64_800, 6000);
            (0..).take_while(|_| stall.after(count) != Trend::Stalled).count()
        };
        assert_eq!([5800, 3000, 50].map(bursts_at), [2, 11, 16]);
    }
}
