//! The gRPC server, which a program can embed: see [`Server`].
//!
//! ```text
//! wire → rpc → stream::intake → pool: setup, signal, frame → stream::outlet → wire
//! ```
//!
//! tokio's threads only move messages. Whatever takes time runs on the `pool`, and whatever
//! takes memory first gets room from the `budget`. Work is cancelled by dropping the future that
//! waits for it.

mod budget;
mod call;
mod codes;
mod context;
mod frame;
mod fuzz;
mod given_offset;
mod heap;
mod metrics;
mod pool;
mod refusal;
mod reply;
mod rpc;
mod samples;
mod server;
mod settings;
mod setup;
mod start_error;
mod stream;
#[cfg(test)]
mod tests;
mod unary;
mod wire;

use std::future::ready;
use std::sync::{Mutex, MutexGuard, PoisonError};

pub(crate) use fuzz::check_request;
pub(crate) use given_offset::GivenOffset;
pub(crate) use reply::frame_sync;
pub use server::Server;
pub use settings::{Limits, Settings, Timeouts, Tls};
pub use start_error::StartError;
pub(crate) use stream::Tally;

/// Locks `mutex` even after a panic, which must spoil no more than its own frame.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The output of `future`, if it needs no wait.
async fn at_once<F: Future>(future: F) -> Option<F::Output> {
    tokio::select! {
        biased;
        output = future => Some(output),
        () = ready(()) => None,
    }
}
