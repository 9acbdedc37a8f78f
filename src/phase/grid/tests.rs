//! Both grids against the sum-product algorithm, written plainly.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::modem::Pilots;
use crate::phase::fixture::{SimulatedFrame, bit_llr, channel, wrapped};
use crate::phase::{CarrierPhase, Detect, Knots, Observation, PhaseTrack};
use crate::simd::levels;

/// What the exact detector finds on a grid.
struct PlainPosterior {
    llrs: Vec<f64>,
    /// Each symbol's posterior mean of `exp(jθ)`.
    phasors: Vec<Complex64>,
    log_likelihood: f64,
}

fn reference(
    frame: &SimulatedFrame,
    bins: usize,
    noise_variance: f64,
    phase_noise: f64,
    priors: &[f32],
) -> PlainPosterior {
    let (points, data_symbols) = (frame.constellation.points(), frame.labels.len());
    let bits = frame.constellation.bits_per_symbol();
    let phasor = |bin: usize| Complex64::cis(TAU * bin as f64 / bins as f64);
    let wide = |z: Complex32| Complex64::new(z.re.into(), z.im.into());
    let likelihood = |k: usize, point: Complex32, bin: usize| {
        (-(wide(frame.samples[k]) - wide(point) * phasor(bin)).norm_sqr() / (2.0 * noise_variance))
            .exp()
    };
    let prior = |index: usize, label: usize| -> f64 {
        let ones = (0..bits).filter(|bit| label >> (bits - 1 - bit) & 1 == 1);
        ones.map(|bit| f64::from(-priors[bit * data_symbols + index]).exp()).product()
    };
    let mut seen = vec![vec![0.0; bins]; frame.samples.len()];
    for (k, pilot) in frame.layout.placed_pilots() {
        seen[k] = (0..bins).map(|bin| likelihood(k, pilot, bin)).collect();
    }
    for (index, k) in frame.data_positions().enumerate() {
        let mixture =
            |bin| (0..points.len()).map(|p| prior(index, p) * likelihood(k, points[p], bin)).sum();
        seen[k] = (0..bins).map(mixture).collect();
    }

    let side = (phase_noise * bins as f64 / TAU).powi(2) / 2.0;
    let pass = |order: &mut dyn Iterator<Item = usize>| {
        let (mut messages, mut belief, mut log_likelihood) =
            (seen.clone(), vec![1.0 / bins as f64; bins], 0.0);
        for k in order {
            let product: Vec<f64> = belief.iter().zip(&seen[k]).map(|(a, b)| a * b).collect();
            let total: f64 = product.iter().sum();
            let step = |i: usize| {
                (1.0 - 2.0 * side) * product[i]
                    + side * (product[(i + 1) % bins] + product[(i + bins - 1) % bins])
            };
            messages[k] =
                std::mem::replace(&mut belief, (0..bins).map(|i| step(i) / total).collect());
            log_likelihood += total.ln();
        }
        (messages, log_likelihood)
    };
    let (forward, log_likelihood) = pass(&mut (0..seen.len()));
    let (backward, _) = pass(&mut (0..seen.len()).rev());
    let others = |k: usize, bin: usize| forward[k][bin] * backward[k][bin];

    let mut llrs = vec![0.0; priors.len()];
    for (index, k) in frame.data_positions().enumerate() {
        let weight = |p: usize| {
            prior(index, p)
                * (0..bins).map(|bin| others(k, bin) * likelihood(k, points[p], bin)).sum::<f64>()
        };
        let weights: Vec<f64> = (0..points.len()).map(weight).collect();
        for (bit, at) in (index..llrs.len()).step_by(data_symbols).enumerate() {
            llrs[at] = bit_llr(&weights, bit) - f64::from(priors[at]);
        }
    }
    let mean_phasor = |k: usize| {
        let posterior = (0..bins).map(|bin| (others(k, bin) * seen[k][bin], phasor(bin)));
        posterior.clone().map(|(p, phasor)| p * phasor).sum::<Complex64>()
            / posterior.map(|(p, _)| p).sum::<f64>()
    };
    PlainPosterior { llrs, phasors: (0..seen.len()).map(mean_phasor).collect(), log_likelihood }
}

