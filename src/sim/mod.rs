//! Simulated channels and error-rate sweeps.
//!
//! A frame's bits, phase and noise follow from the seed and the frame's number alone. Every
//! detector therefore sees the same frames, at every SNR and with any number of threads.

mod bounds;
pub(crate) mod channel;
pub(crate) mod dvbs2;
mod link;
mod runner;
mod scenario;
mod tally;
#[cfg(test)]
mod tests;
pub(crate) mod threshold;

pub(crate) use link::{Contender, Frames, Link, SimError};
pub(crate) use runner::{Experiment, Runner, Stop};
pub(crate) use scenario::Scenario;
pub(crate) use tally::{Point, Tally};
