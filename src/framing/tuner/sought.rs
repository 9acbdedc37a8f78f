//! What is known beforehand of the carrier that is wanted.

use std::ops::RangeInclusive;

use crate::dsp::plateaus::Plateau;
use crate::dsp::wrap;
use crate::frontend::Sampling;

/// A little wider than is stated, for ratios of rates that were rounded.
const OVERSAMPLING: RangeInclusive<f64> = 1.099..=1001.0;
/// A given rate may be 2% off.
const RATE_TOLERANCE: f64 = 0.025;
/// A carrier is the one that was tuned to if that is this near, in symbol rates.
const TUNE_TOLERANCE: f64 = 0.6;

/// Which carriers to take frames from.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Selection {
    /// The one at the centre, or else the strongest that fits the settings. If it goes and another
    /// comes, that one.
    #[default]
    One,
    /// Every one that fits the settings.
    All,
    /// None: the carriers are only listed.
    None,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Sought {
    /// 1 for symbols that are already filtered and timed. Found when absent.
    pub samples_per_symbol: Option<f64>,
    pub rolloff: Option<f32>,
    /// Roughly where the carrier is, in cycles a sample.
    pub tune: Option<f64>,
    pub selection: Selection,
}

/// An absent ratio starts as 1, so an input may go on from either to the other.
impl PartialEq for Sought {
    fn eq(&self, other: &Self) -> bool {
        let parts =
            |s: &Self| (s.samples_per_symbol.unwrap_or(1.0), s.rolloff, s.tune, s.selection);
        parts(self) == parts(other)
    }
}

impl Sought {
    /// Checks the ranges, and gives the name of the field that is wrong with the reason.
    pub fn validate(self) -> Result<(), (&'static str, String)> {
        let is_in_range = |ratio: &f64| *ratio == 1.0 || OVERSAMPLING.contains(ratio);
        if let Some(ratio) = self.samples_per_symbol.filter(|ratio| !is_in_range(ratio)) {
            let reason =
                format!("there must be 1 sample a symbol, or from 1.1 to 1000, not {ratio}");
            return Err(("samples_per_symbol", reason));
        }
        let sampling = Sampling { samples_per_symbol: 1.0, rolloff: self.rolloff };
        sampling.validate().map_err(|error| ("rolloff", error.to_string()))?;
        match self.tune {
            Some(tune) if !(-0.5..=0.5).contains(&tune) => {
                Err(("tune", format!("must be from -0.5 to 0.5 cycles a sample, not {tune}")))
            }
            Some(_) if self.samples_per_symbol == Some(1.0) => {
                Err(("tune", "needs more than one sample a symbol".into()))
            }
            _ => Ok(()),
        }
    }

    /// Whether a carrier that was measured is one that is wanted.
    pub(super) fn fits(&self, centre: f64, rate: f64) -> bool {
        self.samples_per_symbol.is_none_or(|ratio| (rate * ratio - 1.0).abs() < RATE_TOLERANCE)
            && self.tune.is_none_or(|tune| wrap(centre - tune).abs() < TUNE_TOLERANCE * rate)
    }

    /// Whether it may turn out to be.
    pub(super) fn may_fit(&self, plateau: &Plateau) -> bool {
        let rate = self.samples_per_symbol.map_or(plateau.width, f64::recip);
        plateau.is_like(plateau.centre, rate) && self.fits(plateau.centre, rate)
    }

    /// Whether a carrier is where one is looked for first.
    pub(super) fn is_central(&self, centre: f64, rate: f64) -> bool {
        wrap(centre - self.tune.unwrap_or(0.0)).abs() < 0.35 * rate
    }
}
