//! Recordings of complex samples: SigMF, raw I/Q, WAV and standard input.
//!
//! A recording is read a chunk at a time, in its own sample format, so that memory does not grow
//! with its length and integer samples cross the network as they are.

mod archive;
mod metadata;
mod rate;
mod source;
#[cfg(test)]
mod tests;
mod text;
mod wav;
mod writer;

use std::io::{self, Read};
use std::path::{Path, PathBuf};

pub(crate) use crate::samples::{FormatError, SampleFormat};
pub(crate) use metadata::Metadata;
pub(crate) use rate::parse_rate;
pub(crate) use source::InputFormat;
pub(crate) use writer::SigmfWriter;

/// A problem, and the file that has it.
#[derive(Debug, thiserror::Error)]
#[error("{}: {problem}", path.display())]
pub(crate) struct RecordingError {
    path: PathBuf,
    pub(crate) problem: Problem,
}

impl RecordingError {
    fn at(path: &Path) -> impl FnOnce(Problem) -> Self {
        move |problem| Self { path: path.to_owned(), problem }
    }
}

/// Why a recording cannot be read or written.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Problem {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Metadata(#[from] metadata::MetadataError),
    #[error(transparent)]
    Archive(#[from] archive::ArchiveError),
    #[error(transparent)]
    Wav(#[from] wav::WavError),
    #[error(
        "the sample format is not known: give it with --format (cf32, ci16, ci8, cu8, wav, ...)"
    )]
    UnknownFormat,
    #[error("this is a folder, not a recording")]
    Folder,
    #[error("the file is compressed: unpack it first, or pipe its samples to standard input")]
    Compressed,
    #[error("there is no .sigmf-meta file beside it: give the sample format with --format")]
    NoMetadata,
    #[error("the file that should hold the samples, {0:?}, does not exist")]
    NoData(PathBuf),
    #[error("the metadata is larger than the limit of {0} MiB")]
    MetadataSize(u64),
    #[error("SigMF has no datatype {0}")]
    NotSigmf(SampleFormat),
}

/// An open recording.
pub(crate) struct Recording {
    pub(crate) format: SampleFormat,
    /// In hertz, when the recording states it.
    pub(crate) sample_rate: Option<f64>,
    /// About how many samples there are, unless they come through a pipe.
    pub(crate) samples: Option<u64>,
    /// The recording's own words: untrusted text.
    pub(crate) description: Option<String>,
    /// Every file that belongs to it.
    pub(crate) files: Vec<PathBuf>,
    reader: Box<dyn Read + Send>,
    /// Bytes that do not yet make a sample.
    partial: Vec<u8>,
}

impl Recording {
    fn new(reader: impl Read + Send + 'static, format: SampleFormat, bytes: Option<u64>) -> Self {
        Self {
            format,
            sample_rate: None,
            samples: bytes.map(|bytes| bytes / format.sample_bytes() as u64),
            description: None,
            files: Vec::new(),
            reader: Box::new(reader),
            partial: Vec::new(),
        }
    }

    /// The next 1 to `limit` samples, in the recording's format, or `None` at its end.
    ///
    /// It returns what has arrived and does not wait for more, so a live source is not delayed.
    pub(crate) fn read(&mut self, limit: usize) -> io::Result<Option<Vec<u8>>> {
        let size = self.format.sample_bytes();
        let mut chunk = vec![0; limit.max(1) * size];
        let mut filled = self.partial.len();
        chunk[..filled].copy_from_slice(&self.partial);
        while filled < size {
            self.partial = chunk[..filled].to_vec();
            match self.reader.read(&mut chunk[filled..]) {
                Ok(0) => return Ok(None),
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        chunk.truncate(filled);
        self.partial = chunk.split_off(filled - filled % size);
        Ok(Some(chunk))
    }

    /// Once `read` has returned `None`: how many bytes of an incomplete last sample it left out.
    pub(crate) fn leftover_bytes(&self) -> usize {
        self.partial.len()
    }
}

/// `stem` followed by `suffix`. Unlike `Path::with_extension`, it keeps a stem like `2.4M` whole.
pub(crate) fn with_suffix(stem: &Path, suffix: &str) -> PathBuf {
    let mut name = stem.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}
