//! Filters, resampling, spectra and timing. It knows no standard and no frames.

pub(crate) mod channelizer;
pub(crate) mod complex;
pub(crate) mod conditioner;
mod convolver;
pub(crate) mod cyclic;
mod dc;
pub(crate) mod decimator;
mod derotation;
mod detrend;
pub(crate) mod equaliser;
mod fft;
pub(crate) mod filter;
pub(crate) mod imbalance;
pub(crate) mod plateaus;
mod row;
pub(crate) mod shape;
pub(crate) mod spectrum;
pub(crate) mod spline;
pub(crate) mod spurs;
pub(crate) mod timing;
pub(crate) mod tone;

pub(crate) use derotation::{derotate, wrap};
