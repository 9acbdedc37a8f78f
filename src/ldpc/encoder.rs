//! A systematic encoder for any parity-check matrix.
//!
//! After Richardson and Urbanke, "Efficient encoding of low-density parity-check codes" (2001).
//! Most parity bits follow by substitution, each from a check in which it is the last unknown.
//! The checks left over form a small dense system, solved once by Gaussian elimination, which
//! also finds the matrix's rank.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::matrix::SparseMatrix;
use super::{CodeError, CodeLimit, CodeLimits};

pub(super) struct SystematicEncoder {
    information: Vec<u32>,
    substitutions: Vec<Substitution>,
    dense_checks: Vec<u32>,
    /// Parity bits that the dense checks decide, each with the set of those checks whose sum it is.
    dense_bits: Vec<(u32, Vec<u64>)>,
}

/// A parity bit, and the check that gives it once the substitutions before it are made.
#[derive(Clone, Copy)]
struct Substitution {
    check: u32,
    bit: u32,
}

impl SystematicEncoder {
    /// Takes the parity bits from the end of the codeword, and always the `punctured` last ones.
    pub fn new(
        matrix: &SparseMatrix,
        punctured: usize,
        limits: &CodeLimits,
    ) -> Result<Self, CodeError> {
        let columns = matrix.column_count();
        let sent = columns - punctured;
        // Substituting for sent bits can leave a punctured bit free although it need not be.
        for first_unknown in [columns.saturating_sub(matrix.row_count()).min(sent), sent] {
            let encoder = Self::solving_from(matrix, first_unknown, limits)?;
            match encoder.information.last() {
                None => return Err(CodeError::NoInformation),
                Some(&last) if (last as usize) < sent => return Ok(encoder),
                Some(_) => {}
            }
        }
        Err(CodeError::OverPunctured)
    }

    /// For a matrix whose check `i` has parity bit `i` and the one before it, which needs no search.
    pub fn with_accumulator(matrix: &SparseMatrix) -> Self {
        let (checks, k) =
            (matrix.row_count() as u32, (matrix.column_count() - matrix.row_count()) as u32);
        Self {
            information: (0..k).collect(),
            substitutions: (0..checks)
                .map(|check| Substitution { check, bit: k + check })
                .collect(),
            dense_checks: Vec::new(),
            dense_bits: Vec::new(),
        }
    }

    fn solving_from(
        matrix: &SparseMatrix,
        first_unknown: usize,
        limits: &CodeLimits,
    ) -> Result<Self, CodeError> {
        let substitutions = triangulate(matrix, first_unknown);
        let mut is_free = vec![true; matrix.column_count()];
        let mut is_dense: Vec<bool> = matrix.rows().map(|row| !row.is_empty()).collect();
        for step in &substitutions {
            is_free[step.bit as usize] = false;
            is_dense[step.check as usize] = false;
        }
        let dense_checks: Vec<u32> = indices_of(&is_dense).collect();
        let system = DenseSystem::new(matrix, &substitutions, &dense_checks, limits)?;
        let dense_bits = system.solve(indices_of(&is_free).rev(), limits)?;
        for (bit, _) in &dense_bits {
            is_free[*bit as usize] = false;
        }
        let information = indices_of(&is_free).collect();
        Ok(Self { information, substitutions, dense_checks, dense_bits })
    }

    pub fn information_positions(&self) -> &[u32] {
        &self.information
    }

    /// The whole codeword, punctured bits included.
    pub fn encode(&self, matrix: &SparseMatrix, information: &[u8]) -> Vec<u8> {
        let mut bits = vec![0; matrix.column_count()];
        for (&position, &bit) in self.information.iter().zip(information) {
            bits[position as usize] = bit;
        }
        self.substitute(matrix, &mut bits);
        if self.dense_bits.is_empty() {
            return bits;
        }
        let mut syndrome = vec![0; self.dense_checks.len().div_ceil(64)];
        for (i, &check) in self.dense_checks.iter().enumerate() {
            syndrome[i / 64] |= u64::from(matrix.parity(check as usize, &bits)) << (i % 64);
        }
        for (bit, checks) in &self.dense_bits {
            bits[*bit as usize] = u8::from(dot(checks, &syndrome));
        }
        self.substitute(matrix, &mut bits);
        bits
    }

    fn substitute(&self, matrix: &SparseMatrix, bits: &mut [u8]) {
        for step in &self.substitutions {
            bits[step.bit as usize] ^= matrix.parity(step.check as usize, bits);
        }
    }

    pub fn memory_bytes(&self) -> usize {
        let dense = self.dense_bits.iter().map(|row| size_of_val(row) + size_of_val(&*row.1));
        (self.information.capacity() + self.dense_checks.capacity()) * size_of::<u32>()
            + self.substitutions.capacity() * size_of::<Substitution>()
            + dense.sum::<usize>()
    }
}

