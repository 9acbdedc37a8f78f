//! Opening SigMF recordings: a pair of files, or an archive.

use std::path::Path;

use super::archive::{Archive, ArchiveError, Rewind};
use super::compression::Compression;
use super::error::{Problem, RecordingError};
use super::file::open_file;
use super::metadata::{self, Metadata};
use super::name::Name;
use super::reader::Recording;
use super::source::{Bytes, Excerpts};
use super::with_suffix;
use crate::samples::SampleFormat;

/// Whether SigMF metadata names `data` as its dataset.
pub(super) fn describes(meta: &Path, data: &Path) -> bool {
    let bytes = meta.is_file().then(|| metadata_bytes(meta));
    let dataset = bytes.and_then(|bytes| Metadata::dataset_in(&bytes.ok()?));
    dataset.is_some_and(|name| data.file_name() == Some(name.as_ref()))
}

/// The `data` file is the one that the metadata names, unless it is given.
pub(super) fn open_pair(
    meta: &Path,
    data: Option<&Path>,
    datatype: Option<SampleFormat>,
) -> Result<Recording, RecordingError> {
    let at = RecordingError::at;
    if let Some(data) = data.filter(|_| !meta.exists()) {
        return Err(at(data)(data.metadata().map_or_else(Problem::Io, |_| Problem::NoMetadata)));
    }
    let metadata = metadata_bytes(meta).and_then(|bytes| Ok(Metadata::parse(&bytes, datatype)?));
    let metadata = metadata.map_err(at(meta))?;
    let named = data.map_or_else(|| metadata.data_path(meta), Path::to_owned);
    let packed = Compression::EXTENSIONS.map(|(end, _)| with_suffix(&named, &format!(".{end}")));
    let Some(data) = [&named].into_iter().chain(&packed).find(|path| path.exists()).cloned() else {
        let problem =
            if metadata.metadata_only { Problem::MetadataOnly } else { Problem::NoData(named) };
        return Err(at(meta)(problem));
    };
    let (file, length) = open_file(&data).map_err(at(&data))?;
    let mut recording = match Name::of(&data).compression {
        Some(compression) => described(metadata, compression.reader(file), None),
        None => described(metadata, Box::new(file), length),
    };
    recording.is_file = length.is_some();
    recording.files = vec![meta.to_owned(), data];
    Ok(recording)
}

pub(super) fn open_archive(
    file: impl Rewind,
    datatype: Option<SampleFormat>,
) -> Result<Recording, Problem> {
    let archive = Archive::list(file)?;
    let (name, bytes) = archive.metadata()?;
    let metadata = Metadata::parse(bytes, datatype)?;
    match archive.open(&metadata.data_path(name)) {
        Ok((bytes, length)) => Ok(described(metadata, bytes, Some(length))),
        Err(ArchiveError::NoData(_)) if metadata.metadata_only => Err(Problem::MetadataOnly),
        Err(error) => Err(error.into()),
    }
}

fn described(metadata: Metadata, bytes: Bytes, length: Option<u64>) -> Recording {
    let ranges = metadata.sample_ranges(length.unwrap_or(u64::MAX));
    let length = length.map(|_| ranges.iter().map(|range| range.end - range.start).sum());
    let mut recording = Recording::new(Excerpts::new(bytes, ranges), metadata.format, length);
    metadata.warnings().for_each(|text| recording.warn(text));
    recording.sample_rate = metadata.sample_rate;
    recording.symbol_rate = metadata.symbol_rate;
    recording.gold_code = metadata.gold_code;
    recording.description = metadata.description;
    recording
}

fn metadata_bytes(path: &Path) -> Result<Vec<u8>, Problem> {
    Ok(metadata::read_bytes(open_file(path)?.0)?)
}
