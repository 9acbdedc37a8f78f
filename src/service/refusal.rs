//! The statuses with which the server turns a request down.

use std::fmt::Display;
use std::time::Duration;

use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

/// A reason may quote the request, and clients refuse trailers of over 8 KiB.
const MOST_REASON_BYTES: usize = 600;
/// About the time in which a worker finishes a frame, and so frees its room.
const RETRY_DELAY: Duration = Duration::from_millis(10);

/// `field`, a path from the request's root, can never be accepted.
pub(super) fn invalid(field: &str, reason: impl Display) -> Status {
    let mut reason = reason.to_string();
    reason.truncate(reason.floor_char_boundary(MOST_REASON_BYTES));
    let details = ErrorDetails::with_bad_request_violation(field, &reason);
    Status::with_error_details(Code::InvalidArgument, format!("{field}: {reason}"), details)
}

/// `field` is more than this server takes, however often it is sent.
pub(super) fn too_large(field: &str, reason: impl Display) -> Status {
    Status::resource_exhausted(format!("{field}: {reason}"))
}

/// Refuses an `amount` that is over the limit of this name.
pub(super) fn within(field: &str, amount: usize, name: &str, limit: usize) -> Result<(), Status> {
    if amount <= limit {
        return Ok(());
    }
    Err(too_large(field, format_args!("{amount} is over the limit {name}, which is {limit}")))
}

/// Other calls have used the limit up. `RetryInfo` says that a retry may succeed. So do the first
/// words, which must stay: clients of version 0.1 go by them.
pub(super) fn busy(name: &str, limit: usize) -> Status {
    let reason = format!("the server is busy: it is at {name}, which is {limit}");
    let details = ErrorDetails::with_retry_info(Some(RETRY_DELAY));
    Status::with_error_details(Code::ResourceExhausted, reason, details)
}

pub(super) fn shutting_down() -> Status {
    Status::unavailable("the server is shutting down")
}

/// A worker panicked on something that the call cannot go on without.
pub(super) fn fault(doing: &str) -> Status {
    Status::internal(format!("a fault in the server while {doing}"))
}
