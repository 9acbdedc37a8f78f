//! What the intake tells the outlet.

use std::sync::Arc;

use crate::pipeline::{Event, FrameReport};
use crate::service::budget::Reserved;
use crate::service::call::Pending;
use crate::service::setup::Setup;

pub(super) enum Entry {
    Config(Arc<Reserved<Setup>>),
    /// A frame in the pool.
    Pending(Pending),
    /// Anything that needs no worker.
    Ready(Box<Event<FrameReport>>),
}
