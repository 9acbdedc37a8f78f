//! gRPC's length-prefixed messages, within the [budget](super::budget).
//!
//! tonic's codec would allocate on a prefix's word before any limit of ours could be asked, keep
//! its largest buffer for the life of the call, and copy every frame. Here a request gets its room
//! between the prefix and the message, and an answer keeps its room until HTTP/2 has written it.

use std::convert::Infallible;
use std::future::poll_fn;
use std::mem;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http_body::{Body as _, Frame};
use prost::Message;
use tokio::sync::{mpsc, oneshot};
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::header::CONTENT_TYPE;
use tonic::codegen::http::{HeaderMap, Request, Response};
use tonic::metadata::GRPC_CONTENT_TYPE;

use super::budget::{CallBudget, Reservation, Reserved};
use super::refusal;

/// Requests for health, reflection and capabilities hold a name at most.
pub(super) const MAX_SIDE_MESSAGE_BYTES: usize = 4096;
/// A flag for compression, then the message's length.
const PREFIX_BYTES: usize = 5;
/// A smaller message is copied, so that it does not keep a whole HTTP/2 frame alive.
const LEAST_SHARED_BYTES: usize = 64 << 10;

/// The messages of one call.
pub(super) struct Requests {
    reader: MessageReader,
    call_budget: Arc<CallBudget>,
    reservation: Option<Reservation>,
}

impl Requests {
    pub fn new(body: Body, call_budget: Arc<CallBudget>, max_message_bytes: usize) -> Self {
        Self { reader: MessageReader::new(body, max_message_bytes), call_budget, reservation: None }
    }

    /// Takes note of the compression that the call's headers name.
    pub fn with_headers(mut self, headers: &HeaderMap) -> Self {
        self.reader.has_encoding = has_encoding(headers);
        self
    }

    /// The next message, or `None` at the end. Nothing is lost if the future is dropped.
    pub async fn next<M: Message + Default>(&mut self) -> Result<Option<Reserved<M>>, Status> {
        let Some(length) = self.reader.length().await? else { return Ok(None) };
        if self.reservation.is_none() {
            // With room for a usual result too, calls do not each hold half of what they need.
            let usual = (length.saturating_mul(9) / 4 + 4096).min(self.call_budget.capacity() / 2);
            let mut reservation = self.call_budget.reservation();
            reservation.resize(length.max(usual)).await?;
            self.reservation = Some(reservation);
        }
        let message = self.reader.message(length).await?;
        Ok(self.reservation.take().map(|reservation| Reserved(message, reservation)))
    }

    /// The one message of a unary call.
    pub async fn only<M: Message + Default>(&mut self) -> Result<Reserved<M>, Status> {
        let message = self.next().await?.ok_or_else(|| not_one_message("none"))?;
        self.reader.end().await.map(|()| message)
    }
}

/// The one message of a unary call that is outside the budget.
pub(super) async fn side_message<M: Message + Default>(
    request: Request<Body>,
) -> Result<M, Status> {
    let has_encoding = has_encoding(request.headers());
    let mut reader = MessageReader {
        has_encoding,
        ..MessageReader::new(request.into_body(), MAX_SIDE_MESSAGE_BYTES)
    };
    // Probes written with curl send no message for an empty one.
    let Some(length) = reader.length().await? else { return Ok(M::default()) };
    let message = reader.message(length).await?;
    reader.end().await.map(|()| message)
}

/// Cuts a request's body into messages.
struct MessageReader {
    body: Body,
    /// Whether the headers name a compression. Each message still says if it uses that.
    has_encoding: bool,
    max_message_bytes: usize,
    unread: Bytes,
    prefix: Vec<u8>,
    message: Vec<u8>,
}

impl MessageReader {
    fn new(body: Body, max_message_bytes: usize) -> Self {
        let (unread, prefix, message) = Default::default();
        Self { body, has_encoding: false, max_message_bytes, unread, prefix, message }
    }

