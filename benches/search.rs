//! The search's speed, in samples a second on one core, with decoding included.

use divan::Bencher;
use divan::counter::ItemsCount;
use phaserx::internals::search::Capture;

fn main() {
    divan::main();
}

/// Every round must decode `frames`, and leave the search holding no more than the first did.
fn time(bencher: Bencher, mut capture: Capture, frames: usize) {
    let most_bytes = capture.search_bytes() + (1 << 20);
    bencher.counter(ItemsCount::new(capture.samples())).bench_local(|| {
        assert_eq!(capture.push(), frames);
        assert!(capture.search_bytes() <= most_bytes);
    });
}

/// 100 Mitem/s is ten times real time for 333 kbaud in 10 MS/s.
#[divan::bench(sample_count = 30)]
fn one_narrow_carrier(bencher: Bencher) {
    time(bencher, Capture::new(3.0, None), 4);
}

#[divan::bench(args = [None, Some(1.6), Some(2.4), Some(30.0)], sample_count = 20)]
fn noise(bencher: Bencher, samples_per_symbol: Option<f64>) {
    time(bencher, Capture::new(-100.0, samples_per_symbol), 0);
}
