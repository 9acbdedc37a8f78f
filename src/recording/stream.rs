//! Opening a stream of bytes, by what the user, its name and its start say of it.

use std::fs::File;
use std::io::{self, Cursor, ErrorKind, Read};
use std::path::Path;

use super::compression::Compression;
use super::container::{Body, Container, Header, Segments};
use super::error::Problem;
use super::format::InputFormat;
use super::name::Name;
use super::reader::Recording;
use super::source::{Bytes, Source, Stated};
use super::{guess, wav};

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
pub(super) struct Stream<'a> {
    bytes: Lookahead,
    origin: Origin<'a>,
}

struct Lookahead {
    start: Cursor<Vec<u8>>,
    /// The stream was cut short after `start`.
    cut: Option<io::Error>,
    rest: Bytes,
}

impl Source for Lookahead {}

impl Read for Lookahead {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.start.read(buffer)? {
            0 => self.cut.take().map_or_else(|| self.rest.read(buffer), Err),
            count => Ok(count),
        }
    }
}

impl<'a> Stream<'a> {
    pub(super) fn new(bytes: impl Read + Send + 'static, origin: Origin<'a>) -> Self {
        let bytes = Lookahead { start: Cursor::default(), cut: None, rest: Box::new(bytes) };
        Self { bytes, origin }
    }

    /// A `given` format outranks a signature, and that outranks the `name`.
    pub(super) fn open(
        mut self,
        name: &Name,
        given: Option<InputFormat>,
    ) -> Result<Recording, Problem> {
        let is_file = !matches!(self.origin, Origin::Pipe);
        let may_peek = is_file || given.or(name.format).is_none();
        let start = self.peek(if may_peek { Compression::SIGNATURE_BYTES } else { 0 })?;
        if let Some(compression) = Compression::of(start).or(name.compression) {
            let origin = if is_file { Origin::Unpacked } else { Origin::Pipe };
            self = Self::new(compression.reader(self.bytes), origin);
        }
        let seen =
            Container::of(self.peek(if may_peek { Container::SIGNATURE_BYTES } else { 0 })?);
        let mut recording = match given.or(seen.map(InputFormat::Container)).or(name.format) {
            Some(InputFormat::Container(container)) => self.open_container(container)?,
            Some(InputFormat::Samples(format)) => {
                let length = self.length();
                let mut recording = Recording::new(self.bytes, format, length);
                if let Some(kind) = seen.map(Container::name) {
                    recording
                        .warn(format!("this {kind} file's header is read as {format} samples"));
                }
                recording
            }
            None => self.open_unstated()?,
        };
        recording.sample_rate = recording.sample_rate.or(name.sample_rate);
        recording.is_file = is_file;
        Ok(recording)
    }

    fn open_container(mut self, container: Container) -> Result<Recording, Problem> {
        let mut counted = self.bytes.by_ref().take(u64::MAX);
        let Header { format, sample_rate, body, warning } = container.read_header(&mut counted)?;
        let header_bytes = u64::MAX - counted.limit();
        let length = self.length().map(|length| length.saturating_sub(header_bytes));
        let mut recording = match body {
            Body::Rest => Recording::new(self.bytes, format, length),
            Body::Stated(bytes) => {
                let length = length.map(|length| length.min(bytes));
                Recording::new(Stated::new(self.bytes, bytes), format, length)
            }
            Body::Zstd => Recording::new(Compression::Zstd.reader(self.bytes), format, None),
            Body::Segments(bytes) => {
                Recording::new(Segments::new(self.bytes, format, sample_rate, bytes), format, None)
            }
            Body::Wav(header) => {
                let length = self.measure_wav(header_bytes, &header)?;
                Recording::new(wav::Data::new(self.bytes, &header), format, length)
            }
        };
        recording.sample_rate = sample_rate;
        recording.inspector.trust_format();
        warning.into_iter().for_each(|text| recording.warn(text.into()));
        Ok(recording)
    }

    fn measure_wav(&self, header_bytes: u64, header: &wav::Header) -> io::Result<Option<u64>> {
        let Origin::File(path, _) = self.origin else { return Ok(None) };
        let mut file = File::open(path)?;
        io::Seek::seek(&mut file, io::SeekFrom::Start(header_bytes))?;
        wav::measure(&mut file, header).map(Some)
    }

    fn open_unstated(mut self) -> Result<Recording, Problem> {
        let mut start = self.peek(GUESS_BYTES[0])?;
        if guess::is_silent(start) {
            start = self.peek(GUESS_BYTES[1])?;
        }
        let format = guess::format(start).ok_or(Problem::UnknownFormat)?;
        let length = self.length();
        let mut recording = Recording::new(self.bytes, format, length);
        recording.inspector.trust_format();
        recording.warn(format!("no format is stated, and the bytes look like {format}"));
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
