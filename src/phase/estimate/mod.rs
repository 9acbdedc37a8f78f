//! Channel estimation: blind before a frame decodes, and from the codeword after.

mod aided;
mod carrier;
mod gap;
mod lines;
mod matched;
mod peak;
mod pilot_gain;
pub(crate) mod rice;
mod snr;
#[cfg(test)]
mod tests;
mod wander;

pub(crate) use aided::{AidedEstimate, DataAidedEstimator};
pub(crate) use carrier::{CarrierEstimator, CarrierHypothesis, Given};
pub(crate) use snr::SnrEstimate;
