//! Phase-noise detectors and channel estimation.
