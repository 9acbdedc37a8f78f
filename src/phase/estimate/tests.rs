//! The estimators against the channels that made their frames.

use super::*;
use crate::modem::Pilots;
use crate::phase::fixture::{SimulatedFrame, channel, wrapped};
use crate::phase::{CarrierPhase, Knots, PhaseTrack};
use crate::sim::channel::Impairments;
use crate::simd::levels;

const NO_PILOT_BLOCKS: fn() -> Pilots = || Pilots::periodic(90, 0, 0, 90);
const DVBS2_PILOTS: fn() -> Pilots = || Pilots::periodic(90, 36, 1440, 90);

#[test]
fn radii_give_gain_and_snr_whatever_the_phase_does() {
    for (name, simd) in levels() {
        for (modulation, esn0_db, tolerance_db) in
            [("qpsk", -2.0, 0.6), ("8psk", 7.0, 0.2), ("16qam", 9.0, 0.3), ("32apsk", 22.0, 0.2)]
        {
            let frame = SimulatedFrame::new(
                simd,
                modulation,
                &NO_PILOT_BLOCKS(),
                30_001,
                channel(esn0_db, 5.0, 2e-3),
            );
            let estimate =
                SnrEstimate::measure(simd, &frame.polar, &frame.constellation, &frame.layout);
            let error_db = 10.0 * f64::from(estimate.snr).log10() - esn0_db;
            assert!(error_db.abs() < tolerance_db, "{name}, {modulation}: off by {error_db} dB");
            assert!((estimate.gain() - 1.0).abs() < 0.04, "{name}, {modulation}: {estimate:?}");
        }
    }
}

#[test]
fn the_line_search_finds_the_offset_and_the_phase_noise() {
    let cases = [
        ("qpsk", DVBS2_PILOTS(), channel(-2.0, 0.5, 1.9e-3)),
        ("qpsk", NO_PILOT_BLOCKS(), channel(2.0, 1.0, -1.3e-3)),
        ("qpsk", Pilots::periodic(1, 1, 19, 0), channel(2.5, 6.0, 1e-3)),
        ("8psk", NO_PILOT_BLOCKS(), channel(7.0, 0.5, -2e-3)),
        ("16apsk", NO_PILOT_BLOCKS(), channel(11.0, 0.5, 7e-4)),
        ("32apsk", DVBS2_PILOTS(), channel(16.0, 2.0, 2e-3)),
    ];
    for (name, simd) in levels() {
        let mut estimator = CarrierEstimator::new(simd);
        for (modulation, pilots, channel) in &cases {
            let frame = SimulatedFrame::new(simd, modulation, pilots, 20_003, *channel);
            estimator.begin(&frame.signal());
            let found = estimator.search_line(&frame.signal(), Given::default());
            let offset_error = found.carrier.offset_at(10_000.0) - channel.carrier_offset;
            let ratio = f64::from(found.phase_noise) / channel.phase_noise;
            let tolerance = 5e-5 + 4e-3 * channel.phase_noise;
            assert!(
                offset_error.abs() < tolerance && (0.5..2.0).contains(&ratio),
                "{name}, {modulation}: {found:?}"
            );
        }
    }
}

#[test]
fn the_candidate_search_follows_a_drifting_carrier() {
    let drifting = Impairments { drift: 8e-8, ..channel(2.0, 0.3, -1e-3) };
    let simd = crate::simd::level();
    let frame = SimulatedFrame::new(simd, "qpsk", &NO_PILOT_BLOCKS(), 32_400, drifting);
    let mut estimator = CarrierEstimator::new(simd);
    estimator.begin(&frame.signal());
    let found = estimator.search_candidates(&frame.signal(), Given::default())[0];
    assert!((found.carrier.drift / 8e-8 - 1.0).abs() < 0.05, "{found:?}");
    assert!((found.carrier.offset + 1e-3).abs() < 1e-4, "{found:?}");
}

