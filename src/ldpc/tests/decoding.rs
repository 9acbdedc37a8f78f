//! The decoder, from LLRs to bits.

use super::*;
use crate::ldpc::fixture::{NoisyCodeword, unstructured};
use crate::ldpc::matrix::{Circulant, QuasiCyclic};
use crate::ldpc::{CodeLimits, reference};
use crate::simd::{level, levels};

fn builtin(name: &str) -> std::sync::Arc<Code> {
    Code::builtin(name).unwrap()
}

/// Both schedules, with an accumulator and without, and with punctured bits.
fn varied_codes() -> Vec<std::sync::Arc<Code>> {
    let punctured = |lift: usize| {
        let rows = "3 -1 41 -1 0 -1 17\n-1 29 8 0 -1 -1 55\n71 5 -1 90 33 0 -1\n12 63 77 -1 -1 2 0";
        Code::parse(format!("7 4 {lift}\n{rows}\n1 1 1 1 1 1 0").as_bytes()).unwrap().into()
    };
    let regular = builtin("regular-4000");
    let scattered = unstructured(&regular).into();
    vec![builtin("dvbs2-1/2-short"), punctured(101), regular, scattered, punctured(200)]
}

fn posterior(decoder: &mut Decoder, code: &Code) -> Vec<f32> {
    let mut llrs = vec![f32::NAN; code.n()];
    decoder.posterior(code, &mut llrs);
    llrs
}

/// The Es/N0 at which QPSK's capacity is the code's rate, to about 0.2 dB.
fn capacity_db(code: &Code) -> f32 {
    let rate = code.k() as f32 / code.n() as f32;
    10.0 * ((-(1.0 - rate.powf(1.0 / 1.1064)).log2() / 0.3073).powf(1.0 / 0.8935) / 4.0).log10()
}

#[test]
fn every_built_in_code_decodes_near_capacity_at_every_level() {
    let mut decoders: Vec<_> = levels().into_iter().map(|(_, simd)| Decoder::new(simd)).collect();
    for name in Code::builtin_names() {
        let code = builtin(name);
        let gap_db = if code.n() == 64_800 { 1.3 } else { 2.0 };
        let frame = NoisyCodeword::new(&code, capacity_db(&code) + gap_db, &mut rng(1));
        let mut outcomes = Vec::new();
        for decoder in &mut decoders {
            let (codeword, progress) = decode(decoder, &code, &frame.llrs, 50);
            assert!(progress.unsatisfied == 0 && codeword == frame.codeword, "{name}");
            let mut information = vec![0xff; 3];
            decoder.information(&code, &mut information);
            assert!(information == packed(&codeword[..code.k()]), "{name}");
            outcomes.push((progress, posterior(decoder, &code)));
        }
        assert!(outcomes.iter().all(|outcome| *outcome == outcomes[0]), "{name}");
    }
}

#[test]
fn a_tenth_of_a_db_makes_up_for_the_approximations() {
    let mut decoder = Decoder::new(level());
    for (name, esn0_db, frames) in
        [("regular-4000", 1.2, 24), ("dvbs2-1/4-short", -4.0, 8), ("dvbs2-8/9-short", 6.05, 8)]
    {
        let code = builtin(name);
        let (mut ours, mut exact) = (0, 0);
        for seed in 0..frames {
            let frame = NoisyCodeword::new(&code, esn0_db, &mut rng(seed));
            let (beliefs, _) = reference::sum_product(&code, &frame.llrs, 30);
            let bits = beliefs.iter().map(|&belief| u8::from(belief < 0.0));
            exact += u64::from(bits.eq(frame.codeword));
            let frame = NoisyCodeword::new(&code, esn0_db + 0.1, &mut rng(seed));
            ours += u64::from(decode(&mut decoder, &code, &frame.llrs, 30).0 == frame.codeword);
        }
        assert!(0 < exact && exact < frames && exact <= ours, "{name}: {ours} against {exact}");
    }
}

