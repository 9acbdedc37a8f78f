//! Why decoding ended before the input did.

use crate::cli::Failure;

pub(super) enum Stop {
    Interrupted,
    /// Interrupted, with no waiting for the frames under way. The words say why not.
    Abandoned(&'static str),
    /// Whoever read an output has had enough.
    PipeClosed,
    Failed(Failure),
}

impl From<Failure> for Stop {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}
