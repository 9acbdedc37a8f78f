//! Points that differ by a whole number of bins share one likelihood, read at a shift.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::bins::BIN_MULTIPLE;

/// A constellation's points, grouped by the rotations of a grid.
#[derive(Default)]
pub(super) struct Orbits {
    /// One point of each orbit.
    pub leaders: Vec<Complex32>,
    /// For each point, its orbit and the bins by which it is ahead of the leader.
    pub members: Vec<(usize, usize)>,
}

impl Orbits {
    pub fn find(&mut self, points: &[Complex32], bins: usize) {
        self.leaders.clear();
        self.members.clear();
        for &point in points {
            let ahead_of = |(orbit, leader): (usize, &Complex32)| {
                if (point.norm_sqr() - leader.norm_sqr()).abs() > 1e-4 {
                    return None;
                }
                let ahead = (point * leader.conj()).arg() / TAU * bins as f32;
                let shift = (ahead.round() as isize).rem_euclid(bins as isize) as usize;
                ((ahead - ahead.round()).abs() < 1e-2).then_some((orbit, shift))
            };
            let member = self.leaders.iter().enumerate().find_map(ahead_of).unwrap_or_else(|| {
                self.leaders.push(point);
                (self.leaders.len() - 1, 0)
            });
            self.members.push(member);
        }
    }

    /// The cheapest grid of at least `fewest` bins. A few more often save many orbits.
    pub fn cheapest_bins(&mut self, points: &[Complex32], fewest: usize) -> usize {
        /// An exponential costs about as much as this many multiply-adds.
        const EXP_COST: usize = 8;
        let fewest = fewest.next_multiple_of(BIN_MULTIPLE);
        let cost = |&bins: &usize| {
            self.find(points, bins);
            bins * (EXP_COST * self.leaders.len() + points.len())
        };
        (fewest..fewest + 48).step_by(BIN_MULTIPLE).min_by_key(cost).unwrap_or(fewest)
    }
}
