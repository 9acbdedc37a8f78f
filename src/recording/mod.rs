//! Recordings of complex or real samples: SigMF, recorders' own files, raw I/Q and standard input.
//!
//! A recording is read a chunk at a time, so that memory does not grow with its length.
//!
//! ```
//! use phaserx::recording::Recording;
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("pass.cu8");
//! # std::fs::write(&path, [255; 2000])?;
//! let mut recording = Recording::open(path)?;
//! let mut count = 0;
//! for chunk in &mut recording {
//!     count += chunk?.len();
//! }
//! assert_eq!(count, 1000);
//! assert!(recording.warnings().is_empty());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod archive;
mod compression;
mod container;
#[cfg(test)]
mod container_tests;
mod error;
mod file;
mod format;
pub(crate) mod fuzz;
mod guess;
mod inspector;
mod json;
mod metadata;
mod name;
mod open;
mod pairing;
mod rate;
mod reader;
mod sigmf;
mod source;
mod stream;
#[cfg(test)]
mod tests;
mod text;
mod unsupported;
mod warnings;
mod wav;
mod writer;
mod zstd;

use std::path::{Path, PathBuf};

pub(crate) use crate::samples::SampleFormat;
pub(crate) use error::Problem;
pub use error::RecordingError;
pub(crate) use format::InputFormat;
pub(crate) use metadata::Metadata;
pub(crate) use rate::parse_rate;
pub use reader::Recording;
pub(crate) use writer::SigmfWriter;

/// `stem` followed by `suffix`. Unlike `Path::with_extension`, it keeps a stem like `2.4M` whole.
pub(crate) fn with_suffix(stem: &Path, suffix: &str) -> PathBuf {
    let mut name = stem.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}
