//! The settings that say which carriers are wanted, and the search's look-back and memory.

use num_complex::Complex32;

use crate::dsp::plateaus::Plateau;
use crate::dsp::wrap;
use crate::sync::{CarrierSpec, Geometry, LEAST_DECIMATED_PERIOD, Pulse};

/// A given rate may be 2% off, and a measured one errs a little too.
const RATE_TOLERANCE: f64 = 0.025;
/// A carrier is the one that was tuned to if the tuning lies in its band: within this many symbol
/// rates. A quarter is promised, since a neighbour's band may overlap it.
pub(super) const TUNE_TOLERANCE: f64 = 0.6;
/// The search looks back eight of DVB-S2's longest frames, but no more samples than two of the
/// windows that it takes to see the narrowest carrier.
pub(super) const LOOK_BACK_SYMBOLS: f64 = 262_144.0;
const LOOK_BACK_SAMPLES: u64 = 1 << 21;
/// A synchroniser's scan and a little more.
pub(super) const SCAN_MARGIN_SYMBOLS: usize = 20_000;
/// The carriers that are examined at once, and those that have an output at once.
pub(super) const MOST_EXAMINED: usize = 8;
pub(super) const MOST_OUTPUTS: usize = 32;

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
pub(crate) struct Criteria {
    /// 1 for symbols that are already filtered and timed. Found when absent.
    pub samples_per_symbol: Option<f64>,
    pub rolloff: Option<f32>,
    /// Roughly where the carrier is, in cycles a sample.
    pub tune: Option<f64>,
    pub selection: Selection,
}

/// With no ratio given, the search first tries one sample a symbol. So a call that changes from
/// the one setting to the other need not end its signal.
impl PartialEq for Criteria {
    fn eq(&self, other: &Self) -> bool {
        let parts =
            |s: &Self| (s.samples_per_symbol.unwrap_or(1.0), s.rolloff, s.tune, s.selection);
        parts(self) == parts(other)
    }
}

impl Criteria {
    /// The most memory that a tracker's samples take. Nothing but the settings decides it.
    pub fn most_bytes(self, frames: Geometry) -> usize {
        // A synchroniser holds up to five of the longest frames and a scan.
        let period = self.samples_per_symbol.unwrap_or(f64::MAX).min(LEAST_DECIMATED_PERIOD);
        let synchronised = ((5 * frames.longest() + SCAN_MARGIN_SYMBOLS) as f64 * period) as usize;
        let history = synchronised.max(2 * self.look_back() as usize);
        let tracks = match self.selection {
            _ if self.takes_only_symbols() => 0,
            Selection::All => MOST_EXAMINED + MOST_OUTPUTS,
            Selection::One | Selection::None => MOST_EXAMINED,
        };
        // Wide carriers share the history. A narrow one is decimated by four or more.
        (history + tracks * history / 8) * size_of::<Complex32>()
    }

    /// The samples that are kept behind the search.
    pub(super) fn look_back(&self) -> u64 {
        let given = self.samples_per_symbol.map(|ratio| (LOOK_BACK_SYMBOLS * ratio) as u64);
        given.unwrap_or(u64::MAX).min(LOOK_BACK_SAMPLES)
    }

    /// The carrier that is tried without any search: at the given rate, or else symbols.
    pub(super) fn preset(&self) -> Option<CarrierSpec> {
        match (self.samples_per_symbol, self.tune) {
            (None | Some(1.0), None) => Some(CarrierSpec::new(0.0, 1.0, Pulse::None { phase: 0 })),
            (None, Some(_)) => None,
            (Some(period), tune) => {
                Some(CarrierSpec::new(tune.unwrap_or(0.0), period, self.pulse()))
            }
        }
    }

    pub(super) fn pulse(&self) -> Pulse {
        Pulse::RootRaisedCosine(self.rolloff)
    }

    pub(super) fn takes_only_symbols(&self) -> bool {
        self.samples_per_symbol == Some(1.0)
    }

    pub(super) fn fits_rate(&self, rate: f64) -> bool {
        self.samples_per_symbol.is_none_or(|ratio| (rate * ratio - 1.0).abs() < RATE_TOLERANCE)
    }

    /// Whether a plateau may turn out to have the rate, or to hold a carrier that has.
    pub(super) fn may_fit_rate(&self, plateau: &Plateau) -> bool {
        self.samples_per_symbol.is_none_or(|ratio| {
            plateau.width * ratio > 1.0 || plateau.is_like(plateau.centre, ratio.recip())
        })
    }

    pub(super) fn fits_tuning(&self, centre: f64, rate: f64) -> bool {
        self.tune.is_none_or(|tune| wrap(centre - tune).abs() < TUNE_TOLERANCE * rate)
    }

    /// Whether a carrier is where one is looked for first.
    pub(super) fn is_central(&self, centre: f64, rate: f64) -> bool {
        wrap(centre - self.tune.unwrap_or(0.0)).abs() < 0.35 * rate
    }
}
