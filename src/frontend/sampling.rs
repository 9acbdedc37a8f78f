//! What must be known of the input.

use std::ops::RangeInclusive;

const OVERSAMPLING: RangeInclusive<f64> = 2.0..=64.0;
const ROLLOFFS: RangeInclusive<f32> = 0.05..=0.35;

/// How the input's samples relate to its symbols.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Sampling {
    /// 1 for symbols that are already filtered and timed, or 2 to 64.
    pub samples_per_symbol: f64,
    /// Found from the spectrum when absent.
    pub rolloff: Option<f32>,
}

/// A [`Sampling`] that is out of range.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub(crate) enum SamplingError {
    #[error("there must be 1 sample a symbol, or from 2 to 64, not {0}")]
    SamplesPerSymbol(f64),
    #[error("the roll-off must be from 0.05 to 0.35, not {0}")]
    Rolloff(f32),
}

impl Sampling {
    /// Checks the ranges. It plans no filters, so it costs nothing.
    pub fn validate(self) -> Result<(), SamplingError> {
        let Self { samples_per_symbol, rolloff } = self;
        if samples_per_symbol != 1.0 && !OVERSAMPLING.contains(&samples_per_symbol) {
            return Err(SamplingError::SamplesPerSymbol(samples_per_symbol));
        }
        match rolloff {
            Some(rolloff) if !ROLLOFFS.contains(&rolloff) => Err(SamplingError::Rolloff(rolloff)),
            _ => Ok(()),
        }
    }
}
