//! MIDAS Blue files of types 1000 and 2000: a header block of 512 bytes, the samples where it
//! says, and perhaps keywords after them. The header and the samples each have a byte order.

use std::io::Read;

use super::header::{Body, Header, HeaderError, field, invalid, read_array, skip};

pub(super) const SIGNATURE: &[u8] = b"BLUE";

const HEADER_BYTES: usize = 512;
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

pub(super) fn read_header(reader: &mut dyn Read) -> Result<Header, HeaderError> {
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
    let name = match &field(&header, FORMAT) {
        b"CB" => "ci8",
        b"CO" => "cu8",
        b"CI" => "ci16",
        b"CU" => "cu16",
        b"CL" => "ci32",
        b"CV" => "cu32",
        b"CF" => "cf32",
        b"CD" => "cf64",
        [b'S', _] => return Err(HeaderError::Real),
        code => return invalid(format!("MIDAS Blue's format {} is not read", code.escape_ascii())),
    };
    if whole(DETACHED) != 0 {
        return invalid(format!(
            "the MIDAS Blue header is detached: open its data file with --format {name}{order}"
        ));
    }
    let (start, bytes) = (real(DATA_START), real(DATA_BYTES));
    if !(start >= HEADER_BYTES as f64 && bytes >= 0.0) {
        return invalid(format!("the MIDAS Blue header puts {bytes:e} bytes at byte {start:e}"));
    }
    skip(reader, start as u64 - HEADER_BYTES as u64)?;
    // A writer that was interrupted has not gone back to fill in the length.
    let is_unfinished = bytes == 0.0 && whole(KEYWORD_BYTES) == 0;
    let body = if is_unfinished { Body::Rest } else { Body::Stated(bytes as u64) };
    let format = format!("{name}{order}").parse().expect("a format's name");
    Ok(Header::new(format, sample_rate(real(X_STEP), whole(X_UNITS)), body))
}

/// 0 if the step is in some other unit than seconds, or is the default of 1.
fn sample_rate(step: f64, units: i32) -> f64 {
    let rate = if matches!(units, 0 | 1) && step != 1.0 { step.recip() } else { 0.0 };
    // The reciprocal of a reciprocal can be off in its last place.
    if (rate - rate.round()).abs() < 1e-15 * rate { rate.round() } else { rate }
}
