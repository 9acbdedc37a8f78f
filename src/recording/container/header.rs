//! What every container's header comes down to.

use std::io::{self, Read};

use crate::recording::wav::{self, WavError};
use crate::samples::SampleFormat;

pub(crate) struct Header {
    pub(crate) format: SampleFormat,
    pub(crate) sample_rate: Option<f64>,
    pub(crate) body: Body,
    pub(crate) warning: Option<&'static str>,
}

/// What follows a header.
pub(crate) enum Body {
    /// Samples, to the end.
    Rest,
    /// This many bytes of samples.
    Stated(u64),
    /// Samples in zstd frames.
    Zstd,
    /// GNU Radio's segments, the first with this many bytes.
    Segments(u64),
    Wav(wav::Header),
}

impl Header {
    /// A `rate` that is not a positive number is one that the recorder did not know.
    pub(super) fn new(format: SampleFormat, rate: f64, body: Body) -> Self {
        let sample_rate = (rate.is_normal() && rate > 0.0).then_some(rate);
        Self { format, sample_rate, body, warning: None }
    }
}

impl From<wav::Header> for Header {
    fn from(header: wav::Header) -> Self {
        Self::new(header.format, header.sample_rate.unwrap_or(0.0), Body::Wav(header))
    }
}

/// Why a header cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum HeaderError {
    #[error("the file ends before its samples begin")]
    Truncated,
    #[error("the samples are real-valued, and the receiver needs complex (I/Q) ones")]
    Real,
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

pub(super) fn invalid<T>(why: impl Into<String>) -> Result<T, HeaderError> {
    Err(HeaderError::Invalid(why.into()))
}

pub(super) fn read_array<const N: usize>(reader: &mut dyn Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    reader.read_exact(&mut bytes)?;
    Ok(bytes)
}

pub(super) fn skip(reader: &mut dyn Read, bytes: u64) -> io::Result<()> {
    let skipped = io::copy(&mut reader.take(bytes), &mut io::sink())?;
    if skipped == bytes { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}

/// The field `at` a fixed place of a header that has been read whole.
pub(super) fn field<const N: usize>(header: &[u8], at: usize) -> [u8; N] {
    std::array::from_fn(|index| header[at + index])
}
