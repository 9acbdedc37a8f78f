//! What can be wrong with a frame's description.

/// Why some part of a description cannot make a frame.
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
    /// The scrambler has no sequence.
    #[error("scrambler: {0}")]
    Scrambler(String),
    /// The code cannot be shortened so.
    #[error("shortening: {0}")]
    Shortening(String),
    /// The CRC is none, or does not fit the frame.
    #[error("CRC: {0}")]
    Crc(String),
}
