//! The flags for a server's limits and timeouts.

use crate::service::{Limits, Timeouts};

#[derive(clap::Args, Debug, Clone, Copy)]
#[command(next_help_heading = "Limits (N may end in K, M or G, powers of 1024)")]
pub(super) struct LimitArgs {
    /// The size of one request message
    #[arg(long, env = "PHASERX_MAX_MESSAGE_BYTES", value_name = "N", value_parser = count)]
    #[arg(default_value_t = Limits::DEFAULT.max_message_bytes)]
    max_message_bytes: usize,
    /// Symbols in a frame, pilots included
    #[arg(long, env = "PHASERX_MAX_FRAME_SYMBOLS", value_name = "N", value_parser = count)]
    #[arg(default_value_t = Limits::DEFAULT.max_frame_symbols)]
    max_frame_symbols: usize,
    /// Columns of a user's parity-check matrix, and its rows
    #[arg(long, env = "PHASERX_MAX_CODE_BITS", value_name = "N", value_parser = count)]
    #[arg(default_value_t = Limits::DEFAULT.max_code_bits)]
    max_code_bits: usize,
    /// Ones in a user's parity-check matrix
    #[arg(long, env = "PHASERX_MAX_CODE_EDGES", value_name = "N", value_parser = count)]
    #[arg(default_value_t = Limits::DEFAULT.max_code_edges)]
    max_code_edges: usize,
    /// Points in a user's constellation
    #[arg(long, env = "PHASERX_MAX_CONSTELLATION_POINTS", value_name = "N", value_parser = count)]
    #[arg(default_value_t = Limits::DEFAULT.max_constellation_points)]
    max_constellation_points: usize,
    /// Phase bins that a request may ask for
    #[arg(long, env = "PHASERX_MAX_BINS", value_name = "N", value_parser = count)]
    #[arg(default_value_t = Limits::DEFAULT.max_bins)]
    max_bins: usize,
    /// Each iteration count that a request may ask for
    #[arg(long, env = "PHASERX_MAX_ITERATIONS", value_name = "N", value_parser = count)]
    #[arg(default_value_t = Limits::DEFAULT.max_iterations)]
    max_iterations: usize,
    /// Open calls, but for GetCapabilities
    #[arg(long, env = "PHASERX_MAX_STREAMS", value_name = "N", value_parser = count)]
    #[arg(default_value_t = Limits::DEFAULT.max_streams)]
    max_streams: usize,
    /// Requests and results in memory
    #[arg(long, env = "PHASERX_MAX_BYTES_IN_FLIGHT", value_name = "N", value_parser = count)]
    #[arg(default_value_t = Limits::DEFAULT.max_bytes_in_flight)]
    max_bytes_in_flight: usize,
    /// The memory that all searches for carriers may reserve
    #[arg(long, env = "PHASERX_MAX_SEARCH_BYTES", value_name = "N", value_parser = count)]
    #[arg(default_value_t = Limits::DEFAULT.max_search_bytes)]
    max_search_bytes: usize,
    /// Parsed inline codes that are kept for reuse
    #[arg(long, env = "PHASERX_MAX_CODE_CACHE_BYTES", value_name = "N", value_parser = amount)]
    #[arg(default_value_t = Limits::DEFAULT.max_code_cache_bytes)]
    max_code_cache_bytes: usize,
    /// A worker's time on one frame
    #[arg(long, env = "PHASERX_MAX_FRAME_SECONDS", value_name = "SECONDS", value_parser = seconds)]
    #[arg(default_value_t = Limits::DEFAULT.max_frame_seconds)]
    max_frame_seconds: f64,
}

impl From<LimitArgs> for Limits {
    fn from(args: LimitArgs) -> Self {
        Self {
            max_message_bytes: args.max_message_bytes,
            max_frame_symbols: args.max_frame_symbols,
            max_code_bits: args.max_code_bits,
            max_code_edges: args.max_code_edges,
            max_constellation_points: args.max_constellation_points,
            max_bins: args.max_bins,
            max_iterations: args.max_iterations,
            max_streams: args.max_streams,
            max_bytes_in_flight: args.max_bytes_in_flight,
            max_search_bytes: args.max_search_bytes,
            max_code_cache_bytes: args.max_code_cache_bytes,
            max_frame_seconds: args.max_frame_seconds,
        }
    }
}

#[derive(clap::Args, Debug, Clone, Copy)]
#[command(next_help_heading = "Timeouts")]
pub(super) struct TimeoutArgs {
    /// The wait for a TLS handshake, and for a call's first message
    #[arg(long, env = "PHASERX_FIRST_MESSAGE_SECONDS", value_name = "SECONDS")]
    #[arg(value_parser = seconds, default_value_t = Timeouts::DEFAULT.first_message_seconds)]
    first_message_seconds: f64,
    /// The wait for a client to send its next message, or to read an answer
    #[arg(long, env = "PHASERX_IDLE_SECONDS", value_name = "SECONDS")]
    #[arg(value_parser = seconds, default_value_t = Timeouts::DEFAULT.idle_seconds)]
    idle_seconds: f64,
    /// The silence after which a connection is pinged, and the wait for its answer
    #[arg(long, env = "PHASERX_KEEPALIVE_SECONDS", value_name = "SECONDS")]
    #[arg(value_parser = seconds, default_value_t = Timeouts::DEFAULT.keepalive_seconds)]
    keepalive_seconds: f64,
    /// The most time from SIGTERM to exit
    #[arg(long, env = "PHASERX_DRAIN_SECONDS", value_name = "SECONDS")]
    #[arg(value_parser = seconds, default_value_t = Timeouts::DEFAULT.drain_seconds)]
    drain_seconds: f64,
}

impl From<TimeoutArgs> for Timeouts {
    fn from(args: TimeoutArgs) -> Self {
        Self {
            first_message_seconds: args.first_message_seconds,
            idle_seconds: args.idle_seconds,
            keepalive_seconds: args.keepalive_seconds,
            drain_seconds: args.drain_seconds,
        }
    }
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
    }
}
