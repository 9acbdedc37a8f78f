//! Requests that can never be accepted.

use phaserx::client::proto::{Chunk, Config, DecodeRequest, Frame, SampleFormat, Samples};
use serde_json::{Value, json};
use tonic::Code;
use tonic_types::StatusExt;

use crate::support::{Call, Server, config, custom_config, custom_frame, decode_all};

/// A valid custom format, with some fields replaced or removed.
pub fn custom(changes: Value) -> Value {
    let mut format = json!({"modulation": {"name": "qpsk"}, "code": {"name": "regular-4000"}});
    let fields = format.as_object_mut().unwrap();
    fields.extend(changes.as_object().unwrap().clone());
    fields.retain(|_, value| !value.is_null());
    json!({"custom": format})
}

fn bad_configurations() -> Vec<(&'static str, Value)> {
    let rejection = |fields| json!({"detector": {"rejection": fields}});
    let inline = |text: &str| custom(json!({"code": {"matrix_text": text}}));
    vec![
        ("dvbs2.gold_code", json!({"dvbs2": {"gold_code": 262_142}})),
        ("dvbs2.samples_per_symbol", json!({"dvbs2": {"samples_per_symbol": 1.05}})),
        ("dvbs2.root_code", json!({"dvbs2": {"root_code": 8, "gold_code": 1}})),
        ("search.tune_cycles_per_sample", json!({"search": {"tune_cycles_per_sample": 0.6}})),
        ("dvbs2.samples_per_symbol", json!({"dvbs2": {"samples_per_symbol": "NaN"}})),
        ("dvbs2.rolloff", json!({"dvbs2": {"rolloff": 35}})),
        (
            "dvbs2.transport_stream.stream_id",
            json!({"dvbs2": {"transport_stream": {"stream_id": 256}}}),
        ),
        ("channel.gain", json!({"channel": {"gain": 0}})),
        ("channel.esn0_db", json!({"channel": {"esn0_db": "Infinity"}})),
        ("channel.phase_noise_deg", json!({"channel": {"phase_noise_deg": -1}})),
        (
            "channel.carrier_offset_cycles_per_symbol",
            json!({"channel": {"carrier_offset_cycles_per_symbol": 2}}),
        ),
        ("detector.name", json!({"detector": {"name": "pll"}})),
        ("detector.effort", json!({"detector": {"effort": 9}})),
        ("detector.turbo_iterations", json!({"detector": {"turbo_iterations": 0}})),
        ("detector.damping", json!({"detector": {"damping": 1.5}})),
        ("detector.bins", json!({"detector": {"bins": 12}})),
        ("detector.rejection.rule", rejection(json!({}))),
        ("detector.rejection.first", rejection(json!({"rule": 2}))),
        ("detector.rejection.second", rejection(json!({"rule": 3, "first": {}}))),
        ("detector.rejection", rejection(json!({"rule": 2, "first": {"angle_deg": 200}}))),
        ("frame_deadline_ms", json!({"frame_deadline_ms": 0})),
        ("custom.modulation.name", custom(json!({"modulation": null}))),
        ("custom.modulation", custom(json!({"modulation": {"name": "bpsk", "points": [1, 0]}}))),
        ("custom.modulation.points", custom(json!({"modulation": {"points": [1, 0, 1]}}))),
        ("custom.modulation.points", custom(json!({"modulation": {"points": [1, 0, 1, 0]}}))),
        ("custom.code", custom(json!({"code": null}))),
        ("custom.code", custom(json!({"code": {}}))),
        ("custom.code.name", custom(json!({"code": {"name": "dvbs2-1/7"}}))),
        ("custom.code.matrix_text", inline("6 3\n2 x\n")),
        ("custom.code.matrix_text", inline(&format!("6 3\n2 {}", "é".repeat(50_000)))),
        ("custom.uncoded_symbols", custom(json!({"code": null, "uncoded_symbols": 0}))),
        ("custom.pilot_pattern", custom(json!({"pilot_pattern": {"block_symbols": 1}}))),
        ("custom.pilot_list", custom(json!({"pilot_list": {"positions": [1]}}))),
        ("custom.interleaver", custom(json!({"interleaver": {"permutation": [0, 0]}}))),
    ]
}

#[tokio::test]
async fn a_bad_configuration_is_refused_with_its_field() {
    let server = Server::start(&[]);
    let client = server.client().await;
    for (field, json) in bad_configurations() {
        let (field, bad) = (format!("config.{field}"), config(&json.to_string()));
        let unary = client.decode_frame(bad.clone(), Frame::default()).await.unwrap_err();
        let streamed = decode_all(&client, bad, [Frame::default()]).await;
        assert!(streamed.results.is_empty() && streamed.summary.is_none());
        for status in [unary, streamed.error.unwrap()] {
            assert_eq!(status.code(), Code::InvalidArgument, "{field}: {status}");
            assert!(status.message().starts_with(&format!("{field}: ")), "{field}: {status}");
            assert_eq!(status.get_details_bad_request().unwrap().field_violations[0].field, field);
        }
    }
    server.until_free().await;
}

#[tokio::test]
async fn a_bad_request_ends_the_call_after_the_frames_before_it() {
    let server = Server::start(&[]);
    let (client, sent) = (server.client().await, custom_frame(1, 6.0));
    let odd = |format| Chunk::new(Samples::new(format, vec![0])).into();
    let cases: [(Vec<DecodeRequest>, &str); 4] = [
        (vec![config(r#"{"channel": {"gain": -1}}"#).into()], "config.channel.gain: "),
        (vec![DecodeRequest::default()], "request: "),
        (vec![Chunk::default().into()], "chunk: "),
        (
            vec![Config::default().into(), odd(SampleFormat::Ci16), odd(SampleFormat::Cu8)],
            "chunk.samples.format: ",
        ),
    ];
    for (bad, start) in cases {
        let good = vec![DecodeRequest::from(sent.frame()); 200];
        let answers = decode_all(&client, custom_config(), [&good[..], &bad, &good].concat()).await;
        answers.results.iter().for_each(|result| sent.check(result));
        assert_eq!((answers.results.len(), answers.summary.unwrap().frames), (200, 200));
        let status = answers.error.unwrap();
        assert!(status.code() == Code::InvalidArgument && status.message().starts_with(start));
    }
}

#[tokio::test]
async fn a_call_must_begin_with_a_configuration() {
    let server = Server::start(&[]);
    let call = Call::open_silent(&server.client().await).await.unwrap();
    call.send(Frame::default()).await;
    let status = call.wait_for_end().await.error.unwrap();
    assert!(status.code() == Code::InvalidArgument && status.message().starts_with("config: "));
}
