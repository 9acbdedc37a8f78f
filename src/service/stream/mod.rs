//! A `Decode` call.
//!
//! The [`intake`] reads requests, acquires frames and starts their work. The [`outlet`] waits for
//! the reports in the same order, assembles them and sends them. A bounded queue joins the two, so
//! a client that does not read soon finds that it cannot send.

mod chunks;
mod entry;
mod intake;
mod outlet;

use tokio::sync::mpsc;
use tonic::Status;

use super::call::Call;
use super::wire::{self, Batch, Requests};
use crate::pipeline::schedule::QUEUED_EVENTS;
use intake::Intake;
use outlet::Outlet;

/// Serves the call to its end. A bad request ends it only after all before it are answered.
pub(super) async fn serve(
    call: Call,
    requests: Requests,
    batches: mpsc::Sender<Batch>,
) -> Result<(), Status> {
    let (entry_sender, entries) = mpsc::channel(QUEUED_EVENTS);
    let intake = async { Ok(Intake::run(&call, requests, entry_sender).await) };
    let both = async { tokio::try_join!(intake, Outlet::new(&call, &batches).run(entries)) };
    tokio::select! {
        biased;
        () = batches.closed() => Err(wire::gone()),
        endings = both => endings?.0,
    }
}
