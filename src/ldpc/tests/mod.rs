//! Tests of the module as a whole, and what they share.

mod codes;
mod decoding;
mod files;
mod kernels;
mod limits;
mod model;
mod shared;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::matrix::SparseMatrix;
use super::{Code, Decoder, Progress};

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() }
}

fn rng(seed: u64) -> impl Rng {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

fn random_bits(count: usize, rng: &mut impl Rng) -> Vec<u8> {
    (0..count).map(|_| rng.random::<bool>().into()).collect()
}

/// Wide matrices of any density, with empty and repeated rows and columns among them.
fn matrices(max_columns: usize) -> impl Strategy<Value = SparseMatrix> {
    (2..=max_columns, 1..12u32, any::<u64>()).prop_map(|(columns, weight, seed)| {
        let mut rng = rng(seed);
        let mut matrix = SparseMatrix::new(columns);
        for row in 0..rng.random_range(1..columns) {
            let ones: Vec<u32> = if row > 0 && rng.random_bool(0.1) {
                matrix.row(rng.random_range(0..row)).to_vec()
            } else {
                (0..columns as u32)
                    .filter(|_| rng.random_range(0..columns as u32) < weight)
                    .collect()
            };
            matrix.push_row(ones);
        }
        matrix
    })
}

/// The text of a base matrix whose shifts are given by row and column.
fn base_matrix(
    (columns, rows, lift): (usize, usize, usize),
    mut shift: impl FnMut(usize, usize) -> Option<usize>,
) -> String {
    let mut text = format!("{columns} {rows} {lift}\n");
    for row in 0..rows {
        for column in 0..columns {
            text += &shift(row, column).map_or("-1 ".into(), |shift| format!("{shift} "));
        }
        text.push('\n');
    }
    text
}

fn is_codeword(code: &Code, bits: &[u8]) -> bool {
    (0..code.checks()).all(|check| code.matrix.parity(check, bits) == 0)
}

fn decode(
    decoder: &mut Decoder,
    code: &Code,
    llrs: &[f32],
    iterations: u32,
) -> (Vec<u8>, Progress) {
    decoder.start(code, llrs);
    let progress = decoder.run(code, iterations);
    let mut codeword = vec![2; code.n()];
    decoder.codeword(code, &mut codeword);
    (codeword, progress)
}

fn packed(bits: &[u8]) -> Vec<u8> {
    let byte = |bits: &[u8]| bits.iter().zip((0..8).rev()).map(|(bit, place)| bit << place).sum();
    bits.chunks(8).map(byte).collect()
}
