use std::sync::Arc;

use super::*;
use crate::dvbs2::{ApskScaling, TsExtractor, header};
use crate::modem::{Constellation, Interleaver, Pilots};
use crate::receiver::{FrameFormat, Payload};
use crate::sim::faults::{Amplifier, Faults};

fn acm(samples_per_symbol: f64, skip: u64) -> SignalSettings {
    let names = ["32apsk-3/4-short", "dummy", "8psk-3/5-short-nopilots"];
    SignalSettings {
        format: SignalFormat::dvbs2(names.map(|name| name.parse().ok()), 0),
        rounds: 3,
        channel: Impairments { samples_per_symbol, ..Default::default() },
        skip,
        ..Default::default()
    }
}

fn record(settings: &SignalSettings) -> (Vec<Complex32>, Vec<SentFrame>) {
    SignalSource::new(settings).unwrap().record()
}

#[test]
fn headers_are_where_the_answers_put_them() {
    for (rate, clock_ppm, mirrored) in [(1.0, 0.0, false), (7.3, 100.0, false), (8.0, -900.0, true)]
    {
        let (samples, frames) = record(&SignalSettings { clock_ppm, mirrored, ..acm(rate, 1000) });
        assert_eq!(frames.len(), 8);
        for frame in frames {
            let header = header::decode(&std::array::from_fn(|i| {
                let sample = samples[(frame.sample_offset + i as f64 * rate).round() as usize];
                if mirrored { sample.conj() } else { sample }
            }));
            assert!(Some(header.pls) == frame.pls && header.quality > 0.9, "{rate}: {header:?}");
        }
    }
}

#[test]
fn the_packets_are_those_that_the_whole_frames_carry() {
    for (skip, whole) in [(0, 9), (1, 8), (3402, 8), (3403, 7), (7000, 6)] {
        let (samples, frames) = record(&acm(1.0, skip));
        assert_eq!(frames.len(), whole);
        assert_eq!(samples.len() as u64, 3 * (3402 + 3330 + 5490) + 200 - skip);
        let (mut extractor, mut extracted) = (TsExtractor::new(None), Vec::new());
        for frame in frames.iter().filter(|frame| !frame.bits.is_empty()) {
            extractor.push(&frame.bits, &mut extracted).unwrap();
        }
        extractor.flush(&mut extracted);
        let answers: Vec<u8> = frames.into_iter().flat_map(|frame| frame.packets).collect();
        assert!(answers.len() > 4000 && extracted == answers, "skipping {skip}");
    }
}

#[test]
fn the_amplitude_holds_at_either_scaling_with_noise_or_without() {
    for scaling in [ApskScaling::MeanEnergy, ApskScaling::OuterRing] {
        for (rate, esn0_db) in [(1.0, f64::INFINITY), (2.5, 3.0)] {
            let mut settings = SignalSettings { amplitude: 0.2, ..acm(rate, 0) };
            let SignalFormat::Dvbs2(cycle) = &mut settings.format else { unreachable!() };
            cycle.scaling = scaling;
            settings.channel.esn0_db = esn0_db;
            let (samples, _) = record(&settings);
            let power = samples.iter().map(Complex32::norm_sqr).sum::<f32>() / samples.len() as f32;
            assert!((power / 0.04 - 1.0).abs() < 0.015, "{scaling:?}, {rate}: {power}");
        }
    }
}

/// Frames of 21 BPSK symbols: shorter than the filters, and not whole bytes.
fn short_frames() -> Arc<FrameFormat> {
    let (bpsk, payload) = (Constellation::named("bpsk").unwrap(), Payload::Uncoded { symbols: 21 });
    Arc::new(FrameFormat::new(bpsk, &Pilots::None, payload, Interleaver::None).unwrap())
}

#[test]
fn fixed_format_frames_are_where_the_answers_put_them_and_no_other_is_whole() {
    let format = short_frames();
    for (rate, gap, skip, whole) in
        [(1.0, 0, 0, 5), (1.0, 9, 10, 4), (8.0, 0, 1, 4), (8.0, 9, 8, 5)]
    {
        let (samples, frames) = record(&SignalSettings {
            format: SignalFormat::Fixed(format.clone()),
            rounds: 5,
            gap,
            faults: Faults { tilt: 0.1, ..Faults::default() },
            ..acm(rate, skip)
        });
        assert_eq!(frames.len(), whole);
        for frame in &frames {
            let at = |symbol: usize| (frame.sample_offset + symbol as f64 * rate).round() as usize;
            let sent = modulate(&format, &frame.bits).into_iter().enumerate();
            let correlation: Complex32 = sent.map(|(i, sent)| samples[at(i)] * sent.conj()).sum();
            assert!(correlation.norm() > 18.0 && frame.bits[2] & 7 == 0, "{rate}, {gap}");
        }
        let tail = (samples.len() as f64 - frames[whole - 1].sample_offset) / rate - 21.0;
        assert!((10.0..13.0).contains(&(tail - gap as f64)), "{rate}, {gap}: {tail}");
    }
}

#[test]
fn gaps_are_silent_and_change_no_frame() {
    let faults = Faults { amplifier: Some(Amplifier::Tube(3.0)), ..Faults::default() };
    let [(joined, _), (bursts, frames)] = [0, 20_000]
        .map(|gap| record(&SignalSettings { gap, faults: faults.clone(), ..acm(1.0, 0) }));
    assert_eq!(bursts.len(), joined.len() + 10 * 20_000);
    assert_eq!(frames[1].sample_offset, 2.0 * 20_000.0 + 3402.0);
    assert!(bursts.iter().filter(|&&sample| sample != Complex32::ZERO).eq(&joined));
}

#[test]
fn the_seed_decides_everything() {
    let [a, b, c] = [5, 5, 6].map(|seed| record(&SignalSettings { seed, ..acm(2.0, 0) }));
    assert!(a == b && a.0 != c.0 && a.1[0].bits != c.1[0].bits);
}

#[test]
fn impossible_settings_are_refused_with_the_cause() {
    let refusal = |settings| SignalSource::new(&settings).err().unwrap().to_string();
    assert!(refusal(acm(0.5, 0)).contains("samples a symbol must be from 1.0"));
    assert!(refusal(acm(f64::NAN, 0)).contains("not NaN"));
    assert!(refusal(acm(1.0, 1 << 40)).contains("cannot be skipped"));
    assert!(refusal(SignalSettings { rounds: 0, ..acm(1.0, 0) }).contains("one frame"));
    assert!(refusal(SignalSettings { clock_ppm: 1.0, ..acm(1.0, 0) }).contains("clock error"));
    assert!(refusal(SignalSettings { rolloff: 0.3, ..acm(2.0, 0) }).contains("roll-off"));
    assert!(refusal(SignalSettings { gap: u64::MAX, ..acm(1.0, 0) }).contains("gap"));
    let format = SignalFormat::dvbs2([None], 1 << 18);
    assert!(refusal(SignalSettings { format, ..acm(1.0, 0) }).contains("gold code"));
}
