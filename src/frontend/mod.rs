//! From raw samples to symbols. It knows no standard.
//!
//! A [`FrontEnd`] keeps the recent input of one carrier, and gives the symbols of any stretch of
//! it. Positions are in input samples from the first, and need not be whole.
//!
//! Whatever treats the whole band, as the [`search`] for carriers does, belongs before a front end,
//! which then gets one carrier's samples. Whatever corrects one carrier's symbols, such as a
//! notch, is a [`FrontEnd`] around another, put on in [`for_input`].

mod aligned;
mod buffer;
mod interface;
mod meter;
mod monitor;
mod notched;
mod oversampled;
mod sampling;
pub(crate) mod search;

use fearless_simd::Level;

pub(crate) use interface::{FrameTraits, FrontEnd, Strobes, SyncHint};
pub(crate) use meter::{Meter, Reading};
pub(crate) use monitor::{Appearance, Monitor};
pub(crate) use sampling::{Sampling, SamplingError};

/// The front end for a `sampling` that is valid.
pub(crate) fn for_input(
    level: Level,
    sampling: Sampling,
    frames: FrameTraits,
) -> Box<dyn FrontEnd> {
    let front: Box<dyn FrontEnd> = if sampling.samples_per_symbol == 1.0 {
        Box::new(aligned::Aligned::new(level, frames))
    } else {
        Box::new(oversampled::Oversampled::new(level, sampling, frames))
    };
    if frames.are_white { Box::new(notched::Notched::new(level, front)) } else { front }
}
