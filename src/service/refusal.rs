//! The statuses with which the server turns a request down.

use std::fmt::Display;
use std::time::Duration;

use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

/// A reason may quote the request, and clients refuse trailers of over 8 KiB.
const MOST_REASON_BYTES: usize = 600;
/// About the time in which a worker finishes a frame, and so frees its room.
const RETRY_MILLISECONDS: u64 = 10;

/// `field`, a path from the request's root, can never be accepted.
pub(super) fn invalid(field: &str, reason: impl Display) -> Status {
    let reason = shortened(reason);
    let details = ErrorDetails::with_bad_request_violation(field, &reason);
    Status::with_error_details(Code::InvalidArgument, format!("{field}: {reason}"), details)
}

/// `field` is more than this server takes, however often it is sent.
pub(super) fn too_large(field: &str, reason: impl Display) -> Status {
    Status::resource_exhausted(format!("{field}: {}", shortened(reason)))
}

/// Refuses an `amount` that is over the limit of this name.
pub(super) fn within(field: &str, amount: usize, name: &str, limit: usize) -> Result<(), Status> {
    if amount <= limit {
        return Ok(());
    }
    Err(too_large(field, format_args!("{amount} is over the limit {name}, which is {limit}")))
}

/// Other calls have used the limit up. `RetryInfo` tells clients that a retry may succeed, and a
/// header tells proxies. The first words must stay, since released clients go by them.
pub(super) fn busy(name: &str, limit: usize) -> Status {
    let reason = format!("the server is busy: it is at {name}, which is {limit}");
    let details = ErrorDetails::with_retry_info(Some(Duration::from_millis(RETRY_MILLISECONDS)));
    let mut status = Status::with_error_details(Code::ResourceExhausted, reason, details);
    status.metadata_mut().insert("grpc-retry-pushback-ms", RETRY_MILLISECONDS.into());
    status
}

pub(super) fn no_request(first_message_seconds: f64) -> Status {
    let reason = format!("no request came in first_message_seconds, {first_message_seconds}");
    Status::deadline_exceeded(reason)
}

pub(super) fn shutting_down() -> Status {
    Status::unavailable("the server is shutting down")
}

/// A worker panicked on something that the call cannot go on without.
pub(super) fn fault(doing: &str) -> Status {
    internal("SERVER_FAULT", format!("a fault in the server while {doing}"))
}

/// The client's gRPC library has broken the protocol.
pub(super) fn protocol_error(reason: impl Display) -> Status {
    internal("PROTOCOL_ERROR", reason.to_string())
}

/// gRPC libraries also give `INTERNAL` when a proxy resets a call. The detail tells ours apart.
fn internal(kind: &str, message: String) -> Status {
    let details = ErrorDetails::with_error_info(kind, "phaserx", []);
    Status::with_error_details(Code::Internal, message, details)
}

fn shortened(reason: impl Display) -> String {
    let mut reason = reason.to_string();
    reason.truncate(reason.floor_char_boundary(MOST_REASON_BYTES));
    reason
}
