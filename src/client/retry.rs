//! Which failures are worth another try.

use tonic::{Code, Status};
use tonic_types::StatusExt;

/// Whether the same call may succeed later, or on another server.
pub(crate) fn may_pass(status: &Status) -> bool {
    match status.code() {
        // A connection that breaks in mid-call gives any of several codes.
        Code::Unavailable | Code::Unknown | Code::Internal | Code::Cancelled => true,
        Code::DeadlineExceeded => true,
        // A busy server says when to come back. A request that is too large always will be.
        Code::ResourceExhausted => status.get_details_retry_info().is_some(),
        _ => false,
    }
}
