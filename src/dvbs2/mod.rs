//! DVB-S2 and S2X, as specified in ETSI EN 302 307-1 and -2. A bare clause number is of part 1.

pub(crate) mod bbframe;
pub(crate) mod bch;
mod format;
mod galois;
pub(crate) mod header;
pub(crate) mod ip;
mod marker;
mod mode;
mod pls;
pub(crate) mod receiver;
mod rolloff;
pub(crate) mod scrambler;
mod standard;
#[cfg(test)]
mod tests;
mod transmitter;
pub(crate) mod ts;

pub(crate) use bbframe::BbHeader;
pub(crate) use format::ApskScaling;
pub(crate) use marker::PlMarker;
pub(crate) use mode::{FrameSize, Modcod, Mode, ParseModeError};
pub(crate) use pls::{Pls, PlsKind};
pub(crate) use rolloff::{RolloffFields, RolloffReader};
pub(crate) use scrambler::PlScrambler;
pub(crate) use standard::Dvbs2Standard;
pub use standard::{Dvbs2, Dvbs2Frame};
pub(crate) use transmitter::Transmitter;
pub(crate) use ts::TsExtractor;

/// Symbols in a PLHEADER: the start of frame, then the signalling.
pub(crate) const HEADER_SYMBOLS: usize = 90;
/// Symbols in the start of frame.
pub(crate) const SOF_SYMBOLS: usize = 26;
/// Data symbols in a slot.
pub(crate) const SLOT_SYMBOLS: usize = 90;
/// Slots before each pilot block.
pub(crate) const SLOTS_BETWEEN_PILOTS: usize = 16;
/// Symbols in a pilot block.
pub(crate) const PILOT_BLOCK_SYMBOLS: usize = 36;
/// Symbols in a dummy frame. No frame is shorter.
pub(crate) const DUMMY_FRAME_SYMBOLS: usize = HEADER_SYMBOLS + 36 * SLOT_SYMBOLS;
/// Symbols in the longest frame: QPSK, normal, with pilots.
pub(crate) const MAX_FRAME_SYMBOLS: usize = 33_282;
