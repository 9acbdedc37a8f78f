//! `decode --config` with frames of the user's own design.

use std::sync::Arc;

use phaserx::Complex32;
use phaserx::ldpc::Code;
use phaserx::modem::{Constellation, Crc, Interleaver, Pilots, Scrambler};
use phaserx::receiver::{Coding, FrameFormat, Payload};
use serde_json::{Value, json};

use super::{Folder, phase_error};
use crate::support::Server;

/// The (7, 4) Hamming code.
const ALIST: &str = "7 3\n3 4\n2 2 2 3 1 1 1\n4 4 4\n1 2\n1 3\n2 3\n1 2 3\n1\n2\n3\n\
                     1 2 4 5\n1 3 4 6\n2 3 4 7\n";
const PHASE: f32 = 2.0;

/// Writes `c.json`, three frames as `in.cf32` with five samples to spare, and their bits as `sent`.
fn record(payload: Payload, mut custom: Value) -> (Folder, usize) {
    let pilots = Pilots::periodic(16, 2, 18, 4);
    let qpsk = Constellation::named("qpsk").unwrap();
    let format = FrameFormat::new(qpsk, &pilots, payload, Interleaver::None).unwrap();
    custom["modulation"] = json!({"name": "qpsk"});
    custom["pilot_pattern"] = json!({
        "preamble_symbols": 16, "block_symbols": 2, "spacing_symbols": 18, "postamble_symbols": 4
    });
    let (mut samples, mut sent) = (Vec::new(), Vec::new());
    for frame in 0..3 {
        let bit = |at: usize| ((at * at + frame) % 7 % 2) as u8;
        let bits: Vec<u8> = (0..format.information_bits()).map(bit).collect();
        samples.extend(format.modulate(&bits).unwrap().iter().map(|s| s * Complex32::cis(PHASE)));
        let byte = |bits: &[u8]| bits.iter().zip(0..).map(|(bit, at)| bit << (7 - at)).sum::<u8>();
        sent.extend(bits.chunks(8).map(byte));
    }
    samples.extend([Complex32::ONE; 5]);

    let folder = Folder::new();
    folder.write("c.json", json!({"custom": custom}).to_string());
    folder.write("in.cf32", bytemuck::cast_slice(&samples));
    folder.write("sent", sent);
    (folder, format.symbols())
}

#[test]
fn the_recording_is_cut_into_frames_of_a_built_in_code() {
    let code = Payload::Coded(Code::builtin("regular-4000").unwrap());
    let (folder, symbols) = record(code, json!({"code": {"name": "regular-4000"}}));
    for way in ["", "--spread"] {
        let run = folder.run(&format!("decode in.cf32 --config c.json --bits b --phase p {way}"));
        run.succeeds().says("3 decoded").says("left out 5 samples");
        folder.assert_same("b", "sent");
        assert_eq!(folder.floats("p").len(), 3 * symbols);
        assert!(phase_error(&folder.floats("p"), &vec![PHASE; 3 * symbols]) < 1.0);
    }
    folder.run("decode in.cf32 --config c.json --ts t").exits(2).says("--ts is for DVB-S2");
    folder.write("short.cf32", [0; 80]);
    folder.run("decode short.cf32 --config c.json").exits(1).says("shorter than one frame");
}

#[test]
fn a_code_comes_from_a_matrix_file() {
    let code = Payload::Coded(Arc::new(Code::parse(ALIST.as_bytes()).unwrap()));
    let (folder, _) = record(code, json!({}));
    folder.write("h.alist", ALIST);
    folder.run("decode in.cf32 --config c.json --code h.alist --bits b").succeeds();
    folder.assert_same("b", "sent");
}

#[test]
fn a_bad_frame_among_uncoded_ones_loses_nothing_else() {
    let (folder, symbols) =
        record(Payload::Uncoded { symbols: 400 }, json!({"uncoded_symbols": 400}));
    let mut samples = folder.read("in.cf32");
    samples[8 * (symbols + 9)..][..4].copy_from_slice(&f32::NAN.to_le_bytes());
    folder.write("in.cf32", samples);
    let run = folder.run("decode in.cf32 --config c.json --bits b --precision z");
    run.succeeds().says("frame 1 invalid").says("2 uncoded, 1 invalid");
    let sent = folder.read("sent");
    assert_eq!(folder.read("b"), [&sent[..100], &sent[200..]].concat());
    assert_eq!(folder.floats("z").len(), 3 * symbols);
}

#[test]
fn frames_that_are_searched_for_are_the_same_wherever_they_are_decoded() {
    let mut coding = Coding::default();
    coding.scrambler = Scrambler::register(425, 255).ok();
    (coding.crc, coding.shortened_bits) = (Crc::named("crc-16"), 400);
    let (qpsk, pilots) = (Constellation::named("qpsk").unwrap(), Pilots::periodic(16, 2, 18, 4));
    let code = Payload::Coded(Code::builtin("regular-4000").unwrap());
    let format = FrameFormat::with_coding(qpsk, &pilots, code, Interleaver::None, &coding).unwrap();
    let mut config = json!({"custom": {
        "modulation": {"name": "qpsk"}, "code": {"name": "regular-4000"}, "shortened_bits": 400,
        "crc": {"name": "crc-16"}, "scrambler": {"polynomial": 425, "first_bits": 255},
        "pilot_pattern": {
            "preamble_symbols": 16, "block_symbols": 2, "spacing_symbols": 18, "postamble_symbols": 4
        },
    }});
    let (mut samples, mut sent) = (Vec::new(), Vec::new());
    for (byte, gap) in [(0x5a, 333), (0x00, 0), (0xc3, 5000), (0x17, 0)] {
        let bits: Vec<u8> = (0..1584).map(|at| byte >> (7 - at % 8) & 1).collect();
        samples.resize(samples.len() + gap, Complex32::ZERO);
        samples.extend(format.modulate(&bits).unwrap());
        sent.extend([byte; 198]);
    }
    let mirrored = |(n, s): (usize, &Complex32)| (s * Complex32::cis(0.05 * n as f32)).conj();
    let samples: Vec<_> = samples.iter().enumerate().map(mirrored).collect();
    let (folder, server) = (Folder::new(), Server::start(&[]));
    folder.write("c.json", config.to_string());
    folder.write("in.cf32", bytemuck::cast_slice(&samples));
    folder.write("sent", sent);
    let decode = "decode in.cf32 --config c.json --find-frames";
    let remote = format!("--server {}", server.url);
    for (name, way) in ["", &remote, &format!("{remote} --spread")].into_iter().enumerate() {
        let run = folder.run(&format!("{decode} --bits b --phase p{name} {way}"));
        run.succeeds().says("4 decoded").says("mirrored");
        folder.assert_same("b", "sent");
        folder.assert_same(&format!("p{name}"), "p0");
    }

    config["custom"]["pilot_pattern"] = json!({"preamble_symbols": 90});
    folder.write("c.json", config.to_string());
    folder.run(decode).exits(2).says("do not fix the frame's start");
    folder.run("decode in.cf32 --ccsds c2").exits(2).says("--modulation");
    folder.run("decode in.cf32 --ccsds c2 --modulation bpsk").exits(1).says("CCSDS markers");
}