    /// The next message's length, or `None` at the end. It stays the same until that is read.
    async fn length(&mut self) -> Result<Option<usize>, Status> {
        while self.prefix.len() < PREFIX_BYTES {
            if !self.fill().await? {
                return if self.prefix.is_empty() { Ok(None) } else { Err(cut_short()) };
            }
            let wanted = (PREFIX_BYTES - self.prefix.len()).min(self.unread.len());
            self.prefix.extend_from_slice(&self.unread.split_to(wanted));
        }
        self.check_compressed_flag(self.prefix[0])?;
        let length = self.prefix[1..].iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte));
        refusal::within("request", length, "max_message_bytes", self.max_message_bytes)?;
        Ok(Some(length))
    }

    /// The statuses are those of gRPC's `compression.md`.
    fn check_compressed_flag(&self, flag: u8) -> Result<(), Status> {
        match flag {
            0 => Ok(()),
            1 if self.has_encoding => Err(Status::unimplemented(
                "the server takes no compressed messages: its only encoding is identity",
            )),
            1 => Err(refusal::protocol_error(
                "a message's compressed flag is set, but grpc-encoding names no compression",
            )),
            _ => Err(refusal::protocol_error(format_args!(
                "a message's compressed flag is {flag}, and must be 0 or 1"
            ))),
        }
    }

    async fn message<M: Message + Default>(&mut self, length: usize) -> Result<M, Status> {
        let bytes = self.bytes(length).await?;
        self.prefix.clear();
        M::decode(bytes).map_err(|error| refusal::invalid("request", error))
    }

    /// Waits for the end of a unary call's body.
    async fn end(&mut self) -> Result<(), Status> {
        if self.fill().await? { Err(not_one_message("more")) } else { Ok(()) }
    }

    async fn bytes(&mut self, length: usize) -> Result<Bytes, Status> {
        while self.message.len() < length {
            if !self.fill().await? {
                return Err(cut_short());
            }
            let missing = length - self.message.len();
            let piece = self.unread.split_to(missing.min(self.unread.len()));
            if piece.len() == length && length >= LEAST_SHARED_BYTES {
                return Ok(piece);
            }
            self.message.reserve_exact(missing);
            self.message.extend_from_slice(&piece);
        }
        Ok(mem::take(&mut self.message).into())
    }

    /// Waits for unread bytes, and returns false if there will be no more.
    async fn fill(&mut self) -> Result<bool, Status> {
        while self.unread.is_empty() {
            match poll_fn(|context| Pin::new(&mut self.body).poll_frame(context)).await {
                Some(Ok(frame)) => self.unread = frame.into_data().unwrap_or_default(),
                Some(Err(_)) => return Err(gone()),
                None => return Ok(false),
            }
        }
        Ok(true)
    }
}

fn has_encoding(headers: &HeaderMap) -> bool {
    headers.get("grpc-encoding").is_some_and(|name| name != "identity")
}

/// gRPC's table of status codes calls this a cardinality violation.
fn not_one_message(count: &str) -> Status {
    Status::unimplemented(format!("the method takes one request message, and the call has {count}"))
}

fn cut_short() -> Status {
    refusal::invalid("request", "the call ends part-way into a message")
}

pub(super) fn gone() -> Status {
    Status::cancelled("the client cancelled the call, or went away")
}

/// Encoded answers that are sent together.
#[derive(Default)]
pub(super) struct Batch {
    bytes: Vec<u8>,
    reservations: Vec<Reservation>,
}

impl Batch {
    pub fn push(&mut self, message: &impl Message, reservation: Option<Reservation>) {
        let length = message.encoded_len();
        self.bytes.reserve(PREFIX_BYTES + length);
        self.bytes.push(0);
        self.bytes.extend((length as u32).to_be_bytes());
        message.encode(&mut self.bytes).expect("a vector grows");
        self.reservations.extend(reservation);
    }

    pub fn len(&self) -> usize {
        self.bytes.len()
    }
}

