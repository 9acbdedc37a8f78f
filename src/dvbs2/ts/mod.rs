//! MPEG transport streams in BBFRAMEs (clause 5.1 and annex D).
//!
//! Packets run on across frame borders. On the air each one is laid out as
//!
//! ```text
//! CRC-8 of the packet before | 187 bytes | ISSY (0, 2 or 3 bytes) | deleted nulls (0 or 1 byte)
//! ```
//!
//! High-efficiency mode (EN 302 755, 5.1) sends no CRC-8, and has the ISSY field in the BBHEADER.

mod extractor;
mod gap;
#[cfg(test)]
mod high_efficiency_tests;
mod layout;
mod packer;
mod reassembler;
mod stats;
#[cfg(test)]
mod tests;

pub(crate) use extractor::TsExtractor;
pub(crate) use packer::TsPacker;
pub(crate) use stats::TsStats;

/// Bytes in a transport stream packet.
pub(crate) const PACKET_BYTES: usize = 188;

/// The first byte of every packet.
pub(crate) const SYNC_BYTE: u8 = 0x47;
