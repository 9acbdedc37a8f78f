//! The account of a call: its transport stream, its counts, and why nothing decoded.

use std::collections::BTreeMap;
use std::mem;

use crate::dvbs2::TsExtractor;
use crate::proto::{
    Cause, DecodeResponse, FrameResult, LostSpan, Outcome, Summary, SyncSummary, TransportStream,
    TransportStreamSummary, decode_response::Kind,
};
use crate::sync::{self, Signal};

/// Takes results and lost spans in the signal's order, and makes each into an answer.
#[derive(Default)]
pub(crate) struct Tally {
    /// What the synchroniser has seen so far, if there is one.
    pub seen: Option<sync::Status>,
    counts: Summary,
    lost_samples: u64,
    /// How many frames failed in each way, and the reason of the latest.
    failures: BTreeMap<(Outcome, Cause), (u64, String)>,
    extractor: Option<(TransportStream, TsExtractor)>,
    /// Packets for the next answer to carry.
    packets: Vec<u8>,
}

impl Tally {
    /// Chooses the transport stream, which goes on undisturbed if it is the same as before.
    pub fn extract(&mut self, wanted: Option<TransportStream>) {
        if wanted != self.extractor.as_ref().map(|(wanted, _)| *wanted) {
            self.break_packets();
            let id = wanted.and_then(|wanted| u8::try_from(wanted.stream_id?).ok());
            self.extractor = wanted.map(|wanted| (wanted, TsExtractor::new(id)));
        }
    }

    pub fn result(&mut self, result: Box<FrameResult>) -> DecodeResponse {
        self.counts.frames += 1;
        match result.outcome() {
            Outcome::Decoded => {
                self.counts.decoded_frames += 1;
                if let Some((_, extractor)) = &mut self.extractor {
                    // A frame that gives no packets shows why in its BBHEADER.
                    extractor.push(&result.bits, &mut self.packets).ok();
                }
            }
            Outcome::Uncoded => self.counts.uncoded_frames += 1,
            Outcome::Dummy => self.counts.dummy_frames += 1,
            outcome => {
                self.counts.failed_frames += 1;
                let (count, reason) = self.failures.entry((outcome, result.cause())).or_default();
                *count += 1;
                reason.clone_from(&result.reason);
                self.break_packets();
            }
        }
        self.answer(Kind::Result(result))
    }

    pub fn lost(&mut self, span: LostSpan) -> DecodeResponse {
        self.lost_samples += span.samples;
        self.break_packets();
        self.answer(Kind::Lost(span))
    }

    pub fn progress(&mut self) -> DecodeResponse {
        self.answer(Kind::Progress(self.summary()))
    }

    /// The last answer.
    pub fn finish(&mut self) -> DecodeResponse {
        self.break_packets();
        self.answer(Kind::Summary(self.summary()))
    }

    /// Sees that no packet is made from both sides of a gap.
    fn break_packets(&mut self) {
        if let Some((_, extractor)) = &mut self.extractor {
            extractor.flush(&mut self.packets);
        }
    }

    fn answer(&mut self, kind: Kind) -> DecodeResponse {
        DecodeResponse { kind: Some(kind), transport_stream: mem::take(&mut self.packets).into() }
    }

    pub fn summary(&self) -> Summary {
        let has_bits = self.counts.decoded_frames + self.counts.uncoded_frames > 0;
        let (cause, diagnosis) = if has_bits { Default::default() } else { self.diagnose() };
        let sync = self.seen.map(|seen| SyncSummary {
            samples: seen.samples,
            lost_samples: self.lost_samples,
            locked: seen.locked,
            headers: seen.headers,
        });
        let stats = self.extractor.as_ref().map(|(_, extractor)| extractor.stats());
        let transport_stream = stats.map(|stats| TransportStreamSummary {
            packets: stats.packets,
            crc_errors: stats.crc_errors,
            reinserted_nulls: stats.reinserted_nulls,
            broken_packets: stats.broken_packets,
            stream_ids: stats.stream_ids.iter().map(|&id| id.into()).collect(),
        });
        let likely_cause = cause.into();
        Summary { likely_cause, diagnosis, sync, transport_stream, ..self.counts.clone() }
    }

    fn diagnose(&self) -> (Cause, String) {
        let frames = self.counts.frames;
        let commonest = self.failures.iter().max_by_key(|(_, (count, _))| *count);
        match (commonest, self.seen) {
            (Some((&(_, cause), (count, reason))), _) => {
                (cause, format!("{reason} ({count} of {frames} frames failed in this way)"))
            }
            _ if frames > 0 => {
                (Cause::Unspecified, "only dummy frames, which carry no data".into())
            }
            (_, Some(seen)) if seen.headers > 0 => {
                (Cause::Unspecified, "DVB-S2 headers, but no whole frame".into())
            }
            (_, Some(seen)) => {
                let cause = match seen.signal {
                    Signal::Silence | Signal::Noise => Cause::NoSignal,
                    Signal::Unrecognised { .. } => Cause::NoHeaders,
                    _ => Cause::Unspecified,
                };
                (cause, seen.signal.to_string())
            }
            (_, None) => (Cause::Unspecified, "no samples were sent".into()),
        }
    }
}
