//! Each SIMD kernel against a plain version, at every level and with dirty scratch.

use fearless_simd::{Level, dispatch};

use super::model::{self, Model};
use super::*;
use crate::ldpc::check_node::{LANES, Lanes, MAX_CHANNEL, STEPS_PER_LLR};
use crate::ldpc::cyclic::CyclicSchedule;
use crate::ldpc::layered::{DecoderState, Groups};
use crate::ldpc::matrix::{Circulant, QuasiCyclic};
use crate::ldpc::scattered::ScatteredSchedule;
use crate::ldpc::{CodeLimits, convert};
use crate::simd::levels;

const DIRT: i8 = -77;

/// Few blocks, so that many layers touch one twice, and every way for a lift to end in a vector.
fn structures() -> impl Strategy<Value = QuasiCyclic> {
    (16..=260usize, 2..20usize, any::<bool>(), any::<u64>()).prop_map(
        |(lift, layers, accumulator, seed)| {
            let (mut rng, accumulator) = (rng(seed), accumulator && lift >= 128);
            let cyclic_blocks = if accumulator { 4 } else { layers + 2 };
            let mut layer = || {
                let mut drawn: Vec<_> = (0..rng.random_range(0..16))
                    .map(|_| (rng.random_range(0..cyclic_blocks), rng.random_range(0..lift)))
                    .collect();
                drawn.sort_unstable();
                drawn.dedup();
                drawn.into_iter().map(|(block, shift)| Circulant { block, shift }).collect()
            };
            let blocks = cyclic_blocks + if accumulator { layers } else { 0 };
            QuasiCyclic {
                lift,
                blocks,
                layers: (0..layers).map(|_| layer()).collect(),
                accumulator,
            }
        },
    )
}

/// Beliefs up to `most` in size. They lean one way, so that some go on to saturate.
fn random_beliefs(count: usize, most: i8, seed: u64) -> Vec<i8> {
    let (mut rng, sign) = (rng(seed), if seed.is_multiple_of(2) { 1 } else { -1 });
    (0..count).map(|_| sign * rng.random_range(-most / 4..=most)).collect()
}

/// Runs three iterations of both, each in its `order` and then with a few groups again, and
/// compares the counts of failing checks.
fn iterate_both(
    simd: Level,
    groups: &impl Groups,
    order: impl Fn(u64) -> Vec<usize>,
    sizes: [usize; 2],
    beliefs: &mut [i8],
    model: &mut Model,
) {
    assert_eq!(groups.group_count(), model.groups.len());
    let [check_to_var, var_to_check] = &mut sizes.map(|size| vec![Lanes([DIRT; _]); size]);
    let state = &mut DecoderState { beliefs, check_to_var, iterations: &mut 0, var_to_check };
    for iteration in 0..3 {
        for group in 0..groups.group_count() {
            let unsatisfied =
                dispatch!(simd, simd => groups.unsatisfied(simd, group, state.beliefs));
            assert_eq!(unsatisfied, model.unsatisfied(group));
        }
        *state.iterations = iteration;
        match iteration {
            0 => dispatch!(simd, simd => groups.update_all::<_, true>(simd, state)),
            _ => dispatch!(simd, simd => groups.update_all::<_, false>(simd, state)),
        }
        let mut visited = order(iteration);
        visited.iter().for_each(|&group| model.update(group));
        visited.sort_unstable();
        assert!(visited.into_iter().eq(0..groups.group_count()));
        for group in (0..groups.group_count()).step_by(3) {
            dispatch!(simd, simd => groups.update::<_, false>(simd, group, state));
            model.update(group);
        }
    }
}

fn widened(beliefs: &[i8]) -> Vec<i32> {
    beliefs.iter().map(|&belief| belief.into()).collect()
}

#[test]
fn the_check_rule_is_close_to_sum_product() {
    let mut rng = rng(1);
    for degree in [2, 3, 4, 7, 11] {
        let mut errors = Vec::new();
        for _ in 0..2000 {
            let inputs: Vec<i32> = (0..degree).map(|_| rng.random_range(-50..=50)).collect();
            let tanh = |i: usize| (f64::from(inputs[i]) / f64::from(2.0 * STEPS_PER_LLR)).tanh();
            for (i, reply) in model::replies(&inputs).into_iter().enumerate() {
                let product: f64 = (0..degree).filter(|&j| j != i).map(tanh).product();
                assert!(f64::from(reply) * product >= 0.0 && (product != 0.0 || reply == 0));
                errors.push(f64::from(reply) / f64::from(STEPS_PER_LLR) - 2.0 * product.atanh());
            }
        }
        let rms =
            (errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64).sqrt();
        assert!(rms < 0.2, "degree {degree}: an error of {rms} in the LLR");
    }
}

