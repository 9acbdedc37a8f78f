//! Phase-noise detectors and channel estimation.
//!
//! The model is `r = c·exp(jθ) + n`, where θ is a Wiener process with steps of deviation σΔ and
//! `n` has variance σ² in each component, so that N0 = 2σ².

pub(crate) mod bessel;
mod carrier;
pub(crate) mod demap;
pub(crate) mod dense;
mod detect;
pub(crate) mod estimate;
#[cfg(test)]
mod fixture;
pub(crate) mod grid;
pub(crate) mod knots;
mod options;
pub(crate) mod paper;
mod polar;
mod recent;

pub(crate) use carrier::{CarrierPhase, TANGENT_SYMBOLS};
pub(crate) use detect::{Detect, Observation, PhaseTrack};
pub(crate) use knots::Knots;
pub use options::{
    BesselRatio, Detector, OptionError, Projection, Rejection, RejectionCondition, Tuning,
};
pub(crate) use polar::{Cartesian, Polar, PolarFrame};
