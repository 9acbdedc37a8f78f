//! Whole frames, custom and DVB-S2, and what their results carry.

use std::sync::Arc;

use phaserx::Complex32;
use phaserx::client::proto::{
    Cause, Config, DecodeRequest, Floats, Frame, Outcome, SampleFormat, Samples,
};
use phaserx::ldpc::Code;
use phaserx::modem::{Constellation, Interleaver, Pilots};
use phaserx::receiver::{FrameFormat, Payload};
use serde_json::json;

use crate::support::{
    CUSTOM, Recording, Sent, Server, config, custom_config, custom_frame, decode_all, noise,
};

/// The first two bits are equal, so the information cannot be the first three.
pub const TINY_ALIST: &str =
    "6 3\n2 3\n2 1 1 2 1 1\n2 3 3\n1 2\n1\n2\n2 3\n3\n3\n1 2\n1 3 4\n4 5 6\n";

fn numbers(floats: &Option<Floats>) -> Vec<f32> {
    floats.as_ref().unwrap().to_vec()
}

#[tokio::test]
async fn frames_come_back_in_order_though_some_take_longer() {
    let server = Server::start(&["--workers", "4"]);
    let is_weak = |id| id % 16 == 1;
    let sent: Vec<_> =
        (0..60).map(|id| custom_frame(id, if is_weak(id) { 0.5 } else { 6.0 })).collect();
    let frames: Vec<_> = sent.iter().map(Sent::frame).collect();
    let answers = decode_all(&server.client().await, custom_config(), frames).await;

    assert_eq!(answers.ids(), Vec::from_iter(0..60));
    for (sent, result) in sent.iter().zip(&answers.results) {
        if is_weak(sent.id) {
            assert_eq!((result.outcome(), result.cause()), (Outcome::NotConverged, Cause::LowSnr));
        } else {
            sent.check(result);
        }
    }
    let summary = answers.summary.unwrap();
    assert_eq!((summary.frames, summary.decoded_frames, summary.failed_frames), (60, 56, 4));
    assert!(answers.error.is_none() && summary.diagnosis.is_empty());
}

#[tokio::test]
async fn a_bad_frame_gets_its_reason_and_the_stream_goes_on() {
    let server = Server::start(&[]);
    let good = custom_frame(9, 6.0);
    let mut spoiled = good.samples.clone();
    spoiled[7].im = f32::NAN;
    let mut both = Samples::from(&good.samples[..]);
    both.iq = vec![0.0; 2];
    let mut unknown = Samples::from(&good.samples[..]);
    unknown.format = 99;
    let cases: [(Samples, Outcome, &str); 8] = [
        (spoiled[..].into(), Outcome::Invalid, "sample 7 is not finite"),
        (good.samples[1..].into(), Outcome::Invalid, "has 2105 samples"),
        (Samples::default(), Outcome::Invalid, "has 0 samples"),
        (Samples::new(SampleFormat::Ci16, vec![0; 6]), Outcome::Invalid, "part-way into sample 1"),
        (both, Outcome::Invalid, "not both"),
        (unknown, Outcome::Invalid, "99 is not a sample format"),
        ([Complex32::ZERO; 2106][..].into(), Outcome::NoSignal, "no signal"),
        (noise(2106, 1)[..].into(), Outcome::NoSignal, ""),
    ];
    let frames = cases.iter().map(|(samples, ..)| Frame::new(1, samples.clone()));
    let frames: Vec<_> = frames.chain([good.frame()]).collect();
    let answers = decode_all(&server.client().await, custom_config(), frames).await;

    for (result, (_, outcome, reason)) in answers.results.iter().zip(&cases) {
        assert_eq!(result.outcome(), *outcome, "{}", result.reason);
        assert!(!result.reason.is_empty() && result.reason.contains(reason), "{}", result.reason);
    }
    assert_eq!(answers.results[2].symbols, 2106, "the length that the format wants");
    good.check(&answers.results[cases.len()]);
}

#[tokio::test]
async fn every_sample_format_decodes() {
    let server = Server::start(&[]);
    let (client, sent) = (server.client().await, custom_frame(3, 8.0));
    let values = || sent.samples.iter().flat_map(|sample| [sample.re, sample.im]);
    let mut listed = Samples::default();
    listed.iq = values().collect();
    let ci16: Vec<u8> = values().flat_map(|x| ((x * 8e3) as i16).to_le_bytes()).collect();
    let ci8: Vec<u8> = values().map(|x| (x * 40.0) as i8 as u8).collect();
    let cu8: Vec<u8> = values().map(|x| (x * 40.0 + 128.0) as u8).collect();
    for samples in [
        listed,
        Samples::new(SampleFormat::Ci16, ci16),
        Samples::new(SampleFormat::Ci8, ci8),
        Samples::new(SampleFormat::Cu8, cu8),
    ] {
        sent.check(&client.decode_frame(custom_config(), Frame::new(3, samples)).await.unwrap());
    }
}

