//! Simulated channels and error-rate sweeps.
