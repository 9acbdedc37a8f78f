//! What the input's spectrum holds.

use crate::acquire::{self, CarrierClass, Overview};
use crate::sync::Marker;

/// The spectrum of the input, and the carriers in it.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Spectrum {
    /// If asked for, the power density in 512 bins from −0.5 to 0.5 cycles a sample. White noise of
    /// unit power reads 0 dB.
    pub power_db: Vec<f32>,
    /// From the lowest frequency to the highest.
    pub carriers: Vec<Carrier>,
}

/// A signal in the input's spectrum.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Carrier {
    /// Its centre, in cycles a sample.
    pub offset: f64,
    /// The symbol rate over the sample rate. Without a symbol clock, the width at half power.
    pub symbols_per_sample: f64,
    /// Es/N0.
    pub esn0_db: f32,
    /// The pulses' roll-off, if it was measured.
    pub rolloff: Option<f32>,
    /// What it turned out to be.
    pub kind: CarrierKind,
    /// The mode of its frames, such as `qpsk-1/2`, if they say.
    pub mode: String,
    /// Whether its frames are being decoded.
    pub selected: bool,
    /// The number on its outputs if all carriers are decoded, and otherwise 0.
    pub number: u32,
}

/// What a carrier turned out to be.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum CarrierKind {
    /// It was only seen in the spectrum, and its figures are good to a few percent.
    #[default]
    Unexamined,
    /// It has the waveform's headers.
    Framed,
    /// It has a symbol clock, but none of the waveform's headers.
    Foreign,
    /// It has no symbol clock: FM or OFDM, for example.
    Unclocked,
}

impl Spectrum {
    pub(super) fn new(Overview { power_db, carriers }: Overview, marker: &dyn Marker) -> Self {
        let carrier = |carrier: acquire::CarrierEstimate| {
            let (kind, mode) = match carrier.class {
                CarrierClass::Seen | CarrierClass::Clocked => {
                    (CarrierKind::Unexamined, String::new())
                }
                CarrierClass::Unclocked => (CarrierKind::Unclocked, String::new()),
                CarrierClass::Foreign => (CarrierKind::Foreign, String::new()),
                CarrierClass::Framed(signalling) => (CarrierKind::Framed, marker.mode(signalling)),
            };
            Carrier {
                offset: carrier.centre,
                symbols_per_sample: carrier.rate,
                esn0_db: carrier.esn0_db,
                rolloff: carrier.rolloff,
                kind,
                mode,
                selected: carrier.number.is_some(),
                number: carrier.number.unwrap_or(0),
            }
        };
        Self { power_db, carriers: carriers.into_iter().map(carrier).collect() }
    }
}
