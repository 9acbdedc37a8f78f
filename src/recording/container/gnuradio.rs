//! The files of GNU Radio's File Meta Sink: segments, each a header, extra tags and samples.
//!
//! A header is a serialised PMT dictionary, big-endian. It states its segment's length only once
//! the segment is finished, so the last of an interrupted recording states 0.

use std::io::{self, Cursor, ErrorKind, Read};

use super::header::{Body, Header, HeaderError, invalid, read_array, skip};
use crate::recording::source::Source;
use crate::samples::{Number, SampleFormat};

pub(super) const HEADER_BYTES: usize = 149;

/// The tags of serialised values.
const TRUE: u8 = 0x00;
const FALSE: u8 = 0x01;
const SYMBOL: u8 = 0x02;
const INT32: u8 = 0x03;
const DOUBLE: u8 = 0x04;
const NULL: u8 = 0x06;
const PAIR: u8 = 0x07;
const DICTIONARY: u8 = 0x09;
const UINT64: u8 = 0x0B;
const TUPLE: u8 = 0x0C;
const INT64: u8 = 0x0D;

/// What a segment's header says.
struct Segment {
    sample_rate: f64,
    /// The type's number, and whether it is complex.
    kind: (f64, bool),
    extra_bytes: u64,
    sample_bytes: u64,
}

impl Segment {
    fn parse(mut bytes: &[u8]) -> Option<Self> {
        let mut entries = Vec::new();
        // Older versions link a dictionary's entries as plain pairs.
        while let [PAIR | DICTIONARY, PAIR, SYMBOL, 0, length, rest @ ..] = bytes {
            let key;
            (key, bytes) = rest.split_at_checked(usize::from(*length))?;
            if let [TUPLE, 0, 0, 0, count, rest @ ..] = bytes {
                bytes = rest;
                (0..*count).try_for_each(|_| number(&mut bytes).map(drop))?;
            } else {
                entries.push((key, number(&mut bytes)?));
            }
        }
        let get = |name: &str| Some(entries.iter().find(|(key, _)| *key == name.as_bytes())?.1);
        (bytes.first() == Some(&NULL)).then_some(Self {
            sample_rate: get("rx_rate")?,
            kind: (get("type")?, get("cplx")? != 0.0),
            extra_bytes: (get("strt")? as u64).checked_sub(HEADER_BYTES as u64)?,
            sample_bytes: get("bytes")? as u64,
        })
    }

    fn format(&self) -> Result<SampleFormat, HeaderError> {
        let (kind, true) = self.kind else { return Err(HeaderError::Real) };
        Ok(SampleFormat::little_endian(match kind as i64 {
            0 => Number::I8,
            1 => Number::I16,
            2 | 3 => Number::I32,
            5 => Number::F32,
            6 => Number::F64,
            other => return invalid(format!("GNU Radio's file type {other} is not read")),
        }))
    }
}

/// A double holds any length that a file can have.
fn number(bytes: &mut &[u8]) -> Option<f64> {
    Some(match *bytes.split_off_first()? {
        TRUE => 1.0,
        FALSE => 0.0,
        INT32 => i32::from_be_bytes(read_array(bytes).ok()?).into(),
        DOUBLE => f64::from_be_bytes(read_array(bytes).ok()?),
        UINT64 | INT64 => u64::from_be_bytes(read_array(bytes).ok()?) as f64,
        _ => return None,
    })
}

pub(super) fn begins(start: &[u8]) -> bool {
    start.get(..HEADER_BYTES).and_then(Segment::parse).is_some()
}

pub(super) fn read_header(reader: &mut dyn Read) -> Result<Header, HeaderError> {
    let Some(first) = Segment::parse(&read_array::<HEADER_BYTES>(reader)?) else {
        return invalid("not a GNU Radio meta file: it does not begin with a segment's header");
    };
    let format = first.format()?;
    skip(reader, first.extra_bytes)?;
    Ok(Header::new(format, first.sample_rate, Body::Segments(first.sample_bytes)))
}

/// The samples of a file whose first header has been read.
pub(crate) struct Segments<R> {
    inner: R,
    format: SampleFormat,
    sample_rate: Option<f64>,
    /// What is left of this segment.
    remaining: u64,
    /// It states no samples, which is true only if a header comes next.
    is_unfinished: bool,
    /// Bytes that were read as a header, and turned out to be samples.
    ahead: Cursor<Vec<u8>>,
    other_rate: Option<f64>,
}

impl<R: Read> Segments<R> {
    pub(crate) fn new(inner: R, format: SampleFormat, rate: Option<f64>, bytes: u64) -> Self {
        let (remaining, is_unfinished, ahead) = (bytes, bytes == 0, Cursor::default());
        Self { inner, format, sample_rate: rate, remaining, is_unfinished, ahead, other_rate: None }
    }

    fn next_segment(&mut self) -> io::Result<()> {
        let mut header = Vec::new();
        self.inner.by_ref().take(HEADER_BYTES as u64).read_to_end(&mut header)?;
        let damaged = |why| Err(io::Error::new(ErrorKind::InvalidData, why));
        let Some(segment) = Segment::parse(&header) else {
            if !self.is_unfinished && header.len() == HEADER_BYTES {
                return damaged("a GNU Radio segment is not followed by a header");
            }
            // The rest is samples, or the input has ended.
            header.truncate(if self.is_unfinished { HEADER_BYTES } else { 0 });
            (self.ahead, self.remaining) = (Cursor::new(header), u64::MAX);
            return Ok(());
        };
        if segment.format().ok() != Some(self.format) {
            return damaged("the GNU Radio segments are of different types");
        }
        if segment.sample_bytes > 0 && self.sample_rate.is_some_and(|r| r != segment.sample_rate) {
            self.other_rate = Some(segment.sample_rate);
        }
        (self.remaining, self.is_unfinished) = (segment.sample_bytes, segment.sample_bytes == 0);
        io::copy(&mut self.inner.by_ref().take(segment.extra_bytes), &mut io::sink()).map(drop)
    }
}

impl<R: Read> Read for Segments<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.remaining == 0 {
            self.next_segment()?;
        }
        let count = (&mut self.ahead).chain(&mut self.inner).take(self.remaining).read(buffer)?;
        self.remaining -= count as u64;
        Ok(count)
    }
}

impl<R: Read + Send> Source for Segments<R> {
    fn warning(&self) -> Option<String> {
        let (first, other) = self.sample_rate.zip(self.other_rate)?;
        Some(format!(
            "the sample rate changes from {first:e} to {other:e} Hz, which is not followed"
        ))
    }
}
