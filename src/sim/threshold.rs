//! The SNR at which a given share of frames fails, in little more than one pass over the frames.
//!
//! A frame keeps its noise at every SNR, scaled, so each has a threshold of its own above which it
//! decodes. The answer is a quantile of those thresholds, and only the highest few need be known.
//! Each frame is tried once, at the answer so far, and looked at more closely only if it fails.

use std::ops::Range;

/// The resolution of the answer.
pub(crate) const STEP_DB: f64 = 0.02;
/// How far from its start the search goes, in steps.
const RANGE_STEPS: i32 = 1280;

/// Where a search ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct FoundThreshold {
    /// The lowest SNR at which few enough frames fail, unless there is none within 25 dB.
    pub snr_db: Option<f64>,
    /// The frames that still fail there.
    pub frame_errors: u64,
}

/// Finds the lowest SNR at which at most `fer` of `frames` fail, from a start under it.
///
/// `first_failure` tries numbered frames in order at an SNR in dB, and names the first that fails.
pub(crate) fn search<E>(
    fer: f64,
    frames: u64,
    start_db: f64,
    first_failure: impl FnMut(f64, Range<u64>) -> Result<Option<u64>, E>,
) -> Result<FoundThreshold, E> {
    let start = (start_db / STEP_DB).round() as i32;
    let mut search = ThresholdSearch { first_failure, ceiling: start + RANGE_STEPS };
    let allowed = (fer * frames as f64 + 1e-9) as usize;
    // The worst of a few frames is usually just under the answer, where failures are rare enough
    // to be cheap.
    let few = ((0.25 / fer) as u64).clamp(1, frames);
    let mut snr = search
        .worst(few, 0, start)?
        .first()
        .copied()
        .filter(|&l| l < search.ceiling)
        .unwrap_or(start);
    let mut retreat = 3;
    loop {
        let worst = search.worst(frames, allowed, snr)?;
        if worst.len() > allowed || snr <= start - RANGE_STEPS {
            let answer = worst.get(allowed).copied().unwrap_or(snr);
            return Ok(FoundThreshold {
                snr_db: (answer < search.ceiling).then(|| f64::from(answer) * STEP_DB),
                frame_errors: worst
                    .iter()
                    .filter(|&&own| own > answer || own == search.ceiling)
                    .count() as u64,
            });
        }
        snr -= retreat;
        retreat *= 2;
    }
}

/// A search whose SNRs are in steps of [`STEP_DB`].
struct ThresholdSearch<F> {
    first_failure: F,
    /// The threshold of a frame that never decodes.
    ceiling: i32,
}

impl<E, F: FnMut(f64, Range<u64>) -> Result<Option<u64>, E>> ThresholdSearch<F> {
    /// The highest `allowed + 1` thresholds above `snr`, highest first.
    fn worst(&mut self, frames: u64, allowed: usize, mut snr: i32) -> Result<Vec<i32>, E> {
        let (mut worst, mut next) = (Vec::new(), 0);
        while snr < self.ceiling
            && let Some(frame) = (self.first_failure)(f64::from(snr) * STEP_DB, next..frames)?
        {
            let own = self.threshold_of(frame, snr)?;
            worst.insert(worst.partition_point(|&other| other > own), own);
            worst.truncate(allowed + 1);
            snr = worst.get(allowed).copied().unwrap_or(snr);
            next = frame + 1;
        }
        Ok(worst)
    }

    /// Gallops up from an SNR at which `frame` fails, then bisects. The strides grow fast because a
    /// failure costs far more than a success.
    fn threshold_of(&mut self, frame: u64, mut failing: i32) -> Result<i32, E> {
        let (mut passing, mut stride) = (self.ceiling, 4);
        while passing - failing > 1 {
            let snr = (failing + stride).min(passing - ((passing - failing) / 3).max(1));
            match (self.first_failure)(f64::from(snr) * STEP_DB, frame..frame + 1)? {
                Some(_) => (failing, stride) = (snr, (4 * stride).min(RANGE_STEPS)),
                None => passing = snr,
            }
        }
        Ok(passing)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    /// Searches frames with these thresholds. Also returns the trials that it took.
    fn find(thresholds: &[f64], fer: f64, start_db: f64) -> (FoundThreshold, usize) {
        let mut trials = 0;
        let found = search(fer, thresholds.len() as u64, start_db, |snr, frames| {
            Ok::<_, ()>(frames.inspect(|_| trials += 1).find(|&n| snr < thresholds[n as usize]))
        });
        (found.unwrap(), trials)
    }

    #[test]
    fn finds_the_quantile_from_either_side_in_few_trials() {
        let mut trials = 0;
        for seed in 0..50 {
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
            let mut own: Vec<_> =
                (0..400).map(|_| 1.0 + 0.1 * rng.sample::<f64, _>(StandardNormal)).collect();
            let (from_below, from_above) = (find(&own, 0.01, 0.0), find(&own, 0.01, 3.0));
            assert_eq!(from_below.0, from_above.0);
            trials += from_below.1;
            own.sort_by(f64::total_cmp);
            let found = from_below.0.snr_db.unwrap();
            assert!((0.0..STEP_DB).contains(&(found - own[395])), "seed {seed}");
            assert_eq!(
                from_below.0.frame_errors,
                own.iter().filter(|&&t| t > found).count() as u64
            );
        }
        assert!(trials < 50 * 2 * 400, "{trials}");
    }

    #[test]
    fn an_error_floor_is_reported() {
        let mut own = [1.01; 100];
        own[0] = f64::INFINITY;
        assert_eq!(find(&own, 0.01, 0.0).0, FoundThreshold { snr_db: Some(1.02), frame_errors: 1 });
        own[70] = f64::INFINITY;
        assert_eq!(find(&own, 0.01, 0.0).0, FoundThreshold { snr_db: None, frame_errors: 2 });
    }
}
