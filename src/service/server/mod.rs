//! Starting and stopping.

mod connections;
mod routes;
mod scrape;
mod tls;

use std::fmt;
use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::task::JoinHandle;
use tokio::time::{Instant, timeout_at};
use tokio_util::sync::CancellationToken;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use super::context::Context;
use super::heap;
use super::settings::{FOR_EVER, Limits, Settings, Timeouts, duration};
use super::start_error::StartError;
use connections::Connections;

/// The end of the drain time is kept for writing the last answers and closing connections.
const CLOSING_TIME: Duration = Duration::from_secs(1);

/// A running server, whose tasks are on the runtime that started it. Dropping it stops it at once.
///
/// ```
/// use phaserx::client::{Client, ConnectOptions};
/// use phaserx::service::{Server, Settings};
///
/// # #[tokio::main]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let mut settings = Settings::default(); // A free port on loopback.
/// settings.limits.max_streams = 8;
/// let server = Server::start(settings).await?;
///
/// let client = Client::connect(&server.url(), &ConnectOptions::default()).await?;
/// assert_eq!(client.capabilities().await?.limits.unwrap().max_streams, 8);
/// server.shut_down().await;
/// # Ok(())
/// # }
/// ```
///
/// The server logs through `tracing` from the runtime's threads, so a subscriber that blocks stops it. With
/// glibc it also returns the process's free heap pages to the system every two seconds.
pub struct Server {
    url: String,
    metrics_url: Option<String>,
    context: Arc<Context>,
    health: HealthReporter,
    closing: CancellationToken,
    serving: JoinHandle<Option<()>>,
}

impl Server {
    /// A server for this process's own use: on a free loopback port, and with no timeouts.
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
        let tls = settings.tls.as_ref().map(tls::acceptor).transpose()?;
        let context = Arc::new(Context::new(&settings)?);
        let (listener, address) = bind(settings.listen).await?;
        let url = format!("{}://{address}", if tls.is_some() { "https" } else { "http" });
        let metrics_listener = match settings.metrics_listen {
            Some(wanted) => Some(bind(wanted).await?),
            None => None,
        };
        let (health, routes) = routes::all(&context).await;

        // Nothing fails from here on, so no task outlives a start that did.
        let closing = CancellationToken::new();
        tokio::spawn(closing.clone().run_until_cancelled_owned(heap::trim_for_ever()));
        let metrics_url = metrics_listener.map(|(listener, address)| {
            let router = scrape::router(Arc::clone(&context), settings.dropped_log_lines);
            let scrapes = axum::serve(listener, router).into_future();
            tokio::spawn(closing.clone().run_until_cancelled_owned(scrapes));
            format!("http://{address}/metrics")
        });
        let serving = Connections::new(Arc::clone(&context), routes, tls).accept(listener);
        let serving = tokio::spawn(closing.clone().run_until_cancelled_owned(serving));
        tracing::info!(url, workers = context.workers, "serving");
        Ok(Self { url, metrics_url, context, health, closing, serving })
    }

    /// What a client connects to, with the port that was bound.
    pub fn url(&self) -> String {
        self.url.clone()
    }

    /// Where the metrics are, if they are served.
    pub fn metrics_url(&self) -> Option<&str> {
        self.metrics_url.as_deref()
    }

    /// Sends clients elsewhere at once. Then answers every frame that has been read, and ends every
    /// call, within [`Timeouts::drain_seconds`].
    pub async fn shut_down(mut self) {
        let (context, drain) = (&self.context, duration(self.context.timeouts.drain_seconds));
        let (end, closing_time) = (Instant::now() + drain, CLOSING_TIME.min(drain / 4));
        tracing::info!(open_calls = context.budget.totals().calls, "draining");
        routes::set_health(&self.health, ServingStatus::NotServing).await;
        context.draining.cancel();
        timeout_at(end - 2 * closing_time, context.budget.emptied()).await.ok();
        context.out_of_time.cancel();
        timeout_at(end - closing_time, context.budget.emptied()).await.ok();
        // A health watch, or a client that ignores GOAWAY, keeps its connection open for ever.
        timeout_at(Instant::now() + closing_time, &mut self.serving).await.ok();
        tracing::info!(open_calls = context.budget.totals().calls, "stopped");
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("url", &self.url).finish_non_exhaustive()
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

async fn bind(wanted: SocketAddr) -> Result<(TcpListener, SocketAddr), StartError> {
    let failed = |error| StartError::Listen(wanted, error);
    let listener = TcpListener::bind(wanted).await.map_err(failed)?;
    let address = listener.local_addr().map_err(failed)?;
    Ok((listener, address))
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
