//! Chunks, memory, and inputs that have been cut about.

use super::*;
use crate::dvbs2::MAX_FRAME_SYMBOLS;

/// A signal with pieces left out, repeated, scaled and overwritten.
fn mangled(seed: u64) -> (Vec<Complex32>, f64) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let rate = [1.0, 2.0, 2.7, 7.1][rng.random_range(0..4)];
    let modes = "qpsk-1/2-short,dummy,32apsk-3/4-short,8psk-3/5-nopilots";
    let mut settings =
        SignalSettings { seed, ..signal(modes, 2, rate, rng.random_range(-5.0..20.0)) };
    settings.channel.carrier_offset = rng.random_range(-0.3..0.3);
    let source = TestSignal::new(settings).samples;
    let mut samples = Vec::new();
    for _ in 0..rng.random_range(0..8) {
        let piece = &source[rng.random_range(0..source.len())..];
        let piece = &piece[..piece.len().min(2f64.powf(rng.random_range(5.0..19.0)) as usize)];
        let gain = [1.0, 1.0, 1.0, 1.0, 0.0, 1e-42, 1e38, f32::NAN][rng.random_range(0..8)];
        let offset = [0.0, 2.0, 0.0][samples.len() % 3];
        samples.extend(piece.iter().map(|sample| (sample + offset) * gain));
    }
    (samples, rate)
}

/// Equal for equal events, even if they hold NaN.
fn bits(events: &[Event]) -> Vec<u32> {
    let parts = frames(events).flat_map(|frame| bytemuck::cast_slice::<_, f32>(&frame.symbols));
    parts.map(|part| if part.is_nan() { 0 } else { part.to_bits() }).collect()
}

#[test]
fn chunks_make_no_difference_to_any_input() {
    for seed in 0..40 {
        let (samples, rate) = mangled(seed);
        let (whole, status) = synchronise(&samples, rate);
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let longest = [2, 100, 5000, 100_000][seed as usize % 4];
        let (mut synchronizer, mut rest) = (synchronizer(rate), &samples[..]);
        while !rest.is_empty() {
            let length = rng.random_range(0..longest).min(rest.len());
            synchronizer.push(rest.split_off(..length).unwrap());
        }
        let synchronizer = synchronizer.finish(&[], 1);
        let events = synchronizer.found.clone();
        assert_eq!(outline(&events), outline(&whole), "seed {seed}");
        assert!(bits(&events) == bits(&whole), "seed {seed}");
        assert_eq!(synchronizer.status(), status, "seed {seed}");
    }
}

#[test]
fn a_locked_frame_comes_out_as_soon_as_the_next_header_is_in() {
    for rate in [1.0, 2.0] {
        let recording = TestSignal::new(signal("qpsk-1/2-short", 9, rate, 5.0));
        let mut synchronizer = synchronizer(rate);
        synchronizer.push(&recording.samples[..recording.at(8, 200)]);
        assert_eq!(frames(&synchronizer.found).count(), 8);
        assert!(synchronizer.status().locked);
    }
}

#[test]
fn what_is_held_is_bounded_whatever_comes() {
    for rate in [1.0, 2.0, 5.9] {
        let whole = TestSignal::new(signal("qpsk-1/2", 2, rate, 5.0));
        let (start, frame) = (whole.at(0, 0), whole.at(1, 0));
        let hiss = noise(frame, 1);
        // Frames, headers that nothing follows, noise, and silence.
        let silence = vec![Complex32::ZERO; frame];
        for piece in [&whole.samples[start..frame], &whole.samples[..frame / 2], &hiss, &silence] {
            let mut synchronizer = synchronizer(rate);
            for _ in 0..14 * frame / piece.len() {
                synchronizer.push(piece);
                let bytes = synchronizer.tracker.bytes();
                // The search's look-back is eight of the longest frames.
                assert!(
                    bytes as f64 / 8.0 < 8.5 * MAX_FRAME_SYMBOLS as f64 * rate,
                    "{rate}: {bytes}"
                );
            }
        }
    }
}
