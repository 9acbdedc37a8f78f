//! Why a frame, or a whole input, did not decode.

use std::fmt::Display;

use num_complex::Complex32;

use super::frame::SyncStatus;
use super::report::Cause;
use super::settings::Waveform;
use super::spectrum::{Carrier, CarrierKind};
use crate::acquire::Appearance;
use crate::dvbs2::receiver::{Failure, PlFrameError};
use crate::dvbs2::{Mode, PlScrambler};
use crate::receiver::{FrameFormat, Outcome, Reception};

/// Below this, the moments of a frame's radii cannot tell a signal from noise.
const NOISE_DB: f32 = -6.0;
/// A practical code and constellation need up to about this much more than Shannon's limit.
const GAP_TO_CAPACITY_DB: f32 = 2.5;
/// Within this of a mode's threshold, the SNR is still the likeliest cause: mild phase noise costs
/// a few tenths of a dB, and a failed frame's Es/N0 is known only to a few tenths more.
const MARGIN_DB: f32 = 0.8;

#[derive(Debug, Clone, Default)]
pub(super) struct Diagnosis {
    pub cause: Option<Cause>,
    pub reason: String,
}

impl Diagnosis {
    fn new(cause: impl Into<Option<Cause>>, reason: impl Display) -> Self {
        Self { cause: cause.into(), reason: reason.to_string() }
    }
}

/// A frame that the decoder could not finish, and what is known about it.
struct Symptoms<'a> {
    esn0_db: f32,
    /// What the frame carries, the Es/N0 that it needs, and how much more may still be too little.
    payload: &'a dyn Display,
    needed_db: f32,
    margin_db: f32,
    scrambling: Scrambling,
}

/// What is known of the PL scrambler's gold code.
enum Scrambling {
    Right,
    Wrong(u32),
    /// There are no pilots to check it by.
    Unchecked(u32),
}

impl Symptoms<'_> {
    fn diagnose(self) -> Diagnosis {
        let Self { esn0_db, payload, needed_db, margin_db, scrambling } = self;
        let measured = format!("Es/N0 is about {esn0_db:.1} dB");
        let to_spare = if esn0_db < needed_db { "" } else { " to spare" };
        let (cause, reason) = match scrambling {
            _ if esn0_db < NOISE_DB => (Cause::NoSignal, "no signal: only silence or noise".into()),
            Scrambling::Wrong(code) => (
                Cause::WrongGoldCode,
                format!(
                    "the pilots do not match gold code {code}: the gold code is wrong, or a gap \
                     or a wrong symbol rate has moved them"
                ),
            ),
            _ if esn0_db < needed_db + margin_db => (
                Cause::LowSnr,
                format!(
                    "too little SNR{to_spare}: {measured}, and {payload} needs about \
                     {needed_db:.1} dB even without phase noise"
                ),
            ),
            Scrambling::Unchecked(code) => (
                Cause::WrongGoldCode,
                format!(
                    "{measured}, enough for {payload}: gold code {code} may be wrong, or the \
                     phase too unsteady for a frame without pilots"
                ),
            ),
            Scrambling::Right => (
                Cause::Disturbed,
                format!(
                    "{measured}, enough for {payload}: the phase noise, carrier offset or \
                     distortion is too great, or a setting does not match the signal"
                ),
            ),
        };
        Diagnosis::new(cause, reason)
    }
}

fn bits_a_symbol(format: &FrameFormat) -> f32 {
    format.information_bits() as f32 / format.layout.data_symbols() as f32
}

/// Only a rough one, unless the frame is CCSDS's.
pub(super) fn custom_threshold_db(waveform: &Waveform, format: &FrameFormat) -> f32 {
    match waveform {
        Waveform::Ccsds(link) => link.threshold_esn0_db(),
        _ => 10.0 * (bits_a_symbol(format).exp2() - 1.0).log10() + GAP_TO_CAPACITY_DB,
    }
}

pub(super) fn dvbs2_threshold_db(mode: Mode) -> f32 {
    mode.modcod.threshold_esn0_db()
}

