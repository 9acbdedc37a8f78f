//! The built-in codes, and the encoder.

use std::collections::HashSet;

use super::*;
use crate::ldpc::{CodeError, CodeLimits, EncodeError};

/// EN 302 307-1, tables 5a and 5b: each rate's k in normal and in short frames.
const DVBS2_K: [(&str, usize, Option<usize>); 11] = [
    ("1/4", 16_200, Some(3_240)),
    ("1/3", 21_600, Some(5_400)),
    ("2/5", 25_920, Some(6_480)),
    ("1/2", 32_400, Some(7_200)),
    ("3/5", 38_880, Some(9_720)),
    ("2/3", 43_200, Some(10_800)),
    ("3/4", 48_600, Some(11_880)),
    ("4/5", 51_840, Some(12_600)),
    ("5/6", 54_000, Some(13_320)),
    ("8/9", 57_600, Some(14_400)),
    ("9/10", 58_320, None),
];

fn has_four_cycle(matrix: &SparseMatrix) -> bool {
    let mut pairs = HashSet::new();
    matrix.transposed().rows().any(|checks| {
        (0..checks.len())
            .any(|i| checks[..i].iter().any(|&other| !pairs.insert((other, checks[i]))))
    })
}

/// The rank by plain Gaussian elimination, for at most 128 columns.
fn rank(matrix: &SparseMatrix, columns: std::ops::Range<u32>) -> usize {
    let mut basis: Vec<u128> = Vec::new();
    for row in matrix.rows() {
        let row = row.iter().filter(|bit| columns.contains(bit)).map(|bit| 1 << bit).sum();
        let reduced = basis.iter().fold(row, |row: u128, known| row.min(row ^ known));
        basis.extend((reduced != 0).then_some(reduced));
    }
    basis.len()
}

#[test]
fn the_regular_code_is_regular_and_has_no_four_cycle() {
    let code = Code::builtin("regular-4000").unwrap();
    assert_eq!((code.n(), code.k(), code.checks()), (4000, 2000, 2000));
    assert!(code.matrix.rows().all(|bits| bits.len() == 6));
    assert!(code.matrix.transposed().rows().all(|checks| checks.len() == 3));
    assert!(!has_four_cycle(&code.matrix));
    assert!(has_four_cycle(&Code::parse(b"3 2 5\n0 1 -1\n2 3 0").unwrap().matrix));
}

#[test]
fn the_dvbs2_codes_have_the_sizes_of_the_standard() {
    let mut names = vec!["regular-4000".to_owned()];
    for (rate, normal, short) in DVBS2_K {
        for (suffix, n, k) in [("", 64_800, Some(normal)), ("-short", 16_200, short)] {
            let name = format!("dvbs2-{rate}{suffix}");
            let sizes = Code::builtin(&name).map(|code| (code.n(), code.k(), code.checks()));
            assert_eq!(sizes, k.map(|k| (n, k, n - k)), "{name}");
            names.extend(k.map(|_| name));
        }
    }
    // An S2X code is named after its exact rate.
    let s2x: Vec<_> = Code::builtin_names().filter(|name| name.starts_with("dvbs2x-")).collect();
    assert_eq!(s2x.len(), 30);
    for name in s2x {
        let rate: Vec<usize> =
            name.split(['-', '/']).filter_map(|part| part.parse().ok()).collect();
        let (code, n) =
            (Code::builtin(name).unwrap(), if name.ends_with("short") { 16_200 } else { 64_800 });
        assert_eq!((code.n(), code.k() * rate[1]), (n, n * rate[0]), "{name}");
        names.push(name.to_owned());
    }
    names.extend(crate::ldpc::ccsds_names().map(String::from));
    assert_eq!(
        HashSet::<&str>::from_iter(Code::builtin_names()),
        names.iter().map(|n| &**n).collect()
    );
}

#[test]
fn built_in_codes_send_their_information_first() {
    for name in Code::builtin_names() {
        let code = Code::builtin(name).unwrap();
        let information = random_bits(code.k(), &mut rng(1));
        let codeword = code.encode(&information).unwrap();
        assert!(codeword.starts_with(&information), "{name}");
        assert!(code.punctured() > 0 || is_codeword(&code, &codeword), "{name}");
    }
}

#[test]
fn encoding_refuses_what_is_not_k_bits() {
    let code = Code::parse(b"3 1 1\n0 0 0").unwrap();
    assert_eq!(code.encode(&[1, 0]), Ok(vec![1, 0, 1]));
    assert_eq!(code.encode(&[1]), Err(EncodeError::WrongLength { expected: 2, actual: 1 }));
    assert_eq!(code.encode(&[1, 48]), Err(EncodeError::NotABit { index: 1, value: 48 }));
}

#[test]
fn matrices_that_protect_nothing_are_refused() {
    for text in ["2 2 4\n0 -1\n1 0", "2 1 4\n-1 -1", "2 1 4\n-1 0"] {
        assert_eq!(Code::parse(text.as_bytes()).unwrap_err(), CodeError::NoInformation, "{text}");
    }
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn any_matrix_encodes_as_its_rank_allows(matrix in matrices(128), punctured in 0..12usize, seed: u64) {
        let columns = matrix.column_count();
        let punctured = punctured.saturating_sub(4).min(columns - 1);
        let sent = columns - punctured;
        let k = columns - rank(&matrix, 0..columns as u32);
        let unchecked = matrix.transposed().rows().filter(|checks| checks.is_empty()).count();
        let recoverable = rank(&matrix, sent as u32..columns as u32) == punctured;

        let code = Code::from_matrix(matrix.clone(), punctured, &CodeLimits::default());
        if !recoverable {
            prop_assert_eq!(code.unwrap_err(), CodeError::OverPunctured);
        } else if k == unchecked {
            prop_assert_eq!(code.unwrap_err(), CodeError::NoInformation);
        } else {
            let code = code.unwrap();
            prop_assert_eq!((code.n(), code.k()), (sent, k));
            let information = random_bits(k, &mut rng(seed));
            let whole = code.encoder.encode(&matrix, &information);
            prop_assert!(is_codeword(&code, &whole));
            prop_assert_eq!(&code.encode(&information).unwrap(), &whole[..sent]);
            let carried = code.information_positions().iter().map(|&at| whole[at as usize]);
            prop_assert_eq!(carried.collect::<Vec<_>>(), information);
            let checks = matrix.row_count();
            if rank(&matrix, (columns - checks) as u32..columns as u32) == checks {
                prop_assert!(code.information_positions().iter().copied().eq(0..k as u32));
            }
        }
    }
}
