//! Reading an open recording in chunks of whole samples.

use std::ops::Range;
use std::path::PathBuf;
use std::{fmt, io};

use num_complex::Complex32;

use super::source::Source;
use crate::samples::SampleFormat;

/// Large enough that a chunk's own cost vanishes, and small enough to stay in the cache.
const CHUNK_BYTES: usize = 256 << 10;

/// An open recording: an iterator over chunks of its samples, which ends after any error.
///
/// No chunk is empty. A pipe gives what has arrived and is not waited on for more, so a live
/// source is not delayed. A last sample that is cut short is left out.
pub struct Recording {
    pub(crate) format: SampleFormat,
    pub(crate) sample_rate: Option<f64>,
    pub(crate) samples: Option<u64>,
    pub(crate) description: Option<String>,
    /// Every file that belongs to it.
    pub(crate) files: Vec<PathBuf>,
    /// What opening it showed.
    pub(super) warnings: Vec<String>,
    source: Box<dyn Source>,
    /// Used for every read, so that it is zeroed only once.
    buffer: Vec<u8>,
    /// Where it holds bytes that do not yet make a sample.
    partial: Range<usize>,
    has_failed: bool,
}

impl Recording {
    pub(super) fn new(
        source: impl Source + 'static,
        format: SampleFormat,
        bytes: Option<u64>,
    ) -> Self {
        Self {
            format,
            sample_rate: None,
            samples: bytes.map(|bytes| bytes / format.sample_bytes() as u64),
            description: None,
            files: Vec::new(),
            warnings: Vec::new(),
            source: Box::new(source),
            buffer: Vec::new(),
            partial: 0..0,
            has_failed: false,
        }
    }

    /// The sample rate in hertz, when the recording states it.
    pub fn sample_rate(&self) -> Option<f64> {
        self.sample_rate
    }

    /// How many samples it had when it was opened, unless they come through a pipe.
    pub fn samples(&self) -> Option<u64> {
        self.samples
    }

    /// The recording's own words, which are untrusted text.
    pub fn description(&self) -> Option<&str> {
        self.description.as_deref()
    }

    /// What its user should be told, such as that a WAV file's stated length was wrong. The list
    /// is complete once the samples have ended. It may quote the recording.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.iter().cloned().chain(self.source.warning()).collect()
    }

    /// The next 1 to `limit` samples in the recording's own format, or `None` at its end.
    pub(crate) fn read(&mut self, limit: usize) -> io::Result<Option<Vec<u8>>> {
        Ok(self.fill(limit)?.map(<[u8]>::to_vec))
    }

    /// Once the samples have ended: how many bytes of an incomplete last one were left out.
    pub(crate) fn leftover_bytes(&self) -> usize {
        self.partial.len()
    }

    fn fill(&mut self, limit: usize) -> io::Result<Option<&[u8]>> {
        let size = self.format.sample_bytes();
        let wanted = limit.max(1) * size;
        self.buffer.resize(self.buffer.len().max(wanted), 0);
        self.buffer.copy_within(self.partial.clone(), 0);
        self.partial = 0..self.partial.len();
        while self.partial.end < size {
            match self.source.read(&mut self.buffer[self.partial.end..wanted]) {
                Ok(0) => return Ok(None),
                Ok(count) => self.partial.end += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        self.partial.start = self.partial.end - self.partial.end % size;
        Ok(Some(&self.buffer[..self.partial.start]))
    }
}

impl Iterator for Recording {
    type Item = io::Result<Vec<Complex32>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_failed {
            return None;
        }
        let format = self.format;
        let chunk = self.fill(CHUNK_BYTES / format.sample_bytes()).transpose()?.map(|bytes| {
            let mut samples = Vec::new();
            format.decode(bytes, &mut samples);
            samples
        });
        self.has_failed = chunk.is_err();
        Some(chunk)
    }
}

impl fmt::Debug for Recording {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut recording = formatter.debug_struct("Recording");
        recording.field("files", &self.files).field("format", &self.format);
        recording.field("sample_rate", &self.sample_rate).field("samples", &self.samples);
        recording.finish_non_exhaustive()
    }
}
