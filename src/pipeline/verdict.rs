//! What a whole run shows of why frames fail. Whatever it has proved rules a cause out.
//!
//! | Evidence | Rules out |
//! | --- | --- |
//! | A recent frame decoded with the gold code | The gold code |
//! | I and Q are one signal | The SNR, for any constellation but BPSK |
//! | No header comes where the one before said | The gold code |
//! | The headers or the spectrum show far more Es/N0 than is needed | Noise, and a weak signal |

use std::collections::BTreeMap;

use super::frame::SyncStatus;
use super::report::FrameReport;
use super::spectrum::{Carrier, CarrierKind};
use crate::acquire::Appearance;
use crate::standard::{Cause, Diagnosis, Outcome, Vocabulary};

/// A gold code is doubted again once this many frames in a row have failed with it.
const PROOF_FRAMES: u32 = 4;
/// The headers and the spectrum give Es/N0 to about 1 dB, and a failed frame does no better. One
/// figure contradicts another only by this many dB.
const CONTRADICTION_DB: f32 = 2.5;

/// What one carrier's frames have shown.
#[derive(Default)]
pub(super) struct Evidence {
    pub vocabulary: Vocabulary,
    /// Whether the constellation needs both I and Q.
    pub is_complex: bool,
    failures: BTreeMap<(Outcome, Option<Cause>), Failures>,
    /// The `sync.gold_code` of the last frame that decoded, and the failures since.
    proof: Option<(Option<u32>, u32)>,
}

/// The frames that failed in one way.
#[derive(Default)]
struct Failures {
    count: u64,
    /// The latest one's reason, and its Es/N0 as measured and as needed.
    reason: String,
    esn0_db: Option<(f32, f32)>,
}

impl Evidence {
    /// Corrects the next report's cause, if earlier frames rule it out.
    pub fn revise(&mut self, report: &mut FrameReport) {
        let gold_code = report.sync.and_then(|sync| sync.gold_code);
        if report.outcome == Outcome::Decoded {
            self.proof = Some((gold_code, 0));
        } else if let Some((proved, failures)) = &mut self.proof {
            *failures = failures.saturating_add(report.outcome.failed().into());
            let is_proved = *proved == gold_code && *failures <= PROOF_FRAMES;
            if is_proved && report.cause == Some(Cause::WrongGoldCode) {
                report.cause = Some(Cause::Disturbed);
                report.reason = "frames just before decoded with the same settings, so something \
                                 disturbed this one: a fade, a jump of phase or lost samples"
                    .into();
            }
        }
    }

    pub fn add(&mut self, report: &FrameReport) {
        if !report.outcome.failed() {
            return;
        }
        let alike = self.failures.entry((report.outcome, report.cause)).or_default();
        let measured_db = report.diagnostics.as_ref().map(|found| found.channel.esn0_db);
        alike.count += 1;
        alike.reason.clone_from(&report.reason);
        alike.esn0_db = measured_db.zip(report.threshold_esn0_db);
    }

    /// Why none of so many `frames` gave bits.
    pub fn of_frames(&self, frames: u64, status: Option<SyncStatus>) -> Diagnosis {
        let commonest = self.failures.iter().max_by_key(|(_, alike)| alike.count);
        let Some((&(_, cause), Failures { count, reason, esn0_db })) = commonest else {
            return Diagnosis::new(None, "only dummy frames, which carry no data");
        };
        let seems_weak = matches!(cause, Some(Cause::LowSnr | Cause::NoSignal));
        let is_strong = matches!(cause, Some(Cause::WrongGoldCode | Cause::Disturbed));
        let broken = status.map_or(0, |status| status.broken_frames);
        let shown_db = status.and_then(|status| status.esn0_db).filter(|_| seems_weak);
        let Diagnosis { cause, reason } = match (shown_db, *esn0_db) {
            _ if cause.is_some() && self.lacks_quadrature(status) => return one_channel(),
            // The last frame ends with the input. A weak signal loses headers anyway.
            _ if is_strong && broken > 1 && broken + 1 >= frames => {
                let reason = "no header comes where the one before it says: the frames have \
                              another code or modulation, samples are dropped or repeated, or \
                              the carrier moves fast";
                return Diagnosis::new(Cause::Disturbed, reason);
            }
            (Some(shown_db), Some((measured_db, needed_db)))
                if shown_db > measured_db.max(needed_db) + CONTRADICTION_DB =>
            {
                let reason = format!(
                    "the signal is strong enough, at about {shown_db:.0} dB where {needed_db:.1} \
                     would do, but its symbols are not: distortion, interference, fading or phase \
                     noise spoils them, or a setting does not match the signal"
                );
                Diagnosis::new(Cause::Disturbed, reason)
            }
            _ => Diagnosis::new(cause, reason),
        };
        Diagnosis::new(cause, format!("{reason} ({count} of {frames} frames failed in this way)"))
    }

    /// Why the input gave no frame.
    pub fn of_input(&self, status: Option<SyncStatus>, carriers: &[Carrier]) -> Diagnosis {
        let Some(status) = status else { return Diagnosis::new(None, "no samples were sent") };
        let Vocabulary { markers, signal, lookalikes } = &self.vocabulary;
        let Some(appearance) = status.appearance.filter(|_| status.headers == 0) else {
            return Diagnosis::new(None, format!("{markers}, but no whole frame"));
        };
        let shows = |kind| carriers.iter().any(|carrier| carrier.kind == kind);
        let no_headers = format!("a signal, but no {markers} at this symbol rate");
        let no_signal = |what| Diagnosis::new(Cause::NoSignal, format!("no signal: {what}"));
        let reason = match appearance {
            _ if shows(CarrierKind::Framed) => {
                format!("the spectrum shows {signal}, but not at this symbol rate and tuning")
            }
            Appearance::Signal { .. } if self.lacks_quadrature(Some(status)) => {
                return one_channel();
            }
            _ if shows(CarrierKind::Foreign) => {
                format!("a carrier with a symbol clock, but no {markers}: {lookalikes}")
            }
            _ if shows(CarrierKind::Unclocked) => {
                format!("a signal with no symbol clock, and so no {markers}")
            }
            Appearance::TooShort => return Diagnosis::new(None, "too few samples to hold a frame"),
            Appearance::Silence => return no_signal("the samples are constant or not finite"),
            Appearance::Bursts => {
                format!("bursts of power, but no {markers}: interference may hide a signal")
            }
            Appearance::Noise => return no_signal("the samples look like noise"),
            Appearance::Signal { samples_per_symbol: None } => no_headers,
            Appearance::Signal { samples_per_symbol: Some(ratio) } => {
                format!("{no_headers}; its bandwidth suggests about {ratio:.1} samples a symbol")
            }
        };
        Diagnosis::new(Cause::NoHeaders, reason)
    }

    fn lacks_quadrature(&self, status: Option<SyncStatus>) -> bool {
        self.is_complex && status.is_some_and(|status| status.overlaps_its_image)
    }
}

fn one_channel() -> Diagnosis {
    let reason = "I and Q are the same signal, or one is all but missing, so the carrier lies \
                  on its own mirror image: check the cables, the number of channels and the sample \
                  format";
    Diagnosis::new(Cause::Disturbed, reason)
}
