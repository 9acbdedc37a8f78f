//! IP packets in BBFRAMEs: GSE in generic streams, and MPE in transport streams.
//!
//! ```text
//!            ┌ generic stream → gse ──────────┐
//! extractor ─┤                                ├→ collector → packets, counts
//!            └ transport stream → ts → mpe ───┘
//! ```
//!
//! Whatever waits for its end, in any stream and at any layer, waits in one bounded store.

mod collector;
mod extractor;
#[cfg(test)]
pub(crate) mod fixture;
mod gse;
mod mpe;
mod output;
mod partials;
mod pdu;
#[cfg(test)]
mod tests;

use crc::{CRC_32_MPEG_2, Crc, Table};

pub(crate) use extractor::IpExtractor;
pub use output::{IpPacket, IpSummary};

/// The CRC of GSE fragments and of sections. It is 0 over bytes that end with their own.
fn crc32(bytes: &[u8]) -> u32 {
    static CRC: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&CRC_32_MPEG_2);
    CRC.checksum(bytes)
}

const CRC_BYTES: usize = 4;

/// The length of a GSE packet or a section: a 12-bit count `at` some byte, of the bytes after it.
fn stated_length(bytes: &[u8], at: usize) -> Option<usize> {
    let count = u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?) & 0x0FFF;
    Some(at + 2 + usize::from(count))
}
