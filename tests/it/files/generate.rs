//! `generate` carries a user's stream, and replaces only what it wrote.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use serde_json::Value;
use tempfile::tempdir;

const SUFFIXES: [&str; 6] = ["sigmf-meta", "sigmf-data", "bbframes", "ts", "json", "phase"];

fn generate(folder: &Path, flags: &str) -> Output {
    let arguments = format!("generate video --modcod qpsk-1/2-short --frames 2 {flags}");
    phaserx(folder, &arguments).output().unwrap()
}

#[track_caller]
fn assert_generates(folder: &Path, flags: &str) {
    let output = generate(folder, flags);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect()
}

/// Puts `bytes` in `video.SUFFIX`. Then `generate` must name that file, and touch none.
#[track_caller]
fn assert_spares(folder: &Path, suffix: &str, bytes: &[u8]) {
    let name = format!("video.{suffix}");
    fs::write(folder.join(&name), bytes).unwrap();
    let before = contents(folder);
    let output = generate(folder, "--truth --seed 9");
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(2) && message.contains(&name), "{name}: {message}");
    assert!(contents(folder) == before, "{name}");
}

#[test]
fn a_users_file_is_never_replaced() {
    for suffix in SUFFIXES {
        assert_spares(tempdir().unwrap().path(), suffix, br#"{"mine": true}"#);
    }
}

#[test]
fn its_own_files_are_replaced_unless_they_were_changed() {
    let folder = tempdir().unwrap();
    for flags in ["--truth", "--seed 2", "--truth --seed 3"] {
        assert_generates(folder.path(), flags);
    }
    for suffix in SUFFIXES {
        let path = folder.path().join(format!("video.{suffix}"));
        let original = fs::read(&path).unwrap();
        let mut changed = original.clone();
        changed[original.len() - 2] ^= 1;
        assert_spares(folder.path(), suffix, &changed);
        fs::write(path, original).unwrap();
    }
}

#[test]
fn files_with_no_list_are_known_by_their_content() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("video.json");
    assert_generates(folder.path(), "--truth --skip 9000");
    let mut unlisted: Value = serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
    unlisted.as_object_mut().unwrap().remove("files").unwrap();
    // As version 0.1 leaves it, and as an interrupted run does.
    for settings in [unlisted.to_string(), String::new()] {
        fs::write(&path, &settings).unwrap();
        assert_generates(folder.path(), "--truth");
        fs::write(&path, &settings).unwrap();
        for suffix in ["ts", "bbframes"] {
            let path = path.with_extension(suffix);
            let original = fs::read(&path).unwrap();
            assert_spares(folder.path(), suffix, &[0x47, 0x01, 0x00, 0x10].repeat(470));
            fs::write(path, original).unwrap();
        }
    }
}

/// Packets that are not as `generate` makes them.
fn own_stream(packets: usize) -> Vec<u8> {
    (0..packets * 188).map(|i| if i % 188 == 0 { 0x47 } else { (i * i / 7) as u8 }).collect()
}

fn phaserx(folder: &Path, arguments: &str) -> Command {
    let mut command = crate::support::phaserx();
    command.args(arguments.split_whitespace()).current_dir(folder);
    command
}

#[test]
fn a_users_stream_comes_back_whole_through_pipes() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("in.ts");
    // A frame holds 869 bytes. The last one has whole packets, or only the end of one.
    for packets in [1, 5, 40] {
        fs::write(&path, own_stream(packets)).unwrap();
        let mut sender = phaserx(folder.path(), "generate - --ts - --modcod qpsk-1/2-short,dummy");
        sender.stdin(File::open(&path).unwrap()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut sender = sender.spawn().unwrap();
        let mut receiver = phaserx(folder.path(), "decode - --format ci16 --ts -");
        let received = receiver.stdin(sender.stdout.take().unwrap()).output().unwrap();
        assert!(sender.wait().unwrap().success() && received.status.success());
        assert!(received.stdout == own_stream(packets), "{packets} packets");
        assert_eq!(contents(folder.path()).len(), 1);
    }
}

#[test]
fn ccsds_and_custom_frames_decode_to_their_answers() {
    let folder = tempdir().unwrap();
    let custom = r#"{"custom": {
        "modulation": {"name": "qpsk"}, "uncoded_symbols": 301, "crc": {"name": "crc-16"},
        "pilot_pattern": {"preamble_symbols": 32, "values": [VALUES]}, "samples_per_symbol": 3
    }}"#;
    let values: Vec<_> = (0..64)
        .map(|bit| ["0.7", "-0.7"][(0x0347_76c7_2728_95b0_u64 >> bit & 1) as usize])
        .collect();
    fs::write(folder.path().join("own.json"), custom.replace("VALUES", &values.join(","))).unwrap();
    for (format, signal, frame_bytes) in [
        ("--ccsds ar4ja-1/2-1024 --modulation bpsk", "--sps 2.5 --offset 0.02 --esn0 2", 128),
        ("--ccsds c2 --modulation qpsk --randomizer long", "--sps 2 --gap 3000 --esn0 9", 892),
        ("--config own.json", "--gap 900 --esn0 18 --rolloff 0.5 --invert", 74),
    ] {
        let run = |arguments: String| phaserx(folder.path(), &arguments).output().unwrap();
        let generated = run(format!("generate a {format} {signal} --frames 5"));
        assert!(generated.status.success(), "{}", String::from_utf8_lossy(&generated.stderr));
        let sent = fs::read(folder.path().join("a.bits")).unwrap();
        assert_eq!(sent.len(), 5 * frame_bytes, "{format}");
        let decoded = run(format!("decode a {format} --symbol-rate 1M --bits -"));
        assert!(decoded.stdout == sent, "{format}: {}", String::from_utf8_lossy(&decoded.stderr));
    }
}

#[test]
fn a_stream_is_sent_up_to_its_first_fault_and_is_never_replaced() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("video.ts");
    let whole = own_stream(6);
    for (stream, status, words) in [
        (Vec::new(), 1, "no whole transport stream packet"),
        (b"RIFF".repeat(99), 1, "byte 0 is 0x52"),
        ([&whole[..], &[0; 188]].concat(), 1, "byte 1128 is 0x00"),
        ([&whole[..], &[0x47; 9]].concat(), 0, "ends 9 bytes into a packet"),
    ] {
        fs::write(&path, &stream).unwrap();
        let output = generate(folder.path(), "--ts video.ts");
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(status) && message.contains(words), "{message}");
        assert!(fs::read(&path).unwrap() == stream);
        if stream.starts_with(&whole) {
            let decoded = phaserx(folder.path(), "decode video.sigmf-meta --ts -").output();
            assert!(decoded.unwrap().stdout == whole);
        } else {
            assert_eq!(contents(folder.path()).len(), 1);
        }
    }
}
