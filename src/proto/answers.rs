//! The pipeline's outputs, as the API's answers.

use num_complex::Complex32;

use super::ip;
use crate::dvbs2::BbHeader;
use crate::dvbs2::bbframe::StreamKind;
use crate::pipeline::{self, FrameReport, Message};
use crate::proto::decode_response::Kind;
use crate::proto::{self, Cause, DecodeResponse, Floats, FrameResult, Outcome, Summary};
use crate::receiver::{Contradiction, Diagnostics, Parameter};

const OUTCOMES: [(pipeline::Outcome, Outcome); 9] = [
    (pipeline::Outcome::Decoded, Outcome::Decoded),
    (pipeline::Outcome::Uncoded, Outcome::Uncoded),
    (pipeline::Outcome::NotConverged, Outcome::NotConverged),
    (pipeline::Outcome::NoSignal, Outcome::NoSignal),
    (pipeline::Outcome::Invalid, Outcome::Invalid),
    (pipeline::Outcome::Late, Outcome::Late),
    (pipeline::Outcome::Dummy, Outcome::Dummy),
    (pipeline::Outcome::Unsupported, Outcome::Unsupported),
    (pipeline::Outcome::InternalError, Outcome::InternalError),
];

const CAUSES: [(pipeline::Cause, Cause); 5] = [
    (pipeline::Cause::NoSignal, Cause::NoSignal),
    (pipeline::Cause::NoHeaders, Cause::NoHeaders),
    (pipeline::Cause::WrongGoldCode, Cause::WrongGoldCode),
    (pipeline::Cause::LowSnr, Cause::LowSnr),
    (pipeline::Cause::Disturbed, Cause::Disturbed),
];

const CARRIER_KINDS: [(pipeline::CarrierKind, proto::CarrierKind); 3] = [
    (pipeline::CarrierKind::Framed, proto::CarrierKind::Framed),
    (pipeline::CarrierKind::Foreign, proto::CarrierKind::Foreign),
    (pipeline::CarrierKind::Unclocked, proto::CarrierKind::Unclocked),
];

/// The number on the wire of `value`, which is 0 for none.
fn to_wire<A: PartialEq, B: Copy + Into<i32>>(pairs: &[(A, B)], value: Option<A>) -> i32 {
    pairs.iter().find(|pair| Some(&pair.0) == value.as_ref()).map_or(0, |pair| pair.1.into())
}

fn from_wire<A: Copy, B: PartialEq>(pairs: &[(A, B)], value: B) -> Option<A> {
    pairs.iter().find(|pair| pair.1 == value).map(|pair| pair.0)
}

impl DecodeResponse {
    /// With `float_lists` as in [`Output`](proto::Output).
    pub(crate) fn new(output: pipeline::Output, float_lists: bool) -> Self {
        let spectrum = match &output.message {
            Message::Progress(told) | Message::Summary(told) | Message::CarrierSummary(told) => {
                told.spectrum.as_ref().map(spectrum)
            }
            _ => None,
        };
        let kind = match output.message {
            Message::Frame(report) => Kind::Result(FrameResult::new(*report, float_lists).into()),
            Message::Lost(pipeline::Loss { sample_offset, samples, reason }) => {
                Kind::Lost(proto::LostSpan { sample_offset, samples, reason })
            }
            Message::Progress(so_far) => Kind::Progress(summary(so_far)),
            Message::Summary(whole) => Kind::Summary(summary(whole)),
            Message::CarrierSummary(whole) => Kind::CarrierSummary(summary(whole)),
        };
        Self {
            kind: Some(kind),
            spectrum,
            carrier: output.carrier,
            transport_stream: output.transport_stream.into(),
            ip_packets: output.ip_packets.into_iter().map(ip::packet).collect(),
        }
    }
}

