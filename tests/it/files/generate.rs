//! `generate` replaces only what it wrote.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Output;

use serde_json::Value;
use tempfile::tempdir;

const SUFFIXES: [&str; 6] = ["sigmf-meta", "sigmf-data", "bbframes", "ts", "json", "phase"];

fn generate(folder: &Path, flags: &str) -> Output {
    let arguments = format!("generate video --modcod qpsk-1/2-short --frames 2 {flags}");
    crate::support::phaserx()
        .args(arguments.split_whitespace())
        .current_dir(folder)
        .output()
        .unwrap()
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
