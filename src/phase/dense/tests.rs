use std::f32::consts::TAU;

use num_complex::Complex32;

use super::plane::TableDemapper;
use super::rounds::TrackedRounds;
use crate::modem::Pilots;
use crate::phase::fixture::{SimulatedFrame, bit_llr, channel};
use crate::phase::{CarrierPhase, Cartesian, Knots};
use crate::simd::levels;

const CASES: [(&str, f64, usize); 3] =
    [("64apsk-7/9", 16.0, 1), ("128apsk-3/4", 18.0, 203), ("256apsk-2/3-l", 17.0, 130)];

/// Knots that are `error` radians from a frame's steady phase, and its samples less them.
fn derotated(simd: fearless_simd::Level, frame: &SimulatedFrame, error: f32) -> (Knots, Cartesian) {
    let (mut knots, mut samples) = (Knots::default(), Cartesian::default());
    knots.resize(16, frame.samples.len());
    knots.phase.fill((frame.phase[0] + error) / TAU);
    frame.signal().samples.derotate(simd, &CarrierPhase::default(), Some(&knots), &mut samples);
    (knots, samples)
}

fn likelihoods(frame: &SimulatedFrame, position: usize) -> Vec<f64> {
    let sample = frame.samples[position] * Complex32::cis(-frame.phase[0]);
    let metric = |point| -0.5 * (sample - point as Complex32).norm_sqr() / frame.noise_variance;
    frame.constellation.points().iter().map(|&point| f64::from(metric(point)).exp()).collect()
}

#[test]
fn the_table_gives_the_exact_llrs_but_for_its_rounding() {
    for (name, simd) in levels() {
        let mut demapper = TableDemapper::default();
        for (modulation, esn0_db, symbols) in CASES {
            let pilots = Pilots::periodic(3, 1, 70, 0);
            let frame =
                SimulatedFrame::new(simd, modulation, &pilots, symbols, channel(esn0_db, 0.0, 0.0));
            let (knots, samples) = derotated(simd, &frame, 0.0);
            let mut llrs = vec![f32::NAN; symbols * frame.constellation.bits_per_symbol()];
            demapper.planes(simd, &frame.signal(), &knots, &samples, &mut llrs);
            let mut squares = 0.0;
            for (index, position) in frame.data_positions().enumerate() {
                let weights = likelihoods(&frame, position);
                for (bit, &got) in llrs[index..].iter().step_by(symbols).enumerate() {
                    let expected = bit_llr(&weights, bit).clamp(-8.0, 8.0);
                    let error = (f64::from(got).clamp(-8.0, 8.0) - expected).abs();
                    squares += error * error;
                    assert!(error < 1.6, "{name}, {modulation}: {got} for {expected}");
                }
            }
            assert!(squares < 0.15 * (llrs.len() + 10) as f64, "{name}, {modulation}: {squares}");
        }
    }
}

#[test]
fn a_round_gives_extrinsic_llrs() {
    for (name, simd) in levels() {
        for (modulation, esn0_db, symbols) in CASES {
            let pilots = Pilots::periodic(3, 1, 70, 0);
            let frame =
                SimulatedFrame::new(simd, modulation, &pilots, symbols, channel(esn0_db, 0.0, 0.0));
            let (knots, samples) = derotated(simd, &frame, 0.0);
            let bits = frame.constellation.bits_per_symbol();
            let priors: Vec<f32> = (0..symbols * bits).map(|i| 2.0 * (i as f32).sin()).collect();
            let mut llrs = vec![f32::NAN; priors.len()];
            TrackedRounds::default().demap(
                simd,
                &frame.signal(),
                &knots,
                &samples,
                &priors,
                &mut llrs,
            );
            for (index, position) in frame.data_positions().enumerate() {
                let prior = |bit: usize| f64::from(priors[bit * symbols + index]);
                let mut weights = likelihoods(&frame, position);
                for (label, weight) in weights.iter_mut().enumerate() {
                    let ones = (0..bits).filter(|bit| label >> (bits - 1 - bit) & 1 == 1);
                    *weight *= (-ones.map(prior).sum::<f64>()).exp();
                }
                for (bit, &got) in llrs[index..].iter().step_by(symbols).enumerate() {
                    let expected = (bit_llr(&weights, bit) - prior(bit)).clamp(-12.0, 12.0);
                    let error = (f64::from(got).clamp(-12.0, 12.0) - expected).abs();
                    assert!(error < 0.02, "{name}, {modulation}: {got} for {expected}");
                }
            }
        }
    }
}

#[test]
fn rounds_pull_the_track_onto_the_phase_from_the_data_alone() {
    for (name, simd) in levels() {
        let frame =
            SimulatedFrame::new(simd, "256apsk-3/4", &Pilots::None, 2000, channel(22.0, 0.0, 0.0));
        let (mut knots, mut samples) = derotated(simd, &frame, 0.04);
        let (mut rounds, priors, mut llrs) =
            (TrackedRounds::default(), [0.0; 16_000], [0.0; 16_000]);
        for _ in 0..8 {
            frame.signal().samples.derotate(
                simd,
                &CarrierPhase::default(),
                Some(&knots),
                &mut samples,
            );
            rounds.demap(simd, &frame.signal(), &knots, &samples, &priors, &mut llrs);
            rounds.retrack(1e-4, &mut knots);
        }
        let (error, deviation) =
            (TAU * knots.phase[60] - frame.phase[0], knots.variance[60].sqrt());
        assert!(error.abs() < 4.0 * deviation && deviation < 5e-3, "{name}: {error}, {deviation}");
    }
}
