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
