//! What both ends of a connection agree on.

use std::error::Error;

/// HTTP/2 frames that hold a whole DVB-S2 frame save system calls.
pub(crate) const HTTP2_FRAME_BYTES: u32 = 1 << 19;
/// What the peer may send on one call before it is read.
pub(crate) const STREAM_WINDOW_BYTES: u32 = 1 << 20;
/// The most that HTTP/2 allows, so that stalled calls never starve others of their connection.
pub(crate) const CONNECTION_WINDOW_BYTES: u32 = (1 << 31) - 1;

/// The innermost error's message, since tonic's outer ones say only "transport error".
pub(crate) fn root_cause(error: &(dyn Error + 'static)) -> String {
    std::iter::successors(Some(error), |&error| error.source()).last().unwrap_or(error).to_string()
}
