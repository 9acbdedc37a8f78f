//! Undamaged signals, across the documented ranges.

use std::f64::consts::TAU;

use super::*;
use crate::dvbs2::Mode;

/// Settings drawn from all the ranges, half of them from a range's ends.
pub(super) fn random_signal(seed: u64, modes: impl Iterator<Item = Mode>) -> SignalSettings {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut within = |low: f64, high: f64| match rng.random_range(0..4) {
        0 => low,
        1 => high,
        _ => rng.random_range(low..high),
    };
    let (octaves, offset, ppm) = (within(0.0, 1.0), within(-0.25, 0.25), within(-100.0, 100.0));
    let (esn0_db, degrees, drift) = (within(-2.0, 18.0), within(0.0, 3.0), within(-2e-8, 2e-8));
    let modes: Vec<_> = modes.filter(|m| f64::from(m.modcod.ideal_esn0_db()) < esn0_db).collect();
    let mut mode = || modes[rng.random_range(0..modes.len())];
    let cycle = match seed % 3 {
        0 => vec![Some(mode()), None, Some(mode()), Some(mode())],
        _ => vec![Some(mode()); 4],
    };
    let samples_per_symbol = match rng.random_range(0..16) {
        0..4 => 1.0,
        4 => 2.0 * 32f64.powf(octaves),
        _ => 2.0 * 4f64.powf(octaves),
    };
    let mut settings = SignalSettings {
        skip: rng.random_range(0..cycle[0].map_or(1, Mode::symbols) as u64)
            * rng.random_range(0..2),
        rounds: rng.random_range(1..=2),
        format: SignalFormat::dvbs2(cycle, rng.random_range(0..262_142)),
        channel: Impairments {
            esn0_db,
            // No MODCOD bears 3° below about 4 dB.
            phase_noise: degrees.min(1.5 + esn0_db / 3.0).to_radians(),
            carrier_offset: offset,
            drift: if rng.random() { drift } else { 0.0 },
            samples_per_symbol,
        },
        rolloff: [0.35, 0.25, 0.2][rng.random_range(0..3)],
        clock_ppm: if samples_per_symbol == 1.0 { 0.0 } else { ppm },
        mirrored: rng.random(),
        amplitude: 10f64.powf(rng.random_range(-12.0..12.0)),
        seed,
        ..SignalSettings::default()
    };
    if samples_per_symbol == 1.0 {
        let widest = if settings.mirrored { 0.2 } else { 0.25 };
        settings.channel.carrier_offset *= if rng.random() { widest } else { 2e-3 } / 0.25;
    }
    settings
}

#[test]
fn a_false_header_a_frame_before_a_true_one_and_nearly_on_its_carrier_is_not_taken() {
    let s2 = Mode::all().filter(|mode| mode.modcod.pls_code() < 128);
    TestSignal::new(random_signal(656, s2)).assert_is_cut();
}

#[test]
fn every_rate_and_rolloff_costs_next_to_nothing() {
    let rates = [2.0, 2.0001, 2.13, 2.4, 2.999, 3.0, 3.9, 4.8, 5.999, 6.0, 8.99, 17.3, 64.0];
    for (seed, rate) in (0..).zip(rates) {
        let mut settings = signal("16apsk-3/4-short", 5, rate, 16.0);
        let sign = if seed % 2 == 0 { 1.0 } else { -1.0 };
        (settings.channel.carrier_offset, settings.clock_ppm) = (0.25 * sign, -100.0 * sign);
        let rolloff = [0.35, 0.25, 0.2][seed as usize % 3];
        let mirrored = seed % 4 < 2;
        let settings = SignalSettings { rolloff, mirrored, skip: 1234, seed, ..settings };
        let recording = TestSignal::new(settings);
        let events = recording.assert_is_cut();
        let esn0_db = recording.esn0_db(&events);
        assert!(esn0_db > 15.85, "{rate} samples a symbol: {esn0_db} dB");
        let last = frames(&events).last().unwrap();
        assert_eq!(last.rolloff, Some(rolloff as f32), "{rate} samples a symbol");
        assert!((last.clock_error_ppm + 100.0 * sign).abs() < 10.0, "{}", last.clock_error_ppm);
    }
}

#[test]
fn a_cut_that_is_not_taken_does_not_mislead_the_rolloff() {
    // With these seeds, a trial cut comes before the first true frame.
    for seed in [10, 19, 21, 22] {
        let mut settings = signal("16apsk-3/4-short", 5, 8.99, 16.0);
        (settings.channel.carrier_offset, settings.clock_ppm) = (0.25, -100.0);
        let settings = SignalSettings { rolloff: 0.25, skip: 1234, seed, ..settings };
        let events = TestSignal::new(settings).assert_is_cut();
        assert!(frames(&events).all(|frame| frame.rolloff == Some(0.25)), "{seed}");
    }
}

#[test]
fn a_clean_signal_stays_clean() {
    for (rate, rolloff) in [(2.0, 0.2), (2.4, 0.35), (9.1, 0.25)] {
        let mut settings = signal("32apsk-9/10", 3, rate, 60.0);
        settings.channel.carrier_offset = 0.11;
        let recording = TestSignal::new(SignalSettings { rolloff, skip: 500, ..settings });
        let esn0_db = recording.esn0_db(&recording.assert_is_cut());
        assert!(esn0_db > 35.0, "{rate} samples a symbol: {esn0_db} dB");
    }
}

