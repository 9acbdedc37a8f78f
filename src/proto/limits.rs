//! What a request may ask for. Each limit is checked before anything of that size is built.

use crate::ldpc::CodeLimits;
use crate::proto;

/// The most that a server takes or holds. Sizes are in bytes, and only the cache's may be 0.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Limits {
    /// The size of one request message.
    pub max_message_bytes: usize,
    /// Symbols in a frame, pilots included.
    pub max_frame_symbols: usize,
    /// Columns of a user's parity-check matrix, and its rows.
    pub max_code_bits: usize,
    /// Ones in a user's parity-check matrix.
    pub max_code_edges: usize,
    /// Points in a user's constellation.
    pub max_constellation_points: usize,
    /// Phase bins that a request may ask for.
    pub max_bins: usize,
    /// Each iteration count that a request may ask for.
    pub max_iterations: usize,
    /// Open calls, but for GetCapabilities.
    pub max_streams: usize,
    /// Requests and results in memory.
    pub max_bytes_in_flight: usize,
    /// The memory that all searches for carriers may reserve.
    pub max_search_bytes: usize,
    /// Parsed inline codes that are kept for reuse.
    pub max_code_cache_bytes: usize,
    /// A worker's time on one frame.
    pub max_frame_seconds: f64,
}

impl Default for Limits {
    fn default() -> Self {
        Self::DEFAULT
    }
}

impl Limits {
    pub(crate) const DEFAULT: Self = Self {
        max_message_bytes: 16 << 20,
        max_frame_symbols: 1 << 18,
        max_code_bits: 1 << 18,
        max_code_edges: 1 << 21,
        max_constellation_points: 256,
        max_bins: 1024,
        max_iterations: 1000,
        max_streams: 256,
        max_bytes_in_flight: 512 << 20,
        // Each of `max_streams` calls can search for one carrier at an unknown rate.
        max_search_bytes: (64_usize << 20).saturating_mul(256),
        max_code_cache_bytes: 64 << 20,
        max_frame_seconds: 60.0,
    };

    pub(crate) fn for_codes(&self) -> CodeLimits {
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
            max_search_bytes: limits.max_search_bytes as u64,
            max_code_cache_bytes: limits.max_code_cache_bytes as u64,
            max_frame_seconds: limits.max_frame_seconds,
        }
    }
}
