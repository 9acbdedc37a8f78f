//! Each detector from samples to LLRs, on frames of the paper's two DVB-S2 scenarios.
//!
//! The items are symbols. The allocator's counts show that a warm detector allocates nothing.

use divan::Bencher;
use divan::counter::ItemsCount;
use phaserx::internals::detectors::Bench;
use phaserx::receiver::Detector;

#[global_allocator]
static ALLOCATOR: divan::AllocProfiler = divan::AllocProfiler::system();

const DETECTORS: [&str; 8] =
    ["tp", "tp-reference", "ep", "ep-damped", "ep-mod", "ep-mod-reference", "grid", "dp-bcjr"];

fn main() {
    divan::main();
}

fn time(bencher: Bencher, frame: &Bench, name: &str) {
    let named = |name: &str| name.parse::<Detector>().expect("a detector's name");
    let mut detect: Box<dyn FnMut() -> u32> = match name.strip_suffix("-reference") {
        Some(name) => Box::new(frame.reference(named(name))),
        None => Box::new(frame.detector(named(name))),
    };
    detect();
    bencher.counter(ItemsCount::new(frame.symbols())).bench_local(detect);
}

#[divan::bench(args = DETECTORS, max_time = 2)]
fn qpsk(bencher: Bencher, detector: &str) {
    time(bencher, &Bench::new("qpsk", 32_400, 1.2), detector);
}

#[divan::bench(args = DETECTORS, max_time = 2)]
fn qam16(bencher: Bencher, detector: &str) {
    time(bencher, &Bench::new("16qam", 16_200, 6.3), detector);
}

#[divan::bench(args = ["tp", "ep-mod", "grid"], max_time = 1)]
fn qpsk_eight_times_as_long(bencher: Bencher, detector: &str) {
    time(bencher, &Bench::new("qpsk", 8 * 32_400, 1.2), detector);
}