#[test]
fn quantising_and_packing_match_at_every_length() {
    let odd =
        [f32::NAN, f32::INFINITY, f32::NEG_INFINITY, f32::MAX, f32::MIN, 1e-42, -0.0, 0.1, -0.5];
    let mut rng = rng(1);
    for length in 0..130 {
        let llr =
            |_| odd.get(rng.random_range(0..40)).copied().unwrap_or(rng.random_range(-15.0..15.0));
        let llrs: Vec<f32> = (0..length).map(llr).collect();
        let expected: Vec<i32> = llrs.iter().map(|&llr| model::quantise(llr)).collect();
        let signs: Vec<u8> = expected.iter().map(|&steps| u8::from(steps < 0)).collect();
        for (name, simd) in levels() {
            let (mut steps, mut bytes) = (vec![DIRT; length], Vec::new());
            dispatch!(simd, simd => convert::quantise(simd, &llrs, &mut steps));
            assert_eq!(widened(&steps), expected, "{name}");
            dispatch!(simd, simd => convert::pack_signs(simd, &steps, &mut bytes));
            assert_eq!(bytes, packed(&signs), "{name}");
        }
    }
}

#[test]
fn transposes_match_at_every_size() {
    for (rows, columns) in (1..35).flat_map(|rows| (1..35).map(move |columns| (rows, columns))) {
        let (from_stride, to_stride) = (columns + 3, rows + 5);
        let bytes = random_beliefs(rows * from_stride, 127, 2);
        let mut expected = vec![DIRT; columns * to_stride];
        for (row, column) in (0..rows * columns).map(|i| (i / columns, i % columns)) {
            expected[column * to_stride + row] = bytes[row * from_stride + column];
        }
        let floats = |bytes: &[i8]| bytes.iter().map(|&byte| f32::from(byte)).collect::<Vec<_>>();
        for (name, simd) in levels() {
            let mut to = vec![DIRT; expected.len()];
            let mut to_floats = floats(&to);
            let (from, into) = ((&bytes[..], from_stride), (&mut to[..], to_stride));
            dispatch!(simd, simd => convert::transpose_bytes(simd, from, into, rows, columns));
            let from = (&floats(&bytes)[..], from_stride);
            let into = (&mut to_floats[..], to_stride);
            dispatch!(simd, simd => convert::transpose_floats(simd, from, into, rows, columns));
            assert!(to == expected && to_floats == floats(&expected), "{name}: {rows} × {columns}");
        }
    }
}

proptest! {
    #![proptest_config(seeded(80))]

    #[test]
    fn the_cyclic_schedule_matches_the_model(structure in structures(), most in 4..=127i8, seed: u64) {
        let (matrix, schedule) = (structure.expand(), CyclicSchedule::new(&structure).unwrap());
        let mut start = random_beliefs(matrix.column_count(), most, seed);
        if structure.accumulator {
            // The chain's shorter update relies on the channel's limit.
            let parity = start.iter_mut().rev().take(matrix.row_count());
            parity.for_each(|belief| *belief = (*belief).clamp(-MAX_CHANNEL, MAX_CHANNEL));
        }
        let layers = schedule.group_count() / structure.lift.div_ceil(LANES);
        let order = |iteration| (0..layers).flat_map(|step| schedule.layer_at(iteration, step)).collect();
        for (name, simd) in levels() {
            let mut model = Model::new(&matrix, Some(&structure), &start);
            let (mut arranged, mut end) = (vec![DIRT; schedule.belief_len()], vec![DIRT; start.len()]);
            dispatch!(simd, simd => schedule.arrange(simd, &start, &mut arranged));
            let sizes = [schedule.message_len(), schedule.max_degree()];
            iterate_both(simd, &schedule, order, sizes, &mut arranged, &mut model);
            dispatch!(simd, simd => schedule.restore(simd, &arranged, &mut end, start.len()));
            prop_assert!(widened(&end) == model.beliefs, "{name}");
        }
    }

    #[test]
    fn the_scattered_schedule_matches_the_model(matrix in matrices(400), most in 4..=127i8, seed: u64) {
        let schedule = ScatteredSchedule::new(&matrix);
        for (name, simd) in levels() {
            let mut beliefs = random_beliefs(matrix.column_count(), most, seed);
            let mut model = Model::new(&matrix, None, &beliefs);
            let sizes = [schedule.message_len(), schedule.max_degree()];
            let order = |_| (0..schedule.group_count()).collect();
            iterate_both(simd, &schedule, order, sizes, &mut beliefs, &mut model);
            prop_assert!(widened(&beliefs) == model.beliefs, "{name}");
        }
    }

    #[test]
    fn the_soft_syndrome_matches_the_plain_sum(structure in structures(), punctured: bool, seed: u64) {
        let punctured = usize::from(punctured && !structure.accumulator);
        let code = Code::from_quasi_cyclic(&structure, punctured, &CodeLimits::default());
        prop_assume!(code.is_ok());
        let (code, mut rng) = (code.unwrap(), rng(seed));
        let soft_bits: Vec<f32> = (0..code.n()).map(|_| rng.random_range(-1.0..1.0f32).cbrt()).collect();
        let expected = code.plain_soft_syndrome(&soft_bits);
        for (name, simd) in levels() {
            let sum = code.soft_syndrome(simd, &soft_bits, &mut vec![f32::NAN; 20_000]);
            prop_assert!((sum - expected).abs() < 2e-3, "{name}: {sum}, not {expected}");
        }
    }
}
