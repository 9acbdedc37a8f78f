//! SDRangel's .sdriq, as its `FileRecord` writes it. All is little-endian.
//!
//! ```text
//! sample rate (4) | frequency (8) | time (8) | bits (4) | filler (4) | CRC-32 of all those (4)
//! ```

use std::io::Read;

use crc::{CRC_32_ISO_HDLC, Crc};

use super::header::{Body, ContainerHeader, HeaderError, field, invalid, read_array};
use crate::samples::{Number, SampleFormat};

const HEADER_BYTES: usize = 32;
const BITS: usize = 20;
const CRC: usize = 28;

/// There is no signature but the CRC.
pub(super) fn begins(start: &[u8]) -> bool {
    static CRC_32: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);
    start.len() >= HEADER_BYTES && CRC_32.checksum(&start[..CRC]).to_le_bytes() == field(start, CRC)
}

pub(super) fn read_header(reader: &mut dyn Read) -> Result<ContainerHeader, HeaderError> {
    let header: [u8; HEADER_BYTES] = read_array(reader)?;
    let [rate, bits] = [0, BITS].map(|at| u32::from_le_bytes(field(&header, at)));
    let format = match bits {
        16 => SampleFormat::CI16,
        // Each value is in the low bits of 32, with its sign extended.
        24 => SampleFormat::little_endian(Number::I32),
        _ => return invalid(format!("the SDRangel header states {bits} bits, not 16 or 24")),
    };
    let damaged = "the SDRangel header fails its CRC, so its sample rate may be wrong";
    let warning = (!begins(&header)).then_some(damaged);
    Ok(ContainerHeader { warning, ..ContainerHeader::new(format, rate.into(), Body::Rest) })
}
