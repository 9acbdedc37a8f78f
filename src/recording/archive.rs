//! SigMF archives: tar files, plain or compressed, and zip files. Nothing is unpacked to disk.
//!
//! The metadata usually follows the samples, so a compressed tar file is read through twice.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use flate2::read::DeflateDecoder;
use zip::{CompressionMethod, ZipArchive};

use super::compression::Compression;
use super::metadata::{self, MetadataError};
use super::source::{Bytes, Stated};
use super::text::excerpt;

const MAX_MEMBERS: usize = 1000;
/// The headers of one member of a tar file. The library holds long names in memory.
const MAX_TAR_HEADER_BYTES: u64 = 64 << 10;

/// Why a SigMF archive cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ArchiveError {
    /// The tar library's own message quotes the file's bytes, which is no help.
    #[error("not a SigMF archive: it is not a tar file, or it is damaged")]
    Tar,
    #[error("not a SigMF archive: {}", excerpt(.0))]
    Zip(#[from] zip::result::ZipError),
    #[error("{0:?} is encrypted, or is not compressed by deflate: unpack it first")]
    ZipMethod(String),
    #[error("the archive holds over {MAX_MEMBERS} files")]
    Members,
    #[error("the archive has no .sigmf-meta file")]
    NoMetadata,
    #[error("the archive holds several recordings, {0:?} and {1:?} among them: unpack it first")]
    Several(String, String),
    #[error("the archive has no plain file {0:?}, which should hold the samples")]
    NoData(String),
    #[error(transparent)]
    Metadata(#[from] MetadataError),
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// The plain files of an archive that holds one recording.
pub(super) struct Archive<R> {
    file: R,
    compression: Option<Compression>,
    members: Vec<Member>,
    /// The name and the bytes of the metadata.
    metadata: Option<(PathBuf, Vec<u8>)>,
}

struct Member {
    name: PathBuf,
    start: u64,
    length: u64,
    is_deflated: bool,
}

/// An archive's bytes, which can be read more than once.
pub(crate) trait Rewind: Read + Seek + Send + Sized + 'static {
    fn again(&self) -> io::Result<Self>;
}

impl Rewind for File {
    fn again(&self) -> io::Result<Self> {
        let mut file = self.try_clone()?;
        file.rewind().map(|()| file)
    }
}

impl Rewind for io::Cursor<Vec<u8>> {
    fn again(&self) -> io::Result<Self> {
        Ok(Self::new(self.get_ref().clone()))
    }
}

impl<R: Rewind> Archive<R> {
    pub(super) fn list(file: R) -> Result<Self, ArchiveError> {
        let mut start = Vec::new();
        file.again()?.take(Compression::SIGNATURE_BYTES as u64).read_to_end(&mut start)?;
        let (bytes, compression) = (file.again()?, Compression::of(&start));
        let mut archive = Self { file, compression, members: Vec::new(), metadata: None };
        match compression {
            _ if start.starts_with(b"PK\x03\x04") => archive.list_zip(bytes)?,
            Some(compression) => archive.list_tar(Unseekable(compression.reader(bytes), 0))?,
            None => archive.list_tar(bytes)?,
        }
        Ok(archive)
    }

    pub(super) fn metadata(&self) -> Result<&(PathBuf, Vec<u8>), ArchiveError> {
        self.metadata.as_ref().ok_or(ArchiveError::NoMetadata)
    }

    /// A member's bytes, and their stated number.
    pub(super) fn open(&self, name: &Path) -> Result<(Bytes, u64), ArchiveError> {
        let member = self.members.iter().find(|member| member.name == name);
        let member = member.ok_or_else(|| ArchiveError::NoData(excerpt(name.display())))?;
        let mut file = self.file.again()?;
        let bytes: Bytes = if let Some(compression) = self.compression {
            let mut tar = compression.reader(file);
            io::copy(&mut tar.by_ref().take(member.start), &mut io::sink())?;
            tar
        } else {
            file.seek(SeekFrom::Start(member.start))?;
            if member.is_deflated { Box::new(DeflateDecoder::new(file)) } else { Box::new(file) }
        };
        Ok((Box::new(Stated::new(bytes, member.length)), member.length))
    }

    fn list_tar(&mut self, tar: impl Read + Seek) -> Result<(), ArchiveError> {
        let (allowance, fault) = (Cell::new(MAX_TAR_HEADER_BYTES), Cell::new(None));
        let mut tar =
            tar::Archive::new(Rationed { inner: tar, allowance: &allowance, fault: &fault });
        let damaged = |_| fault.take().map_or(ArchiveError::Tar, ArchiveError::Io);
        for entry in tar.entries_with_seek().map_err(damaged)? {
            let entry = entry.map_err(damaged)?;
            if entry.header().entry_type().is_file() {
                let name = entry.path().map_err(damaged)?.into_owned();
                let (start, length) = (entry.raw_file_position(), entry.size());
                allowance.set(u64::MAX);
                self.add(Member { name, start, length, is_deflated: false }, entry)?;
            }
            allowance.set(MAX_TAR_HEADER_BYTES);
        }
        Ok(())
    }

    fn list_zip(&mut self, zip: R) -> Result<(), ArchiveError> {
        let mut zip = ZipArchive::new(zip)?;
        for index in 0..zip.len() {
            let entry = zip.by_index_raw(index)?;
            let (name, method) = (PathBuf::from(&*entry.name()?), entry.compression());
            let is_deflated = method == CompressionMethod::Deflated;
            if entry.encrypted() || !(is_deflated || method == CompressionMethod::Stored) {
                return Err(ArchiveError::ZipMethod(excerpt(name.display())));
            }
            let Some(start) = entry.data_start().filter(|_| entry.is_file()) else { continue };
            let member = Member { name, start, length: entry.size(), is_deflated };
            drop(entry);
            self.add(member, zip.by_index(index)?)?;
        }
        Ok(())
    }

    fn add(&mut self, member: Member, content: impl Read) -> Result<(), ArchiveError> {
        let name = member.name.file_name().unwrap_or_default().to_string_lossy();
        // macOS adds a `._` twin of each file, for its extended attributes.
        if name.ends_with(".sigmf-meta") && !name.starts_with("._") {
            if let Some((first, _)) = &self.metadata {
                let [first, second] = [first, &member.name].map(|name| excerpt(name.display()));
                return Err(ArchiveError::Several(first, second));
            }
            self.metadata = Some((member.name.clone(), metadata::read_bytes(content)?));
        }
        self.members.push(member);
        if self.members.len() > MAX_MEMBERS { Err(ArchiveError::Members) } else { Ok(()) }
    }
}

/// Ends once its allowance is used up, and keeps its own errors apart from the tar library's.
struct Rationed<'a, R> {
    inner: R,
    allowance: &'a Cell<u64>,
    fault: &'a Cell<Option<io::Error>>,
}

impl<R> Rationed<'_, R> {
    fn keep(&self, error: io::Error) -> io::Error {
        self.fault.replace(Some(error));
        io::ErrorKind::Other.into()
    }
}

impl<R: Read> Read for Rationed<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.by_ref().take(self.allowance.get()).read(buffer);
        let count = count.map_err(|error| match error.kind() {
            io::ErrorKind::Interrupted => error,
            _ => self.keep(error),
        })?;
        self.allowance.update(|bytes| bytes - count as u64);
        Ok(count)
    }
}

impl<R: Seek> Seek for Rationed<'_, R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.inner.seek(to).map_err(|error| self.keep(error))
    }
}

/// A stream and the position in it. It goes forward by reading.
struct Unseekable(Bytes, u64);

impl Read for Unseekable {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| self.1 += count as u64)
    }
}

impl Seek for Unseekable {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let SeekFrom::Current(bytes @ 0..) = to else {
            return Err(io::ErrorKind::Unsupported.into());
        };
        io::copy(&mut self.take(bytes as u64), &mut io::sink())?;
        Ok(self.1)
    }
}
