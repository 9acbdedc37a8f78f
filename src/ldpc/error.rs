//! What can go wrong with a code.

/// Why a matrix file does not give a code.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CodeError {
    /// The file is neither a valid alist nor a valid quasi-cyclic matrix.
    #[error("line {line}: {reason}")]
    Malformed {
        /// The line at fault, counted from 1.
        line: usize,
        /// What is wrong with it.
        reason: String,
    },
    /// The code is past one of the [`CodeLimits`](super::CodeLimits).
    #[error("the code is too large: {actual} {what}, and the limit is {limit}")]
    TooLarge {
        /// What was counted.
        what: &'static str,
        /// How many the code has, at least.
        actual: u64,
        /// How many are allowed.
        limit: u64,
    },
    /// The checks leave none of their bits free.
    #[error("the code protects no information: every bit is either forced to 0 or in no check")]
    NoInformation,
    /// Two codewords differ only in bits that are not sent.
    #[error("too much is punctured: the bits that are sent do not determine the codeword")]
    OverPunctured,
}

/// What a [`CodeError::TooLarge`] counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CodeLimit {
    Bits,
    Checks,
    Edges,
    CheckDegree,
    DenseChecks,
    EliminationBytes,
    SearchSteps,
}

/// The names of what is counted, in the order of [`CodeLimit`].
const COUNTED: [(CodeLimit, &str); 7] = [
    (CodeLimit::Bits, "bits"),
    (CodeLimit::Checks, "checks"),
    (CodeLimit::Edges, "ones in the matrix"),
    (CodeLimit::CheckDegree, "bits in one check"),
    (CodeLimit::DenseChecks, "checks that need dense elimination"),
    (CodeLimit::EliminationBytes, "bytes for dense elimination"),
    (CodeLimit::SearchSteps, "steps of the search for dependent checks"),
];

impl CodeLimit {
    pub(super) fn admit(self, actual: u64, limit: usize) -> Result<(), CodeError> {
        let (what, limit) = (COUNTED[self as usize].1, limit as u64);
        if actual > limit { Err(CodeError::TooLarge { what, actual, limit }) } else { Ok(()) }
    }
}

impl CodeError {
    /// The limit that the code is past, if that is the fault.
    pub(crate) fn limit(&self) -> Option<CodeLimit> {
        let Self::TooLarge { what, .. } = self else { return None };
        COUNTED.iter().find(|(_, words)| words == what).map(|&(limit, _)| limit)
    }
}

/// Why some LLRs cannot be decoded.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// There are not exactly n LLRs.
    #[error("the code takes {expected} LLRs, one for each bit sent, not {actual}")]
    WrongLength {
        /// The code's n.
        expected: usize,
        /// The number of LLRs given.
        actual: usize,
    },
    /// An LLR is NaN.
    #[error("LLR {index} is not a number; give 0 for a bit of which nothing is known")]
    NotANumber {
        /// Where it is.
        index: usize,
    },
}

/// Why some bits cannot be encoded.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EncodeError {
    /// There are not exactly k bits.
    #[error("the code takes {expected} information bits, not {actual}")]
    WrongLength {
        /// The code's k.
        expected: usize,
        /// The number of bits given.
        actual: usize,
    },
    /// A byte is neither 0 nor 1.
    #[error("information bit {index} is {value}; give one bit a byte, 0 or 1")]
    NotABit {
        /// Where the byte is.
        index: usize,
        /// The byte.
        value: u8,
    },
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_tells_which_limit_made_it() {
        for (limit, _) in COUNTED {
            assert_eq!(limit.admit(2, 1).unwrap_err().limit(), Some(limit));
        }
        assert_eq!(CodeError::NoInformation.limit(), None);
    }
}
