//! What a failed call's status means.

use std::error::Error;
use std::sync::Arc;

use tonic::{Code, Status};
use tonic_types::StatusExt;

use crate::proto::transport::{causes, root_cause};

/// Makes a broken connection `UNAVAILABLE`, which tonic reports by any of several codes. So it does
/// a reset, which is all that a proxy can send when the server behind it dies in mid-call.
pub(super) fn unavailable_if_broken(status: Status) -> Status {
    let is_vague = matches!(
        status.code(),
        Code::Internal | Code::Unknown | Code::Cancelled | Code::Unavailable
    );
    // A status that the server sent has no cause.
    let is_broken =
        |cause: &(dyn Error + 'static)| cause.is::<hyper::Error>() || cause.is::<std::io::Error>();
    if !is_vague || !causes(&status).any(is_broken) {
        return status;
    }
    let reason = format!("the connection to the server failed: {}", root_cause(&status));
    let mut unavailable = Status::unavailable(reason);
    unavailable.set_source(Arc::new(status));
    unavailable
}

/// Whether the same call may succeed later, or on another server.
pub(crate) fn may_pass(status: &Status) -> bool {
    match status.code() {
        // A proxy, or a fault in one server, gives any of these.
        Code::Unavailable | Code::Unknown | Code::Internal | Code::Cancelled => true,
        Code::DeadlineExceeded => true,
        // A busy server says when to come back. A request that is too large always will be.
        Code::ResourceExhausted => status.get_details_retry_info().is_some(),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use tonic_types::ErrorDetails;

    use super::*;

    #[test]
    fn the_detail_says_whether_to_retry_and_the_words_do_not() {
        let details = ErrorDetails::with_retry_info(Some(Duration::ZERO));
        assert!(may_pass(&Status::with_error_details(Code::ResourceExhausted, "", details)));
        assert!(!may_pass(&Status::resource_exhausted("the server is busy")));
    }
}
