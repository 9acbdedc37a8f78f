//! Gaps, fades, unknown headers and samples that are not finite.

use std::iter::repeat_n;

use super::*;
use crate::dvbs2::HEADER_SYMBOLS;

const RATES: [f64; 3] = [1.0, 2.0, 6.5];

/// Ten short frames of 8370 symbols.
fn recording(rate: f64, seed: u64) -> TestSignal {
    let mut settings = SignalSettings { seed, ..signal("qpsk-1/2-short", 10, rate, 4.0) };
    settings.channel.carrier_offset = 0.04;
    TestSignal::new(settings)
}

fn all_but(lost: &[usize]) -> Vec<usize> {
    (0..10).filter(|index| !lost.contains(index)).collect()
}

#[test]
fn a_gap_loses_at_most_the_frames_that_it_touches() {
    for rate in RATES {
        for (seed, missing) in (0..).zip([3, 700, 5000, 9000, 20_001]) {
            let mut recording = recording(rate, seed);
            let from = recording.at(3, 4000);
            recording.samples.drain(from..from + (missing as f64 * rate) as usize + 1);
            let events = recording.events();
            let touched: Vec<_> = (3..=3 + (4000 + missing) / 8370).collect();
            let mut decoded = recording.decoded(&events);
            decoded.retain(|index| !touched.contains(index));
            assert_eq!(decoded, all_but(&touched), "{:?}", outline(&events));
            let reported = [LossCause::SamplesMissing, LossCause::LockLost];
            assert!(reported.contains(&causes(&events)[0]), "{:?}", outline(&events));
        }
    }
}

#[test]
fn a_slip_by_part_of_a_symbol_loses_at_most_its_frame() {
    for (rate, missing) in [(2.0, 1), (2.4, 1), (4.0, 2), (5.0, 3), (4.0, 6)] {
        for (seed, symbols) in (0..).zip([500, 2000, 4000, 4400, 6000, 8000]) {
            let mut recording = recording(rate, seed);
            let from = recording.at(3, symbols);
            recording.samples.drain(from..from + missing);
            let events = recording.events();
            let mut decoded = recording.decoded(&events);
            decoded.retain(|&index| index != 3);
            assert_eq!(decoded, all_but(&[3]), "{rate}, {symbols}: {:?}", outline(&events));
        }
    }
}

#[test]
fn a_fade_loses_only_the_frames_that_it_touches() {
    for rate in RATES {
        for (seed, (level, last)) in (0..).zip([(0.0, 4), (0.5, 4), (0.0, 7), (0.5, 7), (1e3, 5)]) {
            let mut recording = recording(rate, seed);
            let fade = recording.at(2, 2000)..recording.at(last, 7000);
            let hiss = noise(fade.len(), seed).into_iter().map(|sample| sample * level);
            recording.samples.splice(fade, hiss);
            let events = recording.events();
            let touched: Vec<_> = (2..=last).collect();
            assert_eq!(recording.decoded(&events), all_but(&touched), "{:?}", outline(&events));
            assert_eq!(causes(&events), [LossCause::LockLost, LossCause::EndOfInput]);
        }
    }
}

#[test]
fn another_signal_may_follow_at_once() {
    for rate in RATES {
        let mut first = recording(rate, 1);
        let mut settings = signal("8psk-2/3-short", 4, rate, 9.0);
        settings.channel.carrier_offset = -0.2;
        let settings = SignalSettings { mirrored: true, amplitude: 0.01, skip: 900, ..settings };
        let second = TestSignal::new(settings);
        first.samples.extend(second.samples);
        first.sent.extend(second.sent);
        let events = first.events();
        assert_eq!(first.decoded(&events), (0..13).collect::<Vec<_>>(), "{:?}", outline(&events));
    }
}

#[test]
fn a_frame_with_a_ruined_header_is_still_cut() {
    for rate in RATES {
        let mut recording = recording(rate, 2);
        let header = recording.at(4, 0)..recording.at(4, HEADER_SYMBOLS);
        recording.samples[header].fill(Complex32::ZERO);
        recording.assert_is_cut();
    }
}

#[test]
fn the_stream_recovers_after_a_reserved_or_s2x_header() {
    // A reserved code, an S2X code of this frame's length, and S2X codes of other lengths.
    for pls in [29 << 2, 205, 133, 246, 255].map(Pls) {
        for (place, rate) in [(0, 1.0), (4, 1.0), (4, 5.0)] {
            let mut recording = TestSignal::new(signal("qpsk-1/2-short", 10, rate, 30.0));
            let at = recording.at(place, 0);
            let header = pls.symbols().into_iter().flat_map(|s| repeat_n(s, rate as usize));
            let from = at - rate as usize / 2;
            recording.samples[from..].iter_mut().zip(header).for_each(|(old, new)| *old = new);
            let events = recording.events();
            assert_eq!(recording.decoded(&events), all_but(&[place]), "{:?}", outline(&events));
            let frame = frames(&events).nth(place).unwrap();
            assert_eq!((frame.signalling, frame.sample_offset), (pls.0, at as u64));
            if pls.frame_symbols().is_none() {
                assert_eq!(causes(&events)[0], LossCause::UnknownLength(pls.0));
            }
        }
    }
}

#[test]
fn samples_that_are_not_finite_spoil_only_their_frame() {
    for rate in RATES {
        for (frame, symbols) in
            [(0, 20..21), (0, 3000..3001), (5, 0..90), (5, 8365..8366), (9, 200..8000)]
        {
            for value in [f32::NAN, f32::NEG_INFINITY] {
                let mut recording = recording(rate, 3);
                let spoilt = recording.at(frame, symbols.start)..recording.at(frame, symbols.end);
                recording.samples[spoilt].fill(Complex32::new(1.0, value));
                let events = recording.events();
                let context = format!("{rate}, {frame}, {symbols:?}: {:?}", outline(&events));
                assert_eq!(recording.decoded(&events), all_but(&[frame]), "{context}");
                let is_marked = |f: &PlFrame| !f.symbols.iter().all(|symbol| symbol.is_finite());
                let is_named = causes(&events).contains(&LossCause::NotFinite);
                assert!(is_named || frames(&events).nth(frame).is_some_and(is_marked), "{context}");
            }
        }
    }
}

#[test]
fn a_huge_sample_spoils_at_most_its_frame() {
    for rate in RATES {
        let mut recording = recording(rate, 4);
        let at = recording.at(3, 500);
        recording.samples[at] = Complex32::new(f32::MAX, -1e30);
        let mut decoded = recording.decoded(&recording.assert_is_cut());
        decoded.retain(|&index| index != 3);
        assert_eq!(decoded, all_but(&[3]), "{rate}");
    }
}
