//! Why a format's frames cannot be searched for.

/// What is wrong with a format's known symbols as a marker.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum PatternError {
    #[error("the format has no known symbols, so its frames cannot be found")]
    NoKnownSymbols,
    #[error(
        "the frames cannot be found: {0} known symbols are too few, or too far apart, to be told \
         from data and noise. A preamble of 32 would do"
    )]
    TooFew(usize),
    #[error(
        "the known symbols do not fix the frame's start: they look much the same when shifted by \
         {shift}. Give them values that do not repeat, or add a preamble that has such values"
    )]
    Ambiguous { shift: usize },
}
