//! Inputs with no frames in them, and configurations that are refused.

use super::*;
use crate::acquire::Appearance;

fn verdict(samples: &[Complex32], rate: f64) -> Appearance {
    let (events, status) = synchronise(samples, rate);
    assert_eq!(frames(&events).count(), 0, "{:?}", outline(&events));
    assert!(!status.locked && status.samples == samples.len() as u64);
    status.appearance.unwrap()
}

#[test]
fn noise_gives_no_frames() {
    for (seed, rate) in (0..).zip([1.0, 2.0, 8.0]) {
        let samples = noise(1_000_000, seed);
        assert_eq!(verdict(&samples, rate), Appearance::Noise);
        assert_eq!(causes(&synchronise(&samples[..9999], rate).0), [LossCause::NothingFound]);
    }
}

#[test]
fn silence_and_short_inputs_are_named() {
    for rate in [1.0, 2.0, 64.0] {
        for value in [0.0, 0.3, f32::NAN, f32::INFINITY] {
            assert_eq!(verdict(&vec![Complex32::from(value); 300_000], rate), Appearance::Silence);
        }
        for length in [0, 1, 89, 90, 1000, 3000] {
            assert_eq!(verdict(&noise(length, 1), rate), Appearance::TooShort);
        }
    }
}

#[test]
fn a_wrong_symbol_rate_is_named_with_the_right_one() {
    for (rate, told, esn0_db) in
        [(2.4, 2.0, 3.0), (4.0, 1.0, 10.0), (3.0, 8.0, 0.0), (20.0, 4.0, 8.0)]
    {
        let samples = TestSignal::new(signal("qpsk-1/2", 2, rate, esn0_db)).samples;
        let Appearance::Signal { samples_per_symbol: Some(seen) } = verdict(&samples, told) else {
            panic!("{rate} samples a symbol: {:?}", verdict(&samples, told));
        };
        assert!((seen / rate - 1.0).abs() < 0.06, "{seen} for {rate}");
    }
}

#[test]
fn other_signals_give_no_frames() {
    let quadrant = |s: &Complex32| Complex32::new(s.re.signum(), s.im.signum());
    let qpsk: Vec<_> = noise(300_000, 1).iter().map(quadrant).collect();
    assert_eq!(verdict(&qpsk, 1.0), Appearance::Signal { samples_per_symbol: None });
    // A header is one of these at some offset, so they pass for one more often than noise does.
    let bpsk: Vec<_> = qpsk.iter().map(|s| Complex32::from(s.re)).collect();
    let tone: Vec<_> = (0..300_000).map(|n| Complex32::cis((n % 44) as f32 * 0.1428)).collect();
    for rate in [1.0, 2.0] {
        assert!(matches!(verdict(&bpsk, rate), Appearance::Signal { .. }));
        assert_eq!(verdict(&tone, rate), Appearance::Signal { samples_per_symbol: None });
    }
}
