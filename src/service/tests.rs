//! Tests that need a hook, or what is private. The rest are in tests/it.

use std::num::NonZeroUsize;

use num_complex::Complex32;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use prost::Message;

use super::{Server, check_request};
use crate::client::{Client, ConnectOptions};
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
