//! `phaserx load`. No test here depends on how fast the machine is.

use super::{BBFRAME_BYTES, FRAME_SYMBOLS, Folder, MODE};
use crate::support::Server;

#[test]
fn every_frame_of_every_stream_is_counted_and_checked() {
    let server = Server::start(&["--workers", "2"]);
    let flags = format!("--modcod {MODE} --esn0 6 --phase-noise 1 --streams 3 --duration 0.5");
    let run = Folder::new().run(&format!("load --server {} {flags} --json", server.url)).succeeds();
    let figures = &run.json()[0];
    let frames = figures["frames"].as_u64().unwrap();
    assert!(frames > 0);
    assert_eq!(figures["decoded_frames"], frames);
    assert_eq!(figures["bits"], frames * 8 * BBFRAME_BYTES as u64);
    assert_eq!(figures["bit_errors"], 0);
    let median = |key: &str| figures[key]["p50"].as_f64().unwrap();
    assert!(0.0 < median("compute_ms") && median("compute_ms") <= median("latency_ms"));
}

#[test]
fn a_set_rate_is_never_exceeded() {
    let rate = 10 * FRAME_SYMBOLS;
    let flags = format!("--modcod {MODE} --rate {rate} --streams 2 --duration 0.5 --json");
    let figures = &Folder::new().run(&format!("load {flags}")).succeeds().json()[0];
    assert!((1..=10).contains(&figures["frames"].as_u64().unwrap()), "{figures}");
}

#[test]
fn a_load_that_cannot_decode_fails() {
    let folder = Folder::new();
    let run = folder.run(&format!("load --modcod {MODE} --esn0 -2 --duration 0.3 --in-flight 1"));
    assert!(run.exits(1).says("too little SNR").stdout().contains(" 0 decoded"));
    for flags in ["--duration inf", "--streams 0", "--phase-noise -1", "--detector best"] {
        folder.run(&format!("load --modcod {MODE} {flags}")).exits(2);
    }
}
