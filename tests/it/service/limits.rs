//! Every limit is stated, and refuses by name.

use phaserx::client::Status;
use phaserx::client::proto::{Config, Frame, Outcome, SampleFormat, Samples};
use serde_json::json;
use tokio::task::JoinSet;
use tonic::Code;
use tonic_types::StatusExt;

use super::frames::TINY_ALIST;
use super::refusals::custom;
use crate::support::{
    Call, Recording, Server, config, custom_config, custom_frame, decode_all, endless_config,
};

#[track_caller]
fn assert_names(status: &Status, limit: &str) {
    assert_eq!(status.code(), Code::ResourceExhausted, "{limit}: {status}");
    assert!(status.message().contains(limit), "{limit}: {status}");
}

fn zeros(bytes: usize) -> Frame {
    Frame::new(0, Samples::new(SampleFormat::Cf32, vec![0; bytes]))
}

#[tokio::test]
async fn a_configuration_at_a_limit_is_taken_and_one_past_it_is_not() {
    let server = Server::start(&[
        "--max-frame-symbols=3000",
        "--max-code-bits=6",
        "--max-code-edges=8",
        "--max-constellation-points=2",
        "--max-bins=64",
        "--max-iterations=10",
    ]);
    let client = server.client().await;
    let stated = client.capabilities().await.unwrap().limits.unwrap();
    assert_eq!((stated.max_frame_symbols, stated.max_bins), (3000, 64));

    let pilots = |count| custom(json!({"pilot_pattern": {"preamble_symbols": count}}));
    let inline = |text| custom(json!({"code": {"matrix_text": text}}));
    let points = |points: &[i32]| {
        custom(json!({"modulation": {"points": points}, "code": null, "uncoded_symbols": 9}))
    };
    let knob = |name: &str, value| json!({"detector": {name: value}});
    let mut cases = vec![
        ("max_frame_symbols", pilots(1000), pilots(1001)),
        ("max_code_bits", inline(TINY_ALIST), inline("2 1 4\n0 1\n")),
        ("max_code_edges", inline(TINY_ALIST), inline("6 2 1\n0 0 0 0 0 0\n0 0 0 -1 -1 -1\n")),
        ("max_constellation_points", points(&[1, 0, -1, 0]), points(&[1, 0, -1, 0, 0, 1, 0, -1])),
        ("max_bins", knob("bins", 64), knob("bins", 72)),
    ];
    for name in ["detector_iterations", "decoder_iterations", "turbo_iterations"] {
        cases.push(("max_iterations", knob(name, 10), knob(name, 11)));
    }
    for (limit, at, past) in cases {
        client.decode_frame(config(&at.to_string()), zeros(8)).await.unwrap();
        let refused = client.decode_frame(config(&past.to_string()), zeros(8)).await;
        assert_names(&refused.unwrap_err(), limit);
    }

    let long = client.decode_frame(Config::default(), zeros(8 * 3001)).await.unwrap();
    assert!(long.outcome() == Outcome::Invalid && long.reason.contains("max_frame_symbols"));
}

#[tokio::test]
async fn a_message_may_have_16_mib() {
    let server = Server::start(&[]);
    let (client, sent) = (server.client().await, custom_frame(1, 6.0));
    let frames = [sent.frame(), zeros((16 << 20) - 64), zeros(16 << 20)];
    let answers = decode_all(&client, custom_config(), frames).await;
    assert_eq!(answers.outcomes(), [Outcome::Decoded, Outcome::Invalid]);
    assert_names(&answers.error.unwrap(), "max_message_bytes");
    let refused = client.decode_frame(custom_config(), zeros(16 << 20)).await;
    assert_names(&refused.unwrap_err(), "max_message_bytes");
}