fn indices_of(flags: &[bool]) -> impl DoubleEndedIterator<Item = u32> {
    (0..flags.len() as u32).filter(|&index| flags[index as usize])
}

/// Orders substitutions for the bits from `first_unknown` on.
///
/// It always takes the check with the fewest unknowns. That check gives its last one, and any
/// others are treated as known from then on: the dense system will decide them.
fn triangulate(matrix: &SparseMatrix, first_unknown: usize) -> Vec<Substitution> {
    let checks_of = matrix.transposed();
    let mut is_unknown: Vec<_> = (0..matrix.column_count()).map(|c| c >= first_unknown).collect();
    let count = |row: &[u32]| row.iter().filter(|&&bit| is_unknown[bit as usize]).count() as u32;
    let mut unknowns: Vec<u32> = matrix.rows().map(count).collect();
    let mut queue: BinaryHeap<_> = unknowns.iter().copied().zip(0u32..).map(Reverse).collect();
    let mut substitutions = Vec::new();
    while let Some(Reverse((queued_with, check))) = queue.pop() {
        if queued_with != unknowns[check as usize] {
            continue;
        }
        let mut last = None;
        for &bit in matrix.row(check as usize) {
            if !std::mem::take(&mut is_unknown[bit as usize]) {
                continue;
            }
            last = last.max(Some(bit));
            for &other in checks_of.row(bit as usize) {
                unknowns[other as usize] -= 1;
                if other != check && unknowns[other as usize] > 0 {
                    queue.push(Reverse((unknowns[other as usize], other)));
                }
            }
        }
        substitutions.extend(last.map(|bit| Substitution { check, bit }));
    }
    substitutions
}

/// For each bit, the dense checks that flipping it flips once the substitutions are made again.
struct DenseSystem {
    checks: usize,
    words: usize,
    columns: Vec<u64>,
}

impl DenseSystem {
    fn new(
        matrix: &SparseMatrix,
        substitutions: &[Substitution],
        dense_checks: &[u32],
        limits: &CodeLimits,
    ) -> Result<Self, CodeError> {
        let checks = dense_checks.len();
        let words = checks.div_ceil(64);
        let bytes = (matrix.column_count() + checks) as u64 * words as u64 * 8;
        CodeLimit::DenseChecks.admit(checks as u64, limits.max_dense_checks)?;
        CodeLimit::EliminationBytes.admit(bytes, limits.max_elimination_bytes)?;

        let mut columns = vec![0; matrix.column_count() * words];
        for (i, &check) in dense_checks.iter().enumerate() {
            for &bit in matrix.row(check as usize) {
                columns[bit as usize * words + i / 64] |= 1 << (i % 64);
            }
        }
        let mut substituted = vec![0; words];
        for step in substitutions.iter().rev().take_while(|_| checks > 0) {
            substituted.copy_from_slice(&columns[step.bit as usize * words..][..words]);
            for &bit in matrix.row(step.check as usize) {
                add(&mut columns[bit as usize * words..][..words], &substituted);
            }
        }
        Ok(Self { checks, words, columns })
    }

    /// Gauss-Jordan elimination that takes its pivots from `candidates`, earliest first.
    ///
    /// Only the row operations are stored, as sums of checks, and applied to a column when its
    /// turn comes. A column that cannot be a pivot costs a product with each unused sum.
    fn solve(
        &self,
        candidates: impl Iterator<Item = u32>,
        limits: &CodeLimits,
    ) -> Result<Vec<(u32, Vec<u64>)>, CodeError> {
        let single_check = |i: usize| {
            let mut sum = vec![0u64; self.words];
            sum[i / 64] = 1 << (i % 64);
            sum
        };
        let mut unused: Vec<_> = (0..self.checks).map(single_check).collect();
        let mut solved: Vec<(u32, Vec<u64>)> = Vec::new();
        // Many dependent checks make the search for pivots dearer than the elimination itself.
        let search_limit = limits.max_dense_checks.saturating_pow(3) / 64;
        let mut searched = 0;
        for bit in candidates {
            let column = &self.columns[bit as usize * self.words..][..self.words];
            if unused.is_empty() || column.iter().all(|&word| word == 0) {
                continue;
            }
            let Some(found) = unused.iter().position(|sum| dot(sum, column)) else {
                searched += (unused.len() * self.words) as u64;
                CodeLimit::SearchSteps.admit(searched, search_limit)?;
                continue;
            };
            let pivot = unused.swap_remove(found);
            for sum in unused[found..].iter_mut().chain(solved.iter_mut().map(|(_, sum)| sum)) {
                if dot(sum, column) {
                    add(sum, &pivot);
                }
            }
            solved.push((bit, pivot));
        }
        Ok(solved)
    }
}

fn dot(a: &[u64], b: &[u64]) -> bool {
    a.iter().zip(b).fold(0, |sum, (a, b)| sum ^ (a & b)).count_ones() % 2 == 1
}

fn add(sum: &mut [u64], term: &[u64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum ^= term);
}