impl FrameResult {
    pub(crate) fn new(report: FrameReport, float_lists: bool) -> Self {
        let rolloff = report.announced_rolloff();
        let floats = |values| Floats::new(values, float_lists);
        let pairs = |symbols: &[Complex32]| Some(floats(bytemuck::cast_slice(symbols).to_vec()));
        Self {
            id: report.id,
            outcome: to_wire(&OUTCOMES, Some(report.outcome)),
            reason: report.reason,
            cause: to_wire(&CAUSES, report.cause),
            symbols: report.symbols as u32,
            bits: report.bits.into(),
            bit_count: report.bit_count as u32,
            information_positions: report.information_positions,
            phase_rad: report.phase.map(floats),
            precision_per_rad2: report.precision.map(floats),
            llrs: report.llrs.map(floats),
            scatter: report.scatter.map(|scatter| proto::Scatter {
                received: pairs(&scatter.received),
                corrected: pairs(&scatter.corrected),
            }),
            diagnostics: report.diagnostics.as_ref().map(diagnostics),
            trace: report.trace.map(|trace| super::research::trace(trace, float_lists)),
            dvbs2: report.dvbs2.map(|frame| dvbs2_frame(frame, rolloff)),
            randomizer: report.randomizer.map_or(0, |found| proto::Randomizer::from(found).into()),
            sync: report.sync.map(Into::into),
            threshold_esn0_db: report.threshold_esn0_db,
            queue_seconds: report.queue_time.as_secs_f64(),
            compute_seconds: report.compute_time.as_secs_f64(),
        }
    }

    /// The outcome in the pipeline's terms. One that only a later server knows is a failure.
    pub(crate) fn fate(&self) -> pipeline::Outcome {
        from_wire(&OUTCOMES, self.outcome()).unwrap_or(pipeline::Outcome::InternalError)
    }

    /// As much of the report as an assembler reads.
    pub(crate) fn outline(&self) -> FrameReport {
        let signalling = |frame: &proto::Dvbs2Frame| crate::dvbs2::Pls(frame.pls as u8);
        FrameReport {
            id: self.id,
            outcome: self.fate(),
            cause: from_wire(&CAUSES, self.cause()),
            reason: self.reason.clone(),
            symbols: self.symbols as usize,
            bits: self.bits.to_vec(),
            dvbs2: self.dvbs2.as_ref().map(signalling).map(pipeline::Dvbs2Frame::new),
            sync: self.sync.map(Into::into),
            threshold_esn0_db: self.threshold_esn0_db,
            diagnostics: self.diagnostics.as_ref().map(|found| {
                let mut outline = Diagnostics::default();
                outline.channel.esn0_db = found.esn0_db;
                outline
            }),
            ..FrameReport::default()
        }
    }

    /// Takes the cause and the reason of its outline, which an assembler may have revised.
    pub(crate) fn set_diagnosis(&mut self, outline: &FrameReport) {
        if outline.reason != self.reason {
            self.cause = to_wire(&CAUSES, outline.cause);
            self.reason.clone_from(&outline.reason);
        }
    }
}

fn diagnostics(found: &Diagnostics) -> proto::Diagnostics {
    let spans = found.collapses.iter();
    proto::Diagnostics {
        turbo_iterations: found.turbo_iterations,
        decoder_iterations: found.decoder_iterations,
        unsatisfied_checks: found.unsatisfied_checks,
        rejected_messages: found.rejected_messages,
        slips_repaired: found.slips_repaired,
        min_precision_per_rad2: found.min_precision,
        mean_precision_per_rad2: found.mean_precision,
        collapses: spans
            .map(|span| proto::SymbolSpan { start: span.start as u32, end: span.end as u32 })
            .collect(),
        gain: found.channel.gain,
        esn0_db: found.channel.esn0_db,
        phase_noise_deg: found.channel.phase_noise.to_degrees(),
        carrier_offset_cycles_per_symbol: found.channel.carrier_offset.into(),
        contradictions: found.contradictions.iter().map(contradiction).collect(),
        link: super::link::link(&found.link),
        unmeasured: found.is_unmeasured,
    }
}

