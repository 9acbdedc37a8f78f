//! The tracker on simulated DVB-S2. tests/outside/test_search.py has GNU Radio's signals.

mod markers;

use num_complex::Complex32;

use super::*;
use crate::dsp::complex::noise;
use crate::dvbs2::PlMarker;
use crate::sim::channel::Impairments;
use crate::sim::signal::{SignalFormat, SignalSettings, SignalSource};
use fixture::{CutFrame, Found, Harness};

/// Short QPSK frames of 8,370 symbols in noise of unit power.
#[derive(Clone, Copy)]
struct Signal {
    ratio: f64,
    /// In cycles a sample.
    centre: f64,
    esn0_db: f64,
    start: usize,
    frames: u64,
    drift: f64,
    mirrored: bool,
}

const PLAIN: Signal = Signal {
    ratio: 5.0,
    centre: 0.2,
    esn0_db: 3.0,
    start: 0,
    frames: 4,
    drift: 0.0,
    mirrored: false,
};

/// The samples, and where each signal's whole frames start.
fn record(signals: &[Signal], least: usize) -> (Vec<Complex32>, Vec<Vec<f64>>) {
    let (mut samples, mut starts) = (vec![Complex32::ZERO; least], Vec::new());
    for (seed, signal) in (1..).zip(signals) {
        let sign = if signal.mirrored { -1.0 } else { 1.0 };
        let channel = Impairments {
            samples_per_symbol: signal.ratio,
            carrier_offset: sign * signal.centre * signal.ratio,
            drift: signal.drift,
            ..Impairments::default()
        };
        let settings = SignalSettings {
            format: SignalFormat::dvbs2([Some("qpsk-1/2-short".parse().unwrap())], 0),
            rounds: signal.frames + 1,
            skip: 8000,
            amplitude: (10f64.powf(signal.esn0_db / 10.0) / signal.ratio).sqrt(),
            mirrored: signal.mirrored,
            channel,
            seed,
            ..SignalSettings::default()
        };
        let (own, frames) = SignalSource::new(&settings).unwrap().record();
        samples.resize(samples.len().max(signal.start + own.len()), Complex32::ZERO);
        samples[signal.start..].iter_mut().zip(own).for_each(|(sum, sample)| *sum += sample);
        starts.push(frames.iter().map(|frame| signal.start as f64 + frame.sample_offset).collect());
    }
    let hiss = noise(samples.len(), 99);
    (samples.iter().zip(hiss).map(|(sample, hiss)| sample + hiss).collect(), starts)
}

fn tune(criteria: Criteria, samples: &[Complex32], chunk: usize) -> Vec<Found> {
    Harness::new(PlMarker, criteria).finish(samples, chunk).found
}

fn frames(events: &[Found], number: u32) -> Vec<&CutFrame> {
    fixture::frames(events).filter(|frame| frame.number == number).collect()
}

/// Every frame that was sent is cut once, in its place and on its carrier. One that the end of its
/// signal cut short may be among them.
fn assert_has(frames: &[&CutFrame], signal: Signal, starts: &[f64]) {
    for start in starts {
        let is_it = |frame: &&&CutFrame| (frame.position - start).abs() < 0.2 * signal.ratio;
        let [frame] = frames.iter().filter(is_it).collect::<Vec<_>>()[..] else {
            panic!("{start}: {:?}", frames.iter().map(|frame| frame.position).collect::<Vec<_>>())
        };
        assert_eq!(frame.mirrored, signal.mirrored);
        assert!((frame.samples_per_symbol / signal.ratio - 1.0).abs() < 1e-3);
        let offset = if frame.mirrored { -frame.carrier_offset } else { frame.carrier_offset };
        let error = offset - signal.centre * signal.ratio;
        assert!(signal.drift != 0.0 || error.abs() < 0.01, "{error}");
    }
}

#[test]
fn a_carrier_is_found_with_any_chunking_and_every_sample_is_accounted_for() {
    let mirrored = Signal { mirrored: true, start: 200_001, ..PLAIN };
    let tight = Signal { ratio: 1.4, centre: 0.0, esn0_db: 0.0, ..PLAIN };
    for signal in [mirrored, tight, Signal { ratio: 90.0, centre: -0.4, frames: 2, ..PLAIN }] {
        let (samples, starts) = record(&[signal], 0);
        let events = tune(Criteria::default(), &samples, usize::MAX);
        assert!(events == tune(Criteria::default(), &samples, 777));
        assert_has(&frames(&events, 0), signal, &starts[0]);
        let mut end = 0.0;
        for event in &events {
            let (first, last) = match event {
                Found::Frame(frame) => (frame.position, frame.end),
                &Found::Lost { sample_offset: at, samples, .. } => {
                    (at as f64, (at + samples) as f64)
                }
            };
            assert!((first - end).abs() < signal.ratio, "{first} after {end}");
            end = last;
        }
        assert!((end - samples.len() as f64).abs() < signal.ratio);
    }
}

