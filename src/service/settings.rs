//! What an operator can set, and every default.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use super::start_error::StartError;
pub use crate::proto::limits::Limits;
use crate::proto::token::Token;

/// As good as no timeout, and still safe to add to an `Instant`.
pub(super) const FOR_EVER: Duration = Duration::from_secs(10 * 365 * 24 * 3600);

/// Everything that a server is started with.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Settings {
    /// The address to serve on. Port 0 takes a free one.
    pub listen: SocketAddr,
    /// An address at which to serve `/metrics` over plain HTTP.
    pub metrics_listen: Option<SocketAddr>,
    /// Frames to decode at once: one for each core, if absent.
    pub workers: Option<NonZeroUsize>,
    /// A folder of matrix files, read at the start, whose codes requests can name.
    pub codes: Option<PathBuf>,
    /// Without this, calls travel in the clear.
    pub tls: Option<Tls>,
    /// A call needs one of these, unless there are none.
    pub tokens: Vec<Token>,
    /// Whether to listen beyond loopback with neither tokens nor client certificates.
    pub allow_unauthenticated: bool,
    /// The most that the server takes or holds.
    pub limits: Limits,
    /// How long it waits.
    pub timeouts: Timeouts,
    /// A count that whoever writes the logs keeps, for the metrics.
    pub(crate) dropped_log_lines: Option<Arc<AtomicU64>>,
}

impl Settings {
    /// Refuses a limit or a timeout that is not over 0, as NaN is not.
    pub(super) fn check(&self) -> Result<(), StartError> {
        let Self { limits, timeouts, .. } = self;
        let values = [
            ("max_message_bytes", limits.max_message_bytes as f64),
            ("max_frame_symbols", limits.max_frame_symbols as f64),
            ("max_code_bits", limits.max_code_bits as f64),
            ("max_code_edges", limits.max_code_edges as f64),
            ("max_constellation_points", limits.max_constellation_points as f64),
            ("max_bins", limits.max_bins as f64),
            ("max_iterations", limits.max_iterations as f64),
            ("max_streams", limits.max_streams as f64),
            ("max_bytes_in_flight", limits.max_bytes_in_flight as f64),
            ("max_search_bytes", limits.max_search_bytes as f64),
            ("max_frame_seconds", limits.max_frame_seconds),
            ("first_message_seconds", timeouts.first_message_seconds),
            ("idle_seconds", timeouts.idle_seconds),
            ("keepalive_seconds", timeouts.keepalive_seconds),
            ("drain_seconds", timeouts.drain_seconds),
        ];
        match values.into_iter().find(|(_, value)| value.is_nan() || *value <= 0.0) {
            Some((name, _)) => Err(StartError::Setting { name }),
            None => Ok(()),
        }
    }
}

impl Default for Settings {
    /// A free port on loopback.
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 0).into(),
            metrics_listen: None,
            workers: None,
            codes: None,
            tls: None,
            tokens: Vec::new(),
            allow_unauthenticated: false,
            limits: Limits::DEFAULT,
            timeouts: Timeouts::DEFAULT,
            dropped_log_lines: None,
        }
    }
}

/// A server's certificates and key, as the contents of PEM files. `Debug` shows none of them.
#[derive(Clone)]
#[non_exhaustive]
pub struct Tls {
    pub(super) chain: Vec<u8>,
    pub(super) key: Vec<u8>,
    /// If present, clients need a certificate that one of these signed.
    pub client_ca: Option<Vec<u8>>,
}

impl Tls {
    /// A certificate chain, the server's own certificate first, and its private key.
    pub fn new(chain: impl Into<Vec<u8>>, key: impl Into<Vec<u8>>) -> Self {
        Self { chain: chain.into(), key: key.into(), client_ca: None }
    }
}

impl fmt::Debug for Tls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tls").finish_non_exhaustive()
    }
}

/// How long a server waits, in seconds. Each is over 0, and may be infinite.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Timeouts {
    /// The wait for a TLS handshake, and for a call's first message.
    pub first_message_seconds: f64,
    /// The wait for a client to send its next message, or to read an answer.
    pub idle_seconds: f64,
    /// The silence after which a connection is pinged, and the wait for its answer.
    pub keepalive_seconds: f64,
    /// The most time that [`Server::shut_down`](super::Server::shut_down) takes.
    pub drain_seconds: f64,
}

impl Default for Timeouts {
    fn default() -> Self {
        Self::DEFAULT
    }
}

impl Timeouts {
    pub(crate) const DEFAULT: Self = Self {
        first_message_seconds: 10.0,
        idle_seconds: 300.0,
        keepalive_seconds: 20.0,
        drain_seconds: 25.0,
    };
}

/// `seconds`, which is not negative, or [`FOR_EVER`] if that is sooner.
pub(super) fn duration(seconds: f64) -> Duration {
    Duration::from_secs_f64(seconds.min(FOR_EVER.as_secs_f64()))
}
