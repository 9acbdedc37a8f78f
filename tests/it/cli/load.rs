//! `phaserx load`. No test here depends on how fast the machine is.

use super::{BBFRAME_BYTES, FRAME_SYMBOLS, Folder, MODE, Run};
use crate::support::{Server, until};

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

#[tokio::test]
async fn the_figures_so_far_are_printed_when_the_server_stops() {
    let (folder, server) = (Folder::new(), Server::start(&[]));
    let flags = format!("--modcod {MODE} --esn0 6 --duration 60 --rate 1M --in-flight 1 --json");
    let child = folder.spawn(&format!("load --server {} {flags}", server.url));
    until(async || server.metric("symbols_total") >= 4.0 * FRAME_SYMBOLS as f64).await;
    drop(server);
    let run = Run::of(child).exits(1).says("the connection to the server failed");
    assert!(run.json()[0]["decoded_frames"].as_u64().unwrap() > 0);
}