fn contradiction(found: &Contradiction) -> proto::Contradiction {
    let (field, unit) = match found.parameter {
        Parameter::Gain => ("gain", 1.0),
        Parameter::Esn0 => ("esn0_db", 1.0),
        Parameter::PhaseNoise => ("phase_noise_deg", 1f32.to_degrees()),
        Parameter::CarrierOffset => ("carrier_offset_cycles_per_symbol", 1.0),
    };
    proto::Contradiction {
        field: field.into(),
        given: found.given * unit,
        measured: found.measured * unit,
        description: found.to_string(),
    }
}

fn dvbs2_frame(frame: pipeline::Dvbs2Frame, rolloff: Option<f32>) -> proto::Dvbs2Frame {
    proto::Dvbs2Frame {
        pls: frame.pls.into(),
        mode: frame.mode(),
        bch_corrections: frame.bch_corrections as u32,
        bbheader: frame.bbheader.and_then(Result::ok).map(|header| bbheader(header, rolloff)),
        bbheader_error: frame.bbheader.and_then(Result::err).map_or("".into(), |e| e.to_string()),
    }
}

fn bbheader(header: BbHeader, rolloff: Option<f32>) -> proto::BbHeader {
    let kind = match header.kind {
        StreamKind::Transport => proto::StreamKind::Transport,
        StreamKind::GenericPacketized => proto::StreamKind::GenericPacketized,
        StreamKind::GenericContinuous => proto::StreamKind::GenericContinuous,
        StreamKind::GseHighEfficiency => proto::StreamKind::GseHighEfficiency,
    };
    proto::BbHeader {
        stream_kind: kind.into(),
        high_efficiency: header.high_efficiency,
        stream_id: header.stream_id.map(u32::from),
        constant_modcod: header.constant_modcod,
        issy: header.issy,
        null_packet_deletion: header.null_packet_deletion,
        rolloff,
        packet_bits: header.packet_bits.into(),
        data_bits: header.data_bits.into(),
        sync_byte: header.sync_byte.into(),
        first_packet_bit: header.first_packet_bit.map(u32::from),
    }
}

fn spectrum(spectrum: &pipeline::Spectrum) -> proto::Spectrum {
    let carrier = |carrier: &pipeline::Carrier| proto::Carrier {
        offset_cycles_per_sample: carrier.offset,
        symbols_per_sample: carrier.symbols_per_sample,
        esn0_db: carrier.esn0_db,
        selected: carrier.selected,
        rolloff: carrier.rolloff,
        kind: to_wire(&CARRIER_KINDS, Some(carrier.kind)),
        mode: carrier.mode.clone(),
        number: carrier.number,
    };
    let carriers = spectrum.carriers.iter().map(carrier).collect();
    proto::Spectrum { power_db: spectrum.power_db.clone(), carriers }
}

fn summary(summary: pipeline::Summary) -> Summary {
    let mut message = Summary {
        likely_cause: to_wire(&CAUSES, summary.likely_cause),
        diagnosis: summary.diagnosis,
        sync: summary.sync.map(|sync| proto::SyncSummary {
            samples: sync.samples,
            lost_samples: summary.lost_samples,
            locked: sync.locked,
            headers: sync.headers,
        }),
        ip_packets: summary.ip_packets.map(ip::summary),
        transport_stream: summary.transport_stream.map(|stream| proto::TransportStreamSummary {
            packets: stream.packets,
            crc_errors: stream.crc_errors,
            crcs_all_wrong: stream.crcs_all_wrong,
            reinserted_nulls: stream.reinserted_nulls,
            broken_packets: stream.broken_packets,
            generic_frames: stream.generic_frames,
            stream_ids: stream.stream_ids.into_iter().map(u32::from).collect(),
        }),
        ..Summary::default()
    };
    message.set_counts(&summary.counts);
    message
}

impl Summary {
    pub(crate) fn set_counts(&mut self, counts: &pipeline::Counts) {
        self.frames = counts.frames();
        self.decoded_frames = counts.of(pipeline::Outcome::Decoded);
        self.uncoded_frames = counts.of(pipeline::Outcome::Uncoded);
        self.dummy_frames = counts.of(pipeline::Outcome::Dummy);
        self.failed_frames = counts.failed();
    }
}
