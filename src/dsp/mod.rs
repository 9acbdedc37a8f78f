//! Filters, resampling, spectra and timing. It knows no standard and no frames.

pub(crate) mod complex;
pub(crate) mod conditioner;
mod dc;
pub(crate) mod decimator;
mod derotation;
mod detrend;
pub(crate) mod filter;
pub(crate) mod plateaus;
pub(crate) mod spectrum;
pub(crate) mod timing;
pub(crate) mod tone;

pub(crate) use derotation::{derotate, wrap};
