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
        for bytes in [text.as_bytes().to_vec(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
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
        ("core:datatype", json!("cf16_le"), "not a sample format"),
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
    let keys = ["datatype", "sample_rate", "num_channels", "dataset", "offset", "trailing_bytes"];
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
    assert_eq!(format("ri8", 1, WAV_CONVERTER).unwrap(), "ru8");
    assert_eq!(format("ri16_le", 1, "").unwrap(), "ri16_le");
    assert_eq!([3, 4].map(|channels| format("ri8", channels, "")), [None, None]);
}

#[test]
fn sdrangels_first_capture_gives_the_rate_and_each_change_is_told() {
    let capture = |(start, rate)| json!({"core:sample_start": start, "sdrangel:sample_rate": rate});
    let metadata = parse(json!({
        "global": {"core:datatype": "ci32_le", "core:sample_rate": 48e3},
        "captures": ([(0, 2e6), (50, 2e6), (90, 1e6), (99, 1e6)].map(capture)),
    }));
    let metadata = metadata.unwrap();
    assert_eq!(metadata.sample_rate, Some(2e6));
    assert_eq!(Vec::from_iter(metadata.warnings()), [rate_change(2e6, 1e6, 90)]);
}

#[test]
fn a_bomb_is_refused_by_name_in_little_memory() {
    let objects = format!("[{}{{}}]", "{},".repeat(2 * MAX_CAPTURES));
    let global = |key| format!(r#"{{"global": {{"core:datatype": "cu8", "{key}": {objects}}}}}"#);
    for (text, cause) in [
        (
            format!(r#"{{"global": {{"core:datatype": "cu8"}}, "captures": {objects}}}"#),
            "more captures",
        ),
        (global("core:extensions"), "core:extensions is larger"),
        (global("core:sample_rate"), "core:sample_rate is larger"),
        (format!(r#"{{"global": "{}"}}"#, "a".repeat(MAX_STRING_BYTES)), "string longer"),
        ("{\0".repeat(MAX_RECODED_BYTES), "must be UTF-8"),
    ] {
        let used = allocation_counter::measure(|| {
            let message = Metadata::parse(text.as_bytes(), None).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        });
        assert!(used.bytes_max < 40 << 20, "{cause}: {} bytes", used.bytes_max);
    }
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
    for extensions in [json!([antenna, packing]), json!({"antenna": "optional", "packing": "1"})] {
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
