//! Finding carriers in the whole band, before any has a front end.
//!
//! - [`History`] keeps the recent input, so that a carrier can be taken from its start.
//! - [`Survey`] watches the spectrum for plateaus.
//! - A [`Gauge`] takes one of them out, and measures its symbol rate.

mod gauge;
mod history;
mod statistics;
mod survey;

pub(crate) use gauge::{Gauge, Measurement, Verdict};
pub(crate) use history::History;
pub(crate) use statistics::{is_gaussian, stuffed_phase};
pub(crate) use survey::{Sighting, Survey};
