//! From symbols to frames, for any marker.
