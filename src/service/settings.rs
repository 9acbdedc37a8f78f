//! What an operator can set, and every default.

use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use crate::client::{Token, proto};
use crate::ldpc::CodeLimits;

/// As good as no timeout, and still safe to add to an `Instant`.
pub(super) const FOR_EVER: Duration = Duration::from_secs(10 * 365 * 24 * 3600);

/// Everything that a server is started with.
pub(crate) struct Settings {
    pub listen: SocketAddr,
    pub metrics_listen: Option<SocketAddr>,
    /// One for each core, if absent.
    pub workers: Option<NonZeroUsize>,
    pub codes: Option<PathBuf>,
    pub tls: Option<Tls>,
    /// A call needs one of these, unless there are none.
    pub tokens: Vec<Token>,
    pub allow_unauthenticated: bool,
    pub limits: Limits,
    pub timeouts: Timeouts,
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
        }
    }
}

/// The contents of PEM files.
pub(crate) struct Tls {
    pub chain: Vec<u8>,
    pub key: Vec<u8>,
    /// If present, clients need a certificate that one of these signed.
    pub client_ca: Option<Vec<u8>>,
}

#[derive(clap::Args, Debug, Clone, Copy)]
#[command(next_help_heading = "Limits (N may end in K, M or G, powers of 1024)")]
pub(crate) struct Limits {
    /// The size of one request message
    #[arg(long, env = "PHASERX_MAX_MESSAGE_BYTES", value_name = "N", value_parser = count)]
    #[arg(default_value_t = Self::DEFAULT.max_message_bytes)]
    pub max_message_bytes: usize,
    /// Symbols in a frame, pilots included
    #[arg(long, env = "PHASERX_MAX_FRAME_SYMBOLS", value_name = "N", value_parser = count)]
    #[arg(default_value_t = Self::DEFAULT.max_frame_symbols)]
    pub max_frame_symbols: usize,
    /// Columns of a user's parity-check matrix, and its rows
    #[arg(long, env = "PHASERX_MAX_CODE_BITS", value_name = "N", value_parser = count)]
    #[arg(default_value_t = Self::DEFAULT.max_code_bits)]
    pub max_code_bits: usize,
    /// Ones in a user's parity-check matrix
    #[arg(long, env = "PHASERX_MAX_CODE_EDGES", value_name = "N", value_parser = count)]
    #[arg(default_value_t = Self::DEFAULT.max_code_edges)]
    pub max_code_edges: usize,
    /// Points in a user's constellation
    #[arg(long, env = "PHASERX_MAX_CONSTELLATION_POINTS", value_name = "N", value_parser = count)]
    #[arg(default_value_t = Self::DEFAULT.max_constellation_points)]
    pub max_constellation_points: usize,
    /// Phase bins that a request may ask for
    #[arg(long, env = "PHASERX_MAX_BINS", value_name = "N", value_parser = count)]
    #[arg(default_value_t = Self::DEFAULT.max_bins)]
    pub max_bins: usize,
    /// Each iteration count that a request may ask for
    #[arg(long, env = "PHASERX_MAX_ITERATIONS", value_name = "N", value_parser = count)]
    #[arg(default_value_t = Self::DEFAULT.max_iterations)]
    pub max_iterations: usize,
    /// Open Decode and DecodeFrame calls
    #[arg(long, env = "PHASERX_MAX_STREAMS", value_name = "N", value_parser = count)]
    #[arg(default_value_t = Self::DEFAULT.max_streams)]
    pub max_streams: usize,
    /// Requests and results in memory
    #[arg(long, env = "PHASERX_MAX_BYTES_IN_FLIGHT", value_name = "N", value_parser = count)]
    #[arg(default_value_t = Self::DEFAULT.max_bytes_in_flight)]
    pub max_bytes_in_flight: usize,
    /// Parsed inline codes that are kept for reuse
    #[arg(long, env = "PHASERX_MAX_CODE_CACHE_BYTES", value_name = "N", value_parser = amount)]
    #[arg(default_value_t = Self::DEFAULT.max_code_cache_bytes)]
    pub max_code_cache_bytes: usize,
    /// A worker's time on one frame
    #[arg(long, env = "PHASERX_MAX_FRAME_SECONDS", value_name = "SECONDS", value_parser = seconds)]
    #[arg(default_value_t = Self::DEFAULT.max_frame_seconds)]
    pub max_frame_seconds: f64,
}

