//! Constellations, pilot layouts, and the way between symbols and soft bits.
//!
//! Inside the crate, the soft bits of a frame travel as *planes*: the LLRs of every data symbol's
//! first bit, then those of every second bit, and so on, so that a vector holds one bit of
//! neighbouring symbols. An LLR is `ln P(0)/P(1)`.

mod constellation;
mod interleaver;
mod layout;
pub(crate) mod soft_bits;

pub use constellation::Constellation;
pub use interleaver::Interleaver;
pub(crate) use layout::{Layout, Role, Run};
pub use layout::{PilotPattern, Pilots};

/// Why a constellation, its pilots or an interleaver cannot describe a frame.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FormatError {
    /// The points are no constellation.
    #[error("constellation: {0}")]
    Constellation(String),
    /// The pilots do not fit the frame.
    #[error("pilots: {0}")]
    Pilots(String),
    /// The interleaver does not fit the codeword.
    #[error("interleaver: {0}")]
    Interleaver(String),
    /// The frame would be empty, or too long to address.
    #[error("payload: {0}")]
    Payload(String),
}