#[test]
fn layers_that_touch_a_block_twice_decode_as_well_as_any() {
    // Neighbouring shifts put both touches in one group.
    let shifts = [[0, 1], [3, 10], [21, 40], [50, 81], [7, 120], [33, 190]];
    let layer = |layer: usize| {
        let circulants = |block: usize| {
            let scale = 2 * layer + 1;
            shifts[(block + 3 * layer) % 6]
                .map(|shift| Circulant { block, shift: shift * scale % 211 })
        };
        (0..6).flat_map(circulants).collect()
    };
    let structure =
        QuasiCyclic { lift: 211, blocks: 6, layers: vec![layer(0), layer(1)], accumulator: false };
    let code = Code::from_quasi_cyclic(&structure, 0, &CodeLimits::default()).unwrap();
    let mut decoder = Decoder::new(level());
    for seed in 0..100 {
        let frame = NoisyCodeword::new(&code, 5.0, &mut rng(seed));
        assert!(decode(&mut decoder, &code, &frame.llrs, 20).0 == frame.codeword, "frame {seed}");
    }
}

#[test]
fn saturated_input_with_confident_errors_decodes() {
    let (mut decoder, mut rng) = (Decoder::new(level()), rng(1));
    for name in Code::builtin_names() {
        let code = builtin(name);
        let mut frame = NoisyCodeword::new(&code, 60.0, &mut rng);
        for _ in 0..code.checks() / 200 {
            frame.llrs[rng.random_range(0..code.n())] *= -1.0;
        }
        let (codeword, progress) = decode(&mut decoder, &code, &frame.llrs, 20);
        assert!(progress.unsatisfied == 0 && codeword == frame.codeword, "{name}");
    }
}

#[test]
fn input_that_says_nothing_never_converges() {
    for code in varied_codes() {
        for (name, simd) in levels() {
            for llr in [0.0, -0.0, 1e-3, f32::NAN, f32::INFINITY, f32::NEG_INFINITY] {
                let (_, progress) = decode(&mut Decoder::new(simd), &code, &vec![llr; code.n()], 4);
                let expected = Progress { iterations: 4, unsatisfied: code.checks() as u32 };
                assert_eq!(progress, expected, "{name}: {llr}, {code:?}");
            }
        }
    }
}

#[test]
fn the_count_of_failing_checks_is_that_of_the_beliefs() {
    let mut decoder = Decoder::new(level());
    for code in varied_codes().iter().filter(|code| code.punctured() == 0) {
        for iterations in [0, 1, 2, 3, 4, 6, 20] {
            let frame = NoisyCodeword::new(code, 2.2, &mut rng(iterations.into()));
            let (_, progress) = decode(&mut decoder, code, &frame.llrs, iterations);
            let (_, expected) = reference::sum_product(code, &posterior(&mut decoder, code), 0);
            assert_eq!(progress.unsatisfied, expected.unsatisfied, "{code:?}");
        }
    }
}

#[test]
fn neither_earlier_frames_nor_pauses_change_a_result() {
    let (codes, mut used) = (varied_codes(), Decoder::new(level()));
    for code in codes.iter().chain(codes.iter().rev()) {
        let (frame, mut fresh) =
            (NoisyCodeword::new(code, -0.5, &mut rng(1)), Decoder::new(level()));
        let (_, whole) = decode(&mut fresh, code, &frame.llrs, 6);
        decode(&mut used, code, &frame.llrs, 0);
        let last = [1, 2, 3].map(|iterations| used.run(code, iterations))[2];
        assert_eq!(last, Progress { iterations: 3, ..whole });
        assert!(posterior(&mut used, code) == posterior(&mut fresh, code), "{code:?}");
    }
}

