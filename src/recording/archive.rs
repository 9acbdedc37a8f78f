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
use super::source::{AtLeast, Bytes, ObservedReader, read_up_to};
use super::text::excerpt;
use super::warnings::Warnings;

/// Files, folders and links together.
const MAX_ENTRIES: u64 = 1000;
/// The headers of one member of a tar file. The library holds long names in memory.
const MAX_TAR_HEADER_BYTES: u64 = 64 << 10;
/// The directory of a zip file, which the library holds in memory: 4 KiB for every entry.
const MAX_ZIP_DIRECTORY_BYTES: u64 = MAX_ENTRIES << 12;
/// The end of a zip file: its last records, and a comment of up to 64 KiB.
const ZIP_END_BYTES: u64 = 65 << 10;
/// Unpacking this much takes xz about a second.
const LONG_ARCHIVE_BYTES: u64 = 32 << 20;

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
    #[error("not a SigMF archive: the zip file has no directory, so it may be cut short")]
    NoZipDirectory,
    #[error("the archive holds over {MAX_ENTRIES} files and folders")]
    Entries,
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
    warnings: Warnings,
}

struct Member {
    name: PathBuf,
    start: u64,
    length: u64,
    is_deflated: bool,
    /// A zip file's CRC-32 of the unpacked bytes.
    crc: Option<u32>,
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
    /// `on_long` is called once, if much has to be unpacked.
    pub(super) fn list(
        file: R,
        warnings: &Warnings,
        on_long: &dyn Fn(),
    ) -> Result<Self, ArchiveError> {
        let start = read_up_to(file.again()?, Compression::SIGNATURE_BYTES)?;
        let (bytes, compression) = (file.again()?, Compression::of(&start));
        let (members, warnings) = (Vec::new(), warnings.clone());
        let mut archive = Self { file, compression, members, metadata: None, warnings };
        match compression {
            _ if start.starts_with(b"PK\x03\x04") => archive.list_zip(bytes)?,
            Some(compression) => {
                let inner = compression.reader(bytes, &archive.warnings);
                let mut tar = Unseekable { inner, position: 0, on_long };
                archive.list_tar(&mut tar)?;
                // The compression's checksum comes after the end of the tar file.
                if let Err(error) = io::copy(&mut tar, &mut io::sink()) {
                    archive.warnings.add_if_cut_short(error)?;
                }
            }
            None => archive.list_tar(bytes)?,
        }
        Ok(archive)
    }

    /// The name and the bytes of the metadata.
    pub(super) fn take_metadata(&mut self) -> Result<(PathBuf, Vec<u8>), ArchiveError> {
        self.metadata.take().ok_or(ArchiveError::NoMetadata)
    }

    /// A member's bytes, and their stated number. Of several with one name, the last counts.
    pub(super) fn open(mut self, name: &Path) -> Result<(Bytes, u64), ArchiveError> {
        let index = self.members.iter().rposition(|member| member.name == name);
        let index = index.ok_or_else(|| ArchiveError::NoData(excerpt(name.display())))?;
        let member = self.members.remove(index);
        for other in self.members.iter().filter(|other| other.is_named(".sigmf-data")) {
            let name = excerpt(other.name.display());
            self.warnings.add(format!("the archive also holds {name:?}, which is not read"));
        }
        let mut file = self.file.again()?;
        let bytes: Bytes = if let Some(compression) = self.compression {
            let mut tar = compression.reader(file, &self.warnings);
            io::copy(&mut tar.by_ref().take(member.start), &mut io::sink())?;
            tar
        } else {
            file.seek(SeekFrom::Start(member.start))?;
            if member.is_deflated { Box::new(DeflateDecoder::new(file)) } else { Box::new(file) }
        };
        let bytes = AtLeast::new(bytes.take(member.length), member.length, "the archive states");
        Ok((check_crc(bytes, member.crc), member.length))
    }

    fn list_tar(&mut self, tar: impl Read + Seek) -> Result<(), ArchiveError> {
        let (allowance, fault) = (Cell::new(MAX_TAR_HEADER_BYTES), Cell::new(None));
        let mut tar =
            tar::Archive::new(Rationed { inner: tar, allowance: &allowance, fault: &fault });
        let damaged = |_| fault.take().map_or(ArchiveError::Tar, ArchiveError::Io);
        for (count, entry) in (1..).zip(tar.entries_with_seek().map_err(damaged)?) {
            let entry = entry.map_err(damaged)?;
            if count > MAX_ENTRIES {
                return Err(ArchiveError::Entries);
            } else if entry.header().entry_type().is_file() {
                let name = entry.path().map_err(damaged)?.into_owned();
                let (start, length) = (entry.raw_file_position(), entry.size());
                allowance.set(u64::MAX);
                let member = Member { name, start, length, is_deflated: false, crc: None };
                self.add(member, entry).map_err(|error| fault.take().map_or(error, Into::into))?;
            }
            allowance.set(MAX_TAR_HEADER_BYTES);
        }
        // Zeros pad a tar file to 10 KiB.
        match read_up_to(tar.into_inner(), 16 << 10) {
            Ok(rest) if rest.iter().all(|&byte| byte == 0) => {}
            Ok(_) => self.warnings.add("more follows the end of the tar file, and is not read"),
            Err(error) => self.warnings.add_if_cut_short(fault.take().unwrap_or(error))?,
        }
        Ok(())
    }