impl AsRef<[u8]> for Batch {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// A response that carries batches until their sender is dropped, and then a status.
pub(super) fn streaming() -> (mpsc::Sender<Batch>, oneshot::Sender<Status>, Response<Body>) {
    let ((batch_sender, batches), (status_sender, status)) = (mpsc::channel(1), oneshot::channel());
    let mut response = Response::new(Body::new(Answers { batches, status: Some(status) }));
    response.headers_mut().insert(CONTENT_TYPE, GRPC_CONTENT_TYPE);
    (batch_sender, status_sender, response)
}

/// A successful response of one message.
pub(super) fn unary(message: &impl Message, reservation: Option<Reservation>) -> Response<Body> {
    let (batches, status, response) = streaming();
    let mut batch = Batch::default();
    batch.push(message, reservation);
    batches.try_send(batch).ok();
    status.send(Status::ok("")).ok();
    response
}

struct Answers {
    batches: mpsc::Receiver<Batch>,
    status: Option<oneshot::Receiver<Status>>,
}

impl http_body::Body for Answers {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        if let Some(batch) = ready!(self.batches.poll_recv(context)) {
            return Poll::Ready(Some(Ok(Frame::data(Bytes::from_owner(batch)))));
        }
        let Some(status) = &mut self.status else { return Poll::Ready(None) };
        let status = ready!(Pin::new(status).poll(context));
        self.status = None;
        let mut trailers = HeaderMap::new();
        let status = status.unwrap_or_else(|_| refusal::fault("serving the call"));
        status.add_header(&mut trailers).expect("a status's text is escaped");
        Poll::Ready(Some(Ok(Frame::trailers(trailers))))
    }
}

/// The client's `grpc-timeout`, if it set one.
pub(super) fn timeout(headers: &HeaderMap) -> Result<Option<Duration>, Status> {
    let Some(header) = headers.get("grpc-timeout") else { return Ok(None) };
    let malformed = || refusal::protocol_error("grpc-timeout must be digits and a unit, as in 5S");
    header.to_str().ok().and_then(parse_timeout).map(Some).ok_or_else(malformed)
}

fn parse_timeout(text: &str) -> Option<Duration> {
    let (digits, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let unit = match unit {
        "H" => Duration::from_secs(3600),
        "M" => Duration::from_secs(60),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    unit.checked_mul(digits.parse().ok()?)
}

#[cfg(test)]
mod tests {
    use tonic::Code;

    use super::*;
    use crate::proto::{SampleFormat, Samples};
    use crate::service::budget::Budget;
    use crate::service::{Limits, at_once};

    /// Reads messages from `bytes`, which arrive `step` at a time. Reads are often given up.
    async fn read(bytes: &[u8], step: usize) -> Result<Vec<Samples>, Status> {
        let (batches, status, response) = streaming();
        let call_budget = Budget::new(Limits::DEFAULT).open().unwrap();
        let mut requests = Requests::new(response.into_body(), call_budget, 100_000);
        let mut messages = Vec::new();
        for piece in bytes.chunks(step) {
            batches.send(Batch { bytes: piece.into(), reservations: Vec::new() }).await.unwrap();
            tokio::task::yield_now().await;
            while let Some(message) = at_once(requests.next()).await {
                messages.push(message?.unwrap().0);
            }
        }
        drop((batches, status));
        requests.next::<Samples>().await.map(|_| messages)
    }

    #[tokio::test]
    async fn messages_survive_any_cutting() {
        let message = |length| Samples::new(SampleFormat::Ci8, vec![length as u8; length]);
        let messages = [message(3), Samples::default(), message(70_000), message(300)];
        let mut batch = Batch::default();
        messages.iter().for_each(|message| batch.push(message, None));
        for step in [1, 4, 5, 13, 16_384, usize::MAX] {
            assert!(read(&batch.bytes, step).await.unwrap() == messages, "{step}");
        }
    }

    #[tokio::test]
    async fn bad_framing_is_refused() {
        for (bytes, code) in [
            (&[0, 0, 0][..], Code::InvalidArgument),
            (&[0, 0, 0, 0, 2, 8], Code::InvalidArgument),
            (&[0, 0, 0, 0, 1, 0xFF], Code::InvalidArgument),
            (&[1, 0, 0, 0, 0], Code::Internal),
            (&[0, 0xFF, 0xFF, 0xFF, 0xFF], Code::ResourceExhausted),
        ] {
            assert_eq!(read(bytes, 2).await.unwrap_err().code(), code, "{bytes:?}");
        }
    }

    #[test]
    fn timeouts_have_units() {
        assert_eq!(parse_timeout("2M"), Some(Duration::from_secs(120)));
        assert_eq!(parse_timeout("99999999u"), Some(Duration::from_micros(99_999_999)));
        assert_eq!(["", "S", "5", "5s", "-5S"].map(parse_timeout), [None; 5]);
    }
}