#[test]
fn the_exact_grid_is_the_sum_product_algorithm() {
    let cases = [
        ("bpsk", 0.0, 32),
        ("qpsk", 3.0, 40),
        ("8psk", 7.0, 64),
        ("16qam", 8.0, 56),
        ("32apsk", 12.0, 96),
    ];
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for (name, simd) in levels() {
        // One grid for every case, so that its scratch is dirty; and short segments.
        let mut grid = ExactGrid::new(simd).storing(25);
        for (data_symbols, (modulation, esn0_db, bins)) in
            (1..60).step_by(3).zip(cases.into_iter().cycle())
        {
            let frame = SimulatedFrame::new(
                simd,
                modulation,
                &Pilots::periodic(9, 2, 13, 1),
                data_symbols,
                channel(esn0_db, 2.0, 0.0),
            );
            let spread = if data_symbols % 2 == 0 { 0.0 } else { 4.0 };
            let bits = data_symbols * frame.constellation.bits_per_symbol();
            let priors: Vec<f32> =
                (0..bits).map(|_| spread * (rng.random::<f32>() - 0.5)).collect();
            let (re, im): (Vec<f32>, Vec<f32>) = frame.samples.iter().map(|r| (r.re, r.im)).unzip();
            let observation = Observation {
                constellation: &frame.constellation,
                layout: &frame.layout,
                re: &re,
                im: &im,
                noise_variance: frame.noise_variance,
                phase_noise: 2f32.to_radians(),
            };
            let (mut llrs, mut track) = (vec![f32::NAN; bits], PhaseTrack::default());
            grid.bins = Some(bins);
            grid.detect(&observation, (spread > 0.0).then_some(&priors), &mut llrs);
            grid.track(&observation, &mut track);

            let noise_variance =
                f64::from(frame.noise_variance) + (TAU / bins as f64).powi(2) / 24.0;
            let expected = reference(&frame, bins, noise_variance, 2f64.to_radians(), &priors);
            for (got, expected) in llrs.iter().zip(&expected.llrs) {
                let error = f64::from(*got).clamp(-15.0, 15.0) - expected.clamp(-15.0, 15.0);
                assert!(error.abs() < 2e-3, "{name}, {modulation}: {got} for {expected}");
            }
            for (k, phasor) in expected.phasors.iter().enumerate() {
                assert!(wrapped(f64::from(track.phase[k]) - phasor.arg()).abs() < 1e-3, "{name}");
                let ratio = f64::from(track.precision[k]) * -phasor.norm_sqr().ln();
                assert!((ratio - 1.0).abs() < 1e-2, "{name}, {modulation}: {ratio}");
            }
        }
    }
}

#[test]
fn the_block_grid_is_close_to_the_sum_product_algorithm() {
    let (mut table, mut sums, mut grid) =
        (EvidenceTable::default(), BlockSums::default(), BlockGrid::default());
    for (name, simd) in levels() {
        for (modulation, esn0_db, data_symbols) in
            [("16apsk", 11.0, 901), ("qpsk", 2.0, 1503), ("8psk", 8.0, 1207)]
        {
            let frame = SimulatedFrame::new(
                simd,
                modulation,
                &Pilots::periodic(30, 9, 300, 30),
                data_symbols,
                channel(esn0_db, 0.7, 0.0),
            );
            let (symbols, phase_noise) = (frame.samples.len(), 0.7f32.to_radians());
            table.build(simd, &frame.constellation, frame.noise_variance);
            sums.gather(
                simd,
                &frame.signal(),
                &table,
                &CarrierPhase::default(),
                Blocks::whole(8, symbols),
            );
            grid.observe(simd, &table, &sums);
            let (mut knots, mut track) = (Knots::default(), PhaseTrack::default());
            grid.smooth(simd, &table, phase_noise, &mut knots);
            knots.expand(symbols, &mut track);

            let priors = vec![0.0; data_symbols * frame.constellation.bits_per_symbol()];
            let [exact, too_steady] = [1.0, 0.3].map(|share| {
                reference(
                    &frame,
                    table.bins(),
                    frame.noise_variance.into(),
                    f64::from(share * phase_noise),
                    &priors,
                )
            });
            let (mut misses, mut ratios) = (0.0, 0.0);
            for (k, phasor) in exact.phasors.iter().enumerate() {
                let rounding = (TAU / table.bins() as f64).powi(2) / 12.0;
                let variance = rounding.max(-phasor.norm_sqr().ln());
                misses += wrapped(f64::from(track.phase[k]) - phasor.arg()).powi(2) / variance;
                ratios += f64::from(track.precision[k]) * variance;
            }
            let (miss, ratio) = (misses / symbols as f64, ratios / symbols as f64);
            assert!(
                miss < 0.15 && (ratio - 1.0).abs() < 0.15,
                "{name}, {modulation}: {miss}, {ratio}"
            );

            let got = grid.log_likelihood(simd, phase_noise)
                - grid.log_likelihood(simd, 0.3 * phase_noise);
            let expected = exact.log_likelihood - too_steady.log_likelihood;
            assert!(
                (got - expected).abs() < 1.0 + 0.25 * expected.abs(),
                "{name}, {modulation}: {got} for {expected}"
            );
        }
    }
}
