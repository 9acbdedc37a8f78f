//! The part of SigMF metadata that says how to read the samples (<https://sigmf.org>).

use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::Value;

use super::rate::parse_rate;
use super::text::{excerpt, without_non_finite};
use crate::dvbs2::PlScrambler;
use crate::samples::{ParseFormatError, SampleFormat};

/// The `core:recorder` of `sigmf_convert`, which labels a WAV file's unsigned bytes as signed.
const WAV_CONVERTER: &str = "Official SigMF WAV converter";

/// Annotations can make metadata large, but not this large.
const MAX_BYTES: u64 = 64 << 20;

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
        "the recording interleaves {0} channels, and the receiver takes one complex or two real"
    )]
    Channels(u64),
    #[error("the metadata is larger than the limit of {} MiB", MAX_BYTES >> 20)]
    Size,
    #[error(transparent)]
    Io(#[from] io::Error),
}

pub(super) fn read_bytes(reader: impl Read) -> Result<Vec<u8>, MetadataError> {
    let mut bytes = Vec::new();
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
    /// Why either of those two is passed over. The receiver can do without them.
    unusable: Vec<String>,
    pub(super) description: Option<String>,
    /// The data file's name, when it is not the usual one.
    dataset: Option<String>,
    /// It was meant to come without its samples, which may be there all the same.
    pub(super) metadata_only: bool,
    /// The extensions that a reader is told it needs, and that are not known here.
    required_extensions: Vec<String>,
    /// Sample numbers, in rising order, and how many bytes to pass over before each.
    headers: Vec<(u64, u64)>,
    trailing_bytes: u64,
}

/// Values stay untyped here, so that an error can name its key and `2.0` can count as 2.
#[derive(Deserialize)]
struct Document {
    global: Global,
    captures: Option<Vec<Capture>>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: Value,
    #[serde(rename = "core:sample_rate")]
    sample_rate: Value,
    #[serde(rename = "core:num_channels")]
    channels: Value,
    #[serde(rename = "core:description")]
    description: Value,
    #[serde(rename = "core:dataset")]
    dataset: Value,
    #[serde(rename = "core:offset")]
    offset: Value,
    #[serde(rename = "core:trailing_bytes")]
    trailing_bytes: Value,
    #[serde(rename = "core:metadata_only")]
    metadata_only: Value,
    #[serde(rename = "core:extensions")]
    extensions: Value,
    #[serde(rename = "core:recorder")]
    recorder: Value,
    #[serde(rename = "dvbs2:symbol_rate")]
    symbol_rate: Value,
    #[serde(rename = "dvbs2:gold_code")]
    gold_code: Value,
}

impl Global {
    /// A `given` format takes the place of the datatype. Two real channels are I and Q.
    fn format(&self, given: Option<SampleFormat>) -> Result<SampleFormat, MetadataError> {
        let real_pair = self.datatype.as_str().and_then(SampleFormat::of_real_pair);
        match (count("core:num_channels", &self.channels)?, real_pair, given) {
            (Some(2), Some(SampleFormat::CI8), None) if self.recorder == WAV_CONVERTER => {
                Ok(SampleFormat::CU8)
            }
            (Some(2), Some(pair), _) => Ok(given.unwrap_or(pair)),
            (Some(channels @ 2..), ..) => Err(MetadataError::Channels(channels)),
            (.., Some(given)) => Ok(given),
            (.., None) => {
                let name = optional("core:datatype", &self.datatype, "a string", Value::as_str)?;
                Ok(name.ok_or(MetadataError::NoDatatype)?.parse()?)
            }
        }
    }

