//! Runs frames on several threads, and counts them in order.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc;

use fearless_simd::Level;

use super::link::Transceiver;
use super::{ErrorCounts, Experiment, SimError};

/// Which frames to run.
#[derive(Debug, Clone)]
pub(crate) struct FrameBudget {
    /// The frames' numbers.
    pub frames: Range<u64>,
    /// The frame that brings the errors to this many is the last.
    pub errors: u64,
}

/// The threads' scratch, which outlives them.
pub(crate) struct Runner {
    stations: Vec<Transceiver>,
}

impl Runner {
    pub fn new(simd: Level, threads: NonZeroUsize) -> Self {
        Self { stations: (0..threads.get()).map(|_| Transceiver::new(simd)).collect() }
    }

    /// Counts errors at one Es/N0, and shows `progress` the count after each frame.
    pub fn run(
        &mut self,
        experiment: &Experiment,
        esn0_db: f64,
        stop: &FrameBudget,
        progress: &mut dyn FnMut(&ErrorCounts),
    ) -> Result<ErrorCounts, SimError> {
        let (next, errors) = (&AtomicU64::new(stop.frames.start), &AtomicU64::new(0));
        std::thread::scope(|scope| {
            let (sender, results) = mpsc::channel();
            for station in &mut self.stations {
                let sender = sender.clone();
                scope.spawn(move || {
                    // Frames are claimed in order, so those up to the last error are all under way.
                    while errors.load(Relaxed) < stop.errors {
                        let number = next.fetch_add(1, Relaxed);
                        if number >= stop.frames.end {
                            break;
                        }
                        let result = station.trial(experiment, esn0_db, number);
                        errors
                            .fetch_add(result.as_ref().map_or(0, |one| one.frame_errors), Relaxed);
                        if sender.send((number, result)).is_err() {
                            break;
                        }
                    }
                });
            }
            drop(sender);
            let (mut counts, mut early) = (ErrorCounts::default(), BTreeMap::new());
            for (number, result) in results {
                early.insert(number, result);
                while counts.frame_errors < stop.errors
                    && let Some(result) = early.remove(&(stop.frames.start + counts.frames))
                {
                    counts.add(&result?);
                    progress(&counts);
                }
            }
            Ok(counts)
        })
    }
}
