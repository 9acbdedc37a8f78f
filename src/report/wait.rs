//! Whether another thread is blocked in a read or a write, and since when.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// Clones share their state.
#[derive(Clone, Default)]
pub(crate) struct Wait(Arc<Mutex<Option<Instant>>>);

impl Wait {
    pub(crate) fn during<T>(&self, call: impl FnOnce() -> T) -> T {
        self.set(Some(Instant::now()));
        let value = call();
        self.set(None);
        value
    }

    /// How long the call that is under way has taken.
    pub(crate) fn length(&self, now: Instant) -> Duration {
        let since = *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        since.map_or(Duration::ZERO, |since| now.saturating_duration_since(since))
    }

    pub(super) fn set(&self, since: Option<Instant>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = since;
    }
}