    fn list_zip(&mut self, mut zip: R) -> Result<(), ArchiveError> {
        if stated_zip_entries(&mut zip)?.ok_or(ArchiveError::NoZipDirectory)? > MAX_ENTRIES {
            return Err(ArchiveError::Entries);
        }
        let (allowance, fault) = (Cell::new(MAX_ZIP_DIRECTORY_BYTES), Cell::new(None));
        let zip = ZipArchive::new(Rationed { inner: zip, allowance: &allowance, fault: &fault });
        if allowance.replace(u64::MAX) == 0
            || zip.as_ref().is_ok_and(|zip| zip.len() as u64 > MAX_ENTRIES)
        {
            return Err(ArchiveError::Entries);
        }
        let mut zip = zip.map_err(|error| fault.take().map_or(error.into(), ArchiveError::Io))?;
        for index in 0..zip.len() {
            let entry = zip.by_index_raw(index)?;
            let (name, method) = (PathBuf::from(&*entry.name()?), entry.compression());
            let is_deflated = method == CompressionMethod::Deflated;
            if entry.encrypted() || !(is_deflated || method == CompressionMethod::Stored) {
                return Err(ArchiveError::ZipMethod(excerpt(name.display())));
            }
            let Some(start) = entry.data_start().filter(|_| entry.is_file()) else { continue };
            let (length, crc) = (entry.size(), Some(entry.crc32()));
            drop(entry);
            self.add(Member { name, start, length, is_deflated, crc }, zip.by_index(index)?)?;
        }
        Ok(())
    }

    fn add(&mut self, member: Member, content: impl Read) -> Result<(), ArchiveError> {
        if member.is_named(".sigmf-meta") {
            if let Some((first, _)) = &self.metadata {
                let [first, second] = [first, &member.name].map(|name| excerpt(name.display()));
                return Err(ArchiveError::Several(first, second));
            }
            let bytes = metadata::read_bytes(content, member.length)?;
            self.metadata = Some((member.name.clone(), bytes));
        }
        self.members.push(member);
        Ok(())
    }
}

impl Member {
    fn is_named(&self, suffix: &str) -> bool {
        let name = self.name.file_name().unwrap_or_default().to_string_lossy();
        // macOS adds a `._` twin of each file, for its extended attributes.
        name.ends_with(suffix) && !name.starts_with("._")
    }
}

/// The count in a zip file's last records. The library sets memory aside for it unchecked.
fn stated_zip_entries(zip: &mut (impl Read + Seek)) -> io::Result<Option<u64>> {
    let length = zip.seek(SeekFrom::End(0))?;
    zip.seek(SeekFrom::Start(length.saturating_sub(ZIP_END_BYTES)))?;
    let end = read_up_to(zip, ZIP_END_BYTES as usize)?;
    let record = |signature: &[u8]| Some(&end[end.windows(4).rposition(|at| at == signature)?..]);
    let short = || Some(u16::from_le_bytes(*record(b"PK\x05\x06")?.get(10..)?.first_chunk()?));
    let long = || Some(u64::from_le_bytes(*record(b"PK\x06\x06")?.get(32..)?.first_chunk()?));
    // The library believes ZIP64's count, where there is one.
    Ok(short().map(|count| record(b"PK\x06\x07").and_then(|_| long()).unwrap_or(count.into())))
}

fn check_crc(bytes: impl Read + Send + 'static, stated: Option<u32>) -> Bytes {
    let Some(stated) = stated else { return Box::new(bytes) };
    let mut crc = flate2::Crc::new();
    Box::new(ObservedReader::new(bytes, move |bytes: &[u8]| {
        crc.update(bytes);
        if bytes.is_empty() && crc.sum() != stated {
            let text = "the zip file is damaged: the samples fail their checksum";
            return Err(io::Error::new(io::ErrorKind::InvalidData, text));
        }
        Ok(())
    }))
}

/// Ends once its allowance is used up, and keeps its own errors apart from the library's.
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

/// A stream that seeks forward by reading.
struct Unseekable<'a> {
    inner: Bytes,
    position: u64,
    on_long: &'a dyn Fn(),
}

impl Read for Unseekable<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (start, count) = (self.position, self.inner.read(buffer)?);
        self.position += count as u64;
        if (start..self.position).contains(&LONG_ARCHIVE_BYTES) {
            (self.on_long)();
        }
        Ok(count)
    }
}

impl Seek for Unseekable<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let SeekFrom::Current(bytes @ 0..) = to else {
            return Err(io::ErrorKind::Unsupported.into());
        };
        io::copy(&mut self.take(bytes as u64), &mut io::sink())?;
        Ok(self.position)
    }
}
