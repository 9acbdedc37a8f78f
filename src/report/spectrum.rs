//! The marks on a spectrum, for the report and the live page.

use serde::Serialize;

use super::InputInfo;
use super::words::si;
use crate::proto::{Carrier, CarrierKind, Spectrum};
use crate::text::printable;

const MOST_CARRIERS: usize = 64;

/// A carrier, with its place in cycles a sample.
#[derive(Serialize)]
pub(super) struct Mark {
    pub centre: f64,
    pub width: f64,
    pub esn0_db: f32,
    pub is_selected: bool,
    pub frequency: String,
    pub rate: String,
    /// Its mode, or why it has none.
    pub content: String,
}

pub(super) fn marks(source: &InputInfo, spectrum: &Spectrum) -> Vec<Mark> {
    let mark = |carrier: &Carrier| {
        let (centre, width) = (carrier.offset_cycles_per_sample, carrier.symbols_per_sample);
        let (frequency, rate) = match source.sample_rate {
            Some(rate) => (si(centre * rate, "Hz"), si(width * rate, "baud")),
            None => (format!("{centre:.3}"), format!("{:.2} samples a symbol", width.recip())),
        };
        let content = match carrier.kind() {
            CarrierKind::Foreign => "another waveform".into(),
            CarrierKind::Unclocked => "no symbol clock".into(),
            _ => printable(&carrier.mode).into(),
        };
        let (esn0_db, is_selected) = (carrier.esn0_db, carrier.selected);
        Mark { centre, width, esn0_db, is_selected, frequency, rate, content }
    };
    spectrum.carriers.iter().take(MOST_CARRIERS).map(mark).collect()
}