#[test]
fn known_symbols_give_the_channel_and_an_honest_precision() {
    let (mut aided, mut knots, mut track) =
        (DataAidedEstimator::default(), Knots::default(), PhaseTrack::default());
    let cases = [
        ("qpsk", -2.0, 0.5),
        ("qpsk", 2.0, 6.0),
        ("qpsk", 4.0, 3.0),
        ("8psk", 7.0, 1.0),
        ("32apsk", 25.0, 0.5),
        ("16apsk", 25.0, 3.0),
    ];
    for (name, simd) in levels() {
        for (modulation, esn0_db, degrees) in cases {
            let frame = SimulatedFrame::new(
                simd,
                modulation,
                &DVBS2_PILOTS(),
                30_005,
                channel(esn0_db, degrees, 1e-3),
            );
            let (signal, phase_noise) = (frame.signal(), (degrees as f32).to_radians());
            let rough = CarrierHypothesis {
                carrier: CarrierPhase::steady(1.1e-3),
                phase_noise: 1.3 * phase_noise,
                log_likelihood: 0.0,
            };
            let measured = aided.measure(simd, &signal, &frame.labels, &rough);
            let error_db = 10.0
                * (measured.gain.powi(2) * frame.noise_variance / measured.noise_variance).log10();
            assert!(error_db.abs() < 0.14, "{name}, {modulation}: off by {error_db} dB");
            assert!((measured.phase_noise / phase_noise - 1.0).abs() < 0.2, "{name}: {measured:?}");

            aided.smooth(simd, &signal, &measured, &mut knots);
            knots.expand(frame.samples.len(), &mut track);
            let weighted_error = |k: usize| {
                let estimate = f64::from(track.phase[k])
                    + std::f64::consts::TAU * measured.carrier.phase_at(k as f64);
                wrapped(estimate - f64::from(frame.phase[k])).powi(2)
                    * f64::from(track.precision[k])
            };
            let honesty =
                (0..frame.phase.len()).map(weighted_error).sum::<f64>() / frame.phase.len() as f64;
            assert!(
                (0.8..1.25).contains(&honesty),
                "{name}, {modulation} at {esn0_db} dB: {honesty}"
            );

            let mean = |knots: &Knots| {
                knots.variance.iter().map(|v| v.recip()).sum::<f32>() / knots.variance.len() as f32
            };
            let smoothed = mean(&knots);
            aided.measure(simd, &signal, &frame.labels, &rough);
            aided.predict_variance(simd, &signal, &measured, &mut knots);
            assert!(
                (mean(&knots) / smoothed - 1.0).abs() < 0.15,
                "{name}, {modulation}: {} for {smoothed}",
                mean(&knots)
            );
        }
    }
}

#[test]
fn only_a_steady_phase_is_tracked_from_part_of_the_data() {
    let (mut knots, mut track) = (Knots::default(), PhaseTrack::default());
    for (name, simd) in levels() {
        for (data_symbols, degrees) in [(9_000, 0.04), (16_111, 0.04), (16_250, 0.1), (9_000, 1.0)]
        {
            let frame = SimulatedFrame::new(
                simd,
                "qpsk",
                &DVBS2_PILOTS(),
                data_symbols,
                channel(3.0, degrees, 1e-3),
            );
            let phase_noise = (degrees as f32).to_radians();
            let told = CarrierHypothesis {
                carrier: CarrierPhase::steady(1e-3),
                phase_noise,
                log_likelihood: 0.0,
            };
            let mut estimator = CarrierEstimator::new(simd);
            estimator.begin(&frame.signal());
            let was_tracked = estimator.track_sparsely(&frame.signal(), &told, &mut knots);
            assert_eq!(was_tracked, degrees < 1.0, "{name}");
            if was_tracked {
                knots.expand(frame.samples.len(), &mut track);
                let error = |k: usize| {
                    let carrier = std::f64::consts::TAU * told.carrier.phase_at(k as f64);
                    wrapped(carrier + f64::from(track.phase[k] - frame.phase[k])).powi(2)
                };
                let variance =
                    (0..frame.phase.len()).map(error).sum::<f64>() / frame.phase.len() as f64;
                assert!(variance < 0.012, "{name}, {data_symbols} symbols: {variance}");
            }
        }
    }
}
