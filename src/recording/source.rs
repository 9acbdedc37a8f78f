//! Opening each kind of recording.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use super::{
    FormatError, Metadata, Problem, Recording, RecordingError, SampleFormat, archive, wav,
    with_suffix,
};

/// Annotations can make metadata large, but not this large.
const MAX_METADATA_BYTES: u64 = 64 << 20;

/// What `--format` can say about an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum InputFormat {
    Samples(SampleFormat),
    Wav,
}

impl FromStr for InputFormat {
    type Err = FormatError;

    fn from_str(text: &str) -> Result<Self, FormatError> {
        if ["wav", "rf64"].iter().any(|name| text.eq_ignore_ascii_case(name)) {
            return Ok(Self::Wav);
        }
        text.parse().map(Self::Samples)
    }
}

impl Recording {
    /// Opens a file, or standard input for `-`. A given `format` overrides the name or metadata.
    pub(crate) fn open(path: &Path, given: Option<InputFormat>) -> Result<Self, RecordingError> {
        let at = RecordingError::at;
        if path == "-" {
            let format = given.ok_or(Problem::UnknownFormat);
            let opened = format.and_then(|format| open_stream(io::stdin(), None, format));
            return opened.map_err(at(Path::new("standard input")));
        }
        let datatype = match given {
            Some(InputFormat::Samples(format)) => Some(format),
            _ => None,
        };
        let extension = path.extension().and_then(OsStr::to_str).unwrap_or("").to_ascii_lowercase();
        let [stem_meta, stem_archive] = [".sigmf-meta", ".sigmf"].map(|s| with_suffix(path, s));
        // Shell completion stops at `name.sigmf-`, where the two files' names part.
        let sibling_meta = path.with_extension("sigmf-meta");
        let format = given.or_else(|| extension.parse().ok());
        match extension.as_str() {
            "sigmf-meta" => open_sigmf(path, None, datatype),
            "sigmf-data" if given.is_none() || sibling_meta.exists() => {
                open_sigmf(&sibling_meta, Some(path), datatype)
            }
            "sigmf" if path.is_file() => open_archive(path, datatype).map_err(at(path)),
            "sigmf" | "sigmf-" if sibling_meta.exists() => {
                open_sigmf(&sibling_meta, None, datatype)
            }
            _ if !path.is_file() && stem_meta.exists() => open_sigmf(&stem_meta, None, datatype),
            _ if !path.exists() && stem_archive.is_file() => Self::open(&stem_archive, given),
            "gz" | "xz" | "zip" | "zst" | "bz2" if path.is_file() => {
                Err(at(path)(Problem::Compressed))
            }
            _ if format.is_none() && path.is_file() && describes(&sibling_meta, path) => {
                open_sigmf(&sibling_meta, None, None)
            }
            _ => open_plain(path, format).map_err(at(path)),
        }
    }
}

/// Whether SigMF metadata names `data` as its dataset.
fn describes(meta: &Path, data: &Path) -> bool {
    let dataset = load_metadata(meta, None).ok().and_then(|metadata| metadata.dataset);
    dataset.is_some_and(|name| data.ends_with(name))
}

fn open_plain(path: &Path, format: Option<InputFormat>) -> Result<Recording, Problem> {
    let (file, length) = open_file(path)?;
    let recording = open_stream(file, length, format.ok_or(Problem::UnknownFormat)?)?;
    Ok(Recording { files: vec![path.to_owned()], ..recording })
}

fn open_stream(
    mut reader: impl Read + Send + 'static,
    length: Option<u64>,
    format: InputFormat,
) -> Result<Recording, Problem> {
    match format {
        InputFormat::Samples(format) => Ok(Recording::new(reader, format, length)),
        InputFormat::Wav => {
            let header = wav::read_header(&mut reader)?;
            let stated = header.data_bytes.unwrap_or(u64::MAX);
            let length = length.map(|length| length.min(stated));
            let recording = Recording::new(reader.take(stated), header.format, length);
            Ok(Recording { sample_rate: header.sample_rate, ..recording })
        }
    }
}

