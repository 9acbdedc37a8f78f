//! The whole frame receiver: its speed in each modulation, its allocations once warm, and how its
//! cost grows with a frame's length. Items are information bits, or symbols for `frame_length`.

use divan::counter::ItemsCount;
use divan::{AllocProfiler, Bencher};
use phaserx::internals::receiver::Frames;
use phaserx::modem::{Constellation, Interleaver, Pilots};
use phaserx::receiver::{FrameFormat, Options, Payload, Receiver};

#[global_allocator]
static ALLOCATOR: AllocProfiler = AllocProfiler::system();

fn main() {
    divan::main();
}

/// A mode, Es/N0 in dB and σΔ in degrees. All but the second are 2 dB above the ideal Es/N0.
const SIGNALS: [(&str, f64, f64); 16] = [
    ("qpsk-1/2", 3.0, 0.0),
    ("qpsk-1/2", 1.5, 1.0),
    ("8psk-3/5", 7.5, 0.0),
    ("8psk-3/4", 9.9, 0.0),
    ("16apsk-2/3", 11.0, 0.0),
    ("16apsk-3/4", 12.2, 0.0),
    ("32apsk-3/4", 14.7, 0.0),
    ("32apsk-9/10", 18.0, 0.0),
    // The dense modes are to give at least the first row's information bits a second.
    ("64apsk-32/45-l", 15.98, 0.0),
    ("64apsk-5/6", 18.55, 0.0),
    ("128apsk-3/4", 19.73, 0.0),
    ("256apsk-29/45-l", 18.98, 0.0),
    ("256apsk-2/3-l", 19.24, 0.0),
    ("256apsk-3/4", 21.57, 0.0),
    ("256apsk-3/4", 21.57, 0.15),
    ("256apsk-3/4-nopilots", 21.57, 0.15),
];

#[divan::bench(args = SIGNALS, sample_count = 20, sample_size = 16)]
fn dvbs2(bencher: Bencher, (mode, esn0_db, phase_noise): (&str, f64, f64)) {
    let mut frames = Frames::new(mode, esn0_db, phase_noise);
    (0..16).for_each(|_| assert!(frames.receive()));
    bencher.counter(ItemsCount::new(frames.information_bits())).bench_local(|| frames.receive());
}

/// As [`SIGNALS`], but 0.4 to 1 dB under the threshold.
const TOO_WEAK: [(&str, f64, f64); 6] = [
    ("qpsk-1/2", 0.4, 0.0),
    ("qpsk-1/2", 0.4, 1.0),
    ("8psk-3/4-nopilots", 7.3, 0.0),
    ("16apsk-3/4", 9.5, 0.0),
    ("16apsk-3/4", 9.0, 1.0),
    ("32apsk-4/5", 12.8, 0.0),
];

/// What it costs to give a frame up.
#[divan::bench(args = TOO_WEAK, sample_count = 3, sample_size = 16)]
fn failing(bencher: Bencher, (mode, esn0_db, phase_noise): (&str, f64, f64)) {
    let mut frames = Frames::new(mode, esn0_db, phase_noise);
    (0..16).for_each(|_| assert!(!frames.receive()));
    bencher.counter(ItemsCount::new(frames.information_bits())).bench_local(|| frames.receive());
}

/// Uncoded frames go through the estimators, the block grid and the exact grid.
fn uncoded_frame(symbols: usize) -> (FrameFormat, Vec<phaserx::Complex32>) {
    let (qpsk, pilots) = (Constellation::named("qpsk").unwrap(), Pilots::periodic(90, 36, 1440, 0));
    let format =
        FrameFormat::new(qpsk, &pilots, Payload::Uncoded { symbols }, Interleaver::None).unwrap();
    let bits: Vec<u8> =
        (0..2 * symbols as u32).map(|i| (i.wrapping_mul(i).count_ones() % 2) as u8).collect();
    let samples = format.modulate(&bits).unwrap();
    (format, samples)
}

#[divan::bench(args = [31_000, 248_000], sample_count = 10)]
fn frame_length(bencher: Bencher, symbols: usize) {
    let ((format, samples), mut receiver) = (uncoded_frame(symbols), Receiver::new());
    let mut receive = || receiver.receive(&format, &Options::default(), &samples);
    receive().unwrap();
    bencher.counter(ItemsCount::new(symbols)).bench_local(receive);
}

/// A new receiver each time, so that "max alloc" is all the memory that it needs.
#[divan::bench(args = [31_000, 248_000], sample_count = 3)]
fn frame_length_cold(bencher: Bencher, symbols: usize) {
    let (format, samples) = uncoded_frame(symbols);
    bencher.bench_local(|| Receiver::new().receive(&format, &Options::default(), &samples));
}
