//! The cost, for one normal QPSK 1/2 frame, of the DVB-S2 stages around the receiver.

use divan::Bencher;
use phaserx::internals::dvbs2;

fn main() {
    divan::main();
}

#[divan::bench]
fn decode_header(bencher: Bencher) {
    bencher.bench_local(dvbs2::header_decoder());
}

#[divan::bench(args = [0, 1, 12])]
fn correct_bch_errors(bencher: Bencher, errors: usize) {
    bencher.bench_local(dvbs2::bch_decoder(errors));
}

#[divan::bench]
fn extract_packets(bencher: Bencher) {
    bencher.bench_local(dvbs2::packet_extractor());
}

#[divan::bench]
fn transmit(bencher: Bencher) {
    bencher.bench_local(dvbs2::transmitter());
}
