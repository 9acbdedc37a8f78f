//! Starting and stopping: sockets, TLS, health and reflection.

use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, timeout_at};
use tokio_stream::StreamExt;
use tokio_util::sync::CancellationToken;
use tonic::Request;
use tonic::server::NamedService;
use tonic::service::Routes;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{self, Certificate, Identity, ServerTlsConfig};
use tonic_health::ServingStatus;
use tonic_health::server::{HealthReporter, health_reporter};

use super::context::Context;
use super::metrics;
use super::rpc::{ReceiverService, authenticate};
use super::settings::{FOR_EVER, duration};
use super::{Limits, Settings, StartError, Timeouts, heap};
use crate::proto::{self, transport as http2};

/// Health and reflection requests hold only a name.
const MAX_SIDE_MESSAGE_BYTES: usize = 4096;
/// HTTP/2 streams beyond `max_streams`, so that a call too many is refused and not left waiting.
const SIDE_STREAMS: usize = 64;
/// The end of the drain time is kept for writing the last answers and closing connections.
const CLOSING_TIME: Duration = Duration::from_secs(1);
/// The pause after `accept` fails, as it does at once and for ever while file descriptors are out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

/// A running server, whose tasks are on the runtime that started it. Dropping it stops it.
pub struct Server {
    url: String,
    metrics_url: Option<String>,
    context: Arc<Context>,
    health: HealthReporter,
    closing: CancellationToken,
    serving: JoinHandle<Result<(), transport::Error>>,
}

impl Server {
    /// A server for this process's own use: on a free loopback port, and with endless patience.
    pub(crate) async fn local(
        workers: Option<NonZeroUsize>,
        codes: Option<&Path>,
    ) -> Result<Self, StartError> {
        let never = FOR_EVER.as_secs_f64();
        let timeouts = Timeouts {
            first_message_seconds: never,
            idle_seconds: never,
            keepalive_seconds: never,
            ..Timeouts::DEFAULT
        };
        let limits = Limits { max_frame_seconds: never, ..Limits::DEFAULT };
        let codes = codes.map(Path::to_path_buf);
        Self::start(Settings { workers, codes, limits, timeouts, ..Settings::default() }).await
    }

    /// Binds the addresses, starts the workers, and begins to serve.
    pub async fn start(settings: Settings) -> Result<Self, StartError> {
        settings.check()?;
        check_exposure(&settings)?;
        heap::keep_freed_memory();
        let mut transport = transport(&settings)?;
        let context = Arc::new(Context::new(&settings)?);
        let (listener, address) = bind(settings.listen).await?;
        let closing = CancellationToken::new();
        tokio::spawn(closing.clone().run_until_cancelled_owned(heap::trim_for_ever()));

        let mut metrics_url = None;
        if let Some(wanted) = settings.metrics_listen {
            let (listener, address) = bind(wanted).await?;
            let scrapes = axum::serve(listener, metrics::router(Arc::clone(&context)));
            tokio::spawn(closing.clone().run_until_cancelled_owned(scrapes.into_future()));
            metrics_url = Some(format!("http://{address}/metrics"));
        }

        let (health, routes) = routes(&context).await;
        let connections = TcpIncoming::from(listener).with_nodelay(Some(true));
        let connections = connections.then(async |accepted| {
            if let Err(error) = &accepted {
                tracing::warn!(%error, "cannot accept a connection");
                sleep(ACCEPT_PAUSE).await;
            }
            accepted
        });
        let closed = closing.clone().cancelled_owned();
        let serving =
            transport.add_routes(routes).serve_with_incoming_shutdown(connections, closed);
        let url = format!("{}://{address}", if settings.tls.is_some() { "https" } else { "http" });
        tracing::info!(url, workers = context.workers, "serving");
        Ok(Self { url, metrics_url, context, health, closing, serving: tokio::spawn(serving) })
    }

    /// What a client connects to, with the port that was bound.
    pub fn url(&self) -> String {
        self.url.clone()
    }

    /// Where the metrics are, if they are served.
    pub fn metrics_url(&self) -> Option<&str> {
        self.metrics_url.as_deref()
    }

    /// Answers every frame that has been read, and ends every call, within the drain time.
    pub async fn shut_down(mut self) {
        let (context, drain) = (&self.context, duration(self.context.timeouts.drain_seconds));
        let (end, closing_time) = (Instant::now() + drain, CLOSING_TIME.min(drain / 4));
        tracing::info!(open_calls = context.budget.totals().calls, "draining");
        set_health(&self.health, ServingStatus::NotServing).await;
        context.draining.cancel();
        timeout_at(end - 2 * closing_time, context.budget.emptied()).await.ok();
        context.out_of_time.cancel();
        timeout_at(end - closing_time, context.budget.emptied()).await.ok();
        self.closing.cancel();
        // A health watch, or a client that ignores GOAWAY, keeps its connection open for ever.
        timeout_at(Instant::now() + closing_time, &mut self.serving).await.ok();
        tracing::info!(open_calls = context.budget.totals().calls, "stopped");
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.context.draining.cancel();
        self.context.out_of_time.cancel();
        self.closing.cancel();
    }
}

