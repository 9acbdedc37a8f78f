//! The codes of CCSDS 131.0-B, section 7: nine AR4JA codes, and C2.

use std::sync::{Arc, OnceLock};

use super::matrix::{Circulant, QuasiCyclic, SparseMatrix};
use super::{Code, CodeLimits};

/// Each AR4JA code's name, its matrix's columns of information, and their size M.
const AR4JA: [(&str, usize, usize); 9] = [
    ("ar4ja-1/2-1024", 2, 512),
    ("ar4ja-1/2-4096", 2, 2048),
    ("ar4ja-1/2-16384", 2, 8192),
    ("ar4ja-2/3-1024", 4, 256),
    ("ar4ja-2/3-4096", 4, 1024),
    ("ar4ja-2/3-16384", 4, 4096),
    ("ar4ja-4/5-1024", 8, 128),
    ("ar4ja-4/5-4096", 8, 512),
    ("ar4ja-4/5-16384", 8, 2048),
];

/// The rate-4/5 matrix by columns, of which lower rates have the last 7 and 5. An entry is a sum of
/// permutations Π_k, with 0 for the identity. The last column is punctured.
const PROTOGRAPH: [[&[usize]; 3]; 11] = [
    [&[], &[21, 22, 23], &[0]],
    [&[], &[0], &[24, 25, 26]],
    [&[], &[15, 16, 17], &[0]],
    [&[], &[0], &[18, 19, 20]],
    [&[], &[9, 10, 11], &[0]],
    [&[], &[0], &[12, 13, 14]],
    [&[], &[0], &[0]],
    [&[], &[0], &[5, 6]],
    [&[0], &[], &[]],
    [&[], &[0], &[7, 8]],
    [&[0, 1], &[2, 3, 4], &[0]],
];

/// A line for each k from 1: θ_k, then φ_k(j, M) for j from 0 to 3 and M from 128 to 8192.
const PERMUTATIONS: &str = include_str!("tables/ar4ja.txt");
const SIZES: usize = 7;

const C2_LIFT: usize = 511;
const C2_INFORMATION_BLOCKS: usize = 14;
/// The two ones in the first row of each circulant.
#[rustfmt::skip]
const C2: [[[usize; 2]; 16]; 2] = [
    [
        [0, 176], [12, 239], [0, 352], [24, 431], [0, 392], [151, 409], [0, 351], [9, 359],
        [0, 307], [53, 329], [0, 207], [18, 281], [0, 399], [202, 457], [0, 247], [36, 261],
    ],
    [
        [99, 471], [130, 473], [198, 435], [260, 478], [215, 420], [282, 481], [48, 396], [193, 445],
        [273, 430], [302, 451], [96, 379], [191, 386], [244, 467], [364, 470], [51, 382], [192, 414],
    ],
];

pub(crate) const CODES: usize = AR4JA.len() + 1;

pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    AR4JA.iter().map(|code| code.0).chain(["c2"])
}

/// The code of one of the [`names`], which is built on first use.
pub(super) fn code(name: &str) -> Option<Arc<Code>> {
    static BUILT: [OnceLock<Arc<Code>>; CODES] = [const { OnceLock::new() }; _];
    let index = names().position(|known| known == name)?;
    let build = || match AR4JA.get(index) {
        Some(&(_, information_columns, size)) => ar4ja(information_columns, size),
        None => c2(),
    };
    Some(Arc::clone(BUILT[index].get_or_init(|| Arc::new(build()))))
}

/// Π_k takes the j-th quarter of its rows to the quarter θ_k + j of its columns, shifted by
/// φ_k(j, M). So the matrix is made of circulants of a quarter of `size`.
fn ar4ja(information_columns: usize, size: usize) -> Code {
    let number = |text: &str| text.parse::<usize>().expect("the table holds numbers");
    let lines = PERMUTATIONS.lines().filter(|line| !line.starts_with('#'));
    let mut table = vec![vec![0; 1 + 4 * SIZES]];
    table.extend(lines.map(|line| line.split_whitespace().map(number).collect()));

    let columns = &PROTOGRAPH[PROTOGRAPH.len() - 3 - information_columns..];
    let mut layers = vec![Vec::new(); 3 * 4];
    for (index, layer) in layers.iter_mut().enumerate() {
        let (row, quarter) = (index / 4, index % 4);
        for (column, entries) in columns.iter().enumerate() {
            layer.extend(entries[row].iter().map(|&k| Circulant {
                block: 4 * column + (table[k][0] + quarter) % 4,
                shift: table[k][1 + quarter * SIZES + (size / 128).ilog2() as usize],
            }));
        }
    }
    let blocks = 4 * columns.len();
    build(&QuasiCyclic { lift: size / 4, blocks, layers, accumulator: false }, 4)
}

/// The (8176, 7154) subcode that the standard's generator spans, decoded by the matrix of the
/// (8176, 7156) code.
///
/// The checks hold whether or not a parity block is inverted. The generator is made of circulants
/// whose first rows end in 0, and a circulant multiplies a block's weight by its row's. So each
/// parity block's weight, modulo 2, is a sum of information blocks' weights: two more checks.
fn c2() -> Code {
    let layer = |row: [[usize; 2]; 16]| {
        let ones = row.into_iter().enumerate();
        ones.flat_map(|(block, shifts)| shifts.map(|shift| Circulant { block, shift })).collect()
    };
    let layers = C2.map(layer).into();
    let whole = build(&QuasiCyclic { lift: C2_LIFT, blocks: 16, layers, accumulator: false }, 0);

    let mut checks = [C2_INFORMATION_BLOCKS, C2_INFORMATION_BLOCKS + 1].map(|own| vec![own]);
    for block in 0..C2_INFORMATION_BLOCKS {
        let unit: Vec<u8> = (0..whole.k()).map(|at| u8::from(at == block * C2_LIFT)).collect();
        let word = whole.encode(&unit).expect("there are k bits");
        for (check, row) in checks.iter_mut().zip(word.chunks(C2_LIFT).skip(C2_INFORMATION_BLOCKS))
        {
            // Inverting a row of odd length changes the parity of its weight.
            let is_odd = row.iter().fold(row[C2_LIFT - 1], |sum, bit| sum ^ bit) == 1;
            check.extend(is_odd.then_some(block));
        }
    }
    // Each layer's last check is the sum of its others. Without those two, the parity bits' part of
    // the matrix is square, and so the information comes first.
    let mut subcode = SparseMatrix::new(whole.n());
    for row in whole.matrix.rows().take(whole.checks() - 2) {
        subcode.push_row(row.iter().copied());
    }
    for blocks in checks {
        let bits = blocks.into_iter().flat_map(|block| block * C2_LIFT..(block + 1) * C2_LIFT);
        subcode.push_row(bits.map(|bit| bit as u32));
    }
    whole.expurgated(subcode).expect("built-in codes are valid")
}

fn build(matrix: &QuasiCyclic, punctured_blocks: usize) -> Code {
    Code::from_quasi_cyclic(matrix, punctured_blocks, &CodeLimits::default())
        .expect("built-in codes are valid")
}