#[test]
fn a_carrier_in_lock_keeps_little_more_than_its_frame() {
    let (samples, _) = record(&[Signal { ratio: 2.5, centre: 0.04, frames: 19, ..PLAIN }], 0);
    let mut harness = Harness::at_rate(PlMarker, 2.5);
    harness.push(&samples);
    assert!(harness.status().locked && harness.tracker.bytes() < 8 * 3 * 25_000);
}

#[test]
fn a_skirt_is_told_from_a_carrier_beside_a_strong_neighbour() {
    let own = Signal { centre: 0.02, esn0_db: 6.0, ..PLAIN };
    let criteria = Criteria { samples_per_symbol: Some(own.ratio), ..Criteria::default() };
    let away = |rates: f64| Signal { centre: own.centre + rates / own.ratio, esn0_db: 25.0, ..own };
    for rates in [-1.0, 1.0] {
        let (samples, starts) = record(&[away(rates)], 0);
        assert_has(&frames(&tune(criteria, &samples, 9999), 0), away(rates), &starts[0]);
    }
    for rates in [-1.35, 1.3] {
        let (samples, starts) = record(&[own, away(rates)], 0);
        assert_has(&frames(&tune(criteria, &samples, 9999), 0), own, &starts[0]);
    }
}

#[test]
fn a_newcomer_takes_over_and_a_neighbour_does_not() {
    let first = Signal { esn0_db: 9.0, frames: 6, ..PLAIN };
    let neighbour = Signal { centre: -0.35, esn0_db: 6.0, frames: 24, ..PLAIN };
    let newcomer = Signal { ratio: 7.0, centre: -0.1, start: 700_000, ..PLAIN };
    let (samples, starts) = record(&[first, neighbour, newcomer], 0);
    let events = tune(Criteria::default(), &samples, 9999);
    let cut = frames(&events, 0);
    assert_has(&cut, first, &starts[0]);
    assert_has(&cut, newcomer, &starts[2]);
    assert!(cut.len() <= starts[0].len() + starts[2].len() + 2);

    let all = Criteria { selection: Selection::All, ..Criteria::default() };
    let events = tune(all, &samples, 9999);
    assert!(events == tune(all, &samples, usize::MAX));
    for (number, (signal, starts)) in
        (1..).zip([first, neighbour, newcomer].into_iter().zip(starts))
    {
        assert_has(&frames(&events, number), signal, &starts);
    }
}

#[test]
fn a_carrier_that_drifts_out_of_its_band_loses_no_frame() {
    let signal = Signal { centre: -0.2, frames: 70, drift: 2e-6, esn0_db: 8.0, ..PLAIN };
    let (samples, starts) = record(&[signal], 0);
    assert_has(&frames(&tune(Criteria::default(), &samples, 9999), 0), signal, &starts[0]);
}

#[test]
fn symbols_after_long_noise_are_found_and_memory_stays_flat() {
    let signal =
        Signal { ratio: 1.0, centre: 0.0, esn0_db: -2.0, start: 3_000_000, frames: 2, ..PLAIN };
    let (samples, starts) = record(&[signal], 0);
    let mut harness = Harness::new(PlMarker, Criteria::default());
    for chunk in samples.chunks(50_000) {
        harness.push(chunk);
        assert!(harness.tracker.bytes() < 17 << 20);
    }
    let mut harness = harness.finish(&[], 1);
    assert_has(&frames(&harness.found, 0), signal, &starts[0]);
    assert_eq!(harness.tracker.overview(false).carriers, []);
}

#[test]
fn no_input_is_too_short_or_too_strange() {
    let strange = [0.0, 1e38, 1e-38, f32::NAN];
    for (length, level) in
        [0, 1, 511, 512, 5000, 150_000].into_iter().flat_map(|n| strange.map(|l| (n, l)))
    {
        let samples: Vec<_> = noise(length, 1).iter().map(|sample| sample * level).collect();
        let criteria = [
            Criteria::default(),
            Criteria { samples_per_symbol: Some(1000.0), tune: Some(-0.5), ..Criteria::default() },
            Criteria { selection: Selection::All, ..Criteria::default() },
        ];
        assert!(
            criteria
                .into_iter()
                .all(|criteria| frames(&tune(criteria, &samples, 4096), 0).is_empty())
        );
    }
}
