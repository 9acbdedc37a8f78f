#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    phaserx::internals::fuzz::ip_packets(bytes);
});
