//! Why one frame did not decode.

use std::fmt::Display;

use crate::receiver::Diagnostics;
use crate::sync::SampleGap;

/// Below this Es/N0 in dB, the moments of a frame's radii cannot tell a signal from noise.
const NOISE_DB: f32 = -6.0;
/// Within this of a measured threshold, the SNR is still the likeliest cause: mild phase noise costs
/// a few tenths of a dB, and a failed frame's Es/N0 is known only to a few tenths more.
const MARGIN_DB: f32 = 0.8;
/// Phase noise of this many degrees a symbol costs frames of QPSK without pilots several dB. A
/// quarter of it costs no mode enough to be blamed alone.
const WILD_PHASE_DEG: f32 = 4.0;
/// A practical code and constellation need up to about this much more than Shannon's limit.
const GAP_TO_CAPACITY_DB: f32 = 2.5;

/// Why a signal did not decode.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Cause {
    /// There is only silence or noise.
    NoSignal,
    /// There is a signal, but no headers at this symbol rate.
    NoHeaders,
    /// There are DVB-S2 headers, but the pilots do not match the gold code; or there are no pilots,
    /// and nothing vouches for the code.
    WrongGoldCode,
    /// Es/N0 is too low for the modulation and code.
    LowSnr,
    /// Es/N0 would do. The phase is too unsteady, or a setting does not match the signal.
    Disturbed,
}

/// The likeliest cause of a failure, and the reason in words for a person.
#[derive(Debug, Clone, Default)]
pub(crate) struct Diagnosis {
    pub cause: Option<Cause>,
    pub reason: String,
}

impl Diagnosis {
    pub fn new(cause: impl Into<Option<Cause>>, reason: impl Display) -> Self {
        Self { cause: cause.into(), reason: reason.to_string() }
    }
}

/// How a diagnosis speaks of a standard.
#[derive(Debug, Clone, Default)]
pub(crate) struct Vocabulary {
    /// What the synchroniser looks for, in the plural: "DVB-S2 headers".
    pub markers: String,
    /// What a carrier with those markers is said to be: "DVB-S2".
    pub signal: String,
    /// What a carrier without them may be instead, as a clause.
    pub lookalikes: &'static str,
}

/// The Es/N0 that a kind of frame needs without phase noise.
pub(crate) struct Threshold {
    pub esn0_db: f32,
    /// How much more may still be too little.
    margin_db: f32,
    /// The kind of frame: "qpsk-1/2".
    subject: String,
}

impl Threshold {
    /// A threshold that was measured with this receiver.
    pub fn measured(esn0_db: f32, subject: impl Display) -> Self {
        Self { esn0_db, margin_db: MARGIN_DB, subject: subject.to_string() }
    }

    /// A rough upper estimate, for a code of which only the rate is known.
    pub fn of_rate(bits_per_symbol: f32) -> Self {
        Self {
            esn0_db: 10.0 * (bits_per_symbol.exp2() - 1.0).log10() + GAP_TO_CAPACITY_DB,
            margin_db: 0.0,
            subject: format!("a rate of {bits_per_symbol:.2} bits a symbol"),
        }
    }
}

/// Which check a frame failed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum FailedCheck {
    /// The decoder found no codeword, or the frame was too weak to try.
    NoCodeword(Scrambling),
    /// An outer code or a CRC refused the word, for this reason.
    OuterCode(String),
    /// The checks hold, but only because nothing was sent.
    Silence,
    /// The checks hold, but only because the carrier was not modulated.
    BareCarrier,
}

/// What is known of the gold code that a frame was descrambled with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scrambling {
    Right,
    Wrong(u32),
    /// The pilots fit no code at all.
    Misplaced,
    Unchecked(u32),
}

impl FailedCheck {
    /// `found` is what the receiver measured in the frame.
    pub fn diagnose(
        self,
        found: &Diagnostics,
        threshold: Option<&Threshold>,
        gap: Option<SampleGap>,
    ) -> Diagnosis {
        let no_signal = |what| Diagnosis::new(Cause::NoSignal, format_args!("no signal: {what}"));
        let is_noise = found.channel.esn0_db < NOISE_DB;
        match (self, threshold, gap) {
            (.., Some(gap)) => {
                let symbols = gap.zeros().max(1);
                let reason = format!("the input lacks {symbols} of the frame's symbols");
                Diagnosis::new(Cause::Disturbed, reason + ", and the rest did not decode")
            }
            (Self::Silence, ..) => no_signal("only silence follows the marker"),
            (Self::BareCarrier, ..) => no_signal("only an unmodulated carrier follows the marker"),
            (Self::OuterCode(reason), ..) => {
                Diagnosis::new(if is_noise { Cause::NoSignal } else { Cause::Disturbed }, reason)
            }
            (Self::NoCodeword(scrambling), Some(threshold), _) if !is_noise => {
                without_codeword(found, threshold, scrambling)
            }
            (Self::NoCodeword(_), ..) => no_signal("the symbols measure as silence or noise"),
        }
    }
}

