//! When to stop waiting for the decoder.
//!
//! The shares here rest on rough arguments, not on a search for the best.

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
    /// How many counts in a row may fail to be progress.
    patience: u32,
    best: f32,
    waited: u32,
}

impl Stall {
    /// For when there is something better to do than wait, so that a false alarm costs only time.
    /// At 4% a burst, all 40 bursts that a start may take would still leave a fifth of the count.
    pub fn eager() -> Self {
        Self { progress: 0.96, patience: 1, best: f32::MAX, waited: 0 }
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
        Self { progress: 0.985, patience, ..Self::eager() }
    }

    pub fn after(&mut self, unsatisfied: u32) -> Trend {
        if (unsatisfied as f32) < self.progress * self.best {
            (self.best, self.waited) = (unsatisfied as f32, 0);
            return Trend::Falling;
        }
        self.waited += 1;
        if self.waited < self.patience { Trend::Flat } else { Trend::Stalled }
    }
}
