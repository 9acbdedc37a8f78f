//! From one carrier's samples to frames, for any marker.
//!
//! There are no tracking loops. The samples wait in a [`SampleBuffer`], from which a [`front_end`]
//! can demodulate any stretch. A [`Synchronizer`] scans for a first header, and from then on
//! demodulates only the headers. Each frame leaves as a [`RawFrame`]: its samples, with where it
//! starts, its clock and its carrier. Whoever decodes it filters and times it, on any thread. So
//! nothing has to pull in, a gap harms only its own frame, and chunking cannot change the result.
//!
//! - A [`Marker`] finds likely headers among symbols, and weighs what each says. A [`Pattern`] is a
//!   marker that is made from any format's known symbols.
//! - The [`framer`] confirms headers by their neighbours, and goes from one to the next.
//! - A narrow carrier is first decimated, by a [`Subband`].

mod buffer;
mod carrier_fit;
mod frame;
mod framer;
mod front_end;
mod gap;
mod marker;
mod notch;
mod pattern;
mod subband;

pub(crate) use buffer::SampleBuffer;
pub(crate) use frame::{Demodulated, LossCause, RawFrame};
pub(crate) use framer::{SAME_CARRIER, SLACK, Synchronizer, Tracking};
pub(crate) use front_end::{CarrierSpec, Pulse};
pub use gap::SampleGap;
pub(crate) use marker::{
    Expectation, Geometry, Header, Hypothesis, Marker, Signalling, Thresholds, Window,
};
pub(crate) use pattern::Pattern;
pub(crate) use subband::{LEAST_DECIMATED_PERIOD, Subband};
