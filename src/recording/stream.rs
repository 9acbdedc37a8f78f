//! Opening a stream of bytes, by what the user, its name and its start say of it.

use std::fs::File;
use std::io::{self, Cursor, ErrorKind, Read};
use std::path::Path;

use super::compression::Compression;
use super::container::{
    Body, Container, ContainerHeader, DetachedHeader, HeaderError, MAX_HEADER_BYTES, Segments,
};
use super::error::Problem;
use super::format::InputFormat;
use super::name::Name;
use super::reader::Recording;
use super::source::{AtLeast, Bytes};
use super::unsupported::Unsupported;
use super::warnings::Warnings;
use super::{guess, wav};
use crate::samples::SampleFormat;

/// How much is read to work out a format. The second is for a recording that begins in silence.
const GUESS_BYTES: [usize; 2] = [64 << 10, 4 << 20];

/// Where a stream comes from.
#[derive(Clone, Copy)]
pub(super) enum Origin<'a> {
    /// A file of this length, as it is.
    File(&'a Path, u64),
    /// A file, through a decompressor.
    Unpacked,
    /// Nothing is read ahead from a pipe whose format is known, since it may be live.
    Pipe,
}

/// Bytes whose start can be looked at before it is read.
pub(super) struct ByteStream<'a> {
    bytes: Lookahead,
    origin: Origin<'a>,
    warnings: Warnings,
}

struct Lookahead {
    start: Cursor<Vec<u8>>,
    /// The stream was cut short after `start`.
    cut: Option<io::Error>,
    rest: Bytes,
}

impl Read for Lookahead {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.start.read(buffer)? {
            0 => self.cut.take().map_or_else(|| self.rest.read(buffer), Err),
            count => Ok(count),
        }
    }
}

impl Lookahead {
    fn new(rest: Bytes) -> Self {
        Self { start: Cursor::default(), cut: None, rest }
    }
}

impl<'a> ByteStream<'a> {
    pub(super) fn new(bytes: impl Read + Send + 'static, origin: Origin<'a>) -> Self {
        Self { bytes: Lookahead::new(Box::new(bytes)), origin, warnings: Warnings::default() }
    }

    /// A `given` format outranks a signature. Next comes GNU Radio's `detached` header, and last
    /// the `name`.
    pub(super) fn open(
        mut self,
        name: &Name,
        given: Option<InputFormat>,
        detached: Option<DetachedHeader>,
    ) -> Result<Recording, Problem> {
        let is_file = !matches!(self.origin, Origin::Pipe);
        let may_peek = is_file || given.or(name.format).is_none() && detached.is_none();
        let start = self.peek(if may_peek { Compression::SIGNATURE_BYTES } else { 0 })?;
        if let Some(compression) = Compression::of(start).or(name.compression) {
            self.origin = if is_file { Origin::Unpacked } else { Origin::Pipe };
            self.bytes = Lookahead::new(compression.reader(self.bytes, &self.warnings));
        }
        let start = self.peek(if may_peek { Container::SIGNATURE_BYTES } else { 0 })?;
        let (seen, unsupported) = (Container::of(start), Unsupported::of(&name.extension, start));
        let given_samples = given.and_then(InputFormat::samples);
        match (unsupported.filter(|_| seen.is_none()), given_samples) {
            (Some(kind), None) => return Err(Problem::Unsupported(kind)),
            (Some(kind), Some(format)) => {
                self.warnings.add(format!("the bytes are taken for {format} samples, but {kind}"))
            }
            (None, _) => {}
        }
        let may_be_detached =
            given.is_none_or(|given| given == InputFormat::Container(Container::GnuRadio));
        let detached =
            detached.filter(|_| seen.is_none() && (may_be_detached || given_samples.is_some()));
        let mut recording =
            match (detached, given.or(seen.map(InputFormat::Container)).or(name.format)) {
                (Some(header), _) => self.open_detached(&header, given_samples),
                (None, Some(InputFormat::Container(container))) => {
                    self.open_container(container)?
                }
                (None, Some(InputFormat::Samples(format))) => {
                    if let Some(kind) = seen.map(Container::name) {
                        self.warnings
                            .add(format!("this {kind} file's header is read as {format} samples"));
                    }
                    self.open_samples(format)
                }
                (None, None) => self.open_unstated()?,
            };
        recording.sample_rate = recording.sample_rate.or(name.sample_rate);
        recording.is_file = is_file;
        Ok(recording)
    }

