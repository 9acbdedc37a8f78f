//! Finds the circulants in a matrix that came as a plain list of ones.
//!
//! The columns stay in their order, so only the decoder's schedule changes. The rows may come in
//! any order: a matrix is quasi-cyclic if shifting every block by one bit maps its rows onto its
//! rows, in cycles as long as the lift.

use std::collections::HashMap;

use super::cyclic::LEAST_LIFT;
use super::matrix::{Circulant, QuasiCyclic, SparseMatrix};

/// The matrix as circulants of the greatest lift, if there is one that is worth having.
pub(super) fn recognise(matrix: &SparseMatrix) -> Option<QuasiCyclic> {
    let (rows, columns) = (matrix.row_count(), matrix.column_count());
    let divides = |lift: &usize| rows.is_multiple_of(*lift) && columns.is_multiple_of(*lift);
    let lifts: Vec<usize> = (LEAST_LIFT..=rows).rev().filter(divides).collect();
    if lifts.is_empty() {
        return None;
    }
    // Each row of a transpose is in rising order.
    let matrix = matrix.transposed().transposed();
    let numbers: HashMap<&[u32], usize> = matrix.rows().zip(0..).collect();
    let plain = lifts.iter().find_map(|&lift| in_cycles(&matrix, &numbers, lift));
    plain.or_else(|| lifts.iter().find_map(|&lift| with_accumulator(&matrix, lift)))
}

fn in_cycles(
    matrix: &SparseMatrix,
    numbers: &HashMap<&[u32], usize>,
    lift: usize,
) -> Option<QuasiCyclic> {
    let (mut layers, mut shifted) = (Vec::new(), Vec::new());
    let mut is_seen = vec![false; matrix.row_count()];
    for first in 0..matrix.row_count() {
        if is_seen[first] {
            continue;
        }
        let mut row = first;
        for _ in 0..lift {
            if std::mem::replace(&mut is_seen[row], true) {
                return None;
            }
            shift(matrix.row(row), lift, &mut shifted);
            row = *numbers.get(&shifted[..])?;
        }
        if row != first {
            return None;
        }
        layers.push(circulants(matrix.row(first), lift));
    }
    Some(QuasiCyclic { lift, blocks: matrix.column_count() / lift, layers, accumulator: false })
}

/// DVB-S2's form, whose rows must be in the order of the accumulator's chain.
fn with_accumulator(matrix: &SparseMatrix, lift: usize) -> Option<QuasiCyclic> {
    let (rows, columns) = (matrix.row_count(), matrix.column_count());
    let first_parity = columns.checked_sub(rows).filter(|&k| k > 0)? as u32;
    let information = |check: usize| {
        let row = matrix.row(check);
        let (information, parity) = row.split_at(row.partition_point(|&bit| bit < first_parity));
        let chain = (check.saturating_sub(1)..=check).map(|bit| first_parity + bit as u32);
        parity.iter().copied().eq(chain).then_some(information)
    };
    let (layers, mut shifted) = (rows / lift, Vec::new());
    for check in layers..rows {
        shift(information(check - layers)?, lift, &mut shifted);
        if information(check)? != shifted {
            return None;
        }
    }
    let layers = (0..layers).map(|check| Some(circulants(information(check)?, lift)));
    let layers = layers.collect::<Option<_>>()?;
    Some(QuasiCyclic { lift, blocks: columns / lift, layers, accumulator: true })
}

/// Overwrites `shifted` with the next row of a layer, in rising order.
fn shift(row: &[u32], lift: usize, shifted: &mut Vec<u32>) {
    let lift = lift as u32;
    shifted.clear();
    shifted.extend(row.iter().map(|bit| bit - bit % lift + (bit + 1) % lift));
    shifted.sort_unstable();
}

fn circulants(first_row: &[u32], lift: usize) -> Vec<Circulant> {
    let circulant =
        |&bit: &u32| Circulant { block: bit as usize / lift, shift: bit as usize % lift };
    first_row.iter().map(circulant).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ldpc::Code;

    fn sorted_rows(matrix: &SparseMatrix) -> Vec<Vec<u32>> {
        let mut rows: Vec<_> = matrix.transposed().transposed().rows().map(<[_]>::to_vec).collect();
        rows.sort();
        rows
    }

    #[test]
    fn built_in_matrices_are_recognised_and_a_changed_one_is_not() {
        let lifts =
            [("regular-4000", 250), ("dvbs2-3/4-short", 360), ("c2", 511), ("ar4ja-4/5-1024", 32)];
        for (name, lift) in lifts {
            let matrix = &Code::builtin(name).unwrap().matrix;
            let found = recognise(matrix).expect(name);
            assert_eq!(found.lift, lift);
            assert!(sorted_rows(&found.expand()) == sorted_rows(matrix), "{name}");
            for spoilt in [0, matrix.row_count() / 2, matrix.row_count() - 1] {
                let mut changed = SparseMatrix::new(matrix.column_count());
                for (number, row) in matrix.rows().enumerate() {
                    changed.push_row(row[usize::from(number == spoilt)..].iter().copied());
                }
                assert!(recognise(&changed).is_none(), "{name}, row {spoilt}");
            }
        }
    }

    #[test]
    fn repeated_rows_and_short_cycles_are_no_layers() {
        let (mut repeated, mut short) = (SparseMatrix::new(64), SparseMatrix::new(64));
        for row in 0..32 {
            repeated.push_row([0, 40]);
            short.push_row([0, 8, 16, 24].map(|bit| row / 8 % 2 * 32 + bit + row % 8));
        }
        assert!(recognise(&repeated).is_none() && recognise(&short).is_none());
    }
}
