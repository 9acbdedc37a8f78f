//! The answers of a `Decode` call.

use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::runtime::Handle;
use tokio_stream::{Stream, StreamExt};
use tonic::{CancellationHandle, Status, Streaming};

use super::proto::DecodeResponse;
use super::status::unavailable_if_broken;

/// The answers of a [`Client::decode`](super::Client::decode) call, in order.
///
/// Dropping this cancels the call: at once, or if the server is holding the requests back, as soon
/// as it takes more.
#[derive(Debug)]
pub struct Responses(Option<(Streaming<DecodeResponse>, CancellationHandle)>);

impl Responses {
    pub(super) fn new(answers: Streaming<DecodeResponse>, call: CancellationHandle) -> Self {
        Self(Some((answers, call)))
    }

    /// The next answer, or `None` once the call has ended.
    pub async fn message(&mut self) -> Result<Option<DecodeResponse>, Status> {
        self.next().await.transpose()
    }
}

impl Stream for Responses {
    type Item = Result<DecodeResponse, Status>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Option<Self::Item>> {
        let Some((answers, _)) = &mut self.0 else { return Poll::Ready(None) };
        Pin::new(answers).poll_next(context).map_err(unavailable_if_broken)
    }
}

impl Drop for Responses {
    /// Left to itself, tonic would go on sending the requests. It notices a cancellation only when
    /// it may send, so the answers are read away until then, lest the server wait for that.
    fn drop(&mut self) {
        let Some((mut answers, call)) = self.0.take() else { return };
        call.cancel();
        if let Ok(runtime) = Handle::try_current() {
            runtime.spawn(async move { while let Ok(Some(_)) = answers.message().await {} });
        }
    }
}