    /// Bare samples, which may have been cut from a stream at any value.
    fn open_samples(self, format: SampleFormat) -> Recording {
        let (length, is_file) = (self.length(), !matches!(self.origin, Origin::Pipe));
        let mut recording = Recording::new(self.bytes, format, length, &self.warnings);
        recording.source.enable(is_file);
        recording
    }

    fn open_detached(self, header: &DetachedHeader, given: Option<SampleFormat>) -> Recording {
        header.warnings.all().into_iter().for_each(|text| self.warnings.add(text));
        let (length, format) = (self.length(), given.unwrap_or(header.format));
        let bytes = AtLeast::new(self.bytes, header.sample_bytes, "the .hdr file states");
        let mut recording = Recording::new(bytes, format, length, &self.warnings);
        recording.sample_rate = header.sample_rate;
        recording
    }

    fn open_container(mut self, container: Container) -> Result<Recording, Problem> {
        let mut counted = self.bytes.by_ref().take(MAX_HEADER_BYTES);
        let header = container.read_header(&mut counted);
        if counted.limit() == 0 {
            return Err(HeaderError::TooLong("the header").into());
        }
        let ContainerHeader { format, sample_rate, body, has_one_segment, warning } = header?;
        let header_bytes = MAX_HEADER_BYTES - counted.limit();
        let length = self.length().map(|length| length.saturating_sub(header_bytes));
        let warnings = &self.warnings.clone();
        let (samples, length): (Bytes, _) = match body {
            Body::Rest => (Box::new(self.bytes), length),
            Body::Zstd => (Compression::UnfinishedZstd.reader(self.bytes, warnings), None),
            Body::Segments(bytes, read_next) => {
                let length = length.filter(|&length| has_one_segment || length <= bytes);
                let segments = Segments::new(Box::new(self.bytes), bytes, read_next, warnings);
                (Box::new(segments), length.map(|length| length.min(bytes)))
            }
            Body::Wav(header) => {
                let length = self.measure_wav(header_bytes, &header)?;
                (Box::new(wav::WavData::new(self.bytes, header, warnings)), length)
            }
        };
        let mut recording = Recording::new(samples, format, length, warnings);
        recording.sample_rate = sample_rate;
        recording.inspector.trust_format();
        warning.into_iter().for_each(|text| warnings.add(text));
        Ok(recording)
    }

    fn measure_wav(&self, header_bytes: u64, header: &wav::WavHeader) -> io::Result<Option<u64>> {
        let Origin::File(path, _) = self.origin else { return Ok(None) };
        let mut file = File::open(path)?;
        io::Seek::seek(&mut file, io::SeekFrom::Start(header_bytes))?;
        wav::measure(&mut file, header)
    }

    fn open_unstated(mut self) -> Result<Recording, Problem> {
        let mut start = self.peek(GUESS_BYTES[0])?;
        if guess::is_silent(start) {
            start = self.peek(GUESS_BYTES[1])?;
        }
        let format = guess::format(start).ok_or(Problem::UnknownFormat)?;
        self.warnings.add(format!("no format is stated, and the bytes look like {format}"));
        let mut recording = self.open_samples(format);
        recording.inspector.trust_format();
        Ok(recording)
    }

    fn length(&self) -> Option<u64> {
        let Origin::File(_, length) = self.origin else { return None };
        Some(length)
    }

    /// At least the first `count` bytes, if there are so many.
    fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        let Lookahead { start, cut, rest } = &mut self.bytes;
        let missing = count.saturating_sub(start.get_ref().len()) as u64;
        if cut.is_none() {
            match rest.take(missing).read_to_end(start.get_mut()) {
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => *cut = Some(error),
                outcome => _ = outcome?,
            }
        }
        Ok(start.get_ref())
    }
}
