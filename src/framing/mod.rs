//! From symbols to frames, for any marker.
//!
//! There are no tracking loops. The samples wait in a bounded buffer, and each frame is cut out of
//! it once it is whole, with the symbol timing fitted to that frame's own samples. So nothing has
//! to pull in, a gap harms only the frame that it falls in, and the result cannot depend on how the
//! input was chunked.
//!
//! - A [`Marker`] finds likely headers among the front end's symbols, and weighs what each says.
//!   A [`Pattern`] is one that is made from any format's known symbols.
//! - [`framer`] confirms headers by their neighbours, and goes from one to the next.
//! - [`carrier`] fits the carrier to the headers, and [`ledger`] accounts for every sample.
//! - A [`Synchronizer`] is all that for one carrier at a known rate. The [`Tuner`] finds carriers,
//!   and gives each a synchroniser.

mod carrier;
mod event;
mod framer;
mod ledger;
mod marker;
mod pattern;
mod synchronizer;
#[cfg(test)]
mod tests;
mod tracking;
pub(crate) mod tuner;

pub(crate) use event::{Event, Frame, LossCause};
pub(crate) use marker::{
    Alike, Expectation, Geometry, Header, Hypothesis, Marker, Thresholds, Window,
};
pub(crate) use pattern::Pattern;
pub(crate) use synchronizer::{Status, Synchronizer};
pub(crate) use tuner::{Sought, Tuner};
