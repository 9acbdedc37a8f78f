//! The gRPC server, which a program can embed: see [`Server`].
//!
//! ```text
//! wire → rpc → stream::intake → pool: setup, acquire, decode → stream::outlet → wire
//! ```
//!
//! tokio's threads only move messages. Whatever takes time runs on the pipeline's pool, and whatever
//! takes memory first is reserved in the `budget`. Work is cancelled by dropping the future that
//! waits for it.

mod budget;
mod call;
mod codes;
mod context;
mod cost;
mod encode;
mod frame;
mod fuzz;
mod heap;
mod metrics;
mod refusal;
mod rpc;
mod server;
mod settings;
mod setup;
mod start_error;
mod stream;
#[cfg(test)]
mod tests;
mod unary;
mod wait;
mod wire;

use std::future::ready;

pub(crate) use fuzz::check_request;
pub use server::Server;
pub use settings::{Limits, Settings, Timeouts, Tls};
pub use start_error::StartError;

/// The output of `future`, if it needs no wait.
async fn at_once<F: Future>(future: F) -> Option<F::Output> {
    tokio::select! {
        biased;
        output = future => Some(output),
        () = ready(()) => None,
    }
}
