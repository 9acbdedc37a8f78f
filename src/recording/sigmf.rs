//! Opening SigMF recordings: a pair of files, or an archive.

use std::path::Path;

use sha2::{Digest, Sha512};

use super::archive::{Archive, ArchiveError, Rewind};
use super::compression::Compression;
use super::error::{Problem, RecordingError};
use super::file::open_file;
use super::metadata::{self, Metadata};
use super::name::Name;
use super::reader::Recording;
use super::source::{AtLeast, Bytes, Excerpts, ObservedReader};
use super::warnings::Warnings;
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
    let warnings = &Warnings::default();
    let mut recording = match Name::of(&data).compression {
        Some(compression) => {
            described(metadata, compression.reader(file, warnings), None, warnings)
        }
        None => described(metadata, Box::new(file), length, warnings),
    };
    recording.source.enable(length.is_some());
    recording.is_file = length.is_some();
    recording.files = vec![meta.to_owned(), data];
    Ok(recording)
}

pub(super) fn open_archive(
    file: impl Rewind,
    datatype: Option<SampleFormat>,
    on_long_archive: &dyn Fn(),
) -> Result<Recording, Problem> {
    let warnings = &Warnings::default();
    let mut archive = Archive::list(file, warnings, on_long_archive)?;
    let (name, bytes) = archive.take_metadata()?;
    let metadata = Metadata::parse(&bytes, datatype)?;
    drop(bytes);
    let (mut bytes, length) = match archive.open(&metadata.data_path(&name)) {
        Err(ArchiveError::NoData(_)) if metadata.metadata_only => {
            return Err(Problem::MetadataOnly);
        }
        opened => opened?,
    };
    // A plain tar file has no other checksum of its samples.
    if let Some(stated) = metadata.sha512.clone() {
        bytes = check_sha512(bytes, stated, warnings.clone());
    }
    let mut recording = described(metadata, bytes, Some(length), warnings);
    recording.source.enable(true);
    Ok(recording)
}

/// A mismatch is only a warning, since samples can be edited without their metadata.
fn check_sha512(bytes: Bytes, stated: String, warnings: Warnings) -> Bytes {
    let mut hash = Sha512::new();
    Box::new(ObservedReader::new(bytes, move |bytes: &[u8]| {
        hash.update(bytes);
        let digits = |hash: Sha512| {
            String::from_iter(hash.finalize().iter().map(|byte| format!("{byte:02x}")))
        };
        if bytes.is_empty() && !digits(hash.clone()).eq_ignore_ascii_case(&stated) {
            warnings
                .add("the samples fail their checksum, core:sha512: they are damaged or edited");
        }
        Ok(())
    }))
}

fn described(
    metadata: Metadata,
    bytes: Bytes,
    length: Option<u64>,
    warnings: &Warnings,
) -> Recording {
    metadata.warnings().for_each(|text| warnings.add(text));
    if let (None, bytes @ 1..) = (length, metadata.trailing_bytes) {
        warnings.add(format!("the last {bytes} bytes, core:trailing_bytes, are read as samples, since the file's length is not known in advance"));
    }
    let ranges = metadata.sample_ranges(length.unwrap_or(u64::MAX));
    let length = length.map(|_| ranges.iter().map(|range| range.end - range.start).sum());
    let claim = "the metadata's captures need";
    let samples = AtLeast::new(Excerpts::new(bytes, ranges), metadata.least_sample_bytes(), claim);
    let mut recording = Recording::new(samples, metadata.format, length, warnings);
    recording.sample_rate = metadata.sample_rate;
    recording.symbol_rate = metadata.symbol_rate;
    recording.gold_code = metadata.gold_code;
    recording.description = metadata.description;
    recording
}

fn metadata_bytes(path: &Path) -> Result<Vec<u8>, Problem> {
    let (file, length) = open_file(path)?;
    Ok(metadata::read_bytes(file, length.unwrap_or(0))?)
}
