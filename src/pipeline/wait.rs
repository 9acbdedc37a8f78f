//! Waiting, for loops that serve both threads and tasks.
//!
//! Admission and retries are written once, as `async` functions over [`Wait`]. A task awaits them,
//! and a thread runs them [to the end](Blocking::run) in one poll.

use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::time::Instant;

use oneshot::RecvTimeoutError;

use super::pending::Miss;

/// A way to wait for one message.
pub(crate) trait Wait {
    /// Fails with [`Miss::Deadline`] at `due`, and with [`Miss::Fault`] if the sender has gone.
    async fn receive<T>(&self, from: oneshot::Receiver<T>, due: Option<Instant>)
    -> Result<T, Miss>;
}

/// Waits by blocking the thread.
pub(super) struct Blocking;

impl Blocking {
    /// Runs a future that waits only through [`Blocking`].
    pub fn run<T>(future: impl Future<Output = T>) -> T {
        match pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(output) => output,
            Poll::Pending => unreachable!("a blocking wait never yields"),
        }
    }
}

impl Wait for Blocking {
    async fn receive<T>(
        &self,
        from: oneshot::Receiver<T>,
        due: Option<Instant>,
    ) -> Result<T, Miss> {
        let Some(due) = due else { return from.recv().map_err(|_| Miss::Fault) };
        from.recv_deadline(due).map_err(|error| match error {
            RecvTimeoutError::Timeout => Miss::Deadline,
            RecvTimeoutError::Disconnected => Miss::Fault,
        })
    }
}
