//! The layers' kernel against a plain reference, and frames that slip through the receiver.

use fearless_simd::dispatch;
use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::checks::{CONFIDENCE, Choice, LayerChecks, PairWeights};
use super::*;
use crate::ldpc::Code;
use crate::modem::{Constellation, Pilots};
use crate::phase::CarrierPhase;
use crate::receiver::prepare::Preparer;
use crate::receiver::{Effort, FrameInput, Options, Outcome, Payload, Receiver};
use crate::sim::channel::{Impairments, SimulatedChannel};

fn format(code: &str, pilots: Pilots) -> FrameFormat {
    let (qpsk, code) = (Constellation::named("qpsk").unwrap(), Code::builtin(code).unwrap());
    FrameFormat::new(qpsk, &pilots, Payload::Coded(code), Interleaver::None).unwrap()
}

fn between_headers(code: &str) -> FrameFormat {
    format(code, Pilots::periodic(90, 0, 0, 90))
}

/// Random information, and the samples that carry it with a carrier offset of 1e-3.
fn transmit(
    format: &FrameFormat,
    degrees: f64,
    esn0_db: f64,
    seed: u64,
) -> (Vec<u8>, Vec<Complex32>) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let bits: Vec<u8> = (0..format.information_bits()).map(|_| rng.random_range(0..2)).collect();
    let mut samples = format.modulate(&bits).unwrap();
    let phase_noise = degrees.to_radians();
    let channel = Impairments { esn0_db, phase_noise, carrier_offset: 1e-3, ..Default::default() };
    SimulatedChannel::new(channel, rng.random()).apply(&mut samples);
    (bits, samples)
}

/// Receives `frames` untold, none of them wrongly. Returns the slips undone in each that decodes.
fn slips_undone(format: &FrameFormat, degrees: f64, esn0_db: f64, frames: u64) -> Vec<u32> {
    let (mut receiver, options) =
        (Receiver::new(), Options { effort: Effort::Turbo, ..Options::default() });
    let decoded = (0..frames).filter_map(|seed| {
        let (bits, samples) = transmit(format, degrees, esn0_db, seed);
        let reception = receiver.receive(format, &options, &samples).unwrap();
        let is_right = |(at, bit): (usize, &u8)| reception.bits[at / 8] >> (7 - at % 8) & 1 == *bit;
        let is_decoded = reception.outcome == Outcome::Decoded;
        assert!(!is_decoded || bits.iter().enumerate().all(is_right), "seed {seed}");
        is_decoded.then_some(reception.diagnostics.slips_repaired)
    });
    decoded.collect()
}

#[test]
fn normal_frames_with_a_dozen_slips_decode_untold() {
    for (code, degrees, esn0_db) in [("dvbs2-2/3", 3.0, 3.8), ("dvbs2-1/2", 2.0, 1.6)] {
        let slips = slips_undone(&between_headers(code), degrees, esn0_db, 5);
        // Which rare frame fails depends on how the SIMD level rounds.
        assert!(
            slips.len() >= 4 && slips.iter().sum::<u32>() > 8 * slips.len() as u32,
            "{code}: {slips:?}"
        );
    }
}

#[test]
fn low_rates_high_rates_and_odd_counts_of_layers_are_read() {
    let cases = [
        ("dvbs2-1/3", 1.5, -0.6, 2),
        ("dvbs2-5/6", 3.2, 5.9, 2),
        ("dvbs2-1/2-short", 2.5, 1.4, 6),
        ("dvbs2-2/3-short", 3.5, 4.2, 6),
        ("dvbs2-8/9-short", 4.0, 7.5, 6),
    ];
    for (code, degrees, esn0_db, frames) in cases {
        let slips = slips_undone(&between_headers(code), degrees, esn0_db, frames);
        let most_decode = slips.len() as u64 >= frames - frames / 6;
        assert!(most_decode && slips.iter().sum::<u32>() >= 4, "{code}: {slips:?}");
    }
}

#[test]
fn a_frame_needs_no_header_after_it() {
    let slips =
        slips_undone(&format("dvbs2-1/2-short", Pilots::periodic(90, 0, 0, 0)), 2.5, 1.6, 6);
    assert!(slips.len() >= 5 && slips.iter().sum::<u32>() >= 12, "{slips:?}");
}

/// Reads the layers of a frame with its true carrier and σΔ, and then calls `then`.
fn read<T>(
    format: &FrameFormat,
    degrees: f64,
    esn0_db: f64,
    then: impl FnOnce(&mut LayerReader, &PreparedFrame, &CarrierHypothesis, &[u8]) -> T,
) -> T {
    let (simd, options) = (crate::simd::level(), Options::default());
    let (bits, samples) = transmit(format, degrees, esn0_db, 1);
    let (mut preparer, mut reader) = (Preparer::new(simd), LayerReader::new(simd));
    let frame = preparer.prepare(FrameInput::new(format, &options, &samples)).unwrap();
    let (carrier, phase_noise) = (CarrierPhase::steady(1e-3), degrees.to_radians() as f32);
    let hypothesis = CarrierHypothesis { carrier, phase_noise, log_likelihood: 0.0 };
    reader.read(&frame, &hypothesis, &mut Knots::default()).unwrap();
    then(&mut reader, &frame, &hypothesis, &bits)
}

