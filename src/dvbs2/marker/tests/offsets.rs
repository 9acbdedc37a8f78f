//! A DC offset that settles, steps or wanders.

use std::f32::consts::TAU;

use super::*;

/// The offset at a time in symbols, in units of the amplitude of the signal and its noise.
type Offset = fn(f32) -> Complex32;

/// Each with the cost that docs/synchronisation.md states, in dB: for 32APSK, and for QPSK.
const OFFSETS: [(&str, Offset, [f64; 2]); 5] = [
    ("settling", |time| Complex32::new(-15.0, 4.0) * (-time / 10_000.0).exp(), [0.09, 0.0]),
    ("settling fast", |time| Complex32::new(3.0, 9.0) * (-time / 1500.0).exp(), [0.1, 0.0]),
    ("steps", |time| Complex32::from_polar(3.0, (time / 5003.0 + 0.4).floor() * 2.0), [0.06, 0.0]),
    ("small steps", |time| Complex32::from((time / 7001.0).floor() * 0.3), [0.3, 0.02]),
    ("wander", |time| Complex32::from_polar(0.7, TAU * time / 12_000.0), [0.12, 0.01]),
];

fn recording(modes: &str, rounds: u64, rate: f64, esn0_db: f64) -> TestSignal {
    TestSignal::new(SignalSettings { skip: 700, ..signal(modes, rounds, rate, esn0_db) })
}

fn add_offset(recording: &mut TestSignal, offset: Offset) {
    let (rate, count) = (recording.rate() as f32, recording.samples.len() as f32);
    let amplitude = (recording.samples.iter().map(Complex32::norm_sqr).sum::<f32>() / count).sqrt();
    for (n, sample) in recording.samples.iter_mut().enumerate() {
        *sample += amplitude * offset(n as f32 / rate);
    }
}

#[test]
fn a_moving_offset_costs_little() {
    for (mode, rounds, esn0_db, column) in
        [("32apsk-3/4-short", 10, 15.0, 0), ("qpsk-1/2-nopilots", 3, 2.0, 1)]
    {
        for rate in [1.0, 2.0, 6.5] {
            let clean = recording(mode, rounds, rate, esn0_db);
            let without = clean.esn0_db(&clean.assert_is_cut());
            for (name, offset, stated_db) in OFFSETS {
                let mut moved = clean.clone();
                add_offset(&mut moved, offset);
                let cost = without - moved.esn0_db(&moved.assert_is_cut());
                println!("{mode}, {rate} samples a symbol, {name}: {cost:.3} dB");
                assert!(
                    cost < stated_db[column] + 0.03,
                    "{mode}, {rate} samples a symbol, {name}: {cost} dB"
                );
            }
        }
    }
}

#[test]
fn every_modulation_decodes_under_all_of_them_at_once() {
    let modes = "32apsk-3/4-short,qpsk-1/2-short,dummy,16apsk-2/3-short-nopilots,8psk-3/4-short";
    for rate in [1.0, 2.4] {
        let mut recording = recording(modes, 2, rate, 15.0);
        add_offset(&mut recording, |time| OFFSETS.iter().map(|(_, offset, _)| offset(time)).sum());
        recording.assert_decodes();
    }
}

#[test]
fn a_change_of_level_is_not_taken_for_an_offset() {
    let mut recording = recording("qpsk-1/2-short", 12, 1.0, 3.0);
    for (n, sample) in recording.samples.iter_mut().enumerate() {
        *sample *= [1.0, 4.0, 0.5][n / 2900 % 3];
    }
    for frame in frames(&recording.assert_is_cut()) {
        let input = &recording.samples[frame.sample_offset as usize..];
        assert!(input.starts_with(&frame.symbols), "at {}", frame.sample_offset);
    }
}
