//! Percentiles of any number of times, in bounded memory.

use hdrhistogram::Histogram;

/// A histogram of times in microseconds, to three digits.
pub(super) struct TimeHistogram(Histogram<u32>);

impl Default for TimeHistogram {
    fn default() -> Self {
        Self(Histogram::new(3).expect("three digits are allowed"))
    }
}

impl TimeHistogram {
    pub fn add(&mut self, seconds: f64) {
        // The histogram grows to fit, so only a server's absurd claim can be left out.
        self.0.record((1e6 * seconds).round() as u64).ok();
    }

    pub fn merged(mut self, other: Self) -> Self {
        self.0.add(other.0).expect("the histogram grows to fit");
        self
    }

    /// The seconds that `share` of all times do not exceed. It is 0 if there are none.
    pub fn quantile(&self, share: f64) -> f64 {
        1e-6 * self.0.value_at_quantile(share) as f64
    }
}
