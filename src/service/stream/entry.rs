//! What the intake tells the outlet.

use std::sync::Arc;

use crate::pipeline::admission::Place;
use crate::pipeline::pending::Pending;
use crate::pipeline::{Event, FrameReport};
use crate::service::budget::{Reservation, Reserved};
use crate::service::setup::Setup;

pub(super) enum Entry {
    Config(Arc<Reserved<Setup>>),
    /// A frame in the pool, and the memory for its answer.
    Pending(Box<Pending>, Reservation, Place),
    /// Anything that needs no worker.
    Ready(Box<Event<FrameReport>>),
}
