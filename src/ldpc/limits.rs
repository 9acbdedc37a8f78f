//! Bounds on what loading a code may cost.

use super::{CodeError, CodeLimit};

/// The largest code that [`Code::parse_within`](super::Code::parse_within) accepts.
///
/// Each limit is checked before the work or the memory that it bounds is spent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CodeLimits {
    /// Columns of the matrix, punctured ones included. Rows have the same limit.
    pub max_bits: usize,
    /// Ones in the matrix.
    pub max_edges: usize,
    /// Ones in one row.
    pub max_check_degree: usize,
    /// Checks that substitution cannot solve, which are left to Gaussian elimination.
    /// Its time grows with the cube of their number, and the search for dependent checks is
    /// held to as many steps.
    pub max_dense_checks: usize,
    /// Working memory of the Gaussian elimination.
    pub max_elimination_bytes: usize,
}

impl Default for CodeLimits {
    fn default() -> Self {
        Self {
            max_bits: 1 << 18,
            max_edges: 1 << 21,
            max_check_degree: 4096,
            max_dense_checks: 6144,
            max_elimination_bytes: 64 << 20,
        }
    }
}

impl CodeLimits {
    pub(super) fn admit_shape(&self, columns: u64, rows: u64) -> Result<(), CodeError> {
        CodeLimit::Bits.admit(columns, self.max_bits.min(MAX_INDEXED))?;
        CodeLimit::Checks.admit(rows, self.max_bits.min(MAX_INDEXED))
    }

    pub(super) fn admit_weight(&self, edges: u64, check_degree: u64) -> Result<(), CodeError> {
        CodeLimit::Edges.admit(edges, self.max_edges.min(MAX_INDEXED))?;
        CodeLimit::CheckDegree.admit(check_degree, self.max_check_degree)
    }
}

/// Keeps every index, padding included, within 32 bits whatever the caller allows.
const MAX_INDEXED: usize = 1 << 30;
