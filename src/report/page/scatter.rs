//! An even sample of a recording's symbols, of bounded size.

use num_complex::Complex32;

use crate::proto::{Floats, Scatter};

const MOST_POINTS: usize = 6000;

/// Keeps one point in every power of two, and doubles that when it has too many.
#[derive(Default)]
pub(super) struct Cloud {
    /// Each symbol as it arrived, and with the phase taken out.
    pub points: Vec<[Complex32; 2]>,
    pub seen: u64,
    shift: u32,
}

impl Cloud {
    pub fn add(&mut self, scatter: &Scatter) {
        let [received, corrected] = [&scatter.received, &scatter.corrected]
            .map(|floats| floats.as_ref().map(Floats::to_vec).unwrap_or_default());
        for (before, after) in received.as_chunks().0.iter().zip(corrected.as_chunks().0) {
            self.push([before, after].map(|&[i, q]| Complex32::new(i, q)));
        }
    }

    fn push(&mut self, point: [Complex32; 2]) {
        if self.points.len() == MOST_POINTS {
            self.points = self.points.iter().step_by(2).copied().collect();
            self.shift += 1;
        }
        if self.seen.trailing_zeros() >= self.shift {
            self.points.push(point);
        }
        self.seen += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_points_kept_are_evenly_spread() {
        let mut cloud = Cloud::default();
        (0..1_000_000).for_each(|n| cloud.push([Complex32::new(n as f32, 0.0); 2]));
        assert_eq!(cloud.points.len(), 1_000_000_usize.div_ceil(256));
        assert!(
            cloud.points.iter().enumerate().all(|(n, [point, _])| point.re == 256.0 * n as f32)
        );
    }
}