#[tokio::test]
async fn every_detector_that_the_server_lists_decodes() {
    let server = Server::start(&[]);
    let (client, sent) = (server.client().await, custom_frame(4, 8.0));
    let detectors = client.capabilities().await.unwrap().detectors;
    assert_eq!(detectors.len(), 7);
    for name in detectors {
        let detector = json!({"name": name, "bins": 64});
        let config = config(&format!(r#"{{{CUSTOM}, "detector": {detector}}}"#));
        sent.check(&client.decode_frame(config, sent.frame()).await.unwrap());
    }
}

#[tokio::test]
async fn the_output_settings_shape_the_result() {
    let server = Server::start(&[]);
    let (client, sent) = (server.client().await, custom_frame(5, 12.0));
    let with = async |fields: &str| {
        let config = config(&format!("{{{CUSTOM}, {fields}}}"));
        client.decode_frame(config, sent.frame()).await.unwrap()
    };

    let plain = with(r#""output": {}"#).await;
    let phase = numbers(&plain.phase_rad);
    assert_eq!((phase.len(), numbers(&plain.precision_per_rad2).len()), (2106, 2106));
    assert!(phase.iter().all(|phase| (phase - 1.0).abs() < 0.15));
    assert!(plain.llrs.is_none() && plain.scatter.is_none() && plain.bit_count == 2000);
    assert!((plain.diagnostics.unwrap().esn0_db - 12.0).abs() < 0.5);

    let thin = with(r#""output": {"phase_stride_symbols": 100, "float_lists": true}"#).await;
    assert_eq!(thin.phase_rad.unwrap().values, Vec::from_iter(phase.into_iter().step_by(100)));

    let fields = r#""output": {"omit_phase": true, "include_llrs": true, "scatter_symbols": 100}"#;
    let soft = with(fields).await;
    let llrs = numbers(&soft.llrs);
    assert!(soft.phase_rad.is_none() && llrs.len() == 4000);
    assert!((0..2000).all(|at| (llrs[at] < 0.0) == (sent.bits[at / 8] << (at % 8) >= 128)));
    let corrected = numbers(&soft.scatter.unwrap().corrected);
    let error = corrected.iter().map(|x| (x.abs() - 0.5f32.sqrt()).powi(2)).sum::<f32>() / 100.0;
    assert!(corrected.len() == 200 && error < 0.1, "{error}");

    let told = with(r#""channel": {"esn0_db": 3}"#).await.diagnostics.unwrap().contradictions;
    assert_eq!((told[0].field.as_str(), told[0].given), ("esn0_db", 3.0));
}

#[tokio::test]
async fn a_format_can_be_given_entirely_by_value() {
    let server = Server::start(&[]);
    let code = Arc::new(Code::parse(TINY_ALIST.as_bytes()).unwrap());
    let points = [Complex32::new(3.0, 0.0), Complex32::new(-3.0, 0.0)];
    let (positions, permutation) = (vec![0, 1, 2, 6, 10], vec![5, 3, 1, 0, 2, 4]);
    let format = FrameFormat::new(
        Constellation::new(&points).unwrap(),
        &Pilots::At { positions: positions.clone(), values: vec![points[0]; 5] },
        Payload::Coded(Arc::clone(&code)),
        Interleaver::Permutation(permutation.clone()),
    );
    let custom = json!({"custom": {
        "modulation": {"points": [3, 0, -3, 0]},
        "pilot_list": {"positions": positions, "values": ([3, 0].repeat(5))},
        "code": {"matrix_text": TINY_ALIST},
        "interleaver": {"permutation": permutation},
    }});
    let sent: Vec<_> = (0..8).map(|id| Sent::new(format.as_ref().unwrap(), id, 25.0)).collect();
    let frames: Vec<_> = sent.iter().map(Sent::frame).collect();
    let answers = decode_all(&server.client().await, config(&custom.to_string()), frames).await;
    assert_eq!(answers.results.len(), 8, "{:?}", answers.error);
    for (sent, result) in sent.iter().zip(&answers.results) {
        sent.check(result);
        assert_eq!(result.information_positions, code.information_positions());
    }
}

#[tokio::test]
async fn the_configuration_can_change_between_frames() {
    let server = Server::start(&[]);
    let (dvbs2, custom) = (Recording::generate("--frames 2"), custom_frame(7, 6.0));
    let uncoded = r#"{"custom": {"modulation": {"name": "bpsk"}, "uncoded_symbols": 16}}"#;
    let alternating = [Complex32::ONE, -Complex32::ONE].repeat(8);
    let requests: [DecodeRequest; 7] = [
        dvbs2.frame(0).into(),
        custom_config().into(),
        custom.frame().into(),
        config(uncoded).into(),
        Frame::new(8, &alternating[..]).into(),
        Config::default().into(),
        dvbs2.frame(1).into(),
    ];
    let answers = decode_all(&server.client().await, Config::default(), requests).await;
    let [first, second, third, fourth] = &answers.results[..] else { panic!("{answers:?}") };
    assert!(first.bits == dvbs2.bbframe(0) && fourth.bits == dvbs2.bbframe(1));
    assert_eq!(first.symbols as usize, Recording::FRAME_SYMBOLS);
    assert_eq!(numbers(&first.phase_rad).len(), Recording::FRAME_SYMBOLS);
    assert_eq!(first.dvbs2.as_ref().unwrap().mode, "qpsk-1/2");
    custom.check(second);
    assert_eq!((third.outcome(), &third.bits[..]), (Outcome::Uncoded, &[0x55, 0x55][..]));
}

#[tokio::test]
async fn a_dvbs2_frame_that_is_not_data_says_what_it_is() {
    let server = Server::start(&[]);
    let client = server.client().await;
    let recording = Recording::generate("--frames 1");
    let signalled = |pls| {
        let mut frame = recording.frame(0);
        frame.pls = Some(pls);
        frame
    };
    let cut = Frame::new(0, Samples::new(SampleFormat::Cf32, recording.data.slice(..8000)));
    for (frame, outcome, reason) in [
        (Frame::new(0, &noise(33_282, 2)[..]), Outcome::NoSignal, "header"),
        (cut, Outcome::Invalid, "announces 33282"),
        (signalled(0x81), Outcome::Unsupported, "S2X"),
        (signalled(256), Outcome::Invalid, "frame.pls"),
    ] {
        let result = client.decode_frame(Config::default(), frame).await.unwrap();
        assert!(result.outcome() == outcome && result.reason.contains(reason), "{result:?}");
    }
}