#[test]
fn new_channel_values_keep_what_the_checks_said() {
    let mut decoder = Decoder::new(level());
    for code in varied_codes() {
        let [poor, good] =
            [-2.0, 4.0].map(|esn0_db| NoisyCodeword::new(&code, esn0_db, &mut rng(1)));
        assert!(decode(&mut decoder, &code, &poor.llrs, 3).1.unsatisfied > 0);
        let (mut before, mut after) = (vec![0.0; code.n()], vec![0.0; code.n()]);
        decoder.extrinsic(&code, &mut before);
        decoder.update(&code, crate::ldpc::Llrs::Floats(&good.llrs));
        decoder.extrinsic(&code, &mut after);
        assert!(before == after && before.iter().any(|&llr| llr != 0.0), "{code:?}");
        for ((belief, checks), channel) in
            posterior(&mut decoder, &code).iter().zip(after).zip(good.llrs)
        {
            assert!((belief - checks - channel.clamp(-12.4, 12.4)).abs() < 0.101);
        }

        assert_eq!(decoder.run(&code, 30).unsatisfied, 0);
        let mut information = Vec::new();
        decoder.information(&code, &mut information);
        let sent = code.information_positions().iter().map(|&at| good.codeword[at as usize]);
        assert!(information == packed(&sent.collect::<Vec<_>>()), "{code:?}");
    }
}

#[test]
fn a_warm_decoder_allocates_nothing() {
    let (mut decoder, mut bits) = (Decoder::new(level()), Vec::new());
    for code in varied_codes() {
        let (frame, mut soft) = (NoisyCodeword::new(&code, 1.0, &mut rng(1)), vec![0.0; code.n()]);
        let mut work = || {
            decoder.start(&code, &frame.llrs);
            decoder.run(&code, 2);
            decoder.extrinsic(&code, &mut soft);
            decoder.update(&code, crate::ldpc::Llrs::Floats(&frame.llrs));
            decoder.information(&code, &mut bits);
        };
        work();
        assert_eq!(allocation_counter::measure(work).count_total, 0, "{code:?}");
    }
}

#[test]
fn the_public_call_gives_the_bits_and_soft_values_that_agree() {
    let mut decoder = Decoder::default();
    for code in varied_codes() {
        let information = random_bits(code.k(), &mut rng(1));
        let codeword = code.encode(&information).unwrap();
        let sign = |bit: u8| 1.0 - 2.0 * f32::from(bit);
        for (strength, erased) in [(3.0, 0), (3.0, 5), (f32::INFINITY, 5)] {
            let mut llrs: Vec<_> = codeword.iter().map(|&bit| strength * sign(bit)).collect();
            llrs.iter_mut().step_by(97).take(erased).for_each(|llr| *llr = 0.0);
            let decoding = decoder.decode(&code, &llrs, 50).unwrap();
            assert!(decoding.is_codeword() && decoding.iterations > 0, "{code:?}");
            assert!(decoding.information == information && decoding.bits == codeword, "{code:?}");
            let mut support = 0.0;
            for (at, &bit) in codeword.iter().enumerate() {
                let sum = llrs[at].clamp(-12.4, 12.4) + decoding.extrinsic[at];
                assert!((decoding.posterior[at] - sum).abs() < 1e-3, "{code:?}");
                support += decoding.extrinsic[at] * sign(bit);
            }
            assert!(support > 0.2 * code.n() as f32, "{code:?}");
        }
    }
}

#[test]
fn the_public_call_refuses_bad_input_and_reports_failure() {
    use crate::ldpc::DecodeError;
    let (code, mut decoder, mut llrs) = (builtin("regular-4000"), Decoder::default(), [0.0; 4000]);
    let short = decoder.decode(&code, &llrs[1..], 5);
    assert_eq!(short, Err(DecodeError::WrongLength { expected: 4000, actual: 3999 }));
    for iterations in [0, 5] {
        let erased = decoder.decode(&code, &llrs, iterations).unwrap();
        assert_eq!((erased.unsatisfied_checks, erased.iterations), (2000, iterations));
    }
    llrs[7] = f32::NAN;
    assert_eq!(decoder.decode(&code, &llrs, 5), Err(DecodeError::NotANumber { index: 7 }));
}
