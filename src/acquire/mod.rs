//! Finds carriers anywhere in the input, at any rate, and follows them. It knows no standard.
//!
//! ```text
//! input → history → detector → tracks → select → timeline → frames and losses
//! ```
//!
//! - The [`detector`] keeps the input's one spectrum, and says where carriers seem to be.
//! - Each of those becomes a [`track`], and so does what the settings suppose. A track measures its
//!   symbol rate, and then has a synchroniser look for frames as far back as the history goes.
//! - The policy in [`select`] says whose frames are handed on. Until then a track holds them, so a
//!   wrong guess leaves no trace.
//! - A [`timeline`] puts them in order, and accounts for the samples between them.
//!
//! Decisions are taken only at fixed positions in the input, so chunking cannot change them.

mod carrier;
mod criteria;
mod detector;
mod envelope;
#[cfg(test)]
pub(crate) mod fixture;
mod select;
mod symbol_rate;
#[cfg(test)]
mod tests;
mod timeline;
mod track;
mod tracker;

pub(crate) use carrier::{CarrierClass, CarrierEstimate};
pub(crate) use criteria::Criteria;
pub use criteria::Selection;
pub(crate) use envelope::Appearance;
pub(crate) use select::MOST_NUMBERS;
pub(crate) use timeline::Segment;
pub(crate) use tracker::{Overview, Tracker, TrackerStatus};

/// Samples from one decision to the next.
const STEP: u64 = 16_384;
