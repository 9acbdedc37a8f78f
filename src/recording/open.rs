//! From a path to the files that make up its recording.

use std::fs::File;
use std::io::{self, BufReader, IsTerminal};
use std::path::Path;

use super::container::DetachedHeader;
use super::error::{Problem, RecordingError};
use super::file::open_file;
use super::format::InputFormat;
use super::name::Name;
use super::reader::Recording;
use super::stream::{ByteStream, Origin};
use super::{sigmf, with_suffix};
use crate::samples::SampleFormat;

const ARCHIVE_SUFFIXES: [&str; 5] =
    [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zst", ".sigmf.zip"];

impl Recording {
    /// Opens a SigMF recording or archive, a recorder's own file, or raw samples, any of which may
    /// be compressed. The format of raw samples comes from their name, such as `.cu8`, or else
    /// from their bytes, with a [warning](Self::warnings). The path `-` stands for standard input.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, RecordingError> {
        Self::open_with(path.as_ref(), None, &|| {})
    }

    /// Opens samples of this `format`, whatever the file's name or its SigMF metadata says. The
    /// path `-` stands for standard input.
    pub fn open_as(path: impl AsRef<Path>, format: SampleFormat) -> Result<Self, RecordingError> {
        Self::open_with(path.as_ref(), Some(InputFormat::Samples(format)), &|| {})
    }

    /// Opens a recording in a `given` format, which may be a container. `on_long_archive` is called
    /// once if opening takes long, because a compressed archive has to be read through.
    pub(crate) fn open_with(
        path: &Path,
        given: Option<InputFormat>,
        on_long_archive: &dyn Fn(),
    ) -> Result<Self, RecordingError> {
        let at = RecordingError::at;
        if path == "-" {
            return open_standard_input(given).map_err(at(Path::new("standard input")));
        }
        let (name, datatype) = (Name::of(path), given.and_then(InputFormat::samples));
        let stem_meta = with_suffix(path, ".sigmf-meta");
        // Shell completion stops at `name.sigmf-`, where the two files' names part.
        let sibling_meta = name.unpacked.with_extension("sigmf-meta");
        let archives = ARCHIVE_SUFFIXES.map(|suffix| with_suffix(path, suffix));
        let stem_archive = archives.iter().find(|archive| !path.exists() && archive.is_file());
        let is_container = matches!(given.or(name.format), Some(InputFormat::Container(_)));
        match (name.extension.as_str(), stem_archive) {
            ("sigmf-meta", _) if name.compression.is_none() => {
                sigmf::open_pair(path, None, datatype)
            }
            ("sigmf-data", _) if given.is_none() || sibling_meta.exists() => {
                sigmf::open_pair(&sibling_meta, Some(path), datatype)
            }
            ("sigmf" | "tar" | "zip", _) if path.is_file() => {
                open_archive(path, datatype, on_long_archive).map_err(at(path))
            }
            ("sigmf" | "sigmf-", _) if sibling_meta.exists() => {
                sigmf::open_pair(&sibling_meta, None, datatype)
            }
            _ if !path.is_file() && stem_meta.exists() => {
                sigmf::open_pair(&stem_meta, None, datatype)
            }
            (_, Some(archive)) => Self::open_with(archive, given, on_long_archive),
            ("sigmf-meta", _) if path.is_file() => Err(at(path)(Problem::CompressedMetadata)),
            ("hdr", _) if path.with_extension("").is_file() && detached_header(path).is_some() => {
                let data = path.with_extension("");
                open_plain(&data, &Name::of(&data), given).map_err(at(&data))
            }
            // A container describes itself, and metadata made from it can only say less.
            _ if is_container => open_plain(path, &name, given).map_err(at(path)),
            _ => {
                match [sibling_meta, stem_meta].iter().find(|m| sigmf::describes(m, &name.unpacked))
                {
                    Some(meta) => open_dataset(meta, path, &name, given),
                    None => open_plain(path, &name, given).map_err(at(path)),
                }
            }
        }
    }
}

fn open_standard_input(given: Option<InputFormat>) -> Result<Recording, Problem> {
    if given.is_none() && io::stdin().is_terminal() {
        return Err(Problem::UnknownFormat);
    }
    ByteStream::new(io::stdin(), Origin::Pipe).open(&Name::default(), given, None)
}

fn open_archive(
    path: &Path,
    datatype: Option<SampleFormat>,
    on_long_archive: &dyn Fn(),
) -> Result<Recording, Problem> {
    let mut recording = sigmf::open_archive(File::open(path)?, datatype, on_long_archive)?;
    recording.files.push(path.to_owned());
    Ok(recording)
}

/// A file that metadata names. Faulty metadata does not bar a file whose format is known.
fn open_dataset(
    meta: &Path,
    data: &Path,
    name: &Name,
    given: Option<InputFormat>,
) -> Result<Recording, RecordingError> {
    match sigmf::open_pair(meta, Some(data), given.and_then(InputFormat::samples)) {
        Err(error) if given.or(name.format).is_some() => {
            let mut recording = open_plain(data, name, given).map_err(RecordingError::at(data))?;
            recording.warn(format!("the SigMF metadata is not used: {error}"));
            recording.files.push(meta.to_owned());
            Ok(recording)
        }
        opened => opened,
    }
}

fn open_plain(path: &Path, name: &Name, given: Option<InputFormat>) -> Result<Recording, Problem> {
    let (file, length) = open_file(path)?;
    let origin = length.map_or(Origin::Pipe, |length| Origin::File(path, length));
    let header_path = with_suffix(&name.unpacked, ".hdr");
    let header = detached_header(&header_path);
    let files = [path.to_owned()].into_iter().chain(header.is_some().then_some(header_path));
    let mut recording = ByteStream::new(file, origin).open(name, given, header)?;
    recording.files.extend(files);
    Ok(recording)
}

/// GNU Radio can keep its headers in a file of their own. Other programs use the extension too.
fn detached_header(path: &Path) -> Option<DetachedHeader> {
    let file = File::open(path.is_file().then_some(path)?).ok()?;
    DetachedHeader::read(BufReader::new(file)).ok()
}
