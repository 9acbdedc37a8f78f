//! Simulated channels and error-rate sweeps.
//!
//! A frame's bits, phase and noise follow from the seed and the frame's number alone. Every
//! detector therefore sees the same frames, at every SNR and with any number of threads.

mod bounds;
pub(crate) mod channel;
mod counts;
pub(crate) mod faults;
mod link;
pub(crate) mod mask;
mod runner;
mod scenario;
pub(crate) mod signal;
#[cfg(test)]
mod tests;
pub(crate) mod threshold;

pub(crate) use counts::{ErrorCounts, Point};
pub(crate) use link::{Contender, Experiment, Frames, Link, SimError};
pub(crate) use runner::{Runner, Stop};
pub(crate) use scenario::Scenario;
