//! What can be wrong with a frame's description.

/// Why a constellation, its pilots or an interleaver cannot describe a frame.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FormatError {
    /// The points are no constellation.
    #[error("constellation: {0}")]
    Constellation(String),
    /// The pilots do not fit the frame.
    #[error("pilots: {0}")]
    Pilots(String),
    /// The interleaver does not fit the codeword.
    #[error("interleaver: {0}")]
    Interleaver(String),
    /// The frame would be empty, or too long to address.
    #[error("payload: {0}")]
    Payload(String),
}
