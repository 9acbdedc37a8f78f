//! The fuzz targets, on the files in fuzz/seeds.

use std::fs;
use std::path::Path;

use phaserx::internals::fuzz;

/// A seed that is refused leads the fuzzer nowhere. Those named `refused_*` once caused a fault.
fn replay(target: &str, accepts: fn(&[u8]) -> bool) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/seeds").join(target);
    for seed in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let valid = !seed.file_name().to_string_lossy().starts_with("refused_");
        assert_eq!(accepts(&fs::read(seed.path()).unwrap()), valid, "{}", seed.path().display());
    }
}

#[test]
fn bbframes() {
    replay("bbframes", fuzz::bbframes);
}

#[test]
fn ip_packets() {
    replay("ip_packets", fuzz::ip_packets);
}

#[test]
fn matrix_files() {
    replay("matrix_file", fuzz::matrix_file);
}

#[test]
fn recordings() {
    replay("recordings", fuzz::recordings);
}

#[test]
fn requests() {
    replay("requests", fuzz::requests);
}

#[test]
fn sigmf_metadata() {
    replay("sigmf_metadata", fuzz::sigmf_metadata);
}