    fn required_extensions(&self) -> Vec<String> {
        match &self.extensions {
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
        }
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Capture {
    #[serde(rename = "core:sample_start")]
    sample_start: Value,
    #[serde(rename = "core:header_bytes")]
    header_bytes: Value,
}

impl Document {
    fn parse(bytes: &[u8]) -> Result<Self, MetadataError> {
        let text = crate::text::decode(bytes);
        serde_json::from_str(&without_non_finite(&text)).map_err(|error| {
            // The second byte of a character in Shift JIS or GBK can be a backslash.
            if error.is_syntax() && text.contains("\u{fffd}\\") {
                MetadataError::Encoding(error)
            } else {
                MetadataError::Json(error)
            }
        })
    }
}

impl Metadata {
    /// Parses a metadata file. A given `format` takes the place of its datatype.
    pub(crate) fn parse(bytes: &[u8], format: Option<SampleFormat>) -> Result<Self, MetadataError> {
        let Document { global, captures } = Document::parse(bytes)?;
        let format = global.format(format)?;
        let offset = count("core:offset", &global.offset)?.unwrap_or(0);
        let dataset = optional("core:dataset", &global.dataset, "a name with no folder", file_name);
        let symbol_rate = rate("dvbs2:symbol_rate", &global.symbol_rate);
        let gold_code = gold_code(&global.gold_code);
        let faults = [symbol_rate.as_ref().err(), gold_code.as_ref().err()].into_iter().flatten();
        let mut required_extensions = global.required_extensions();
        required_extensions.retain(|name| name != "\"dvbs2\"");
        Ok(Self {
            format,
            sample_rate: rate("core:sample_rate", &global.sample_rate)?,
            unusable: faults.map(|fault| format!("{fault}, so it is not used")).collect(),
            symbol_rate: symbol_rate.unwrap_or(None),
            gold_code: gold_code.unwrap_or(None),
            description: global.description.as_str().map(str::to_owned),
            dataset: dataset?,
            metadata_only: global.metadata_only == true,
            required_extensions,
            headers: headers(&captures.unwrap_or_default(), offset)?,
            trailing_bytes: count("core:trailing_bytes", &global.trailing_bytes)?.unwrap_or(0),
        })
    }

    /// The data file that a metadata file names, whatever else is wrong with it.
    pub(super) fn dataset_in(bytes: &[u8]) -> Option<String> {
        file_name(&Document::parse(bytes).ok()?.global.dataset)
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
        unknown.into_iter().chain(self.unusable.iter().cloned())
    }

    /// Where the samples are in a data file of `length` bytes: rising ranges, all within it.
    pub(crate) fn sample_ranges(&self, length: u64) -> Vec<Range<u64>> {
        let end = length.saturating_sub(self.trailing_bytes);
        let mut ranges = Vec::new();
        let (mut position, mut sample) = (0_u64, 0);
        for &(start, header_bytes) in &self.headers {
            let bytes = (start - sample).saturating_mul(self.format.sample_bytes() as u64);
            let stop = position.saturating_add(bytes).min(end);
            ranges.push(position..stop);
            (position, sample) = (stop.saturating_add(header_bytes).min(end), start);
        }
        ranges.push(position..end);
        ranges
    }
}

fn headers(captures: &[Capture], offset: u64) -> Result<Vec<(u64, u64)>, MetadataError> {
    let mut headers = Vec::new();
    for capture in captures {
        let start = count("core:sample_start", &capture.sample_start)?.unwrap_or(0);
        headers.push((start, count("core:header_bytes", &capture.header_bytes)?.unwrap_or(0)));
    }
    headers.sort_unstable();
    // Sample numbers should include core:offset, but some writers count from the file's start.
    if headers.first().is_some_and(|&(start, _)| start >= offset) {
        headers.iter_mut().for_each(|(start, _)| *start -= offset);
    }
    headers.retain(|&(_, bytes)| bytes > 0);
    Ok(headers)
}

/// Reads a key that may be absent or null.
fn optional<'a, T>(
    key: &'static str,
    value: &'a Value,
    expected: &'static str,
    read: impl Fn(&'a Value) -> Option<T>,
) -> Result<Option<T>, MetadataError> {
    if value.is_null() {
        return Ok(None);
    }
    read(value).map(Some).ok_or_else(|| MetadataError::Value {
        key,
        found: excerpt(value),
        expected,
    })
}

fn count(key: &'static str, value: &Value) -> Result<Option<u64>, MetadataError> {
    optional(key, value, "a whole number, 0 or more", |value| {
        let number = || value.as_f64().or_else(|| value.as_str()?.trim().parse().ok());
        let whole = || number().filter(|x| *x >= 0.0 && x.fract() == 0.0).map(|x| x as u64);
        value.as_u64().or_else(whole)
    })
}

fn gold_code(value: &Value) -> Result<Option<u32>, MetadataError> {
    const KEY: &str = "dvbs2:gold_code";
    optional(KEY, value, "a whole number from 0 to 262141", |value| {
        let code = u32::try_from(count(KEY, value).ok()??).ok()?;
        PlScrambler::new(code).is_ok().then_some(code)
    })
}

fn rate(key: &'static str, value: &Value) -> Result<Option<f64>, MetadataError> {
    let rate = optional(key, value, "a positive number", |value| match value {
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    fn parse(document: Value) -> Result<Metadata, MetadataError> {
        Metadata::parse(document.to_string().as_bytes(), None)
    }

    #[test]
    fn every_encoding_reads_alike() {
        let text = r#"{"global": {"core:datatype": "ci16_be", "core:description": "Es\u00e4 é"}}"#;
        let expected = Metadata::parse(text.as_bytes(), None).unwrap();
        assert_eq!(expected.description.as_deref(), Some("Esä é"));
        for text in [text.to_owned(), format!("\u{FEFF}{text}")] {
            let utf16 = |unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
            for bytes in
                [text.as_bytes().to_vec(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]
            {
                assert_eq!(Metadata::parse(&bytes, None).unwrap(), expected);
            }
        }
    }

    #[test]
    fn pythons_nan_is_an_absent_value_except_in_a_string() {
        let text = br#"{"annotations": [{"snr": -Infinity, "path": "C:\\", "peak": Infinity}],
            "global": {"core:datatype": "cu8", "core:description": "\"NaN", "core:sample_rate": NaN}}"#;
        let metadata = Metadata::parse(text, None).unwrap();
        assert_eq!((metadata.description.as_deref(), metadata.sample_rate), (Some("\"NaN"), None));
    }

    #[test]
    fn a_code_page_that_breaks_the_json_is_named() {
        let shift_jis = b"{\"global\": {\"core:description\": \"\x95\x5c\x8e\xa6\"}}";
        assert!(matches!(Metadata::parse(shift_jis, None), Err(MetadataError::Encoding(_))));
    }

    #[test]
    fn numbers_may_be_written_loosely() {
        let global = json!({"core:datatype": "cu8", "core:sample_rate": "2.4e6",
            "core:num_channels": 1.0, "core:trailing_bytes": "4", "core:offset": null});
        let metadata = parse(json!({"global": global, "captures": null})).unwrap();
        assert_eq!((metadata.sample_rate, metadata.trailing_bytes), (Some(2.4e6), 4));
    }

    #[test]
    fn refusals_name_the_key() {
        for (key, value, cause) in [
            ("core:datatype", json!(null), "no core:datatype"),
            ("core:datatype", json!("ri16_le"), "real-valued"),
            ("core:datatype", json!(8), "core:datatype is 8"),
            ("core:sample_rate", json!(-1), "core:sample_rate is -1"),
            ("core:num_channels", json!(2), "2 channels"),
            ("core:trailing_bytes", json!(0.5), "core:trailing_bytes is 0.5"),
            ("core:dataset", json!("../other.bin"), "core:dataset"),
        ] {
            let mut document = json!({"global": {"core:datatype": "cu8"}});
            document["global"][key] = value;
            let message = parse(document).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }

    #[test]
    fn a_message_quotes_only_a_little_of_a_long_value() {
        let long = "é".repeat(5000);
        let keys =
            ["datatype", "sample_rate", "num_channels", "dataset", "offset", "trailing_bytes"];
        let documents = keys.map(|key| {
            let mut document = json!({"global": {"core:datatype": "cu8"}});
            document["global"][format!("core:{key}")] = json!(long);
            document
        });
        for document in documents.into_iter().chain([json!({"global": long})]) {
            let message = parse(document).unwrap_err().to_string();
            assert!(message.contains("éé") && message.chars().count() < 200, "{message}");
        }
    }

    #[test]
    fn two_real_channels_are_i_and_q() {
        let format = |datatype: &str, channels: u32, recorder: &str| {
            let global = json!({"core:datatype": datatype, "core:num_channels": channels,
                "core:recorder": recorder});
            parse(json!({"global": global})).ok().map(|metadata| metadata.format.to_string())
        };
        assert_eq!(format("ri16_le", 2, WAV_CONVERTER).unwrap(), "ci16_le");
        assert_eq!(format("rf32_be", 2, "").unwrap(), "cf32_be");
        assert_eq!(format("ri8", 2, "").unwrap(), "ci8");
        assert_eq!(format("ri8", 2, WAV_CONVERTER).unwrap(), "cu8");
        assert_eq!([1, 3, 4].map(|channels| format("ri8", channels, "")), [None, None, None]);
    }

    #[test]
    fn only_required_extensions_are_told() {
        let warning = |extensions: Value| {
            let global = json!({"core:datatype": "cu8", "core:extensions": extensions});
            parse(json!({"global": global})).unwrap().warnings().next()
        };
        let antenna = json!({"name": "antenna", "version": "1.0.0", "optional": true});
        let packing = json!({"name": "packing", "version": "1.0.0", "optional": false});
        assert_eq!(warning(json!([antenna, 7])), None);
        for extensions in
            [json!([antenna, packing]), json!({"antenna": "optional", "packing": "1"})]
        {
            assert!(warning(extensions).unwrap().ends_with("extension, \"packing\""));
        }
        assert!(warning(json!(vec![packing; 999])).unwrap().len() < 250);
    }

    #[test]
    fn the_dvbs2_extension_is_read_and_a_fault_in_it_is_only_told() {
        let read = |symbol_rate: Value, gold_code: Value| {
            let global = json!({"core:datatype": "cu8", "core:extensions": {"dvbs2": "1.0.0"},
                "dvbs2:symbol_rate": symbol_rate, "dvbs2:gold_code": gold_code});
            let metadata = parse(json!({"global": global})).unwrap();
            (metadata.symbol_rate, metadata.gold_code, metadata.warnings().count())
        };
        assert_eq!(read(json!(333e3), json!(7.0)), (Some(333e3), Some(7), 0));
        assert_eq!(read(json!("1M"), json!(262_142)), (Some(1e6), None, 1));
        assert_eq!(read(json!(-1), json!("none")), (None, None, 2));
    }

    /// The example of the specification's `core:header_bytes`, with a trailer.
    #[test]
    fn headers_and_trailer_are_left_out_however_samples_are_numbered() {
        for (offset, first) in [(0, 0), (9000, 9000), (9000, 0)] {
            let metadata = parse(json!({
                "global": {"core:datatype": "cu8", "core:offset": offset, "core:trailing_bytes": 8},
                "captures": [
                    {"core:sample_start": first, "core:header_bytes": 4},
                    {"core:sample_start": first + 500, "core:header_bytes": 4},
                ],
            }));
            assert_eq!(metadata.unwrap().sample_ranges(2000), [0..0, 4..1004, 1008..1992]);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn ranges_rise_and_stay_inside_the_file(numbers: [(u64, u8); 9]) {
            let [length, offset, trailing, rest @ ..] = numbers.map(|(x, shift)| x >> (shift % 64));
            let capture = |n: &[u64]| json!({"core:sample_start": n[0], "core:header_bytes": n[1]});
            let metadata = parse(json!({
                "global": {"core:datatype": "cf64", "core:offset": offset, "core:trailing_bytes": trailing},
                "captures": rest.chunks(2).map(capture).collect::<Value>(),
            }));
            let ranges = metadata.unwrap().sample_ranges(length);
            let bounds = ranges.iter().flat_map(|range| [range.start, range.end]);
            prop_assert!(bounds.chain([length]).is_sorted());
        }
    }
}
