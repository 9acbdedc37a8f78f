//! Constellations, pilot layouts, and the conversion between symbols and soft bits.
//!
//! Inside the crate, the soft bits of a frame travel as *planes*: the LLRs of every data symbol's
//! first bit, then those of every second bit, and so on, so that a vector holds one bit of
//! neighbouring symbols. An LLR is `ln P(0)/P(1)`.

mod apsk;
mod constellation;
mod crc;
mod error;
mod interleaver;
mod layout;
mod scrambler;
pub(crate) mod soft_bits;

pub use constellation::Constellation;
pub use crc::Crc;
pub use error::FormatError;
pub use interleaver::Interleaver;
pub(crate) use layout::{Layout, Role, SymbolRun};
pub use layout::{PilotPattern, Pilots};
pub use scrambler::Scrambler;
