//! What is said of the carriers in an input.

use crate::dsp::plateaus::Plateau;
use crate::dsp::wrap;
use crate::frontend::search::Measurement;

/// Two measurements of a symbol rate are of one carrier if they are this close. A front end follows
/// a clock that is 0.2% off.
const SAME_RATE: f64 = 1.5e-3;
/// What has shown no symbol clock is listed from this Es/N0 up. Less may be a ripple of the radio's.
const LEAST_UNCLOCKED_DB: f32 = -1.5;
/// A radio's filter passes more than this share of the band.
const LEAST_PASSBAND: f64 = 0.45;

/// A carrier. Frequencies are in cycles an input sample.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Carrier<S> {
    pub centre: f64,
    pub rate: f64,
    pub esn0_db: f32,
    pub rolloff: Option<f32>,
    pub finding: Finding<S>,
    /// That of its events, if its frames are handed on.
    pub number: Option<u32>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Finding<S> {
    /// A plateau in the spectrum, and no more is known.
    Seen,
    Unclocked,
    /// It has a symbol clock, and its headers have yet to be found or given up.
    Clocked,
    Foreign,
    /// The first few kinds of frame that it had.
    Framed(Vec<S>),
}

impl<S> Carrier<S> {
    pub fn seen(plateau: &Plateau) -> Self {
        Self {
            centre: plateau.centre,
            rate: plateau.width,
            esn0_db: plateau.esn0_db(),
            rolloff: None,
            finding: Finding::Seen,
            number: None,
        }
    }

    pub(super) fn measured(Measurement { centre, rate, rolloff, esn0_db }: Measurement) -> Self {
        let (rolloff, finding) = (Some(rolloff), Finding::Clocked);
        Self { centre, rate, esn0_db, rolloff, finding, number: None }
    }

    pub(super) fn is_clocked(&self) -> bool {
        !matches!(self.finding, Finding::Seen | Finding::Unclocked)
    }

    pub(super) fn overlaps(&self, other: &Self) -> bool {
        wrap(self.centre - other.centre).abs() < 0.4 * (self.rate + other.rate)
    }

    /// For carriers whose rates are both measured.
    pub(super) fn is_same(&self, other: &Self) -> bool {
        self.overlaps(other) && (self.rate / other.rate - 1.0).abs() < SAME_RATE
    }
}

/// The carriers from the lowest to the highest, less those that repeat an earlier one or are only
/// shapes in the spectrum: the radio's passband, or the ripples that an echo puts on a carrier.
pub(crate) fn tidy<S>(mut carriers: Vec<Carrier<S>>) -> Vec<Carrier<S>> {
    carriers.sort_by_key(|carrier| match carrier.finding {
        Finding::Framed(_) => 0,
        Finding::Clocked | Finding::Foreign => 1,
        Finding::Seen | Finding::Unclocked => 2,
    });
    let mut kept: Vec<Carrier<S>> = Vec::new();
    for carrier in carriers {
        let may_be_the_radio = carrier.rate > LEAST_PASSBAND && carrier.centre.abs() < 0.1;
        let is_new = match carrier.is_clocked() {
            true => carrier.number.is_some() || !kept.iter().any(|other| other.is_same(&carrier)),
            false if may_be_the_radio || carrier.esn0_db < LEAST_UNCLOCKED_DB => false,
            false => !kept.iter().any(|other| other.overlaps(&carrier)),
        };
        kept.extend(is_new.then_some(carrier));
    }
    kept.sort_by(|a, b| a.centre.total_cmp(&b.centre));
    kept
}