#[test]
fn frames_are_found_at_minus_two_db() {
    for (seed, modes) in (0..).zip(["qpsk-1/4", "qpsk-1/4-short-nopilots", "qpsk-1/4-short,dummy"])
    {
        for rate in [1.0, 2.0] {
            let mut settings = signal(modes, 4, rate, -2.0);
            settings.channel.carrier_offset = -0.25;
            TestSignal::new(SignalSettings { rolloff: 0.2, skip: 3000, seed, ..settings })
                .assert_is_cut();
        }
    }
}

#[test]
fn hard_signals_decode() {
    let cases = [
        ("qpsk-1/4", -1.5, 0.3, 0.0),
        ("qpsk-2/3", 5.5, 3.0, 0.0),
        ("qpsk-1/2-nopilots", 2.2, 1.0, 0.0),
        ("8psk-3/5", 7.0, 0.5, 1e-7),
        ("32apsk-3/4-short,dummy,dummy,qpsk-1/4-short-nopilots", 15.0, 0.5, -1e-7),
    ];
    for (modes, esn0_db, degrees, drift) in cases {
        for rate in [1.0, 2.2] {
            let mut settings = SignalSettings { skip: 2000, ..signal(modes, 4, rate, esn0_db) };
            let phase_noise = f64::to_radians(degrees);
            settings.channel =
                Impairments { phase_noise, carrier_offset: 0.17, drift, ..settings.channel };
            let SignalFormat::Dvbs2(cycle) = &mut settings.format else { unreachable!() };
            cycle.gold_code = 131_070;
            TestSignal::new(settings).assert_decodes();
        }
    }
}

#[test]
fn a_wandering_carrier_is_followed() {
    for rate in [1.0, 2.0] {
        let mut recording = TestSignal::new(signal("qpsk-3/4-short", 60, rate, 7.0));
        // It swings by ±0.6% of the symbol rate, every 30 frames.
        let period = 30.0 * 8370.0;
        for (n, sample) in recording.samples.iter_mut().enumerate() {
            let phase = 6e-3 * period * (TAU * n as f64 / rate / period).sin();
            *sample *= Complex32::cis((phase % TAU) as f32);
        }
        let events = recording.events();
        assert_eq!(recording.decoded(&events).len(), 60, "{:?}", outline(&events));
    }
}

#[test]
fn a_faint_signal_survives_eight_bits_and_a_dc_offset() {
    for (rate, carrier_offset) in [(1.0, 0.0), (1.0, 0.1), (2.4, 0.0), (7.0, -0.2)] {
        let mut settings = signal("8psk-2/3-short", 6, rate, 9.0);
        settings.channel.carrier_offset = carrier_offset;
        let mut recording =
            TestSignal::new(SignalSettings { amplitude: 5.0, skip: 99, ..settings });
        let quantise = |part: f32| (part.floor() + 0.5) / 128.0;
        for sample in &mut recording.samples {
            *sample = Complex32::new(quantise(sample.re + 6.3), quantise(sample.im - 3.1));
        }
        recording.assert_decodes();
    }
}

#[test]
fn aligned_symbols_pass_untouched() {
    let mut settings = signal("qpsk-1/2-short,dummy,32apsk-4/5-nopilots", 3, 1.0, 14.0);
    settings.channel.carrier_offset = 5e-4;
    let recording = TestSignal::new(settings);
    for frame in frames(&recording.assert_is_cut()) {
        let length = Pls(frame.signalling).frame_symbols().unwrap() + 90;
        assert!(frame.symbols == recording.samples[frame.sample_offset as usize..][..length]);
    }
}

#[test]
fn symbols_may_start_anywhere() {
    let whole = TestSignal::new(signal("16apsk-2/3-short", 3, 1.0, 10.0));
    let length = whole.at(1, 0);
    for skip in (0..100).chain((100..length - 100).step_by(97)).chain(length - 100..length) {
        let (events, _) = synchronise(&whole.samples[skip..], 1.0);
        let starts: Vec<_> = frames(&events).map(|f| f.sample_offset as usize + skip).collect();
        assert_eq!(starts, [0, length, 2 * length][skip.min(1)..], "skipping {skip}");
    }
}

#[test]
fn a_lone_frame_is_cut_and_one_that_is_not_whole_is_reported() {
    for (mode, esn0_db) in [("qpsk-1/2-nopilots", 2.0), ("32apsk-3/4-short", 15.0)] {
        for (rate, skip) in [(1.0, 0), (1.0, 777), (2.0, 0), (3.3, 777), (12.0, 0)] {
            let rounds = 1 + skip.min(1);
            let settings = SignalSettings { skip, ..signal(mode, rounds, rate, esn0_db) };
            let mut recording = TestSignal::new(settings);
            let length = recording.sent[0].pls.unwrap().frame_symbols().unwrap();
            recording.samples.truncate(recording.at(0, length));
            recording.assert_decodes();
            recording.samples.truncate(recording.at(0, length - 5));
            let events = recording.events();
            assert_eq!(frames(&events).count(), 0);
            assert_eq!(causes(&events).last(), Some(&LossCause::EndOfInput), "{mode}, {rate}");
        }
    }
}
