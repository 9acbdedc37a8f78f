//! `phaserx serve`: the gRPC server.

mod limits;
mod logs;
mod signals;

use std::io::{self, Write};
use std::net::{SocketAddr, ToSocketAddrs};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::{process, thread};

use clap::builder::BoolishValueParser;
use tokio::runtime::{Builder, Runtime};

use super::{Failure, connection};
use crate::service::{Server, Settings, StartError, Tls};
use limits::{LimitArgs, TimeoutArgs};
use logs::{LogFormat, Logs};
use signals::Signals;

/// One thread that moves messages keeps about this many workers busy.
const WORKERS_PER_IO_THREAD: usize = 4;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The address and port to serve on; port 0 takes a free one
    #[arg(long, value_name = "ADDRESS", env = "PHASERX_LISTEN", default_value = "127.0.0.1:50051")]
    #[arg(value_parser = address)]
    listen: SocketAddr,
    /// Frames to decode at once [default: one for each core]
    #[arg(long, value_name = "N", env = "PHASERX_WORKERS")]
    workers: Option<NonZeroUsize>,
    /// A folder of matrix files, read at the start, whose codes requests can name
    #[arg(long, value_name = "FOLDER", env = "PHASERX_CODES")]
    codes: Option<PathBuf>,
    /// Serve Prometheus metrics at http://ADDRESS/metrics
    #[arg(long, value_name = "ADDRESS", env = "PHASERX_METRICS_LISTEN", value_parser = address)]
    metrics_listen: Option<SocketAddr>,
    /// What to log, such as warn, or phaserx=debug for every frame
    #[arg(long, value_name = "FILTER", env = "PHASERX_LOG", default_value = "info")]
    log: String,
    /// How to write logs
    #[arg(long, value_name = "FORMAT", env = "PHASERX_LOG_FORMAT", default_value = "text")]
    log_format: LogFormat,
    /// Also shut down when standard input ends, so as not to outlive the program that started this
    #[arg(long, env = "PHASERX_UNTIL_STDIN_CLOSES", value_parser = BoolishValueParser::new())]
    until_stdin_closes: bool,
    #[command(flatten)]
    security: Security,
    #[command(flatten)]
    limits: LimitArgs,
    #[command(flatten)]
    timeouts: TimeoutArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Security")]
struct Security {
    /// Serve TLS with this PEM certificate chain
    #[arg(long, value_name = "FILE", env = "PHASERX_TLS_CERT", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The PEM private key of --tls-cert
    #[arg(long, value_name = "FILE", env = "PHASERX_TLS_KEY", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Require a client certificate that one of these PEM certificates signed
    #[arg(long, value_name = "FILE", env = "PHASERX_TLS_CLIENT_CA", requires = "tls_cert")]
    tls_client_ca: Option<PathBuf>,
    /// Require one of the bearer tokens in this file [default: the value of PHASERX_TOKEN]
    #[arg(long, value_name = "FILE", env = "PHASERX_TOKEN_FILE")]
    token_file: Option<PathBuf>,
    /// Listen beyond loopback with neither tokens nor client certificates
    #[arg(long, env = "PHASERX_ALLOW_UNAUTHENTICATED", value_parser = BoolishValueParser::new())]
    allow_unauthenticated: bool,
}

pub(super) fn run(args: &Args) -> Result<(), Failure> {
    let logs = Logs::start(&args.log, args.log_format)?;
    let settings = Settings {
        listen: args.listen,
        metrics_listen: args.metrics_listen,
        workers: args.workers,
        codes: args.codes.clone(),
        tls: args.security.tls()?,
        tokens: connection::tokens(args.security.token_file.as_deref())?,
        allow_unauthenticated: args.security.allow_unauthenticated,
        limits: args.limits.into(),
        timeouts: args.timeouts.into(),
        dropped_log_lines: Some(logs.dropped_lines()),
    };
    runtime(args.workers)?.block_on(serve(settings, logs, args.until_stdin_closes))
}

async fn serve(settings: Settings, logs: Logs, until_stdin_closes: bool) -> Result<(), Failure> {
    let mut signals = Signals::new()?;
    let server = Server::start(settings).await.map_err(|error| match error {
        StartError::Unauthenticated(address) => Failure::Usage(format!(
            "{address} is not a loopback address: give --token-file or --tls-client-ca, or else \
             --allow-unauthenticated"
        )),
        _ => error.into(),
    })?;
    let metrics = server.metrics_url().map(|url| format!("metrics on {url}\n")).unwrap_or_default();
    let urls = format!("listening on {}\n{metrics}", server.url());
    // A server has no need of anyone reading its standard output, which may even be full.
    thread::Builder::new().spawn(move || io::stdout().write_all(urls.as_bytes()))?;
    let (closed, is_closed) = oneshot::channel();
    if until_stdin_closes {
        let wait = move || closed.send(io::copy(&mut io::stdin(), &mut io::sink()));
        thread::Builder::new().spawn(wait)?;
    }
    tokio::select! {
        () = signals.next() => {}
        _ = is_closed, if until_stdin_closes => {}
    }
    tokio::select! {
        () = server.shut_down() => Ok(()),
        () = signals.interrupt() => {
            // A `Failure` would be written straight to standard error, which may never take it.
            tracing::error!("interrupted while draining");
            drop(logs);
            process::exit(1)
        }
    }
}

/// An address or a host's name, with a port. Of a name's addresses, clients most surely try IPv4.
fn address(text: &str) -> Result<SocketAddr, String> {
    let found = text.to_socket_addrs().map_err(|error| format!("expected HOST:PORT: {error}"))?;
    found.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| "the host has no address".into())
}

impl Security {
    fn tls(&self) -> Result<Option<Tls>, Failure> {
        let Some(paths) = self.tls_cert.as_deref().zip(self.tls_key.as_deref()) else {
            return Ok(None);
        };
        let (chain, key) = connection::read_identity(paths)?;
        let mut tls = Tls::new(chain, key);
        tls.client_ca = self.tls_client_ca.as_deref().map(connection::read).transpose()?;
        Ok(Some(tls))
    }
}

fn runtime(workers: Option<NonZeroUsize>) -> io::Result<Runtime> {
    let workers = workers.or_else(|| thread::available_parallelism().ok());
    match workers.map_or(1, NonZeroUsize::get).div_ceil(WORKERS_PER_IO_THREAD) {
        1 => Builder::new_current_thread().enable_all().build(),
        threads => Builder::new_multi_thread().worker_threads(threads).enable_all().build(),
    }
}
