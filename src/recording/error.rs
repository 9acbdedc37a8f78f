//! What can go wrong with a recording.

use std::io;
use std::path::{Path, PathBuf};

use super::archive::ArchiveError;
use super::container::HeaderError;
use super::metadata::MetadataError;
use super::unsupported::Unsupported;
use crate::samples::SampleFormat;

/// Why a recording cannot be opened. The message names the file and the cause, and may quote the
/// file: escape it before it reaches a terminal.
#[derive(Debug, thiserror::Error)]
#[error("{}: {problem}", path.display())]
pub struct RecordingError {
    path: PathBuf,
    pub(crate) problem: Problem,
}

impl RecordingError {
    pub(super) fn at(path: &Path) -> impl FnOnce(Problem) -> Self {
        move |problem| Self { path: path.to_owned(), problem }
    }
}

/// What is wrong with a file.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Problem {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Metadata(#[from] MetadataError),
    #[error(transparent)]
    Archive(#[from] ArchiveError),
    #[error(transparent)]
    ContainerHeader(#[from] HeaderError),
    #[error(
        "the sample format is not stated, nor plain from the bytes: give it with --format (cf32, \
         ci16, ci8, cu8, wav, ...)"
    )]
    UnknownFormat,
    #[error("this is a folder, not a recording")]
    Folder,
    #[error("compressed SigMF metadata is not read: unpack it first")]
    CompressedMetadata,
    #[error("{0}")]
    Unsupported(&'static Unsupported),
    #[error("there is no .sigmf-meta file beside it: give the sample format with --format")]
    NoMetadata,
    #[error("the file that should hold the samples, {0:?}, does not exist")]
    NoData(PathBuf),
    #[error("the recording has no samples: core:metadata_only is set, and there is no data file")]
    MetadataOnly,
    #[error("SigMF has no datatype {0}")]
    NotSigmf(SampleFormat),
}
