//! The part of SigMF metadata that says how to read the samples (<https://sigmf.org>).

#[cfg(test)]
mod tests;

use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::json::{self, BoundedList, MAX_STRING_BYTES};
use super::rate::{parse_rate, rate_change};
use super::text::excerpt;
use crate::dvbs2::PlScrambler;
use crate::samples::{ParseFormatError, SampleFormat};

/// The `core:recorder` of `sigmf_convert`, which labels a WAV file's unsigned bytes as signed.
const WAV_CONVERTER: &str = "Official SigMF WAV converter";

/// Annotations can make metadata large, but not this large.
const MAX_BYTES: u64 = 64 << 20;
/// Text that is not UTF-8 can grow threefold as it is decoded.
const MAX_RECODED_BYTES: usize = 16 << 20;
/// About as many as fit in [`MAX_BYTES`] with a time and a frequency each.
const MAX_CAPTURES: usize = 500_000;
/// A list or an object that is read, such as the extensions. Parsed, it can be 100 times as large.
const MAX_VALUE_BYTES: usize = 64 << 10;

/// Why SigMF metadata cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum MetadataError {
    #[error("not valid SigMF metadata: {}", excerpt(.0))]
    Json(serde_json::Error),
    #[error("the metadata is in a legacy code page: save it as UTF-8 ({0})")]
    Encoding(serde_json::Error),
    #[error("the metadata has no core:datatype; give the sample format with --format")]
    NoDatatype,
    #[error("core:datatype {0}")]
    Datatype(#[from] ParseFormatError),
    #[error("{key} is {found}, but must be {expected}")]
    Value { key: &'static str, found: String, expected: &'static str },
    #[error(
        "the recording interleaves {0} channels, and the receiver takes one, or two real ones as I and Q"
    )]
    Channels(u64),
    #[error("the metadata is larger than the limit of {} MiB", MAX_BYTES >> 20)]
    Size,
    #[error("metadata of over {} MiB must be UTF-8", MAX_RECODED_BYTES >> 20)]
    RecodedSize,
    #[error("the metadata has a string longer than the limit of {} MiB", MAX_STRING_BYTES >> 20)]
    StringSize,
    #[error("{0} is larger than the limit of {limit} KiB", limit = MAX_VALUE_BYTES >> 10)]
    ValueSize(&'static str),
    #[error("the metadata has more captures than the limit of {MAX_CAPTURES}")]
    Captures,
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// Reads a metadata file that is `stated` to have so many bytes.
pub(super) fn read_bytes(reader: impl Read, stated: u64) -> Result<Vec<u8>, MetadataError> {
    if stated > MAX_BYTES {
        return Err(MetadataError::Size);
    }
    let mut bytes = Vec::with_capacity(stated as usize);
    let length = reader.take(MAX_BYTES + 1).read_to_end(&mut bytes)? as u64;
    if length > MAX_BYTES { Err(MetadataError::Size) } else { Ok(bytes) }
}

/// What a `.sigmf-meta` file says.
#[derive(Debug, PartialEq)]
pub(crate) struct Metadata {
    pub(super) format: SampleFormat,
    pub(super) sample_rate: Option<f64>,
    pub(super) symbol_rate: Option<f64>,
    pub(super) gold_code: Option<u32>,
    /// Why the symbol rate or the gold code is passed over. The receiver can do without them.
    unusable: Vec<String>,
    /// The checksum of the data file, in hexadecimal.
    pub(super) sha512: Option<String>,
    pub(super) description: Option<String>,
    /// The data file's name, when it is not the usual one.
    dataset: Option<String>,
    /// The metadata was meant to come without its samples, which may be there all the same.
    pub(super) metadata_only: bool,
    /// The extensions that a reader is told it needs, and that are not known here.
    required_extensions: Vec<String>,
    /// By their first samples, which count from the start of the data file.
    captures: Vec<SigmfCapture>,
    pub(super) trailing_bytes: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct SigmfCapture {
    sample_start: u64,
    /// The bytes to pass over before its first sample.
    header_bytes: u64,
    /// SDRangel begins a capture whenever its rate changes.
    sample_rate: Option<f64>,
}

/// A value that may be absent or null. It stays text until it is needed, so that its size can be
/// checked, an error can name its key, and `2.0` can count as 2.
type Raw<'a> = Option<&'a RawValue>;

#[derive(Deserialize)]
struct Document<'a> {
    #[serde(borrow)]
    global: RawGlobal<'a>,
    #[serde(borrow)]
    captures: Option<BoundedList<RawCapture<'a>, MAX_CAPTURES>>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct RawGlobal<'a> {
    #[serde(borrow, rename = "core:datatype")]
    datatype: Raw<'a>,
    #[serde(borrow, rename = "core:sample_rate")]
    sample_rate: Raw<'a>,
    #[serde(borrow, rename = "core:num_channels")]
    channels: Raw<'a>,
    #[serde(borrow, rename = "core:description")]
    description: Raw<'a>,
    #[serde(borrow, rename = "core:dataset")]
    dataset: Raw<'a>,
    #[serde(borrow, rename = "core:offset")]
    offset: Raw<'a>,
    #[serde(borrow, rename = "core:trailing_bytes")]
    trailing_bytes: Raw<'a>,
    #[serde(borrow, rename = "core:metadata_only")]
    metadata_only: Raw<'a>,
    #[serde(borrow, rename = "core:extensions")]
    extensions: Raw<'a>,
    #[serde(borrow, rename = "core:recorder")]
    recorder: Raw<'a>,
    #[serde(borrow, rename = "core:sha512")]
    sha512: Raw<'a>,
    #[serde(borrow, rename = "dvbs2:symbol_rate")]
    symbol_rate: Raw<'a>,
    #[serde(borrow, rename = "dvbs2:gold_code")]
    gold_code: Raw<'a>,
}

impl RawGlobal<'_> {
    /// A `given` format takes the place of the datatype. Two real channels are I and Q.
    fn format(&self, given: Option<SampleFormat>) -> Result<SampleFormat, MetadataError> {
        let name = optional("core:datatype", self.datatype, "a string", |value| {
            value.as_str().map(str::to_owned)
        });
        let stated = name
            .and_then(|name| Ok(name.ok_or(MetadataError::NoDatatype)?.parse::<SampleFormat>()?));
        let pair =
            stated.as_ref().ok().filter(|format| format.is_real()).map(|real| real.complex());
        let is_from_wav = text(self.recorder).is_some_and(|name| name == WAV_CONVERTER);
        let format = match (count("core:num_channels", self.channels)?, pair, given) {
            (Some(2), Some(pair), None) => pair,
            (Some(channels @ 3..), ..) | (Some(channels @ 2), None, _) => {
                return Err(MetadataError::Channels(channels));
            }
            (.., Some(given)) => return Ok(given),
            (.., None) => stated?,
        };
        Ok(match (is_from_wav && format.complex() == SampleFormat::CI8, format.is_real()) {
            (true, true) => SampleFormat::CU8.real(),
            (true, false) if pair.is_some() => SampleFormat::CU8,
            _ => format,
        })
    }

    fn required_extensions(&self) -> Result<Vec<String>, MetadataError> {
        let names = |extensions: &Value| match extensions {
            Value::Array(list) => {
                let required = list.iter().filter(|extension| extension["optional"] == false);
                required.map(|extension| extension["name"].to_string()).collect()
            }
            // Before SigMF 1.0, each name had a version or the word "optional".
            Value::Object(versions) => {
                let required = versions.iter().filter(|(_, version)| *version != "optional");
                required.map(|(name, _)| format!("{name:?}")).collect()
            }
            _ => Vec::new(),
        };
        let names =
            optional("core:extensions", self.extensions, "a list", |list| Some(names(list)))?;
        let is_unknown = |name: &String| !["\"dvbs2\"", "\"sdrangel\""].contains(&name.as_str());
        Ok(names.into_iter().flatten().filter(is_unknown).collect())
    }

    fn dataset(&self) -> Result<Option<String>, MetadataError> {
        optional("core:dataset", self.dataset, "a name with no folder", file_name)
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct RawCapture<'a> {
    #[serde(borrow, rename = "core:sample_start")]
    sample_start: Raw<'a>,
    #[serde(borrow, rename = "core:header_bytes")]
    header_bytes: Raw<'a>,
    #[serde(borrow, rename = "sdrangel:sample_rate")]
    sample_rate: Raw<'a>,
}

/// Parses a metadata file, and gives what `read` makes of it.
fn with_document<T>(
    bytes: &[u8],
    read: impl FnOnce(Document) -> Result<T, MetadataError>,
) -> Result<T, MetadataError> {
    // UTF-16 without a byte-order mark can be valid UTF-8 too, but has zeros.
    if bytes.len() > MAX_RECODED_BYTES
        && (bytes[..2].contains(&0) || str::from_utf8(bytes).is_err())
    {
        return Err(MetadataError::RecodedSize);
    }
    let text = crate::text::decode(bytes);
    let standard = json::standard(&text).ok_or(MetadataError::StringSize)?;
    read(serde_json::from_str(&standard).map_err(|error| {
        // The second byte of a character in Shift JIS or GBK can be a backslash.
        if error.is_syntax() && text.contains("\u{fffd}\\") {
            MetadataError::Encoding(error)
        } else {
            MetadataError::Json(error)
        }
    })?)
}

impl Metadata {
    /// Parses a metadata file. A given `format` takes the place of its datatype.
    pub(crate) fn parse(bytes: &[u8], format: Option<SampleFormat>) -> Result<Self, MetadataError> {
        with_document(bytes, |document| Self::new(document, format))
    }

    fn new(document: Document, format: Option<SampleFormat>) -> Result<Self, MetadataError> {
        let Document { global, captures: list } = document;
        let format = global.format(format)?;
        let list = list.map_or(Some(Vec::new()), |list| list.0).ok_or(MetadataError::Captures)?;
        let captures = captures(list, count("core:offset", global.offset)?.unwrap_or(0))?;
        let sample_rate = rate("core:sample_rate", global.sample_rate)?;
        let symbol_rate = rate("dvbs2:symbol_rate", global.symbol_rate);
        let gold_code = gold_code(global.gold_code);
        let faults = [symbol_rate.as_ref().err(), gold_code.as_ref().err()].into_iter().flatten();
        Ok(Self {
            format,
            sample_rate: captures.first().and_then(|first| first.sample_rate).or(sample_rate),
            unusable: faults.map(|fault| format!("{fault}, so it is not used")).collect(),
            sha512: text(global.sha512).filter(|digits| !digits.is_empty()),
            symbol_rate: symbol_rate.unwrap_or(None),
            gold_code: gold_code.unwrap_or(None),
            description: text(global.description),
            dataset: global.dataset()?,
            metadata_only: global.metadata_only.is_some_and(|raw| raw.get() == "true"),
            required_extensions: global.required_extensions()?,
            captures,
            trailing_bytes: count("core:trailing_bytes", global.trailing_bytes)?.unwrap_or(0),
        })
    }

    /// The data file that a metadata file names, whatever else is wrong with it.
    pub(super) fn dataset_in(bytes: &[u8]) -> Option<String> {
        with_document(bytes, |document| document.global.dataset()).ok()?
    }

    /// Where the data file should be, given the metadata's own path.
    pub(super) fn data_path(&self, meta: &Path) -> PathBuf {
        let named = self.dataset.as_ref().map(|name| meta.with_file_name(name));
        named.unwrap_or_else(|| meta.with_extension("sigmf-data"))
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = String> {
        let names = excerpt(self.required_extensions.join(", "));
        let unknown = (!names.is_empty()).then(|| {
            format!("the samples may be misread: the metadata requires an unknown SigMF extension, {names}")
        });
        let mut latest = self.sample_rate;
        let changes = self.captures.iter().filter_map(move |capture| {
            let (from, to) = (latest.replace(capture.sample_rate?)?, capture.sample_rate?);
            (from != to).then(|| rate_change(from, to, capture.sample_start))
        });
        unknown.into_iter().chain(self.unusable.iter().cloned()).chain(changes)
    }

    /// The bytes of samples that come before the last capture.
    pub(super) fn least_sample_bytes(&self) -> u64 {
        // Without a capture at 0, the numbers may count from the start of some longer recording.
        let last = self.captures.last().filter(|_| self.captures[0].sample_start == 0);
        last.map_or(0, |last| last.sample_start.saturating_mul(self.format.sample_bytes() as u64))
    }

    /// Where the samples are in a data file of `length` bytes: rising ranges, all within it.
    pub(crate) fn sample_ranges(&self, length: u64) -> Vec<Range<u64>> {
        let end = length.saturating_sub(self.trailing_bytes);
        let mut ranges = Vec::new();
        let (mut position, mut sample) = (0_u64, 0);
        let with_headers = self.captures.iter().filter(|capture| capture.header_bytes > 0);
        for &SigmfCapture { sample_start: start, header_bytes, .. } in with_headers {
            let bytes = (start - sample).saturating_mul(self.format.sample_bytes() as u64);
            let stop = position.saturating_add(bytes).min(end);
            ranges.push(position..stop);
            (position, sample) = (stop.saturating_add(header_bytes).min(end), start);
        }
        ranges.push(position..end);
        ranges
    }
}

fn captures(list: Vec<RawCapture>, offset: u64) -> Result<Vec<SigmfCapture>, MetadataError> {
    let read = |raw: RawCapture| {
        Ok(SigmfCapture {
            sample_start: count("core:sample_start", raw.sample_start)?.unwrap_or(0),
            header_bytes: count("core:header_bytes", raw.header_bytes)?.unwrap_or(0),
            sample_rate: rate("sdrangel:sample_rate", raw.sample_rate)?,
        })
    };
    let mut captures = list.into_iter().map(read).collect::<Result<Vec<_>, MetadataError>>()?;
    captures.sort_by_key(|capture| capture.sample_start);
    // Sample numbers should include core:offset, but some writers count from the file's start.
    if captures.first().is_some_and(|first| first.sample_start >= offset) {
        captures.iter_mut().for_each(|capture| capture.sample_start -= offset);
    }
    Ok(captures)
}

/// Reads a key that may be absent or null.
fn optional<T>(
    key: &'static str,
    raw: Raw,
    expected: &'static str,
    read: impl Fn(&Value) -> Option<T>,
) -> Result<Option<T>, MetadataError> {
    let Some(json) = raw.map(RawValue::get) else { return Ok(None) };
    if json.len() > MAX_VALUE_BYTES && !json.starts_with('"') {
        return Err(MetadataError::ValueSize(key));
    }
    let value = serde_json::from_str(json).ok();
    let found = || value.as_ref().map_or_else(|| excerpt(json), excerpt);
    value.as_ref().and_then(read).map(Some).ok_or_else(|| MetadataError::Value {
        key,
        found: found(),
        expected,
    })
}

/// A value that counts only if it is a string.
fn text(raw: Raw) -> Option<String> {
    serde_json::from_str(raw?.get()).ok()
}

fn count(key: &'static str, raw: Raw) -> Result<Option<u64>, MetadataError> {
    optional(key, raw, "a whole number, 0 or more", whole_number)
}

fn whole_number(value: &Value) -> Option<u64> {
    let number = || value.as_f64().or_else(|| value.as_str()?.trim().parse().ok());
    let whole = || number().filter(|x| *x >= 0.0 && x.fract() == 0.0).map(|x| x as u64);
    value.as_u64().or_else(whole)
}

fn gold_code(raw: Raw) -> Result<Option<u32>, MetadataError> {
    optional("dvbs2:gold_code", raw, "a whole number from 0 to 262141", |value| {
        let code = u32::try_from(whole_number(value)?).ok()?;
        PlScrambler::new(code).is_ok().then_some(code)
    })
}

fn rate(key: &'static str, raw: Raw) -> Result<Option<f64>, MetadataError> {
    let rate = optional(key, raw, "a positive number", |value| match value {
        Value::String(text) => parse_rate(text).ok(),
        _ => value.as_f64().filter(|rate| *rate >= 0.0),
    });
    // Some recorders write 0 for a rate that they do not know.
    Ok(rate?.filter(|rate| *rate > 0.0))
}

/// A recording from someone else must not make us read, and send out, a file elsewhere.
fn file_name(value: &Value) -> Option<String> {
    // No common file system has longer names.
    let is_plain = |name: &&str| !name.contains(['/', '\\', ':']) && name.chars().count() <= 255;
    value.as_str().filter(is_plain).map(str::to_owned)
}
