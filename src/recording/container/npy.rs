//! NumPy's .npy (`numpy.lib.format`): a Python dictionary as text, and then an array. Calling
//! `numpy.save` again on an open file appends another.
//!
//! An array is complex, or has I and Q in its last axis, or is a row of integers with I and Q in
//! turn, or a row of real floats.

use std::io::{self, Read};

use super::header::{Body, ContainerHeader, HeaderError, invalid, read_array};
use super::segments::Next;
use crate::recording::source::read_up_to;
use crate::recording::text::excerpt;
use crate::recording::warnings::Warnings;
use crate::samples::SampleFormat;

pub(super) const SIGNATURE: &[u8] = b"\x93NUMPY";

/// NumPy itself refuses a longer one unless it is told otherwise.
const MAX_DICTIONARY_BYTES: u32 = 10_000;

const REAL_WARNING: &str = "a row of floats is read as real samples: if it holds I and Q in turn, \
                            save it as a complex array";

pub(super) fn read_header(reader: &mut dyn Read) -> Result<ContainerHeader, HeaderError> {
    let (format, bytes) = read_array_header(reader)?;
    let read_next = move |rest: &mut dyn Read, warnings: &_| read_next(rest, format, warnings);
    let header = ContainerHeader::new(format, 0.0, Body::Segments(bytes, Box::new(read_next)));
    Ok(ContainerHeader { warning: format.is_real().then_some(REAL_WARNING), ..header })
}

/// Goes on with the next array, if there is one of the same `format`.
fn read_next(rest: &mut dyn Read, format: SampleFormat, warnings: &Warnings) -> io::Result<Next> {
    let start = read_up_to(&mut *rest, SIGNATURE.len())?;
    let mut rest = start.as_slice().chain(rest);
    if start != SIGNATURE {
        return warnings.add_unread(rest, "after the NumPy array").map(|()| Next::End);
    }
    match read_array_header(&mut rest) {
        Ok((next, bytes)) if next == format => Ok(Next::Segment(bytes)),
        Err(error @ (HeaderError::Io(_) | HeaderError::Truncated)) => Err(error.after_samples()),
        _ => {
            warnings
                .add("the file is not read from a later NumPy array on, which is of another type");
            Ok(Next::End)
        }
    }
}

/// The format of an array's samples, and their bytes.
fn read_array_header(reader: &mut dyn Read) -> Result<(SampleFormat, u64), HeaderError> {
    let [signature @ .., major, _] = read_array::<8>(reader)?;
    let length = match major {
        _ if signature != SIGNATURE => return invalid("not a NumPy file: it lacks the signature"),
        1 => u16::from_le_bytes(read_array(reader)?).into(),
        2 | 3 => u32::from_le_bytes(read_array(reader)?),
        _ => return invalid(format!("version {major} of NumPy's format is not known")),
    };
    if length > MAX_DICTIONARY_BYTES {
        return invalid(format!("the NumPy header is over {MAX_DICTIONARY_BYTES} bytes long"));
    }
    let mut text = Vec::new();
    if reader.take(length.into()).read_to_end(&mut text)? < length as usize {
        return Err(HeaderError::Truncated);
    }
    let text = String::from_utf8_lossy(&text).replace('"', "'").replace(char::is_whitespace, "");
    let Some(array) = Array::parse(&text) else {
        return invalid(format!("not the header of a plain NumPy array: {}", excerpt(&text)));
    };
    let (format, value_bytes) = array.format()?;
    let bytes = array.shape.iter().fold(value_bytes, |bytes, &axis| bytes.saturating_mul(axis));
    Ok((format, bytes))
}

struct Array<'a> {
    /// NumPy's name of the type, such as `<c8`.
    dtype: &'a str,
    is_column_major: bool,
    shape: Vec<u64>,
}

impl<'a> Array<'a> {
    /// Takes a dictionary with no spaces.
    fn parse(text: &'a str) -> Option<Self> {
        let between = |start, end| Some(text.split_once(start)?.1.split_once(end)?.0);
        let axes = between("'shape':(", ')')?.split_terminator(',');
        Some(Self {
            dtype: between("'descr':'", '\'')?,
            is_column_major: text.contains("'fortran_order':True"),
            // Python 2 wrote an L after a long integer.
            shape: axes
                .map(|axis| axis.trim_end_matches('L').parse().ok())
                .collect::<Option<_>>()?,
        })
    }

    /// The format, and the bytes in one of the array's values.
    fn format(&self) -> Result<(SampleFormat, u64), HeaderError> {
        let number = self.dtype.trim_start_matches(['<', '>', '|', '=']);
        let (name, value_bytes) = match number {
            "c8" => ("cf32", 8),
            "c16" => ("cf64", 16),
            "f4" => ("cf32", 4),
            "f8" => ("cf64", 8),
            "i1" => ("ci8", 1),
            "u1" => ("cu8", 1),
            "i2" => ("ci16", 2),
            "u2" => ("cu16", 2),
            "i4" => ("ci32", 4),
            "u4" => ("cu32", 4),
            _ => return invalid(format!("NumPy's type {:?} is not read", excerpt(self.dtype))),
        };
        let mut axes: Vec<u64> = self.shape.iter().copied().filter(|&axis| axis != 1).collect();
        if self.is_column_major {
            axes.reverse();
        }
        // One sample of shape (1, 2) has lost its first axis above.
        let is_real = number.starts_with('f') && axes.len() < 2 && self.shape != [1, 2];
        let is_in_order = match (number.as_bytes()[0], &axes[..]) {
            (_, [] | [_]) => true,
            // Rows are frames or blocks, one after another.
            (b'c', _) => !self.is_column_major,
            (_, [.., last]) => *last == 2,
        };
        if !is_in_order {
            let shape = excerpt(format!("{:?}", self.shape));
            return invalid(format!(
                "the array of shape {shape} does not hold I then Q of each sample in turn: save \
                 it as one complex row"
            ));
        }
        let order = if self.dtype.starts_with('>') { "_be" } else { "_le" };
        let format: SampleFormat = format!("{name}{order}").parse().expect("a format's name");
        Ok((if is_real { format.real() } else { format }, value_bytes))
    }
}
