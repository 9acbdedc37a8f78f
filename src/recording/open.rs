//! Opening each kind of recording.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use super::source::{Excerpts, Source};
use super::{Metadata, Problem, Recording, RecordingError, archive, wav, with_suffix};
use crate::samples::{ParseFormatError, SampleFormat};

/// Annotations can make metadata large, but not this large.
const MAX_METADATA_BYTES: u64 = 64 << 20;

/// What `--format` can say about an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum InputFormat {
    Samples(SampleFormat),
    Wav,
}

impl FromStr for InputFormat {
    type Err = ParseFormatError;

    fn from_str(text: &str) -> Result<Self, ParseFormatError> {
        if ["wav", "rf64"].iter().any(|name| text.eq_ignore_ascii_case(name)) {
            return Ok(Self::Wav);
        }
        text.parse().map(Self::Samples)
    }
}

impl Recording {
    /// Opens a SigMF recording or archive, a two-channel WAV file, or raw samples whose extension
    /// names their format, such as `.cu8` or `.cf32`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, RecordingError> {
        Self::open_with(path.as_ref(), None)
    }

    /// Opens samples of this `format`, whatever the file's name or its SigMF metadata says. The
    /// path `-` stands for standard input.
    pub fn open_as(path: impl AsRef<Path>, format: SampleFormat) -> Result<Self, RecordingError> {
        Self::open_with(path.as_ref(), Some(InputFormat::Samples(format)))
    }

    /// Either of those, or a WAV file of any name.
    pub(crate) fn open_with(
        path: &Path,
        given: Option<InputFormat>,
    ) -> Result<Self, RecordingError> {
        let at = RecordingError::at;
        if path == "-" {
            let format = given.ok_or(Problem::UnknownFormat);
            let opened = format.and_then(|format| open_pipe(io::stdin(), format));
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
            _ if !path.exists() && stem_archive.is_file() => Self::open_with(&stem_archive, given),
            "gz" | "xz" | "zip" | "zst" | "bz2" if path.is_file() => {
                Err(at(path)(Problem::Compressed))
            }
            // A WAV file describes itself, and metadata made from it can only say less.
            _ if format == Some(InputFormat::Wav) => open_plain(path, format).map_err(at(path)),
            _ => match [sibling_meta, stem_meta].iter().find(|meta| describes(meta, path)) {
                Some(meta) => open_dataset(meta, path, datatype, format),
                None => open_plain(path, format).map_err(at(path)),
            },
        }
    }
}

/// Whether SigMF metadata names `data` as its dataset.
fn describes(meta: &Path, data: &Path) -> bool {
    let bytes = meta.is_file().then(|| metadata_bytes(File::open(meta)?));
    let dataset = bytes.and_then(|bytes| Metadata::dataset_in(&bytes.ok()?));
    dataset.is_some_and(|name| data.file_name() == Some(name.as_ref()))
}

/// A file that metadata names. Faulty metadata does not bar a file whose `format` is known.
fn open_dataset(
    meta: &Path,
    data: &Path,
    datatype: Option<SampleFormat>,
    format: Option<InputFormat>,
) -> Result<Recording, RecordingError> {
    match open_sigmf(meta, Some(data), datatype) {
        Err(error) if format.is_some() => {
            let mut recording = open_plain(data, format).map_err(RecordingError::at(data))?;
            recording.warnings.push(format!("the SigMF metadata is not used: {error}"));
            recording.files.push(meta.to_owned());
            Ok(recording)
        }
        opened => opened,
    }
}

fn open_plain(path: &Path, format: Option<InputFormat>) -> Result<Recording, Problem> {
    let (mut file, length) = open_file(path)?;
    let mut recording = match (format.ok_or(Problem::UnknownFormat)?, length) {
        (format, None) => open_pipe(file, format)?,
        (InputFormat::Samples(format), _) => Recording::new(file, format, length),
        (InputFormat::Wav, _) => {
            let header = wav::read_header(&mut file)?;
            let length = wav::measure(&mut file, &header)?;
            wav_recording(file, &header, Some(length))
        }
    };
    recording.files.push(path.to_owned());
    Ok(recording)
}

fn open_pipe(mut pipe: impl Source + 'static, format: InputFormat) -> Result<Recording, Problem> {
    match format {
        InputFormat::Samples(format) => Ok(Recording::new(pipe, format, None)),
        InputFormat::Wav => {
            let header = wav::read_header(&mut pipe)?;
            Ok(wav_recording(pipe, &header, None))
        }
    }
}

fn wav_recording(
    rest: impl Source + 'static,
    header: &wav::Header,
    length: Option<u64>,
) -> Recording {
    let mut recording = Recording::new(wav::Data::new(rest, header), header.format, length);
    recording.sample_rate = header.sample_rate;
    recording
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
        let problem =
            if metadata.metadata_only { Problem::MetadataOnly } else { Problem::NoData(data) };
        return Err(at(meta)(problem));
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
    let range = members.data(&named.unwrap_or_else(|| name.with_extension("sigmf-data")));
    let range =
        range.map_err(
            |error| {
                if metadata.metadata_only { Problem::MetadataOnly } else { error.into() }
            },
        )?;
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
    let mut recording = Recording::new(Excerpts::new(file, ranges), metadata.format, length);
    recording.warnings.extend(metadata.warning());
    recording.sample_rate = metadata.sample_rate;
    recording.description = metadata.description;
    recording.files = files;
    recording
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
    Ok(Metadata::parse(&metadata_bytes(reader)?, datatype)?)
}

fn metadata_bytes(reader: impl Read) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    if reader.take(MAX_METADATA_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_METADATA_BYTES {
        return Err(Problem::MetadataSize(MAX_METADATA_BYTES >> 20));
    }
    Ok(bytes)
}
