//! What a file can make its reader spend.

use super::*;
use crate::ldpc::{CodeError, CodeLimits};

/// The outcome of parsing, and the most bytes that were allocated at one time.
fn parse_counting(text: &str, limits: &CodeLimits) -> (Result<Code, CodeError>, u64) {
    let mut outcome = None;
    let counts =
        allocation_counter::measure(|| outcome = Some(Code::parse_within(text.as_bytes(), limits)));
    (outcome.unwrap(), counts.bytes_max)
}

fn random_base_matrix(shape: (usize, usize, usize)) -> String {
    let mut rng = rng(1);
    base_matrix(shape, |_, _| Some(rng.random_range(0..shape.2)))
}

#[test]
fn nothing_is_allocated_on_the_word_of_a_header() {
    let lax = CodeLimits { max_bits: usize::MAX, max_edges: usize::MAX, ..CodeLimits::default() };
    for text in [
        "262144 131072\n3 6\n3 3 3",
        "1000000000 500000000\n500000000 1000000000\n7",
        "4 2\n4000000000 4000000000\n2 2 2 2\n4 4\n1 2",
        "262144 131072 1\n0 0",
        "2 1 100000000\n0",
        "4294967295 4294967295 4294967295\n0",
    ] {
        for limits in [CodeLimits::default(), lax] {
            let (outcome, bytes) = parse_counting(text, &limits);
            assert!(outcome.is_err() && bytes < 1024, "{text:?}: {outcome:?} after {bytes} bytes");
        }
    }
}

#[test]
fn each_limit_names_itself() {
    let text = random_base_matrix((6, 3, 200));
    let default = CodeLimits::default();
    let exact = CodeLimits { max_bits: 1200, max_edges: 3600, max_check_degree: 6, ..default };
    assert!(Code::parse_within(text.as_bytes(), &exact).is_ok());
    for (limits, expected) in [
        (CodeLimits { max_bits: 1199, ..default }, "bits"),
        (CodeLimits { max_edges: 3599, ..default }, "ones in the matrix"),
        (CodeLimits { max_check_degree: 5, ..default }, "bits in one check"),
        (CodeLimits { max_dense_checks: 10, ..default }, "checks that need dense elimination"),
        (CodeLimits { max_elimination_bytes: 1000, ..default }, "bytes for dense elimination"),
    ] {
        let error = Code::parse_within(text.as_bytes(), &limits).unwrap_err();
        assert!(matches!(error, CodeError::TooLarge { what, .. } if what == expected), "{error}");
    }
}

#[test]
fn the_search_among_dependent_checks_is_limited() {
    let shifts = random_bits(4 * 400, &mut rng(1));
    let each_row_twice =
        |row, column: usize| Some(usize::from(shifts[row % 4 * 400 + column]) * column);
    let text = base_matrix((400, 8, 31), each_row_twice);
    assert!(Code::parse(text.as_bytes()).is_ok());
    let limits = CodeLimits { max_dense_checks: 256, ..CodeLimits::default() };
    let error = Code::parse_within(text.as_bytes(), &limits).unwrap_err().to_string();
    assert!(error.contains("search for dependent checks"), "{error}");
}

#[test]
fn the_largest_matrices_take_bounded_memory() {
    // As many bits and ones as the limits allow. Only the first can be encoded by substitution.
    let triangular = base_matrix((256, 8, 1024), |row, column| {
        (column < 248 || column == 248 + row).then_some(row * column)
    });
    for (text, loads) in [(triangular, true), (random_base_matrix((16, 8, 16_384)), false)] {
        let (outcome, bytes) = parse_counting(&text, &CodeLimits::default());
        assert_eq!(outcome.is_ok(), loads, "{outcome:?}");
        assert!(bytes < 64 << 20, "{bytes} bytes");
    }
}

#[test]
fn a_code_knows_its_memory() {
    for shape in [(6, 3, 100), (6, 3, 1000)] {
        let (text, mut code) = (random_base_matrix(shape), None);
        let held = allocation_counter::measure(|| code = Code::parse(text.as_bytes()).ok());
        let share = code.unwrap().memory_bytes() as f64 / held.bytes_current as f64;
        assert!((0.85..1.15).contains(&share), "{shape:?}: {share}");
    }
}
