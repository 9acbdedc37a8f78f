//! `ReceiverService`: who may call, and which method they get.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{self, Poll};

use tokio::time::{Instant, timeout, timeout_at};
use tonic::body::Body;
use tonic::codegen::http::{Request, Response};
use tonic::codegen::{BoxFuture, Service};
use tonic::server::NamedService;
use tonic::{Code, Status};
use tracing::field::display;

use super::call::Call;
use super::context::Context;
use super::settings::duration;
use super::wire::{self, Requests};
use super::{encode, refusal, stream, unary};
use crate::modem::Constellation;
use crate::proto::token::Token;
use crate::proto::{GetCapabilitiesRequest, GetCapabilitiesResponse};
use crate::receiver::Detector;

/// Who sent a request, as one of its extensions.
#[derive(Clone, Copy)]
pub(super) struct Peer(pub SocketAddr);

#[derive(Clone)]
pub(super) struct ReceiverService(pub Arc<Context>);

impl NamedService for ReceiverService {
    const NAME: &str = "phaserx.v1.ReceiverService";
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Method {
    Decode,
    DecodeFrame,
    Detect,
    Encode,
    GetCapabilities,
}

impl Service<Request<Body>> for ReceiverService {
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = BoxFuture<Response<Body>, Infallible>;

    fn poll_ready(&mut self, _: &mut task::Context) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let method = match request.uri().path().splitn(3, '/').nth(2) {
            Some("Decode") => Method::Decode,
            Some("DecodeFrame") => Method::DecodeFrame,
            Some("Detect") => Method::Detect,
            Some("Encode") => Method::Encode,
            Some("GetCapabilities") => Method::GetCapabilities,
            _ => {
                return Box::pin(async { Ok(Status::unimplemented("no such method").into_http()) });
            }
        };
        let record = CallRecord::new(&self.0, method, &request);
        Box::pin(async move { Ok(record.serve(request).await) })
    }
}

/// One call from its arrival, which goes into the logs and the metrics however it ends.
struct CallRecord {
    id: u64,
    context: Arc<Context>,
    method: Method,
    peer: Option<SocketAddr>,
    arrived: Instant,
    deadline: Option<Instant>,
    /// Absent if the client went away first.
    status: Option<Status>,
}

impl CallRecord {
    fn new(context: &Arc<Context>, method: Method, request: &Request<Body>) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        let peer = request.extensions().get::<Peer>().map(|peer| peer.0);
        let (context, arrived) = (Arc::clone(context), Instant::now());
        Self { id, context, method, peer, arrived, deadline: None, status: None }
    }

    async fn serve(mut self, request: Request<Body>) -> Response<Body> {
        let answer = match self.admit(&request) {
            Ok(Some(call)) => {
                let max_bytes = self.context.limits.max_message_bytes;
                let (head, body) = request.into_parts();
                let requests = Requests::new(body, Arc::clone(&call.call_budget), max_bytes)
                    .with_headers(&head.headers);
                match self.method {
                    Method::Decode => return self.decode(call, requests),
                    Method::Detect => self.in_time(unary::detect(call, requests)).await,
                    Method::Encode => self.in_time(encode::serve(call, requests)).await,
                    _ => self.in_time(unary::decode_frame(call, requests)).await,
                }
            }
            Ok(None) => self.in_time(get_capabilities(&self.context, request)).await,
            Err(status) => Err(status),
        };
        self.status = Some(answer.as_ref().err().cloned().unwrap_or_else(|| Status::ok("")));
        // A status that comes with no headers before it is one that a proxy can retry.
        answer.unwrap_or_else(Status::into_http)
    }

    /// Decides from the headers alone. `GetCapabilities` needs no [`Call`], so it works under load.
    fn admit(&mut self, request: &Request<Body>) -> Result<Option<Call>, Status> {
        let headers = request.headers();
        authenticate(&self.context.tokens, headers.get("authorization").map(AsRef::as_ref))?;
        self.deadline = wire::timeout(headers)?.and_then(|time| self.arrived.checked_add(time));
        match self.method {
            Method::GetCapabilities => Ok(None),
            _ => Call::open(self.id, &self.context).map(Some),
        }
    }

    /// The call gets a task of its own, whose timers run even while the client reads nothing.
    fn decode(mut self, call: Call, requests: Requests) -> Response<Body> {
        let (batches, last_word, response) = wire::streaming();
        tracing::info!(stream = self.id, peer = self.peer.map(display), "stream opened");
        tokio::spawn(async move {
            let ending = self.in_time(stream::serve(call, requests, batches)).await;
            let status = ending.err().unwrap_or_else(|| Status::ok(""));
            self.status = Some(status.clone());
            drop(self);
            last_word.send(status).ok();
        });
        response
    }

    async fn in_time<T>(&self, work: impl Future<Output = Result<T, Status>>) -> Result<T, Status> {
        let Some(deadline) = self.deadline else { return work.await };
        let passed = |_| Err(Status::deadline_exceeded("the call's deadline passed"));
        timeout_at(deadline, work).await.unwrap_or_else(passed)
    }
}

impl Drop for CallRecord {
    fn drop(&mut self) {
        let status = self.status.take().unwrap_or_else(wire::gone);
        let (method, code) = (format!("{:?}", self.method), format!("{:?}", status.code()));
        let (stream, peer) = (self.id, self.peer.map(display));
        let seconds = self.arrived.elapsed().as_secs_f64();
        let reason = Some(status.message()).filter(|reason| !reason.is_empty());
        if self.method == Method::Decode || status.code() != Code::Ok {
            tracing::info!(stream, method, peer, code, reason, seconds, "call ended");
        } else {
            tracing::debug!(stream, method, peer, code, seconds, "call ended");
        }
        self.context.metrics.record_call(method, code);
    }
}

/// Admits an `authorization` header that holds one of `tokens`, and anything if there are none.
pub(super) fn authenticate(tokens: &[Token], header: Option<&[u8]>) -> Result<(), Status> {
    match header {
        _ if tokens.is_empty() => Ok(()),
        Some(header) if tokens.iter().any(|token| token.matches(header)) => Ok(()),
        Some(_) => Err(Status::unauthenticated("the bearer token is not valid")),
        None => Err(Status::unauthenticated("the server needs a bearer token")),
    }
}

async fn get_capabilities(
    context: &Context,
    request: Request<Body>,
) -> Result<Response<Body>, Status> {
    let seconds = context.timeouts.first_message_seconds;
    let read = timeout(duration(seconds), wire::side_message::<GetCapabilitiesRequest>(request));
    read.await.map_err(|_| refusal::no_request(seconds))??;
    Ok(wire::unary(&capabilities(context), None))
}

fn capabilities(context: &Context) -> GetCapabilitiesResponse {
    GetCapabilitiesResponse {
        version: env!("CARGO_PKG_VERSION").into(),
        codes: context.codes.names().collect(),
        modulations: Constellation::names().map(String::from).collect(),
        detectors: Detector::ALL.iter().map(|detector| detector.name().into()).collect(),
        limits: Some(context.limits.into()),
        simd_level: crate::simd::chosen().map_or("", |simd| simd.0).into(),
        workers: context.workers as u32,
    }
}
