//! MIDAS Blue files of types 1000 and 2000: a header block of 512 bytes, the samples where it
//! says, and perhaps keywords after them. The header and the samples each have a byte order.

use std::io::{self, Read};

use super::header::{Body, ContainerHeader, HeaderError, field, invalid, read_array, skip};
use super::segments::Next;
use crate::recording::warnings::Warnings;

pub(super) const SIGNATURE: &[u8] = b"BLUE";

const HEADER_BYTES: usize = 512;
/// The samples and the keywords are each padded to a whole number of these.
const BLOCK_BYTES: u64 = 512;
/// Places in the header.
const HEADER_ORDER: usize = 4;
const DATA_ORDER: usize = 8;
const DETACHED: usize = 12;
const KEYWORD_BYTES: usize = 28;
const DATA_START: usize = 32;
const DATA_BYTES: usize = 40;
const TYPE: usize = 48;
const FORMAT: usize = 52;
const X_STEP: usize = 264;
const X_UNITS: usize = 272;

/// The second letter of a format. The first is C for complex samples, or S for real ones.
const NUMBERS: [(u8, &str); 8] = [
    (b'B', "i8"),
    (b'O', "u8"),
    (b'I', "i16"),
    (b'U', "u16"),
    (b'L', "i32"),
    (b'V', "u32"),
    (b'F', "f32"),
    (b'D', "f64"),
];

pub(super) fn read_header(reader: &mut dyn Read) -> Result<ContainerHeader, HeaderError> {
    let header: [u8; HEADER_BYTES] = read_array(reader)?;
    let orders = [HEADER_ORDER, DATA_ORDER].map(|at| match &field(&header, at) {
        b"EEEI" => Some("_le"),
        b"IEEE" => Some("_be"),
        _ => None,
    });
    let (true, [Some(own_order), Some(order)]) = (header.starts_with(SIGNATURE), orders) else {
        return invalid("not a MIDAS Blue file: it does not begin with BLUE, then EEEI or IEEE");
    };
    let is_little = own_order == "_le";
    let whole = if is_little { i32::from_le_bytes } else { i32::from_be_bytes };
    let real = if is_little { f64::from_le_bytes } else { f64::from_be_bytes };
    let (whole, real) = (|at| whole(field(&header, at)), |at| real(field(&header, at)));

    if !(1000..3000).contains(&whole(TYPE)) {
        return invalid(format!("a MIDAS Blue file of type {} holds no samples", whole(TYPE)));
    }
    let code @ [mode, number] = field(&header, FORMAT);
    let kind = [(b'C', 'c'), (b'S', 'r')].into_iter().find(|&(known, _)| known == mode);
    let number = NUMBERS.into_iter().find(|&(known, _)| known == number);
    let Some(((_, kind), (_, number))) = kind.zip(number) else {
        return invalid(format!("MIDAS Blue's format {} is not read", code.escape_ascii()));
    };
    let name = format!("{kind}{number}");
    if whole(DETACHED) != 0 {
        return invalid(format!(
            "the MIDAS Blue header is detached: open its data file with --format {name}{order}"
        ));
    }
    let (start, bytes) = (real(DATA_START), real(DATA_BYTES));
    if !(start >= HEADER_BYTES as f64 && bytes >= 0.0) {
        return invalid(format!("the MIDAS Blue header puts {bytes:e} bytes at byte {start:e}"));
    }
    skip(reader, start as u64 - HEADER_BYTES as u64, "the MIDAS Blue header")?;
    let keyword_bytes = u64::try_from(whole(KEYWORD_BYTES)).unwrap_or(0);
    let padding = ((start + bytes) as u64).wrapping_neg() % BLOCK_BYTES;
    let trailer_bytes = padding + keyword_bytes.next_multiple_of(BLOCK_BYTES);
    let pass_trailer = move |rest: &mut dyn Read, warnings: &Warnings| {
        io::copy(&mut rest.take(trailer_bytes), &mut io::sink())?;
        warnings.add_unread(rest, "past the length that the header states").map(|()| Next::End)
    };
    // A writer that was interrupted has not gone back to fill in the length.
    let is_unfinished = bytes == 0.0 && keyword_bytes == 0;
    let body = if is_unfinished {
        Body::Rest
    } else {
        Body::Segments(bytes as u64, Box::new(pass_trailer))
    };
    let format = format!("{name}{order}").parse().expect("a format's name");
    let header = ContainerHeader::new(format, sample_rate(real(X_STEP), whole(X_UNITS)), body);
    Ok(ContainerHeader { has_one_segment: true, ..header })
}

/// 0 if the step is in some other unit than seconds, or is the default of 1.
fn sample_rate(step: f64, units: i32) -> f64 {
    let rate = if matches!(units, 0 | 1) && step != 1.0 { step.recip() } else { 0.0 };
    // The reciprocal of a reciprocal can be off in its last place.
    if (rate - rate.round()).abs() < 1e-15 * rate { rate.round() } else { rate }
}
