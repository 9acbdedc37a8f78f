//! The frames against the standard's figures, and against other people's codewords.

use super::*;

fn unpack(bytes: &[u8]) -> Vec<u8> {
    bytes.iter().flat_map(|byte| (0..8).rev().map(move |place| byte >> place & 1)).collect()
}

fn bits_sent(link: Ccsds, information: &[u8]) -> Vec<u8> {
    let symbols = link.format().modulate(information).unwrap();
    let parts = symbols.iter().flat_map(|s| [s.re, s.im].into_iter().take(1 + link.modulation));
    parts.map(|part| u8::from(part < 0.0)).collect()
}

#[test]
fn the_manual_has_the_same_thresholds() {
    let page = std::fs::read_to_string("docs/ccsds.md").unwrap().replace('−', "-");
    for code in Ccsds::codes() {
        let row = page.lines().rfind(|line| line.starts_with(&format!("| `{code}` |"))).unwrap();
        let [bpsk, qpsk] = Ccsds::MODULATIONS
            .map(|modulation| Ccsds::new(code, modulation).unwrap().threshold_esn0_db());
        assert!(row.ends_with(&format!("| {bpsk:.1} | {qpsk:.1} |")), "{row}");
    }
}

#[test]
fn a_failure_is_judged_by_the_measured_threshold() {
    use crate::standard::{FailedCheck, Scrambling, Standard};
    let threshold = CcsdsStandard::new(Ccsds::new("c2", "bpsk").unwrap(), None).threshold(None);
    let mut found = crate::receiver::Diagnostics::default();
    found.channel.esn0_db = 2.5;
    let reason = FailedCheck::NoCodeword(Scrambling::Right)
        .diagnose(&found, threshold.as_ref(), None)
        .reason;
    assert!(reason.contains("c2 in bpsk needs about 3.2 dB"), "{reason}");
}

#[test]
fn a_frame_of_zeros_is_the_marker_and_the_randomiser() {
    let starts = [
        (Randomizer::Short, [0xff, 0x48, 0x0e, 0xc0, 0x9a]),
        (Randomizer::Long, [0x1c, 0x71, 0xb9, 0x1b, 0xa9]),
        (Randomizer::None, [0; 5]),
    ];
    let codes = [("c2", C2_MARKER, 7136, 8160), ("ar4ja-4/5-1024", AR4JA_MARKER, 1024, 1280)];
    for ((randomizer, start), modulation) in starts.into_iter().zip(["bpsk", "qpsk", "QPSK"]) {
        for (code, marker, k, n) in codes {
            let link =
                Ccsds { randomizer: Some(randomizer), ..Ccsds::new(code, modulation).unwrap() };
            let sent = bits_sent(link, &vec![0; k]);
            assert!(sent.starts_with(&unpack(&[marker, &start].concat())), "{link}");
            let sequence = randomizer.scrambler().map_or(vec![0; n], |scrambler| scrambler.bits(n));
            assert!(sent[8 * marker.len()..] == sequence, "{link}");
        }
    }
}

/// Otherwise a frame would decode with the wrong one.
#[test]
fn no_two_randomisers_differ_by_a_codeword() {
    for name in Ccsds::codes() {
        let code = Code::builtin(name).unwrap();
        let skipped = if name == "c2" { C2_SHORTENED_BITS } else { 0 };
        let [short, long, none] = Randomizer::ALL.map(|randomizer| {
            let bits = randomizer.scrambler().map(|scrambler| scrambler.bits(code.n() - skipped));
            bits.map_or(vec![0; code.n()], |bits| [vec![0; skipped], bits].concat())
        });
        for (a, b) in [(&short, &long), (&short, &none), (&long, &none)] {
            let difference: Vec<u8> = a.iter().zip(b).map(|(a, b)| a ^ b).collect();
            let llrs: Vec<f32> = difference.iter().map(|&bit| 4.0 - 8.0 * f32::from(bit)).collect();
            let decoding = ldpc::Decoder::default().decode(&code, &llrs, 20).unwrap();
            assert!(!decoding.is_codeword(), "{name}");
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_code_encodes_to_the_shared_codewords() {
    for name in Ccsds::codes() {
        let stem = match name.rsplit_once('-') {
            Some((family, k)) => format!("{}_k{k}", family.replace(['-', '/'], "_")),
            None => "c2_8160_7136".into(),
        };
        let path =
            format!("{}/../shared/public/ccsds/{stem}.codewords", env!("CARGO_MANIFEST_DIR"));
        let words = unpack(&std::fs::read(path).unwrap());
        let link =
            Ccsds { randomizer: Some(Randomizer::None), ..Ccsds::new(name, "bpsk").unwrap() };
        for word in words.chunks(words.len() / 8) {
            let sent = bits_sent(link, &word[..link.format().information_bits()]);
            assert!(sent[link.marker().len()..] == *word, "{name}");
        }
    }
}
