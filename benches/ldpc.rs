//! The LDPC decoder beside plain sum-product, from LLRs to bits, for QPSK at the Es/N0 shown.
//!
//! The items are information bits. The allocator's counts show that a warm decoder allocates
//! nothing.

use divan::Bencher;
use divan::counter::ItemsCount;
use phaserx::internals::ldpc::Codewords;
use phaserx::ldpc::Code;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

#[global_allocator]
static ALLOCATOR: divan::AllocProfiler = divan::AllocProfiler::system();

const CASES: [&str; 8] = [
    "dvbs2-1/2 at 1.2 dB",
    "dvbs2-1/2 at 2 dB",
    "dvbs2-1/2 at 3 dB",
    "dvbs2-3/5 at 4.2 dB",
    "dvbs2-2/3 at 5.1 dB",
    "dvbs2-3/4 at 6 dB",
    "dvbs2-9/10 at 8.4 dB",
    "regular-4000 at 3 dB",
];

fn main() {
    divan::main();
}

fn frames(case: &str) -> Codewords {
    let (code, level) = case.split_once(" at ").expect("a code and a level");
    Codewords::new(code, level.trim_end_matches(" dB").parse().expect("a number"))
}

fn time(bencher: Bencher, frames: &Codewords, mut decode: impl FnMut() -> bool) {
    decode();
    let bits = ItemsCount::new(frames.information_bits());
    bencher.counter(bits).bench_local(|| assert!(decode(), "the frame did not decode"));
}

#[divan::bench(args = CASES, sample_count = 320)]
fn simd(bencher: Bencher, case: &str) {
    let frames = frames(case);
    time(bencher, &frames, frames.decoder());
}

/// Frames that are too weak to decode, so that each runs as many iterations. Those are the items.
#[divan::bench(args = ["dvbs2-1/2 at 0 dB", "dvbs2-2/3 at 2 dB", "dvbs2-3/4 at 3 dB", "dvbs2-9/10 at 5 dB"])]
fn fifty_iterations(bencher: Bencher, case: &str) {
    let frames = frames(case);
    let mut iterate = frames.iterations(50);
    bencher.counter(ItemsCount::new(50u32)).bench_local(|| assert_eq!(iterate(), 50));
}

#[divan::bench(args = CASES, sample_count = 32)]
fn simd_unstructured(bencher: Bencher, case: &str) {
    let frames = frames(case).unstructured();
    time(bencher, &frames, frames.decoder());
}

#[divan::bench(args = CASES, sample_count = 16, max_time = 1)]
fn reference(bencher: Bencher, case: &str) {
    let frames = frames(case);
    time(bencher, &frames, frames.reference());
}

/// Reads a random base matrix that takes elimination to the edge of the default limits, by way of
/// dependent checks and of punctured bits that make it start over.
#[divan::bench(sample_count = 1)]
fn load_costliest_matrix(bencher: Bencher) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut row = || (0..80).map(|_| format!("{} ", rng.random_range(0..250))).collect::<String>();
    let rows: String = (0..12).map(|_| row() + "\n").collect();
    let text = format!("80 24 250\n{rows}{rows}{}{}", "1 ".repeat(67), "0 ".repeat(13));
    bencher.bench_local(|| Code::parse(text.as_bytes()));
}
