//! Simulated channels and error-rate sweeps.

pub(crate) mod channel;
