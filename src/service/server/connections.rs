//! Connections, from `accept` to the last byte.
//!
//! tonic's own server would not tell why a TLS handshake failed, nor close a connection whose
//! client keeps it open.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use hyper::body::Incoming;
use hyper::server::conn::http2;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use tokio::io::{self, AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_util::io::InspectReader;
use tonic::body::Body;
use tonic::codegen::http::Request;
use tonic::service::Routes;

use super::routes;
use super::tls::{self, FailureLog, Handshake};
use crate::pipeline::pool::lock;
use crate::proto::transport::{CONNECTION_WINDOW_BYTES, HTTP2_FRAME_BYTES, STREAM_WINDOW_BYTES};
use crate::service::context::Context;
use crate::service::rpc::Peer;
use crate::service::settings::duration;

/// HTTP/2 streams beyond `max_streams`, so that a call too many is refused and not left waiting.
const SIDE_STREAMS: usize = 64;
/// A call that is cancelled before the server has looked at it waits in a queue, and if that fills,
/// h2 ends the connection with all its calls. It must hold every open call, and this many more that
/// come and go while the server is held up. h2's own length is 20.
const PASSING_STREAMS: usize = 8192;
/// The pause after `accept` fails, as it does at once and for ever while file descriptors are out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);
/// How long a client has to close its end, once the server has closed its own.
const LINGER: Duration = Duration::from_secs(5);
/// The length of what an HTTP/2 client sends first (RFC 9113, 3.4).
const PREFACE_BYTES: usize = 24;

/// TCP, with or without TLS.
trait Socket: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Socket for T {}

/// What all connections share.
pub(super) struct Connections {
    context: Arc<Context>,
    routes: Routes,
    tls: Option<TlsAcceptor>,
    http2: http2::Builder<TokioExecutor>,
    failures: Mutex<FailureLog>,
}

impl Connections {
    pub fn new(context: Arc<Context>, routes: Routes, tls: Option<TlsAcceptor>) -> Arc<Self> {
        let streams = context.limits.max_streams.saturating_add(SIDE_STREAMS);
        let keepalive = duration(context.timeouts.keepalive_seconds);
        let mut http2 = http2::Builder::new(TokioExecutor::new());
        http2
            .timer(TokioTimer::new())
            .max_frame_size(HTTP2_FRAME_BYTES)
            .initial_stream_window_size(STREAM_WINDOW_BYTES)
            .initial_connection_window_size(CONNECTION_WINDOW_BYTES)
            .max_concurrent_streams(u32::try_from(streams).ok())
            .max_pending_accept_reset_streams(streams.saturating_add(PASSING_STREAMS))
            // This limit counts over a connection's life, and a proxy's lives for months.
            .max_local_error_reset_streams(None)
            .keep_alive_interval(keepalive)
            .keep_alive_timeout(keepalive);
        Arc::new(Self { context, routes, tls, http2, failures: Mutex::default() })
    }

    /// Accepts until the drain begins, and returns when every connection has closed. Dropping the
    /// future cuts them all.
    pub async fn accept(self: Arc<Self>, listener: TcpListener) {
        let mut open = JoinSet::new();
        loop {
            tokio::select! {
                biased;
                () = self.context.draining.cancelled() => break,
                Some(_) = open.join_next() => {}
                accepted = listener.accept() => match accepted {
                    Ok((tcp, peer)) => drop(open.spawn(Arc::clone(&self).serve(tcp, peer))),
                    Err(error) => {
                        tracing::warn!(%error, "cannot accept a connection");
                        sleep(ACCEPT_PAUSE).await;
                    }
                },
            }
        }
        // A client that gets GOAWAY connects again, and only a refusal sends it to another replica.
        drop(listener);
        while open.join_next().await.is_some() {}
    }

    async fn serve(self: Arc<Self>, mut tcp: TcpStream, peer: SocketAddr) {
        tcp.set_nodelay(true).ok();
        match &self.tls {
            Some(acceptor) => self.serve_tls(acceptor, &mut tcp, peer).await,
            None => self.serve_http2(&mut tcp, peer, &self.routes).await,
        }
        // Closing a socket with unread bytes resets it, which destroys answers still on their way.
        tcp.shutdown().await.ok();
        timeout(LINGER, io::copy(&mut tcp, &mut io::sink())).await.ok();
    }

    async fn serve_tls(&self, acceptor: &TlsAcceptor, tcp: &mut TcpStream, peer: SocketAddr) {
        let time_limit = duration(self.context.timeouts.first_message_seconds);
        let handshake = tls::handshake(acceptor, &mut *tcp, time_limit);
        match self.context.draining.run_until_cancelled(handshake).await {
            Some(Handshake::Done(mut socket)) => {
                self.serve_http2(&mut socket, peer, &self.routes).await;
            }
            // A TLS alert would be noise to this client, but it can show a status to its user.
            Some(Handshake::PlainHttp2(tcp)) => {
                self.record_failure(peer, "the client uses http://, and this port needs https://");
                timeout(time_limit, self.serve_http2(tcp, peer, &routes::tls_only())).await.ok();
            }
            Some(Handshake::Failed(reason)) => self.record_failure(peer, &reason),
            Some(Handshake::NotBegun) | None => {}
        }
    }

    async fn serve_http2(&self, socket: &mut dyn Socket, peer: SocketAddr, routes: &Routes) {
        let service = service_fn(|mut request: Request<Incoming>| {
            request.extensions_mut().insert(Peer(peer));
            let answer = routes::answer(routes.clone(), request.map(Body::new));
            async { Ok::<_, Infallible>(answer.await) }
        });
        // hyper's keepalive begins only after the preface, for which it would wait for ever.
        let received = AtomicUsize::new(0);
        let socket = InspectReader::new(socket, |bytes: &[u8]| {
            received.fetch_add(bytes.len().min(PREFACE_BYTES), Ordering::Relaxed);
        });
        let lacks_preface = async {
            sleep(duration(self.context.timeouts.first_message_seconds)).await;
            received.load(Ordering::Relaxed) < PREFACE_BYTES
        };
        let mut connection = pin!(self.http2.serve_connection(TokioIo::new(socket), service));
        let ending = tokio::select! {
            biased;
            ending = &mut connection => ending,
            true = lacks_preface => {
                return tracing::debug!(%peer, "no HTTP/2 preface came in first_message_seconds");
            }
            () = self.context.draining.cancelled() => {
                // GOAWAY: open calls go on, and new ones go elsewhere.
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        };
        if let Err(error) = ending {
            tracing::debug!(%peer, ?error, "connection failed");
        }
    }

    fn record_failure(&self, peer: SocketAddr, reason: &str) {
        self.context.metrics.record_failed_handshake();
        lock(&self.failures).record(peer, reason);
    }
}
