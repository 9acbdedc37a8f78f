//! The runs behind the figures in docs/synchronisation.md.
//!
//! Each is here at the length that the page states, which is ignored since it takes minutes, and in a
//! short form. Both fail if the synchroniser is worse than the page says by more than chance allows.

use std::ops::Range;

use super::ranges::random_signal;
use super::*;
use crate::dvbs2::Mode;
use crate::receiver::Effort;

/// How many of these signals had a frame wrong or missing.
fn faulty_random_signals(seeds: Range<u64>) -> usize {
    let (mut frames, mut faulty) = (0, 0);
    for seed in seeds.clone() {
        let recording = TestSignal::new(random_signal(seed, Mode::all()));
        frames += recording.sent.len();
        if let Some(fault) = recording.fault(&recording.events()) {
            let SignalSettings { channel, rolloff, clock_ppm, skip, .. } = recording.settings;
            println!("seed {seed}: {channel:?}, {rolloff}, {clock_ppm} ppm, {skip}\n  {fault}");
            faulty += 1;
        }
    }
    println!(
        "{faulty} of the signals {seeds:?}, with {frames} frames, had a frame wrong or missing"
    );
    faulty
}

#[test]
fn every_frame_of_random_signals_is_cut() {
    assert_eq!(faulty_random_signals(0..40), 0);
}

#[test]
#[ignore = "takes minutes"]
fn random_signals() {
    assert_eq!(faulty_random_signals(0..3000), 0);
}

/// An Es/N0 in dB, samples a symbol, and the share of the frames that are cut.
const WEAKEST: [(f64, f64, f64); 6] = [
    (-2.0, 1.0, 1.0),
    (-2.0, 2.0, 1.0),
    (-4.0, 1.0, 1.0),
    (-4.0, 2.0, 1.0),
    (-6.0, 1.0, 0.73),
    (-6.0, 2.0, 0.65),
];

fn assert_weakest_are_cut(recordings: u64) {
    for (esn0_db, rate, share) in WEAKEST {
        let (mut sent, mut cut) = (0, 0);
        for seed in 0..recordings {
            let mut settings = signal("qpsk-1/4-short-nopilots", 9, rate, esn0_db);
            settings.channel.carrier_offset = 0.25 - 0.5 * seed as f64 / recordings as f64;
            settings.channel.phase_noise = 0.5f64.to_radians();
            settings.clock_ppm = if rate == 1.0 { 0.0 } else { 100.0 };
            let skip = 1 + 8100 * seed / recordings;
            let recording =
                TestSignal::new(SignalSettings { rolloff: 0.2, skip, seed, ..settings });
            let events = recording.events();
            sent += recording.sent.len();
            let is_cut = |sent: &&_| frames(&events).any(|frame| recording.is_right(frame, sent));
            cut += recording.sent.iter().filter(is_cut).count();
        }
        println!("{esn0_db} dB, {rate} samples a symbol: {cut} of {sent} frames");
        // Two deviations, if each recording's frames stood or fell together.
        let chance = 2.0 * (share * (1.0 - share) / recordings as f64).sqrt();
        assert!(cut as f64 >= (share - chance.max(0.002)) * sent as f64);
    }
}

#[test]
fn s2x_headers_are_found_as_surely_as_those_of_s2() {
    for seed in 0..6 {
        let mut settings = signal("qpsk-13/45-nopilots", 5, 1.0, -3.5);
        settings.channel.carrier_offset = 0.23;
        TestSignal::new(SignalSettings { skip: 99, seed, ..settings }).assert_is_cut();
    }
}

#[test]
fn a_few_of_the_weakest_signals_are_cut() {
    assert_weakest_are_cut(10);
}

#[test]
#[ignore = "takes minutes"]
fn weakest_signals() {
    assert_weakest_are_cut(300);
}

fn assert_no_headers_in_noise(millions: u64) {
    for rate in [1.0, 2.0] {
        let mut synchronizer = synchronizer(rate);
        for seed in 0..millions {
            synchronizer.push(&noise(1_000_000, seed));
        }
        assert_eq!(synchronizer.status().headers, 0, "{rate} samples a symbol");
    }
}

#[test]
fn a_little_noise_has_no_headers() {
    assert_no_headers_in_noise(2);
}

#[test]
#[ignore = "takes minutes"]
fn false_headers_in_noise() {
    assert_no_headers_in_noise(200);
}

/// The mean Es/N0 from which a frame decodes: the area under the curve of frame errors, with this
/// many recordings at each step. At full effort each frame that fails would take up to a second.
fn threshold_db(mut settings: SignalSettings, recordings: u64) -> f64 {
    const STEP_DB: f64 = 0.1;
    const MOST_STEPS: usize = 15;
    let mut threshold = settings.channel.esn0_db - STEP_DB / 2.0;
    for step in 0..MOST_STEPS {
        let (mut sent, mut decoded) = (0, 0);
        for _ in 0..recordings {
            settings.seed += 1;
            let recording = TestSignal::new(settings.clone());
            sent += recording.sent.len();
            decoded += recording.decoded_with(Effort::Quick, &recording.events()).len();
        }
        println!("  {:.2} dB: {decoded} of {sent}", settings.channel.esn0_db);
        assert!(
            step > 0 || decoded <= (sent / 10).max(1),
            "the curve must start where few frames decode"
        );
        if decoded == sent {
            return threshold;
        }
        threshold += STEP_DB * (1.0 - decoded as f64 / sent as f64);
        settings.channel.esn0_db += STEP_DB;
    }
    panic!("frames still fail at {:.2} dB", settings.channel.esn0_db);
}

/// How much more Es/N0 raw samples need than aligned symbols, in dB.
fn cost_db(mode: &str, hopeless_db: f64, recordings: u64) -> f64 {
    let mut aligned = signal(mode, 8, 1.0, hopeless_db);
    aligned.channel.phase_noise = 0.3f64.to_radians();
    let channel = Impairments { samples_per_symbol: 2.0, carrier_offset: 0.25, ..aligned.channel };
    let raw = SignalSettings {
        channel,
        rolloff: 0.2,
        clock_ppm: 100.0,
        skip: 9000,
        rounds: 9,
        ..aligned.clone()
    };
    let [aligned, raw] = [aligned, raw].map(|settings| threshold_db(settings, recordings));
    println!("{mode}: {aligned:.3} dB aligned, {raw:.3} dB raw");
    raw - aligned
}

/// Eight frames a step give the cost only to a few hundredths of a dB.
#[test]
fn raw_samples_cost_under_a_tenth_of_a_db() {
    assert!(cost_db("16apsk-3/4", 9.8, 1) < 0.1);
}

#[test]
#[ignore = "takes minutes"]
fn cost_against_aligned_symbols() {
    for (mode, hopeless_db) in [("qpsk-1/2", 0.5), ("16apsk-3/4", 9.8)] {
        assert!(cost_db(mode, hopeless_db, 25) < 0.03);
    }
}
