//! What the intake tells the outlet.

use std::sync::Arc;

use tokio::sync::watch;

use crate::pipeline::pending::Pending;
use crate::pipeline::{Event, FrameReport};
use crate::service::budget::{Reservation, Reserved};
use crate::service::setup::Setup;

/// Counts a frame as under way until this is dropped.
pub(super) struct Place(watch::Sender<usize>);

impl Place {
    pub fn take(under_way: &watch::Sender<usize>) -> Self {
        under_way.send_modify(|count| *count += 1);
        Self(under_way.clone())
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.0.send_modify(|count| *count -= 1);
    }
}

pub(super) enum Entry {
    Config(Arc<Reserved<Setup>>),
    /// A frame in the pool, and the memory for its answer.
    Pending(Box<Pending>, Reservation, Place),
    /// Anything that needs no worker.
    Ready(Box<Event<FrameReport>>),
}