fn open_sigmf(
    meta: &Path,
    data: Option<&Path>,
    datatype: Option<SampleFormat>,
) -> Result<Recording, RecordingError> {
    let at = RecordingError::at;
    if let Some(data) = data.filter(|_| !meta.exists()) {
        return Err(at(data)(data.metadata().map_or_else(Problem::Io, |_| Problem::NoMetadata)));
    }
    let metadata = load_metadata(meta, datatype).map_err(at(meta))?;
    let named = metadata.dataset.as_ref().map(|name| meta.with_file_name(name));
    let data = data.map(Path::to_owned).or(named);
    let data = data.unwrap_or_else(|| meta.with_extension("sigmf-data"));
    if !data.exists() {
        return Err(at(meta)(Problem::NoData(data)));
    }
    let (file, length) = open_file(&data).map_err(at(&data))?;
    let files = vec![meta.to_owned(), data];
    Ok(described(metadata, file, length, files))
}

fn open_archive(path: &Path, datatype: Option<SampleFormat>) -> Result<Recording, Problem> {
    let mut file = File::open(path)?;
    let members = archive::Members::list(&file)?;
    let (name, range) = members.metadata()?;
    file.seek(SeekFrom::Start(range.start))?;
    let metadata = read_metadata((&file).take(range.end - range.start), datatype)?;
    let named = metadata.dataset.as_ref().map(|dataset| name.with_file_name(dataset));
    let range = members.data(&named.unwrap_or_else(|| name.with_extension("sigmf-data")))?;
    file.seek(SeekFrom::Start(range.start))?;
    Ok(described(metadata, file, Some(range.end - range.start), vec![path.to_owned()]))
}

fn described(
    metadata: Metadata,
    file: File,
    length: Option<u64>,
    files: Vec<PathBuf>,
) -> Recording {
    let ranges = metadata.sample_ranges(length.unwrap_or(u64::MAX));
    let length = length.map(|_| ranges.iter().map(|range| range.end - range.start).sum());
    let reader = Excerpts { inner: file, position: 0, ranges: ranges.into_iter().rev().collect() };
    Recording {
        sample_rate: metadata.sample_rate,
        description: metadata.description,
        files,
        ..Recording::new(reader, metadata.format, length)
    }
}

/// The file, and its length unless it is a pipe or a device.
fn open_file(path: &Path) -> Result<(File, Option<u64>), Problem> {
    let file = File::open(path)?;
    let status = file.metadata()?;
    if status.is_dir() {
        return Err(Problem::Folder);
    }
    Ok((file, status.is_file().then_some(status.len())))
}

fn load_metadata(path: &Path, datatype: Option<SampleFormat>) -> Result<Metadata, Problem> {
    read_metadata(open_file(path)?.0, datatype)
}

fn read_metadata(reader: impl Read, datatype: Option<SampleFormat>) -> Result<Metadata, Problem> {
    let mut bytes = Vec::new();
    if reader.take(MAX_METADATA_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_METADATA_BYTES {
        return Err(Problem::MetadataSize(MAX_METADATA_BYTES >> 20));
    }
    Ok(Metadata::parse(&bytes, datatype)?)
}

/// Reads only some ranges of a stream.
struct Excerpts<R> {
    inner: R,
    position: u64,
    /// The next range is the last.
    ranges: Vec<Range<u64>>,
}

impl<R: Read> Read for Excerpts<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ranges.pop_if(|range| range.is_empty() || range.end <= self.position).is_some() {
        }
        let Some(range) = self.ranges.last() else { return Ok(0) };
        if self.position < range.start {
            io::copy(&mut self.inner.by_ref().take(range.start - self.position), &mut io::sink())?;
            self.position = range.start;
        }
        let count = self.inner.by_ref().take(range.end - self.position).read(buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}
