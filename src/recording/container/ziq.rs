//! SatDump's .ziq, as its `ziq_writer` writes it. All is little-endian.
//!
//! ```text
//! ZIQ_ | is compressed (1) | bits (1) | sample rate (8) | length of a note (8) | the note
//! ```

use std::io::Read;

use super::header::{Body, ContainerHeader, HeaderError, field, invalid, read_array, skip};
use crate::samples::SampleFormat;

pub(super) const SIGNATURE: &[u8] = b"ZIQ_";

pub(super) fn read_header(reader: &mut dyn Read) -> Result<ContainerHeader, HeaderError> {
    let header: [u8; 22] = read_array(reader)?;
    if !header.starts_with(SIGNATURE) {
        return invalid("not a ZIQ file: it does not begin with ZIQ_");
    }
    let format = match header[5] {
        8 => SampleFormat::CI8,
        16 => SampleFormat::CI16,
        32 => SampleFormat::CF32,
        bits => return invalid(format!("the ZIQ header states {bits} bits, not 8, 16 or 32")),
    };
    let [rate, note_bytes] = [6, 14].map(|at| u64::from_le_bytes(field(&header, at)));
    skip(reader, note_bytes, "the ZIQ header's note")?;
    Ok(ContainerHeader::new(
        format,
        rate as f64,
        if header[4] == 0 { Body::Rest } else { Body::Zstd },
    ))
}