fn check_exposure(settings: &Settings) -> Result<(), StartError> {
    let has_mutual_tls = settings.tls.as_ref().is_some_and(|tls| tls.client_ca.is_some());
    let is_guarded = has_mutual_tls || !settings.tokens.is_empty();
    let is_loopback = settings.listen.ip().to_canonical().is_loopback();
    if !is_loopback && !is_guarded && !settings.allow_unauthenticated {
        return Err(StartError::Unauthenticated(settings.listen));
    }
    if !is_loopback && settings.tls.is_none() && !settings.tokens.is_empty() {
        tracing::warn!("without TLS, tokens cross the network in the clear");
    }
    Ok(())
}

fn transport(settings: &Settings) -> Result<transport::Server, StartError> {
    let streams = settings.limits.max_streams.saturating_add(SIDE_STREAMS);
    let keepalive = duration(settings.timeouts.keepalive_seconds);
    let transport = transport::Server::builder()
        .max_frame_size(http2::HTTP2_FRAME_BYTES)
        .initial_stream_window_size(http2::STREAM_WINDOW_BYTES)
        .initial_connection_window_size(http2::CONNECTION_WINDOW_BYTES)
        .max_concurrent_streams(u32::try_from(streams).ok())
        .http2_keepalive_interval(Some(keepalive))
        .http2_keepalive_timeout(Some(keepalive));
    let Some(tls) = &settings.tls else { return Ok(transport) };
    let mut config = ServerTlsConfig::new()
        .identity(Identity::from_pem(&tls.chain, &tls.key))
        .timeout(duration(settings.timeouts.first_message_seconds));
    if let Some(authorities) = &tls.client_ca {
        config = config.client_ca_root(Certificate::from_pem(authorities));
    }
    transport.tls_config(config).map_err(|error| StartError::Tls(http2::root_cause(&error)))
}

async fn bind(wanted: SocketAddr) -> Result<(TcpListener, SocketAddr), StartError> {
    let failed = |error| StartError::Listen(wanted, error);
    let listener = TcpListener::bind(wanted).await.map_err(failed)?;
    let address = listener.local_addr().map_err(failed)?;
    Ok((listener, address))
}

/// Every service. Only health needs no token, since Kubernetes' probes cannot send one.
async fn routes(context: &Arc<Context>) -> (HealthReporter, Routes) {
    let (reporter, health) = health_reporter();
    set_health(&reporter, ServingStatus::Serving).await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let v1 = reflection().build_v1().expect("the descriptors were compiled");
    let v1alpha = reflection().build_v1alpha().expect("the descriptors were compiled");
    let tokens = context.tokens.clone();
    let guard = move |request: Request<()>| {
        let header = request.metadata().get("authorization");
        authenticate(&tokens, header.map(|value| value.as_bytes()))?;
        Ok(request)
    };
    let most = MAX_SIDE_MESSAGE_BYTES;
    let routes = Routes::new(ReceiverService(Arc::clone(context)))
        .add_service(health.max_decoding_message_size(most))
        .add_service(InterceptedService::new(v1.max_decoding_message_size(most), guard.clone()))
        .add_service(InterceptedService::new(v1alpha.max_decoding_message_size(most), guard));
    (reporter, routes)
}

async fn set_health(reporter: &HealthReporter, status: ServingStatus) {
    for service in ["", ReceiverService::NAME] {
        reporter.set_service_status(service, status).await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::service::Tls;

    #[test]
    fn beyond_loopback_needs_authentication_or_the_flag() {
        let tls = |client_ca| Some(Tls { chain: Vec::new(), key: Vec::new(), client_ca });
        let at =
            |address: &str| Settings { listen: address.parse().unwrap(), ..Settings::default() };
        let allows = |settings| check_exposure(&settings).is_ok();
        for address in ["127.0.0.1:1", "[::1]:1", "[::ffff:127.0.0.1]:1"] {
            assert!(allows(at(address)));
        }
        for address in ["0.0.0.0:1", "[::]:1", "192.0.2.1:1"] {
            assert!(!allows(at(address)));
            assert!(!allows(Settings { tls: tls(None), ..at(address) }));
            assert!(allows(Settings { tls: tls(Some(Vec::new())), ..at(address) }));
            assert!(allows(Settings { tokens: vec!["sesame".parse().unwrap()], ..at(address) }));
            assert!(allows(Settings { allow_unauthenticated: true, ..at(address) }));
        }
    }
}
