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

pub(crate) use counts::{ErrorCounts, SweepPoint};
pub(crate) use link::{Contender, Experiment, LinkFormat, SimError, SimulatedLink};
pub(crate) use runner::{FrameBudget, Runner};
pub(crate) use scenario::Scenario;
