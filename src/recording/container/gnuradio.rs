//! The files of GNU Radio's File Meta Sink: segments, each a header, extra tags and samples.
//!
//! A header is a serialised PMT dictionary, big-endian. It states its segment's length only once
//! the segment is finished, so the last of an interrupted recording states 0.

use std::io::{self, ErrorKind, Read};

use super::header::{Body, ContainerHeader, HeaderError, invalid, read_array, skip};
use super::segments::Next;
use crate::recording::rate::rate_change;
use crate::recording::source::read_up_to;
use crate::recording::warnings::Warnings;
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
struct SegmentHeader {
    sample_rate: f64,
    /// The type's number, and whether it is complex.
    kind: (f64, bool),
    /// The size of one item of the stream, which may be a vector.
    item_bytes: f64,
    extra_bytes: u64,
    sample_bytes: u64,
}

impl SegmentHeader {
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
            item_bytes: get("size").unwrap_or(0.0),
            extra_bytes: (get("strt")? as u64).checked_sub(HEADER_BYTES as u64)?,
            sample_bytes: get("bytes")? as u64,
        })
    }

    fn format(&self) -> Result<SampleFormat, HeaderError> {
        let (kind, is_complex) = self.kind;
        let format = SampleFormat::little_endian(match kind as i64 {
            0 => Number::I8,
            1 => Number::I16,
            2 | 3 => Number::I32,
            5 => Number::F32,
            6 => Number::F64,
            other => return invalid(format!("GNU Radio's file type {other} is not read")),
        });
        // A vector of two real values is how GNU Radio carries integer I and Q.
        let is_pair = self.item_bytes == format.sample_bytes() as f64;
        Ok(if is_complex || is_pair { format } else { format.real() })
    }

    fn skip_tags(&self, reader: &mut dyn Read) -> Result<(), HeaderError> {
        skip(reader, self.extra_bytes, "a GNU Radio header")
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
    start.get(..HEADER_BYTES).and_then(SegmentHeader::parse).is_some()
}

pub(super) fn read_header(reader: &mut dyn Read) -> Result<ContainerHeader, HeaderError> {
    let mut chain = HeaderChain::begin(reader)?;
    let (format, rate, bytes) = (chain.format, chain.latest.sample_rate, chain.latest.sample_bytes);
    let read_next = move |rest: &mut dyn Read, warnings: &_| chain.read_next(rest, warnings);
    Ok(ContainerHeader::new(format, rate, Body::Segments(bytes, Box::new(read_next))))
}

/// The headers of a file, as far as they have been read.
struct HeaderChain {
    format: SampleFormat,
    latest: SegmentHeader,
    /// The rate of the last segment that was not empty, or else of the first.
    sample_rate: f64,
    /// The bytes of samples that all of them state.
    sample_bytes: u64,
}

impl HeaderChain {
    fn begin(reader: &mut dyn Read) -> Result<Self, HeaderError> {
        let Some(latest) = SegmentHeader::parse(&read_array::<HEADER_BYTES>(reader)?) else {
            return invalid(
                "not a GNU Radio meta file: it does not begin with a segment's header, and has no \
                 .hdr file beside it",
            );
        };
        let SegmentHeader { sample_rate, sample_bytes, .. } = latest;
        let format = latest.format()?;
        latest.skip_tags(reader)?;
        Ok(Self { format, latest, sample_rate, sample_bytes })
    }

    fn read_next(&mut self, rest: &mut dyn Read, warnings: &Warnings) -> io::Result<Next> {
        let bytes = read_up_to(&mut *rest, HEADER_BYTES)?;
        let damaged = |why| Err(io::Error::new(ErrorKind::InvalidData, why));
        let Some(segment) = SegmentHeader::parse(&bytes) else {
            return match bytes.len() {
                0 => Ok(Next::End),
                // A segment that states no samples is empty only if a header comes next.
                _ if self.latest.sample_bytes == 0 => Ok(Next::Rest(bytes)),
                HEADER_BYTES => damaged("a GNU Radio segment is not followed by a header"),
                _ => Err(HeaderError::Truncated.after_samples()),
            };
        };
        if segment.format().ok() != Some(self.format) {
            return damaged("the GNU Radio segments are of different types");
        }
        if segment.sample_bytes > 0 && segment.sample_rate.total_cmp(&self.sample_rate).is_ne() {
            let sample = self.sample_bytes / self.format.sample_bytes() as u64;
            warnings.add(rate_change(self.sample_rate, segment.sample_rate, sample));
            self.sample_rate = segment.sample_rate;
        }
        segment.skip_tags(rest).map_err(HeaderError::after_samples)?;
        self.sample_bytes = self.sample_bytes.saturating_add(segment.sample_bytes);
        self.latest = segment;
        Ok(Next::Segment(self.latest.sample_bytes))
    }
}

/// What the headers say when they are kept in a file of their own.
pub(crate) struct DetachedHeader {
    pub(crate) format: SampleFormat,
    pub(crate) sample_rate: Option<f64>,
    /// The samples' file is at least this long.
    pub(crate) sample_bytes: u64,
    pub(crate) warnings: Warnings,
}

impl DetachedHeader {
    pub(crate) fn read(mut reader: impl Read) -> Result<Self, HeaderError> {
        let (mut chain, warnings) = (HeaderChain::begin(&mut reader)?, Warnings::default());
        let ContainerHeader { format, sample_rate, .. } =
            ContainerHeader::new(chain.format, chain.sample_rate, Body::Rest);
        loop {
            match chain.read_next(&mut reader, &warnings) {
                Ok(Next::Segment(_)) => continue,
                Ok(_) => {}
                Err(error) => warnings.add(format!("the .hdr file is read only in part: {error}")),
            }
            return Ok(Self { format, sample_rate, sample_bytes: chain.sample_bytes, warnings });
        }
    }
}
