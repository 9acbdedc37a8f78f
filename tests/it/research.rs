//! The library's encoder, its detector alone and its traces. tests/outside has them over the API.

use phaserx::Complex32;
use phaserx::pipeline::{Frame, Outcome, Pipeline};
use phaserx::receiver::Receiver;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::support::config;

/// The paper's short code with a pilot in every 20 symbols. `rest` is more of the JSON.
fn pipeline(modulation: &str, rest: &str) -> Pipeline {
    let pilots = r#"{"preamble_symbols": 1, "block_symbols": 1, "spacing_symbols": 19}"#;
    let custom = format!(
        r#"{{"modulation": {{"name": "{modulation}"}}, "code": {{"name": "regular-4000"}}, "pilot_pattern": {pilots}}}"#
    );
    config(&format!(r#"{{"custom": {custom} {rest}}}"#)).pipeline().unwrap()
}

fn through_channel(symbols: &[Complex32], esn0_db: f32, degrees: f32) -> Frame {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let (mut normal, mut phase) = (|| rng.sample::<f32, _>(StandardNormal), 2.0);
    let deviation = (0.5 * 10f32.powf(-esn0_db / 10.0)).sqrt();
    let received = symbols.iter().map(|symbol| {
        phase += degrees.to_radians() * normal();
        symbol * Complex32::cis(phase) + Complex32::new(normal(), normal()) * deviation
    });
    Frame::new(0, received.collect())
}

fn bytes(count: usize) -> Vec<u8> {
    (0..count).map(|at| (at * at / 3) as u8).collect()
}

#[test]
fn what_is_encoded_is_decoded_and_detected() {
    let dvbs2 = config(r#"{"dvbs2": {"gold_code": 3}}"#).pipeline().unwrap();
    for (pipeline, mode) in [(pipeline("8psk", ""), None), (dvbs2, Some("8psk-3/5-short"))] {
        let encoder = pipeline.encoder(mode).unwrap();
        let bits = bytes(encoder.bit_count() / 8);
        assert!(encoder.encode(&bits[1..]).is_err());
        let sent = encoder.encode(&bits).unwrap();
        let (frame, receiver) = (through_channel(&sent.symbols, 25.0, 0.2), &mut Receiver::new());
        let report = pipeline.decode(receiver, &frame);
        assert!(report.outcome == Outcome::Decoded && report.bits == bits, "{mode:?}");
        let llrs = pipeline.detect(receiver, &frame, &[]).llrs.unwrap();
        assert!(llrs.iter().map(|&llr| u8::from(llr < 0.0)).eq(sent.codeword), "{mode:?}");
        assert_eq!(pipeline.detect(receiver, &frame, &[1.0]).outcome, Outcome::Invalid);
    }
}

#[test]
fn words_of_one_point_decode() {
    for (modulation, esn0_db) in
        [("16qam", 7.0), ("16qam", 20.0), ("64qam", 20.0), ("32apsk", 20.0)]
    {
        let pipeline = pipeline(modulation, "");
        let sent = pipeline.encoder(None).unwrap().encode(&[0; 250]).unwrap();
        let frame = through_channel(&sent.symbols, esn0_db, 0.5);
        let report = pipeline.decode(&mut Receiver::new(), &frame);
        assert!(report.outcome == Outcome::Decoded && report.bits == [0; 250], "{modulation}");
    }
}

#[test]
fn a_trace_has_every_pass_of_every_round() {
    let detector =
        r#""detector": {"name": "ep-mod", "turbo_iterations": 3, "detector_iterations": 2}"#;
    let pipeline = pipeline("qpsk", &format!(r#", {detector}, "output": {{"trace_points": 100}}"#));
    let sent = pipeline.encoder(None).unwrap().encode(&bytes(250)).unwrap();
    let report = pipeline.decode(&mut Receiver::new(), &through_channel(&sent.symbols, 0.0, 6.0));
    let (trace, found) = (report.trace.unwrap(), report.diagnostics.unwrap());
    let passes: Vec<_> = trace.rounds.iter().flat_map(|round| &round.passes).collect();
    assert_eq!((trace.rounds.len(), passes.len(), trace.stride), (3, 6, 22));
    assert!(passes.iter().all(|pass| pass.backward_precision.len() == 96));
    assert_eq!(
        passes.iter().map(|pass| pass.rejected_messages).sum::<u32>(),
        found.rejected_messages
    );
    assert_eq!(trace.rounds[2].unsatisfied_checks, Some(found.unsatisfied_checks));
}
