//! Percentiles of any number of times, in bounded memory.

use std::collections::BTreeMap;

/// So a bucket is 1% wide.
const BUCKETS_A_NEPER: f64 = 100.0;
const LEAST_SECONDS: f64 = 1e-9;

#[derive(Default)]
pub(super) struct Histogram {
    counts: BTreeMap<i32, u64>,
}

impl Histogram {
    pub fn add(&mut self, seconds: f64) {
        let bucket = (BUCKETS_A_NEPER * seconds.max(LEAST_SECONDS).ln()).round();
        *self.counts.entry(bucket as i32).or_default() += 1;
    }

    pub fn merged(mut self, other: Self) -> Self {
        for (bucket, count) in other.counts {
            *self.counts.entry(bucket).or_default() += count;
        }
        self
    }

    /// The time that `share` of all times do not exceed, to within 0.5%. It is 0 if there are none.
    pub fn quantile(&self, share: f64) -> f64 {
        let rank = (share * self.counts.values().sum::<u64>() as f64).ceil() as u64;
        let mut seen = 0;
        let bucket = self.counts.iter().find(|(_, count)| {
            seen += **count;
            seen >= rank
        });
        bucket.map_or(0.0, |(&bucket, _)| (f64::from(bucket) / BUCKETS_A_NEPER).exp())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_of_merged_halves_are_those_of_the_sorted_whole() {
        let mut halves = [Histogram::default(), Histogram::default()];
        let times: Vec<f64> = (1..=1000).map(|n| 1e-6 * f64::from(n).powi(3)).collect();
        times.iter().enumerate().for_each(|(n, &time)| halves[n % 2].add(time));
        let [even, odd] = halves;
        let whole = even.merged(odd);
        for (share, index) in [(0.002, 1), (0.5, 499), (0.99, 989), (1.0, 999)] {
            assert!((whole.quantile(share) / times[index] - 1.0).abs() < 0.0051, "{share}");
        }
    }
}
