//! SigMF archives: tar files, whose members are read where they lie.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::text::excerpt;

/// Why a SigMF archive cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ArchiveError {
    /// The tar library's own message quotes the file's bytes, which is no help.
    #[error("not a SigMF archive: it is not an uncompressed tar file, or it is damaged")]
    Tar,
    #[error("the archive has no .sigmf-meta file")]
    NoMetadata,
    #[error("the archive holds several recordings, {0:?} and {1:?} among them: unpack it with tar")]
    Several(String, String),
    #[error("the archive has no plain file {0:?}, which should hold the samples")]
    NoData(String),
}

/// The name and place of each plain file in an archive.
pub(super) struct Members(Vec<(PathBuf, Range<u64>)>);

impl Members {
    pub(super) fn list(file: &File) -> Result<Self, ArchiveError> {
        let list = || -> io::Result<_> {
            let mut members = Vec::new();
            for entry in tar::Archive::new(file).entries_with_seek()? {
                let entry = entry?;
                if entry.header().entry_type().is_file() {
                    let start = entry.raw_file_position();
                    let range = start..start.saturating_add(entry.size());
                    members.push((entry.path()?.into_owned(), range));
                }
            }
            Ok(members)
        };
        list().map(Self).map_err(|_| ArchiveError::Tar)
    }

    pub(super) fn metadata(&self) -> Result<(&Path, Range<u64>), ArchiveError> {
        let mut found = self.0.iter().filter(|(path, _)| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            // macOS's tar adds a `._` twin of each file, for its extended attributes.
            name.ends_with(".sigmf-meta") && !name.starts_with("._")
        });
        match (found.next(), found.next()) {
            (None, _) => Err(ArchiveError::NoMetadata),
            (Some((name, range)), None) => Ok((name, range.clone())),
            (Some((a, _)), Some((b, _))) => {
                Err(ArchiveError::Several(excerpt(a.display()), excerpt(b.display())))
            }
        }
    }

    pub(super) fn data(&self, name: &Path) -> Result<Range<u64>, ArchiveError> {
        let found = self.0.iter().find(|(path, _)| path == name);
        found
            .map(|(_, range)| range.clone())
            .ok_or_else(|| ArchiveError::NoData(excerpt(name.display())))
    }
}
