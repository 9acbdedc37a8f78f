//! When to stop waiting for the decoder.

/// The bursts of patience that a fall of the count earns, for each square of its logarithm: one for
/// a fall by a fifth, and ten for a half. In the waterfall of QPSK 1/2, twice as many decoded 4 more
/// frames of 200, which is 0.002 dB.
const EARNED_BURSTS: f32 = 20.0;

/// How the count of unsatisfied checks is going.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Trend {
    Falling,
    /// No progress this time, but there is patience left.
    Flat,
    Stalled,
}

/// Watches the count of unsatisfied checks after each burst of iterations.
pub(super) struct Stall {
    /// A count is progress if it is under this share of the last one that was.
    progress: f32,
    /// How many counts in a row may fail to be progress: at first, and at most.
    patience: (u32, u32),
    /// The first count since the decoder started, or zero before it.
    first: u32,
    best: f32,
    waited: u32,
}

impl Stall {
    /// For when there is something better to do than wait, so that a false alarm costs only time.
    /// At 4% a burst, all 40 bursts that a start may take would still leave a fifth of the count.
    pub fn eager(first: u32) -> Self {
        Self { progress: 0.96, patience: (1, 1), first, best: f32::MAX, waited: 0 }
    }

    /// For when there is not. A count of N wanders by about √N, which is 1.5% for the few thousand
    /// of a stalled 64,800-bit frame, so less than that is no sign of progress. A short code's count
    /// wanders further, as 1/√bits, and its bursts cost less, so it is given that much longer: 8
    /// bursts at 64,800 bits, 15 at 16,200, and 20 from 10,000 down.
    ///
    /// `simulate --scenario distributed --detector auto --ebn0 2.0 --frames 300` loses 32 frames.
    /// Half this patience loses 34 for 23% fewer iterations, and twice loses 31 for 48% more.
    pub fn patient(coded_bits: usize) -> Self {
        let patience = (2000.0 / (coded_bits as f32).sqrt()).clamp(8.0, 20.0) as u32;
        Self { progress: 0.985, patience: (patience, patience), ..Self::eager(0) }
    }

    /// Patience that is earned by progress, up to twice that. A decoder that stalls near its `first`
    /// count is at a fixed point far from any codeword, and only one that has come a long way is
    /// worth waiting for. A short code's count says less, so it has some patience from the start:
    /// with none, `regular-4000` lost 39 more of 1,000 frames in its waterfall, and with 3 bursts 11.
    pub fn earning(coded_bits: usize, first: u32) -> Self {
        let (patient, least) = (Self::patient(coded_bits), (24_000 / coded_bits).clamp(1, 12));
        Self { patience: (least as u32, 2 * patient.patience.1), first, ..patient }
    }

    /// The same with half of a patient one's bursts from the start, for turbo rounds: their first
    /// few move the phase more than the count.
    pub fn half_earned(coded_bits: usize, first: u32) -> Self {
        let earning = Self::earning(coded_bits, first);
        let (least, most) = earning.patience;
        Self { patience: (least.max(most / 4), most), ..earning }
    }

    pub fn first(&self) -> u32 {
        self.first
    }

    pub fn after(&mut self, unsatisfied: u32) -> Trend {
        if self.first == 0 {
            self.first = unsatisfied;
        }
        if (unsatisfied as f32) < self.progress * self.best {
            (self.best, self.waited) = (unsatisfied as f32, 0);
            return Trend::Falling;
        }
        self.waited += 1;
        let ((least, most), fall) = (self.patience, (self.first as f32 / self.best).ln().max(0.0));
        let patience = most.min(least + (EARNED_BURSTS * fall * fall).ceil() as u32);
        if self.waited < patience { Trend::Flat } else { Trend::Stalled }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patience_is_earned_by_the_fall_of_the_count() {
        let bursts_at = |count| {
            let mut stall = Stall::earning(64_800, 6000);
            (0..).take_while(|_| stall.after(count) != Trend::Stalled).count()
        };
        assert_eq!([5800, 3000, 50].map(bursts_at), [2, 11, 16]);
    }
}