pub(super) fn of_custom_frame(
    waveform: &Waveform,
    format: &FrameFormat,
    reception: &Reception,
) -> Diagnosis {
    if reception.outcome == Outcome::NotConverged && reception.diagnostics.unsatisfied_checks == 0 {
        let reason = match format.code() {
            Some(_) => "the LDPC checks hold, but the CRC or the shortened bits do not",
            None => "the CRC does not hold",
        };
        let is_noise = reception.diagnostics.channel.esn0_db < NOISE_DB;
        return Diagnosis::new(if is_noise { Cause::NoSignal } else { Cause::Disturbed }, reason);
    }
    let (payload, margin_db) = match waveform {
        Waveform::Ccsds(link) => (link.to_string(), MARGIN_DB),
        _ => (format!("a rate of {:.2} bits a symbol", bits_a_symbol(format)), 0.0),
    };
    let symptoms = Symptoms {
        esn0_db: reception.diagnostics.channel.esn0_db,
        payload: &payload,
        needed_db: custom_threshold_db(waveform, format),
        margin_db,
        scrambling: Scrambling::Right,
    };
    symptoms.diagnose()
}

pub(super) fn of_dvbs2_frame(
    mode: Mode,
    failure: Failure,
    scrambler: &PlScrambler,
    reception: &Reception,
) -> Diagnosis {
    let scrambling = match failure {
        Failure::Bch(error) => {
            let reason = format_args!("the LDPC checks hold, but {error}");
            return Diagnosis::new(Cause::Disturbed, reason);
        }
        Failure::Ldpc { pilots_match: Some(true) } => Scrambling::Right,
        Failure::Ldpc { pilots_match: Some(false) } => Scrambling::Wrong(scrambler.gold_code()),
        Failure::Ldpc { pilots_match: None } => Scrambling::Unchecked(scrambler.gold_code()),
    };
    let esn0_db = reception.diagnostics.channel.esn0_db;
    let needed_db = dvbs2_threshold_db(mode);
    Symptoms { esn0_db, payload: &mode, needed_db, margin_db: MARGIN_DB, scrambling }.diagnose()
}

/// For symbols that were given as a DVB-S2 frame.
pub(super) fn of_missing_header(symbols: &[Complex32]) -> Diagnosis {
    if symbols.iter().all(|symbol| *symbol == symbols[0]) {
        return Diagnosis::new(Cause::NoSignal, "no signal: the samples are constant");
    }
    Diagnosis::new(Cause::NoHeaders, PlFrameError::NoHeader)
}

const DVBS2_HEADERS: &str = "DVB-S2 headers";

/// What the synchroniser looks for, in words.
pub(super) fn frames_sought(waveform: &Waveform) -> String {
    match waveform {
        Waveform::Dvbs2(_) => DVBS2_HEADERS.into(),
        Waveform::Custom(_) => "markers of this format".into(),
        Waveform::Ccsds(link) => format!("CCSDS markers for {link}"),
    }
}

/// For an input in which no frame was found.
pub(super) fn of_input(
    status: Option<SyncStatus>,
    carriers: &[Carrier],
    sought: &str,
) -> Diagnosis {
    let Some(status) = status else { return Diagnosis::new(None, "no samples were sent") };
    let (shown, foreign) = match sought {
        DVBS2_HEADERS => ("DVB-S2", "it may be DVB-S, or another standard"),
        _ => (sought, "it may have another modulation, or other known symbols"),
    };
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ccsds_frame_is_judged_by_its_measured_threshold() {
        let link = crate::ccsds::Ccsds::new("c2", "bpsk").unwrap();
        let mut reception = Reception::default();
        reception.diagnostics.unsatisfied_checks = 1;
        reception.diagnostics.channel.esn0_db = 2.5;
        let reason = of_custom_frame(&Waveform::Ccsds(link), link.format(), &reception).reason;
        assert!(reason.contains("c2 in bpsk needs about 3.2 dB"), "{reason}");
    }

    #[test]
    fn a_failure_near_the_threshold_is_told_from_one_under_it() {
        let diagnose = |esn0_db| {
            let (margin_db, scrambling) = (MARGIN_DB, Scrambling::Right);
            Symptoms { esn0_db, payload: &"it", needed_db: 2.0, margin_db, scrambling }.diagnose()
        };
        let [under, near, over] = [1.9, 2.7, 2.9].map(diagnose);
        assert!(under.reason.starts_with("too little SNR: ") && under.reason.contains("2.0 dB"));
        assert!(near.reason.starts_with("too little SNR to spare: "));
        assert_eq!([near.cause, over.cause], [Cause::LowSnr, Cause::Disturbed].map(Some));
    }
}
