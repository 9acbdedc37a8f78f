//! A `Decode` call.
//!
//! The [`intake`] reads requests and starts their work. The [`outlet`] waits for the results in
//! the same order, and sends them. A bounded queue joins the two, so a client that does not read
//! soon finds that it cannot send.

mod intake;
mod outlet;
mod signal;
mod tally;

use std::sync::atomic::AtomicU64;

use tokio::sync::mpsc;
use tonic::Status;

use super::call::{Call, Pending};
use super::wire::{self, Batch, Requests};
use crate::proto::{FrameResult, LostSpan, TransportStream};
use intake::Intake;
use outlet::Outlet;
pub(crate) use tally::Tally;

/// Entries hold little but for frames in the pool, which have their own, lower bound.
const QUEUED_ENTRIES: usize = 1024;

/// What the intake tells the outlet.
enum Entry {
    Config {
        transport_stream: Option<TransportStream>,
        progress: bool,
    },
    Frame(Pending),
    /// A frame that needed no worker.
    Answered(Box<FrameResult>),
    Lost(LostSpan),
    /// What the synchroniser has seen up to here.
    Seen(crate::sync::Status),
}

/// Serves the call to its end. A bad request ends it only after all before it are answered.
pub(super) async fn serve(
    call: Call,
    requests: Requests,
    batches: mpsc::Sender<Batch>,
) -> Result<(), Status> {
    let (entry_sender, entries) = mpsc::channel(QUEUED_ENTRIES);
    let usual_nanoseconds = AtomicU64::new(0);
    let intake = Intake::new(&call, requests, entry_sender, &usual_nanoseconds);
    let outlet = Outlet::new(&call, &batches, &usual_nanoseconds);
    let both = async { tokio::try_join!(async { Ok(intake.run().await) }, outlet.run(entries)) };
    tokio::select! {
        biased;
        () = batches.closed() => Err(wire::gone()),
        endings = both => endings?.0,
    }
}