fn without_codeword(found: &Diagnostics, threshold: &Threshold, code: Scrambling) -> Diagnosis {
    let Threshold { esn0_db: needed_db, margin_db, ref subject } = *threshold;
    let (esn0_db, faults) = (found.channel.esn0_db, found.link.fault_names().join(" and "));
    let measured = format!("Es/N0 is about {esn0_db:.1} dB");
    let needs = format!("{subject} needs about {needed_db:.1} dB");
    let (is_weak, enough) =
        (esn0_db < needed_db + margin_db, format!("{measured}, enough for {subject}"));
    let degrees = found.channel.phase_noise.to_degrees();
    let (cause, reason) = match (code, found.link.amplifier()) {
        (Scrambling::Wrong(code), _) => (
            Cause::WrongGoldCode,
            format!(
                "the pilots do not match gold code {code}: the gold code is wrong, or a gap or a \
                 wrong symbol rate has moved them"
            ),
        ),
        (_, Some(rings)) => (Cause::Disturbed, format!("an amplifier is overdriven: {rings}")),
        _ if is_weak && faults.is_empty() => {
            let to_spare = if esn0_db < needed_db { "" } else { " to spare" };
            let reason = format!("{measured}, and {needs} even without phase noise");
            (Cause::LowSnr, format!("too little SNR{to_spare}: {reason}"))
        }
        _ if is_weak => (
            Cause::LowSnr,
            format!(
                "{measured} on a link with {faults}, and {needs}: the frame does not show whether \
                 the signal is too weak or the fault too strong"
            ),
        ),
        _ if degrees > WILD_PHASE_DEG => (
            Cause::Disturbed,
            format!(
                "{enough}, but the phase moves by {degrees:.0}° a symbol or more: phase noise, or \
                 a strong spur"
            ),
        ),
        _ if !faults.is_empty() => (
            Cause::Disturbed,
            format!("{enough}, but the link seems to have {faults}, unless the carrier moves fast"),
        ),
        (Scrambling::Misplaced, _) => (
            Cause::Disturbed,
            format!(
                "{enough}, but the pilots are lost: samples are missing, or something drowns them"
            ),
        ),
        (Scrambling::Unchecked(code), _) => {
            let rival = match degrees < WILD_PHASE_DEG / 4.0 {
                true => "interference may drown the signal",
                false => "the phase too unsteady",
            };
            let undecided = "a frame without pilots does not show which";
            let reason =
                format!("{enough}: gold code {code} may be wrong, or {rival}; {undecided}");
            (Cause::WrongGoldCode, reason)
        }
        (Scrambling::Right, _) if degrees < WILD_PHASE_DEG / 4.0 => (
            Cause::Disturbed,
            format!(
                "{enough}, and the phase is steady: samples are missing, the signal is distorted, \
                 or a setting such as the code does not match it"
            ),
        ),
        (Scrambling::Right, _) => (
            Cause::Disturbed,
            format!(
                "{enough}: the phase noise, carrier offset or distortion is too great, samples \
                 are missing, or a setting does not match the signal"
            ),
        ),
    };
    Diagnosis::new(cause, reason)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_near_the_threshold_is_told_from_one_under_it() {
        let threshold = Threshold::measured(2.0, "it");
        let diagnose = |db| {
            let mut found = Diagnostics::default();
            found.channel.esn0_db = db;
            FailedCheck::NoCodeword(Scrambling::Right).diagnose(&found, Some(&threshold), None)
        };
        let [under, near, over] = [1.9, 2.7, 2.9].map(diagnose);
        assert!(under.reason.starts_with("too little SNR: ") && under.reason.contains("2.0 dB"));
        assert!(near.reason.starts_with("too little SNR to spare: "));
        assert_eq!([near.cause, over.cause], [Cause::LowSnr, Cause::Disturbed].map(Some));
    }
}
