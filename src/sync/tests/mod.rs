//! The synchroniser as a whole, on simulated signals.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;

/// At unit power.
pub(super) fn noise(length: usize, seed: u64) -> Vec<Complex32> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut part = || rng.sample::<f32, _>(StandardNormal) * std::f32::consts::FRAC_1_SQRT_2;
    (0..length).map(|_| Complex32::new(part(), part())).collect()
}
