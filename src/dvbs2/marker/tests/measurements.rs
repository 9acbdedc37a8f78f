//! The long runs behind the figures in docs/synchronisation.md.

use super::ranges::random_signal;
use super::*;
use crate::receiver::Effort;

#[test]
#[ignore = "takes minutes"]
fn random_signals() {
    let (mut signals, mut frames, mut faulty) = (0, 0, 0);
    for seed in 0..3000 {
        let recording = Recording::new(random_signal(seed));
        (signals, frames) = (signals + 1, frames + recording.sent.len());
        if let Some(fault) = recording.fault(&recording.events()) {
            let SignalSettings { channel, rolloff, clock_ppm, skip, .. } = recording.settings;
            println!("seed {seed}: {channel:?}, {rolloff}, {clock_ppm} ppm, {skip}\n  {fault}");
            faulty += 1;
        }
    }
    println!("{faulty} of {signals} signals, with {frames} frames, had a frame wrong or missing");
    assert!(faulty <= signals / 500);
}

#[test]
#[ignore = "takes minutes"]
fn weakest_signals() {
    for esn0_db in [-2.0, -4.0, -6.0] {
        for rate in [1.0, 2.0] {
            let (mut sent, mut cut) = (0, 0);
            for seed in 0..300 {
                let mut settings = signal("qpsk-1/4-short-nopilots", 9, rate, esn0_db);
                settings.channel.carrier_offset = 0.25 - seed as f64 / 600.0;
                settings.channel.phase_noise = 0.5f64.to_radians();
                settings.clock_ppm = if rate == 1.0 { 0.0 } else { 100.0 };
                let skip = 1 + 27 * seed;
                let recording =
                    Recording::new(SignalSettings { rolloff: 0.2, skip, seed, ..settings });
                let events = recording.events();
                sent += recording.sent.len();
                let is_cut =
                    |sent: &&_| frames(&events).any(|frame| recording.is_right(frame, sent));
                cut += recording.sent.iter().filter(is_cut).count();
            }
            println!("{esn0_db} dB, {rate} samples a symbol: {cut} of {sent} frames");
            assert!(esn0_db < -2.0 || cut >= sent - sent / 500);
        }
    }
}

#[test]
#[ignore = "takes minutes"]
fn false_headers_in_noise() {
    for rate in [1.0, 2.0] {
        let mut synchronizer = synchronizer(rate);
        for seed in 0..200 {
            synchronizer.push(&noise(1_000_000, seed), &mut Vec::new());
        }
        assert_eq!(synchronizer.status().headers, 0);
    }
}

/// The mean Es/N0 from which a frame decodes: the area under the curve of frame errors.
/// At full effort each frame that fails would take up to a second.
fn threshold_db(mut settings: SignalSettings) -> f64 {
    const STEP_DB: f64 = 0.1;
    const RECORDINGS: u64 = 25;
    let mut threshold = settings.channel.esn0_db - STEP_DB / 2.0;
    for step in 0.. {
        let (mut sent, mut decoded) = (0, 0);
        for _ in 0..RECORDINGS {
            settings.seed += 1;
            let recording = Recording::new(settings.clone());
            sent += recording.sent.len();
            decoded += recording.decoded_with(Effort::Quick, &recording.events()).len();
        }
        println!("  {:.2} dB: {decoded} of {sent}", settings.channel.esn0_db);
        assert!(step > 0 || decoded <= sent / 10, "the curve must start where few frames decode");
        if decoded == sent {
            break;
        }
        threshold += STEP_DB * (1.0 - decoded as f64 / sent as f64);
        settings.channel.esn0_db += STEP_DB;
    }
    threshold
}

#[test]
#[ignore = "takes minutes"]
fn cost_against_aligned_symbols() {
    for (mode, hopeless_db) in [("qpsk-1/2", 0.5), ("16apsk-3/4", 9.7)] {
        let mut aligned = signal(mode, 8, 1.0, hopeless_db);
        aligned.channel.phase_noise = 0.3f64.to_radians();
        let channel =
            Impairments { samples_per_symbol: 2.0, carrier_offset: 0.25, ..aligned.channel };
        let raw = SignalSettings {
            channel,
            rolloff: 0.2,
            clock_ppm: 100.0,
            skip: 9000,
            rounds: 9,
            ..aligned.clone()
        };
        let [aligned, raw] = [aligned, raw].map(threshold_db);
        println!("{mode}: {aligned:.3} dB aligned, {raw:.3} dB raw");
        assert!(raw - aligned <= 0.15);
    }
}
