//! Tests that need a hook, or what is private. The rest are in tests/it.

use std::num::NonZeroUsize;

use num_complex::Complex32;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use prost::Message;

use tokio_stream::StreamExt;
use tonic::Code;

use super::{Limits, Server, Settings, check_request};
use crate::client::{Client, ConnectOptions};
use crate::dvbs2::bbframe::HEADER_BYTES;
use crate::dvbs2::{Mode, PlScrambler, Transmitter};
use crate::proto::{
    Config, DecodeFrameRequest, DecodeRequest, Frame, Outcome, SampleFormat, Samples,
    decode_response::Kind,
};

const PANICKING_FRAME: u64 = 0xBAD_F00D;

/// A worker calls this as it takes up a frame.
pub(super) fn before_frame(id: u64) {
    assert_ne!(id, PANICKING_FRAME, "this panic is part of a test");
}

#[tokio::test]
async fn a_panic_in_a_worker_fails_that_frame_alone() {
    let server = Server::local(NonZeroUsize::new(1), None).await.unwrap();
    let client = Client::connect(&server.url(), &ConnectOptions::default()).await.unwrap();
    let json = r#"{"custom": {"modulation": {"name": "bpsk"}, "uncoded_symbols": 8}}"#;
    let config = Config::from_json(json).unwrap();
    let frame = |id| Frame::new(id, &[Complex32::ONE; 8][..]);
    // More panics than there are threads, or places in the call's window.
    let ids = [1, PANICKING_FRAME].repeat(20);
    let frames: Vec<DecodeRequest> = ids.iter().map(|&id| frame(id).into()).collect();
    let requests = tokio_stream::iter([config.clone().into()].into_iter().chain(frames));
    let mut responses = client.decode(requests).await.unwrap();
    for id in ids {
        let kind = responses.message().await.unwrap().unwrap().kind;
        let Some(Kind::Result(result)) = kind else { panic!("{kind:?}") };
        let expected = if id == 1 { Outcome::Uncoded } else { Outcome::InternalError };
        assert_eq!((result.id, result.outcome()), (id, expected));
    }
    let result = client.decode_frame(config, frame(PANICKING_FRAME)).await.unwrap();
    assert_eq!(result.outcome(), Outcome::InternalError);
}

/// A frame whose packets each stand for 255 deleted null packets, and how many bytes they give.
fn frame_of_deleted_nulls() -> (Frame, usize) {
    let mode: Mode = "qpsk-9/10".parse().unwrap();
    let packets = (mode.kbch() / 8 - HEADER_BYTES) / 189;
    let crc = crc::Crc::<u8>::new(&crc::CRC_8_DVB_S2);
    let [high, low] = (8 * 189 * packets as u16).to_be_bytes();
    let mut bbframe = vec![0xF4, 0, 0x05, 0xE8, high, low, 0x47, 0, 0];
    bbframe.push(crc.checksum(&bbframe));
    bbframe.extend([&[crc.checksum(&[255; 188])][..], &[255; 188]].concat().repeat(packets));
    bbframe.resize(mode.kbch() / 8, 0);
    let transmitter = Transmitter::new(PlScrambler::new(0).unwrap(), Default::default());
    (Frame::new(0, &transmitter.frame(mode, &bbframe)[..]), packets * 256 * 188)
}

#[tokio::test]
async fn reinserted_null_packets_count_towards_the_budget() {
    let (frame, bytes) = frame_of_deleted_nulls();
    let json = r#"{"dvbs2": {"transport_stream": {}}, "output": {"omit_phase": true}}"#;
    // A call may hold just over half of the budget, and the frame itself fits in either.
    for (budget, expected) in [(8 << 20, Ok(3 * bytes)), (3 << 20, Err(Code::ResourceExhausted))] {
        let limits = Limits { max_bytes_in_flight: budget, ..Limits::DEFAULT };
        let server = Server::start(Settings { limits, ..Settings::default() }).await.unwrap();
        let client = Client::connect(&server.url(), &ConnectOptions::default()).await.unwrap();
        let mut requests = vec![DecodeRequest::from(frame.clone()); 3];
        requests.insert(0, Config::from_json(json).unwrap().into());
        let responses = client.decode(tokio_stream::iter(requests)).await.unwrap();
        let lengths = responses.map(|response| response.map(|r| r.transport_stream.len()));
        let lengths: Result<Vec<_>, _> = lengths.collect().await;
        assert_eq!(lengths.map(|all| all.iter().sum()).map_err(|s| s.code()), expected);
    }
}

/// A valid request that sets most fields.
fn rich_request(detector: &str) -> Vec<u8> {
    let config = serde_json::json!({
        "custom": {
            "modulation": {"points": [1, 0, 0, 1, 0, -1, -1, 0]},
            "pilot_pattern": {
                "preamble_symbols": 2, "block_symbols": 1, "spacing_symbols": 4, "values": [1, 0]
            },
            "code": {"matrix_text": "4 2 8\n0 1 2 -1\n3 5 0 0\n"},
            "interleaver": {"columns": 1},
        },
        "channel": {
            "gain": 1, "esn0_db": 9, "phase_noise_deg": 2, "carrier_offset_cycles_per_symbol": 0.01
        },
        "detector": {
            "name": detector, "turbo_iterations": 2, "damping": 0.5, "bins": 16,
            "rejection": {"rule": 2, "first": {"angle_deg": 90, "modes": 1}},
        },
        "output": {"phase_stride_symbols": 2, "include_llrs": true, "scatter_symbols": 5},
    });
    let samples = Samples::new(SampleFormat::Ci8, Vec::from_iter((0..42).map(|i| (i * i) as u8)));
    let config = Some(Config::from_json(&config.to_string()).unwrap());
    DecodeFrameRequest { config, frame: Some(Frame::new(1, samples)) }.encode_to_vec()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_request_is_refused_or_answered(
        detector in prop::sample::select(crate::receiver::Detector::ALL),
        damage in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 0..4),
    ) {
        let mut bytes = rich_request(detector.name());
        for (place, byte) in &damage {
            *place.get_mut(&mut bytes) = *byte;
        }
        prop_assert!(check_request(&bytes) || !damage.is_empty());
    }
}