#[test]
fn the_layers_are_left_unread_where_they_cannot_help() {
    let is_read = |format: &FrameFormat, degrees| {
        read(format, degrees, 1.5, |reader, _, _, _| !reader.layers.is_empty())
    };
    assert!(is_read(&between_headers("dvbs2-1/2-short"), 2.0));
    assert!(!is_read(&between_headers("dvbs2-1/2-short"), 0.3));
    assert!(!is_read(&between_headers("regular-4000"), 2.0));
    assert!(!is_read(&format("dvbs2-1/2-short", Pilots::periodic(90, 36, 1440, 90)), 2.0));
}

#[test]
fn a_stretch_of_labels_that_is_a_half_turn_off_is_noticed_and_not_followed() {
    let format = between_headers("dvbs2-1/2-short");
    read(&format, 2.5, 1.4, |reader, frame, hypothesis, bits| {
        let mut labels = Vec::new();
        format.label(&format.code().unwrap().encode(bits).unwrap(), &mut labels);
        let (mut right, mut mended) = (Knots::default(), Knots::default());
        assert!(!reader.undo_half_turns(frame, hypothesis, &labels, &mut right));
        labels[5003..6001].iter_mut().for_each(|label| *label ^= 3);
        assert!(reader.undo_half_turns(frame, hypothesis, &labels, &mut mended));
        assert!(right.phase.iter().zip(&mended.phase).all(|(a, b)| (a - b).abs() < 0.05));
    });
}

/// The likelihood ratio of a layer's checks, with either sign, if the groups are `odd` as given.
fn plain_likelihood(code: &Layers, layer: usize, soft_bits: &[f32], odd: &[bool]) -> f64 {
    let (lift, first_parity) = (code.lift, code.information_groups() * code.lift);
    let rotated = |bit: usize, is_odd: bool| {
        let symbol = Complex32::new(soft_bits[bit & !1], soft_bits[bit | 1]);
        let symbol = if is_odd { symbol / Complex32::I } else { symbol };
        f64::from([symbol.re, symbol.im][bit % 2])
    };
    let values = (0..lift).map(|check| {
        let bits = code.first_bits(layer).map(|first| first / lift * lift + (first + check) % lift);
        let parity = first_parity + check * code.count + layer;
        let pair = [parity - 1, parity].map(|bit| rotated(bit, odd[parity / lift]));
        let information: f64 = bits.map(|bit| rotated(bit, odd[bit / lift])).product();
        f64::from(CONFIDENCE) * information * pair[0] * pair[1]
    });
    let signed = |sign: f64| values.clone().map(|v| 1.0 + sign * v).product::<f64>();
    (signed(1.0) + signed(-1.0)) / 2.0
}

#[test]
fn weighing_choices_equals_trying_every_path_at_every_level() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let code = Code::builtin("dvbs2-8/9-short").unwrap();
    let soft_bit = |_| rng.random_range(0.8..1.0f32).copysign(rng.random_range(-1.0..1.0));
    let soft_bits: Vec<f32> = (0..code.n()).map(soft_bit).collect();
    let (code, mut layer) = (code.layers().unwrap(), LayerChecks::default());
    for number in [1, 2] {
        layer.load(&code, number, &soft_bits);
        let last = *layer.groups.last().unwrap();
        let mut step = || rng.random_range(0.05..0.95f32);
        let chain: Vec<PairWeights<f32>> =
            (last + 1..code.groups()).map(|_| [step(), step()].map(|p| [p, 1.0 - p])).collect();
        let choice = |_| Choice { odd: rng.random(), weight: rng.random_range(0.01..0.1) };
        let priors: Vec<Choice> = (0..11).map(choice).collect();

        let mut weights = vec![0.0; priors.len()];
        let mut pair_weights = vec![PairWeights::<f64>::default(); chain.len()];
        for (prior, total) in priors.iter().zip(&mut weights) {
            let mut odd = vec![false; code.groups()];
            for (bit, &group) in layer.groups.iter().rev().enumerate() {
                odd[group] = prior.odd >> bit & 1 == 1;
            }
            for path in 0..1 << chain.len() {
                (0..chain.len()).for_each(|at| odd[last + 1 + at] = path >> at & 1 == 1);
                let rotations =
                    odd[last..].windows(2).map(|w| (usize::from(w[0]), usize::from(w[1])));
                let steps =
                    rotations.clone().zip(&chain).map(|((a, b), step)| f64::from(step[a][b]));
                let likelihood = plain_likelihood(&code, number, &soft_bits, &odd);
                let weight = f64::from(prior.weight) * steps.product::<f64>() * likelihood;
                *total += weight;
                rotations.zip(&mut pair_weights).for_each(|((a, b), pair)| pair[a][b] += weight);
            }
        }

        let total: f64 = weights.iter().sum();
        for (name, simd) in crate::simd::levels() {
            let (mut choices, mut pairs) =
                (priors.clone(), vec![PairWeights::default(); chain.len()]);
            let nats = dispatch!(simd, simd => layer.weigh(simd, &chain, &mut choices, &mut pairs));
            assert!((f64::from(nats) - total.ln()).abs() < 1e-3, "{name}: {nats}, {}", total.ln());
            let got = choices.iter().map(|choice| f64::from(choice.weight));
            let got = got.chain(pairs.into_iter().flatten().flatten());
            let expected = weights.iter().chain(pair_weights.as_flattened().as_flattened());
            for (got, expected) in got.zip(expected.map(|weight| weight / total)) {
                assert!((got - expected).abs() < 1e-3, "{name}: {got} for {expected}");
            }
        }
    }
}
