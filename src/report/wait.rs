//! Whether another thread is blocked in a read or a write, and since when.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// A read or a write that takes this long has stopped. `rtl_sdr` can pause for 0.58 s.
pub(crate) const STALL_TIMEOUT: Duration = Duration::from_secs(1);

/// Clones share their state.
#[derive(Clone, Default)]
pub(crate) struct StallWatch(Arc<Mutex<CallTimes>>);

#[derive(Default)]
struct CallTimes {
    began: Option<Instant>,
    flowing_since: Option<Instant>,
}

impl StallWatch {
    pub(crate) fn during<T>(&self, call: impl FnOnce() -> T) -> T {
        self.begin(Instant::now());
        let value = call();
        self.end(Instant::now());
        value
    }

    /// How long the call that is under way has taken.
    pub(crate) fn length(&self, now: Instant) -> Duration {
        self.times().began.map_or(Duration::ZERO, |began| now - began)
    }

    /// When the first call returned, or the last one that had stopped.
    pub(super) fn flowing_since(&self) -> Option<Instant> {
        self.times().flowing_since
    }

    pub(super) fn begin(&self, now: Instant) {
        self.times().began = Some(now);
    }

    pub(super) fn end(&self, now: Instant) {
        let mut times = self.times();
        let had_stopped = times.began.take().is_some_and(|began| now - began >= STALL_TIMEOUT);
        times.flowing_since = times.flowing_since.filter(|_| !had_stopped).or(Some(now));
    }

    fn times(&self) -> MutexGuard<'_, CallTimes> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
