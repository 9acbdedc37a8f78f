//! How long `phaserx decode` holds back a radio in a fade, and what it decodes meanwhile.
//!
//! A paced pipe at 1 Mbaud and 2 samples a symbol carries a second of good signal, three seconds
//! just under the threshold, and a second of good signal.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

const PHASERX: &str = env!("CARGO_BIN_EXE_phaserx");
const BYTES_A_SECOND: f64 = 2.0 * 2e6;
/// What `rtl_sdr` writes at a time.
const WRITE_BYTES: usize = 256 << 10;

/// A mode, its frames a second, the Es/N0 of its fade, and the phase noise in degrees.
const FADES: [(&str, u32, f32, f32); 2] =
    [("qpsk-1/2", 30, 0.7, 1.0), ("16apsk-3/4", 60, 9.7, 0.7)];

fn generate(name: &Path, flags: &str) -> Vec<u8> {
    let mut command = Command::new(PHASERX);
    command.arg("generate").arg(name).args("--sps 2 --datatype cu8".split(' '));
    assert!(command.args(flags.split(' ')).output().unwrap().status.success());
    fs::read(name.with_extension("sigmf-data")).unwrap()
}

/// The most that a write ended after it was due, and the frames that decoded.
fn decode(signal: &[u8], flags: &str) -> (Duration, usize) {
    let arguments =
        format!("decode - --format cu8 --sample-rate 2M --symbol-rate 1M --json {flags}");
    let mut command = Command::new(PHASERX);
    command.args(arguments.split_whitespace()).stderr(Stdio::null());
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    let output = thread::spawn(|| child.wait_with_output().unwrap().stdout);
    let (start, mut held_back) = (Instant::now(), Duration::ZERO);
    for (number, bytes) in signal.chunks(WRITE_BYTES).enumerate() {
        let due = start + Duration::from_secs_f64((number * WRITE_BYTES) as f64 / BYTES_A_SECOND);
        thread::sleep(due.saturating_duration_since(Instant::now()));
        input.write_all(bytes).unwrap();
        held_back = held_back.max(due.elapsed());
    }
    drop(input);
    let lines = String::from_utf8(output.join().unwrap()).unwrap();
    (held_back, lines.matches("OUTCOME_DECODED").count())
}

fn main() {
    let folder = tempfile::tempdir().unwrap();
    println!("{:12} {:26} {:>9} {:>8}", "mode", "flags", "held back", "decoded");
    for (mode, rate, fade_db, degrees) in FADES {
        let parts = [(1, fade_db + 3.0), (3, fade_db), (1, fade_db + 3.0)].map(|(seconds, db)| {
            let frames = seconds * rate;
            let flags =
                format!("--modcod {mode} --frames {frames} --esn0 {db} --phase-noise {degrees}");
            generate(&folder.path().join("part"), &flags)
        });
        for flags in ["", "--spread", "--no-live --effort quick"] {
            let (held_back, decoded) = decode(&parts.concat(), flags);
            let seconds = held_back.as_secs_f64();
            println!("{mode:12} {flags:26} {seconds:7.3} s {decoded:4}/{}", 5 * rate);
        }
    }
}