#[tokio::test]
async fn a_call_too_many_is_refused_until_another_ends() {
    let server = Server::start(&["--max-streams", "2"]);
    let (client, sent) = (server.client().await, custom_frame(1, 6.0));
    let first = Call::open(&client, custom_config()).await;
    let _second = Call::open(&client, custom_config()).await;

    assert_names(&Call::open_silent(&client).await.err().unwrap(), "max_streams");
    let refused = client.decode_frame(custom_config(), sent.frame()).await.unwrap_err();
    assert!(refused.message().starts_with("the server is busy"), "{refused}");
    assert!(refused.get_details_retry_info().is_some());
    client.capabilities().await.unwrap();
    first.finish().await;
    for _ in 0..50 {
        sent.check(&client.decode_frame(custom_config(), sent.frame()).await.unwrap());
    }
}

#[tokio::test]
async fn the_correctors_scratch_for_a_long_frame_is_in_the_budget() {
    let server = Server::start(&["--max-bytes-in-flight", "8M"]);
    let client = server.client().await;
    // The format, the samples and the answer take 3 MB, and the scratch 5 MB.
    let decode = async |detector: &str| {
        let mut settings = custom(json!({"pilot_pattern": {"preamble_symbols": 98_000}}));
        settings["detector"] = json!({"name": detector});
        client.decode_frame(config(&settings.to_string()), zeros(8 * 100_000)).await
    };
    assert_eq!(decode("tp").await.unwrap().outcome(), Outcome::NoSignal);
    assert_names(&decode("auto").await.unwrap_err(), "max_bytes_in_flight");
}

#[tokio::test]
async fn a_request_that_could_never_fit_is_not_called_busy() {
    let server = Server::start(&["--max-bytes-in-flight", "2M"]);
    let refused = server.client().await.decode_frame(Config::default(), zeros(2 << 20)).await;
    assert_names(refused.as_ref().unwrap_err(), "max_bytes_in_flight");
    let refused = refused.unwrap_err();
    assert!(!refused.message().contains("busy") && refused.get_details_retry_info().is_none());
}

#[tokio::test]
async fn a_frame_is_stopped_at_its_time_limit() {
    let server = Server::start(&["--max-frame-seconds", "0.05"]);
    let client = server.client().await;
    let result =
        client.decode_frame(endless_config(), custom_frame(1, -2.0).frame()).await.unwrap();
    assert!(result.outcome() == Outcome::Late && result.reason.contains("max_frame_seconds"));

    // A pass of this detector cannot be stopped, so it must not start.
    let slow = config(r#"{"detector": {"name": "dp-bcjr"}}"#);
    assert_names(&client.decode_frame(slow, zeros(8)).await.unwrap_err(), "max_frame_seconds");
}

#[tokio::test]
async fn huge_requests_do_not_break_a_memory_cap() {
    let flags = ["--workers=2", "--max-streams=48", "--max-bytes-in-flight=96M"];
    let server = Server::start_capped(256, &flags);
    let client = server.client().await;
    for (limit, huge) in [
        ("max_frame_symbols", custom(json!({"code": null, "uncoded_symbols": u32::MAX}))),
        ("max_frame_symbols", custom(json!({"pilot_pattern": {"preamble_symbols": 16_000_000}}))),
        ("max_code_bits", custom(json!({"code": {"matrix_text": "2 1 1000000000\n0 1\n"}}))),
        ("max_bins", json!({"detector": {"name": "dp-bcjr", "bins": 1 << 30}})),
    ] {
        let refused = client.decode_frame(config(&huge.to_string()), zeros(8)).await;
        assert_names(&refused.unwrap_err(), limit);
    }

    // Together these are twice the cap.
    let (mut calls, frame) = (JoinSet::new(), zeros(12 << 20));
    for _ in 0..42 {
        let (client, frame) = (client.clone(), frame.clone());
        calls.spawn(async move { client.decode_frame(Config::default(), frame).await });
    }
    for answer in calls.join_all().await {
        match answer {
            Ok(result) => assert_eq!(result.outcome(), Outcome::Invalid),
            Err(status) => assert_names(&status, "max_bytes_in_flight"),
        }
    }
    let recording = Recording::generate("--frames 1");
    let result = client.decode_frame(Config::default(), recording.frame(0)).await.unwrap();
    assert!(result.bits == recording.bbframes);
    server.until_free().await;
}
