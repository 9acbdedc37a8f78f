//! A carrier's estimated place, rate and class, and the list of an input's carriers.

use crate::dsp::plateaus::Plateau;
use crate::dsp::wrap;
use crate::sync::Signalling;

/// Two measurements of a symbol rate are of one carrier if they are this close. A front end follows
/// a clock that is 0.2% off.
const SAME_RATE: f64 = 1.5e-3;
/// A plateau with no symbol clock is listed from this Es/N0 up. Less may be the radio's ripple.
const LEAST_UNCLOCKED_DB: f32 = -1.5;
/// A radio's filter passes more than this share of the band.
const LEAST_PASSBAND: f64 = 0.45;

/// A carrier. Frequencies are in cycles an input sample.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct CarrierEstimate {
    pub centre: f64,
    pub rate: f64,
    pub esn0_db: f32,
    pub rolloff: Option<f32>,
    pub class: CarrierClass,
    /// The number on its frames, if they are handed on.
    pub number: Option<u32>,
}

/// A carrier's class, from the best known to the least.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum CarrierClass {
    /// It has the marker's headers, with this signalling.
    Framed(Signalling),
    /// It has a symbol clock, and none of those headers.
    Foreign,
    /// It has a symbol clock, and its headers have yet to be found or given up.
    Clocked,
    Unclocked,
    /// It is a plateau in the spectrum, and no more is known.
    Seen,
}

impl CarrierEstimate {
    pub(super) fn seen(plateau: &Plateau) -> Self {
        let (centre, rate, esn0_db) = (plateau.centre, plateau.width, plateau.esn0_db());
        Self { centre, rate, esn0_db, rolloff: None, class: CarrierClass::Seen, number: None }
    }

    pub(super) fn is_clocked(&self) -> bool {
        !matches!(self.class, CarrierClass::Seen | CarrierClass::Unclocked)
    }

    pub(super) fn overlaps(&self, other: &Self) -> bool {
        self.distance(other) < 0.4 * (self.rate + other.rate)
    }

    /// Whether `part` is far narrower, and lies in this carrier's band.
    pub(super) fn contains(&self, part: &Self) -> bool {
        let half_band = (1.0 + f64::from(self.rolloff.unwrap_or(0.0))) / 2.0;
        part.rate < self.rate / 2.0 && self.distance(part) < half_band * self.rate
    }

    pub(super) fn distance(&self, other: &Self) -> f64 {
        wrap(self.centre - other.centre).abs()
    }

    /// For carriers whose rates are both measured.
    pub(super) fn has_rate_of(&self, other: &Self) -> bool {
        (self.rate / other.rate - 1.0).abs() < SAME_RATE
    }

    pub(super) fn is_same(&self, other: &Self) -> bool {
        self.overlaps(other) && self.has_rate_of(other)
    }

    /// Whether this carrier accounts for `other`, of which no more is known. Carriers that are about
    /// as wide may have followed one another. One that is far narrower is a part of a comb or of an
    /// echo's ripple, and one that is far wider is a group.
    fn explains(&self, other: &Self) -> bool {
        let is_alike = (0.5..1.3).contains(&(self.rate / other.rate));
        match other.class {
            CarrierClass::Framed(_) => other.number.is_none() && self.is_same(other),
            CarrierClass::Foreign | CarrierClass::Clocked if is_alike => self.is_same(other),
            _ => self.overlaps(other) || self.contains(other),
        }
    }

    pub(super) fn may_be_the_radio(&self) -> bool {
        let is_passband = self.rate > LEAST_PASSBAND && self.centre.abs() < 0.1;
        !self.is_clocked() && (is_passband || self.esn0_db < LEAST_UNCLOCKED_DB)
    }
}

/// The carriers from the lowest to the highest, less those that are the radio's own or that another
/// explains. Of two that are known equally well, the earlier in the list stays.
pub(super) fn without_duplicates(mut carriers: Vec<CarrierEstimate>) -> Vec<CarrierEstimate> {
    carriers.retain(|carrier| !carrier.may_be_the_radio());
    carriers.sort_by_key(|carrier| {
        let octave = carrier.rate.log2().round() as i32;
        match carrier.class {
            CarrierClass::Framed(_) => (0, i32::from(carrier.number.is_none())),
            CarrierClass::Foreign => (1, -octave),
            CarrierClass::Clocked => (2, -octave),
            CarrierClass::Unclocked => (3, octave),
            CarrierClass::Seen => (4, octave),
        }
    });
    let mut kept: Vec<CarrierEstimate> = Vec::new();
    for carrier in carriers {
        kept.extend((!kept.iter().any(|other| other.explains(&carrier))).then_some(carrier));
    }
    kept.sort_by(|a, b| a.centre.total_cmp(&b.centre));
    kept
}
