//! What is known beforehand of the carrier that is wanted.

use crate::dsp::plateaus::Plateau;
use crate::dsp::wrap;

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
