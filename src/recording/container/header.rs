//! What every container's header comes down to.

use std::io::{self, Read};

use super::segments::ReadNext;
use crate::recording::source::cut_short;
use crate::recording::wav::{WavError, WavHeader};
use crate::samples::SampleFormat;

/// The most that may come before the first sample, or between segments. Notes, tags and pictures
/// are far smaller, and a few compressed bytes could otherwise be read past for hours.
pub(crate) const MAX_HEADER_BYTES: u64 = 16 << 20;

pub(crate) struct ContainerHeader {
    pub(crate) format: SampleFormat,
    pub(crate) sample_rate: Option<f64>,
    pub(crate) body: Body,
    /// Whether what follows the first segment is known to hold no samples.
    pub(crate) has_one_segment: bool,
    pub(crate) warning: Option<&'static str>,
}

/// What follows a header.
pub(crate) enum Body {
    /// Samples, to the end.
    Rest,
    /// Samples in zstd frames.
    Zstd,
    /// This many bytes of samples, with how to read what follows them.
    Segments(u64, ReadNext),
    Wav(WavHeader),
}

impl ContainerHeader {
    /// A `rate` that is not a positive number is one that the recorder did not know.
    pub(super) fn new(format: SampleFormat, rate: f64, body: Body) -> Self {
        let sample_rate = (rate.is_normal() && rate > 0.0).then_some(rate);
        Self { format, sample_rate, body, has_one_segment: false, warning: None }
    }
}

impl From<WavHeader> for ContainerHeader {
    fn from(header: WavHeader) -> Self {
        Self::new(header.format, header.sample_rate.unwrap_or(0.0), Body::Wav(header))
    }
}

/// Why a header cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum HeaderError {
    #[error("the file ends before its samples begin")]
    Truncated,
    #[error("{0} is longer than the limit of {limit} MiB", limit = MAX_HEADER_BYTES >> 20)]
    TooLong(&'static str),
    #[error("{0}")]
    Invalid(String),
    #[error(transparent)]
    Wav(#[from] WavError),
    #[error(transparent)]
    Io(io::Error),
}

impl From<io::Error> for HeaderError {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::UnexpectedEof { Self::Truncated } else { Self::Io(error) }
    }
}

impl HeaderError {
    /// The error of a header that follows some samples.
    pub(super) fn after_samples(self) -> io::Error {
        match self {
            Self::Io(error) => error,
            Self::Truncated => cut_short("the file is cut short inside a later header"),
            other => io::Error::new(io::ErrorKind::InvalidData, other.to_string()),
        }
    }
}

pub(super) fn invalid<T>(why: impl Into<String>) -> Result<T, HeaderError> {
    Err(HeaderError::Invalid(why.into()))
}

pub(super) fn read_array<const N: usize>(reader: &mut dyn Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    reader.read_exact(&mut bytes)?;
    Ok(bytes)
}

/// Passes over a part of a header, which `name` names in the error if it is too long.
pub(super) fn skip(
    reader: &mut dyn Read,
    bytes: u64,
    name: &'static str,
) -> Result<(), HeaderError> {
    if bytes > MAX_HEADER_BYTES {
        return Err(HeaderError::TooLong(name));
    }
    let skipped = io::copy(&mut reader.take(bytes), &mut io::sink())?;
    if skipped == bytes { Ok(()) } else { Err(HeaderError::Truncated) }
}

/// The field `at` a fixed place of a header that has been read whole.
pub(super) fn field<const N: usize>(header: &[u8], at: usize) -> [u8; N] {
    std::array::from_fn(|index| header[at + index])
}