impl Limits {
    pub(super) const DEFAULT: Self = Self {
        max_message_bytes: 16 << 20,
        max_frame_symbols: 1 << 18,
        max_code_bits: 1 << 18,
        max_code_edges: 1 << 21,
        max_constellation_points: 256,
        max_bins: 1024,
        max_iterations: 1000,
        max_streams: 256,
        max_bytes_in_flight: 512 << 20,
        max_code_cache_bytes: 64 << 20,
        max_frame_seconds: 60.0,
    };

    pub(super) fn for_codes(&self) -> CodeLimits {
        let (max_bits, max_edges) = (self.max_code_bits, self.max_code_edges);
        CodeLimits { max_bits, max_edges, ..CodeLimits::default() }
    }
}

impl From<Limits> for proto::Limits {
    fn from(limits: Limits) -> Self {
        Self {
            max_message_bytes: limits.max_message_bytes as u64,
            max_frame_symbols: limits.max_frame_symbols as u64,
            max_code_bits: limits.max_code_bits as u64,
            max_code_edges: limits.max_code_edges as u64,
            max_constellation_points: limits.max_constellation_points as u64,
            max_bins: limits.max_bins as u64,
            max_iterations: limits.max_iterations as u64,
            max_streams: limits.max_streams as u64,
            max_bytes_in_flight: limits.max_bytes_in_flight as u64,
            max_code_cache_bytes: limits.max_code_cache_bytes as u64,
            max_frame_seconds: limits.max_frame_seconds,
        }
    }
}

#[derive(clap::Args, Debug, Clone, Copy)]
#[command(next_help_heading = "Timeouts")]
pub(crate) struct Timeouts {
    /// The wait for a TLS handshake, and for a call's first message
    #[arg(long, env = "PHASERX_FIRST_MESSAGE_SECONDS", value_name = "SECONDS")]
    #[arg(value_parser = seconds, default_value_t = Self::DEFAULT.first_message_seconds)]
    pub first_message_seconds: f64,
    /// The wait for a client to send its next message, or to read an answer
    #[arg(long, env = "PHASERX_IDLE_SECONDS", value_name = "SECONDS")]
    #[arg(value_parser = seconds, default_value_t = Self::DEFAULT.idle_seconds)]
    pub idle_seconds: f64,
    /// The silence after which a connection is pinged, and the wait for its answer
    #[arg(long, env = "PHASERX_KEEPALIVE_SECONDS", value_name = "SECONDS")]
    #[arg(value_parser = seconds, default_value_t = Self::DEFAULT.keepalive_seconds)]
    pub keepalive_seconds: f64,
    /// The most time from SIGTERM to exit
    #[arg(long, env = "PHASERX_DRAIN_SECONDS", value_name = "SECONDS")]
    #[arg(value_parser = seconds, default_value_t = Self::DEFAULT.drain_seconds)]
    pub drain_seconds: f64,
}

impl Timeouts {
    pub(super) const DEFAULT: Self = Self {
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

fn seconds(text: &str) -> Result<f64, &'static str> {
    let seconds = text.parse().ok().filter(|seconds: &f64| *seconds > 0.0 && seconds.is_finite());
    seconds.ok_or("expected a number of seconds over 0")
}

fn count(text: &str) -> Result<usize, &'static str> {
    amount(text).and_then(|count| if count > 0 { Ok(count) } else { Err("expected at least 1") })
}

fn amount(text: &str) -> Result<usize, &'static str> {
    let (digits, unit) = [('K', 1 << 10), ('M', 1 << 20), ('G', 1 << 30)]
        .into_iter()
        .find_map(|(suffix, unit)| {
            Some((text.strip_suffix([suffix, suffix.to_ascii_lowercase()])?, unit))
        })
        .unwrap_or((text, 1));
    let amount = digits.parse::<usize>().ok().and_then(|number| number.checked_mul(unit));
    amount.ok_or("expected a whole number, which may end in K, M or G")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_and_times_are_checked() {
        assert_eq!(
            ["0", "7", "2k", "16M", "1G"].map(amount),
            [0, 7, 2048, 1 << 24, 1 << 30].map(Ok)
        );
        for text in ["", "0", "M", "-1", "1.5M", "16MB", "99999999999999999G"] {
            assert!(count(text).is_err(), "{text}");
        }
        for text in ["0", "-1", "nan", "inf", "1s"] {
            assert!(seconds(text).is_err(), "{text}");
        }
        assert_eq!(duration(seconds("1e300").unwrap()), FOR_EVER);
    }
}
