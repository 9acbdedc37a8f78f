//! Why an input gave no frame.

use super::frame::SyncStatus;
use super::spectrum::{Carrier, CarrierKind};
use crate::acquire::Appearance;
use crate::standard::{Cause, Diagnosis, Vocabulary};

pub(super) fn of_input(
    status: Option<SyncStatus>,
    carriers: &[Carrier],
    words: &Vocabulary,
) -> Diagnosis {
    let Some(status) = status else { return Diagnosis::new(None, "no samples were sent") };
    let Vocabulary { markers: sought, signal: shown, lookalikes: foreign } = words;
    let verdicts = [
        (
            CarrierKind::Framed,
            format!("the spectrum shows {shown}, but not at this symbol rate and tuning"),
        ),
        (
            CarrierKind::Foreign,
            format!("a carrier with a symbol clock, but no {sought}: {foreign}"),
        ),
        (CarrierKind::Unclocked, format!("a signal with no symbol clock, and so no {sought}")),
    ];
    let shown = verdicts.iter().find(|(kind, _)| carriers.iter().any(|c| c.kind == *kind));
    if let Some((_, verdict)) = shown.filter(|_| status.headers == 0) {
        return Diagnosis::new(Cause::NoHeaders, verdict);
    }
    let no_headers = format!("a signal, but no {sought} at this symbol rate");
    match status.appearance.filter(|_| status.headers == 0) {
        None => Diagnosis::new(None, format!("{sought}, but no whole frame")),
        Some(Appearance::TooShort) => Diagnosis::new(None, "too few samples to hold a frame"),
        Some(Appearance::Silence) => {
            Diagnosis::new(Cause::NoSignal, "no signal: the samples are constant or not finite")
        }
        Some(Appearance::Noise) => {
            Diagnosis::new(Cause::NoSignal, "no signal: the samples look like noise")
        }
        Some(Appearance::Signal { samples_per_symbol: None }) => {
            Diagnosis::new(Cause::NoHeaders, no_headers)
        }
        Some(Appearance::Signal { samples_per_symbol: Some(ratio) }) => Diagnosis::new(
            Cause::NoHeaders,
            format_args!("{no_headers}; its bandwidth suggests about {ratio:.1} samples a symbol"),
        ),
    }
}
