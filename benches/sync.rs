//! The synchroniser's speed, in samples a second. A round is eight normal QPSK frames at 3 dB.

use divan::Bencher;
use divan::counter::ItemsCount;
use phaserx::internals::sync::Stream;

fn main() {
    divan::main();
}

fn time_locked(bencher: Bencher, mut stream: Stream) {
    bencher
        .counter(ItemsCount::new(stream.samples()))
        .bench_local(|| assert_eq!(stream.push(true), 8));
}

#[divan::bench(args = [2.0, 2.4, 4.0, 8.0, 64.0], sample_count = 30)]
fn oversampled(bencher: Bencher, samples_per_symbol: f64) {
    time_locked(bencher, Stream::new(samples_per_symbol, 3.0, 0.1));
}

/// The serial stage alone: what is left when the workers demodulate.
#[divan::bench(args = [1.0, 2.0, 8.0, 30.0], sample_count = 30)]
fn headers_only(bencher: Bencher, samples_per_symbol: f64) {
    let mut stream = Stream::new(samples_per_symbol, 3.0, 0.1);
    bencher
        .counter(ItemsCount::new(stream.samples()))
        .bench_local(|| assert_eq!(stream.push(false), 8));
}

#[divan::bench(args = [0.0, 0.1])]
fn symbols(bencher: Bencher, carrier_offset: f64) {
    time_locked(bencher, Stream::new(1.0, 3.0, carrier_offset));
}

#[divan::bench]
fn symbols_only_copied(bencher: Bencher) {
    let stream = Stream::new(1.0, 3.0, 0.0);
    bencher.counter(ItemsCount::new(stream.samples())).bench_local(|| stream.copy());
}

#[divan::bench(args = [1.0, 2.0], sample_count = 30)]
fn searching_noise(bencher: Bencher, samples_per_symbol: f64) {
    let mut stream = Stream::new(samples_per_symbol, -100.0, 0.0);
    bencher
        .counter(ItemsCount::new(stream.samples()))
        .bench_local(|| assert_eq!(stream.push(true), 0));
}
