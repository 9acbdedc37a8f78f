//! From what the receiver found to a `FrameResult`.

use std::fmt::Display;

use num_complex::Complex32;

use super::samples::little_endian;
use super::setup::Custom;
use crate::dvbs2::bbframe::StreamKind;
use crate::dvbs2::receiver::{DataFrame, Failure, PlFrameError};
use crate::dvbs2::{BbHeader, DUMMY_FRAME_SYMBOLS, Pls};
use crate::modem::{Layout, Role};
use crate::proto::{self, Cause, Floats, FrameResult, Outcome};
use crate::receiver::{self, Contradiction, Diagnostics, FrameError, Parameter, Reception};
use crate::sync::PlFrame;

/// A measured Es/N0 below this cannot be told from noise.
const NOISE_DB: f32 = -6.0;
/// A practical code and constellation need up to about this much more than Shannon's limit.
const GAP_TO_CAPACITY_DB: f32 = 2.5;

/// What a reception came from, and what the caller wants of it.
pub(super) struct Source<'a> {
    pub symbols: &'a [Complex32],
    pub found: Option<&'a PlFrame>,
    pub output: &'a proto::Output,
}

pub(super) fn failure(outcome: Outcome, reason: impl Display) -> FrameResult {
    FrameResult { outcome: outcome.into(), reason: reason.to_string(), ..FrameResult::default() }
}

pub(super) fn frame_error(error: &FrameError) -> FrameResult {
    match *error {
        FrameError::Stopped => failure(Outcome::Late, error),
        FrameError::WrongLength { expected, .. } => {
            FrameResult { symbols: expected as u32, ..failure(Outcome::Invalid, error) }
        }
        _ => failure(Outcome::Invalid, error),
    }
}

pub(super) fn plframe_error(error: &PlFrameError, symbols: &[Complex32]) -> FrameResult {
    let no_signal = |cause: Cause, reason: &dyn Display| FrameResult {
        cause: cause.into(),
        ..failure(Outcome::NoSignal, reason)
    };
    match error {
        PlFrameError::Frame(error) => frame_error(error),
        PlFrameError::NoHeader if symbols.iter().all(|symbol| *symbol == symbols[0]) => {
            no_signal(Cause::NoSignal, &"no signal: the samples are constant")
        }
        PlFrameError::NoHeader => no_signal(Cause::NoHeaders, error),
        _ => failure(Outcome::Invalid, error),
    }
}

pub(super) fn dummy(pls: Pls) -> FrameResult {
    FrameResult {
        outcome: Outcome::Dummy.into(),
        symbols: DUMMY_FRAME_SYMBOLS as u32,
        dvbs2: Some(signalling(pls)),
        ..FrameResult::default()
    }
}

pub(super) fn unsupported(pls: Pls) -> FrameResult {
    let reason = format_args!("{pls} is not part of DVB-S2");
    FrameResult { dvbs2: Some(signalling(pls)), ..failure(Outcome::Unsupported, reason) }
}

pub(super) fn custom(reception: Reception, custom: &Custom, source: &Source) -> FrameResult {
    let format = &custom.frame;
    let rate = format.information_bits() as f32 / format.layout.data_symbols() as f32;
    let needed_db = 10.0 * (rate.exp2() - 1.0).log10() + GAP_TO_CAPACITY_DB;
    let esn0_db = reception.diagnostics.channel.esn0_db;
    let (cause, reason) = match reception.outcome {
        receiver::Outcome::Decoded | receiver::Outcome::Uncoded => (Cause::Unspecified, "".into()),
        _ if esn0_db < NOISE_DB => (Cause::NoSignal, "no signal: only silence or noise".into()),
        _ if esn0_db < needed_db => (
            Cause::LowSnr,
            format!(
                "too little SNR: Es/N0 is about {esn0_db:.1} dB, and {rate:.2} bits a symbol \
                 need about {needed_db:.1} dB"
            ),
        ),
        _ => (
            Cause::Disturbed,
            format!(
                "Es/N0 is about {esn0_db:.1} dB, which should do: the phase is too unsteady, or \
                 the format or a given channel value does not match the signal"
            ),
        ),
    };
    let has_bits = !reception.bits.is_empty();
    let positions = if has_bits { custom.information_positions() } else { &[] };
    FrameResult {
        cause: cause.into(),
        reason,
        bit_count: if has_bits { format.information_bits() as u32 } else { 0 },
        information_positions: positions.to_vec(),
        scatter: source.wants_scatter().then(|| source.scatter(&reception, &format.layout)),
        ..source.result(reception)
    }
}

pub(super) fn dvbs2(frame: DataFrame, source: &Source) -> FrameResult {
    let DataFrame { mode, reception, verdict } = frame;
    let mut dvbs2 = signalling(mode.into());
    if let Ok(decoded) = verdict {
        dvbs2.bch_corrections = decoded.bch_corrections as u32;
        match decoded.header {
            Ok(header) => dvbs2.bbheader = Some(bbheader(header)),
            Err(error) => dvbs2.bbheader_error = error.to_string(),
        }
    }
    let cause = match verdict {
        Ok(_) => Cause::Unspecified,
        Err(Failure::NoSignal) => Cause::NoSignal,
        Err(Failure::TooWeak { .. }) => Cause::LowSnr,
        Err(Failure::WrongGoldCode(_) | Failure::WrongGoldCodeOrPhase { .. }) => {
            Cause::WrongGoldCode
        }
        Err(Failure::Disturbed { .. } | Failure::Bch(_)) => Cause::Disturbed,
    };
    let scatter = || source.scatter(&reception, &mode.format(None).layout);
    FrameResult {
        cause: cause.into(),
        reason: verdict.err().map(|failure| failure.to_string()).unwrap_or_default(),
        symbols: mode.symbols() as u32,
        bit_count: 8 * reception.bits.len() as u32,
        scatter: source.wants_scatter().then(scatter),
        dvbs2: Some(dvbs2),
        ..source.result(reception)
    }
}

pub(super) fn signalling(pls: Pls) -> proto::Dvbs2Frame {
    proto::Dvbs2Frame { pls: pls.0.into(), mode: pls.to_string(), ..Default::default() }
}

pub(crate) fn frame_sync(frame: &PlFrame) -> proto::FrameSync {
    proto::FrameSync {
        sample_offset: frame.sample_offset,
        carrier_offset_cycles_per_symbol: frame.carrier_offset,
        mirrored: frame.mirrored,
        clock_error_ppm: frame.clock_error_ppm,
        rolloff: frame.rolloff,
    }
}

impl Source<'_> {
    /// The fields that every format fills alike.
    fn result(&self, reception: Reception) -> FrameResult {
        let Reception { outcome, bits, llrs, mut phase, precision, diagnostics } = reception;
        let outcome = match outcome {
            receiver::Outcome::Decoded => Outcome::Decoded,
            receiver::Outcome::Uncoded => Outcome::Uncoded,
            receiver::Outcome::NotConverged => Outcome::NotConverged,
            receiver::Outcome::NoSignal => Outcome::NoSignal,
        };
        let wants_phase = !self.output.omit_phase;
        if let Some(frame) = self.found.filter(|_| wants_phase) {
            frame.restore_phase(&mut phase);
        }
        let removed_offset = self.found.map_or(0.0, |frame| frame.carrier_offset);
        FrameResult {
            outcome: outcome.into(),
            bits: bits.into(),
            phase_rad: wants_phase.then(|| self.thinned(phase)),
            precision_per_rad2: wants_phase.then(|| self.thinned(precision)),
            llrs: self.output.include_llrs.then(|| self.floats(llrs)),
            diagnostics: Some(self::diagnostics(&diagnostics, removed_offset)),
            ..FrameResult::default()
        }
    }

    fn wants_scatter(&self) -> bool {
        self.output.scatter_symbols > 0
    }

    fn scatter(&self, reception: &Reception, layout: &Layout) -> proto::Scatter {
        let gain = reception.diagnostics.channel.gain;
        let gain = if gain.is_normal() { gain } else { 1.0 };
        let step = layout.data_symbols().div_ceil(self.output.scatter_symbols as usize);
        let (mut received, mut corrected) = (Vec::new(), Vec::new());
        for at in layout.runs_of(Role::Data).flat_map(|run| run.positions()).step_by(step) {
            let symbol = self.symbols[at] / gain;
            let turned = symbol * Complex32::cis(-reception.phase.get(at).unwrap_or(&0.0));
            received.extend([symbol.re, symbol.im]);
            corrected.extend([turned.re, turned.im]);
        }
        let [received, corrected] = [received, corrected].map(|values| Some(self.floats(values)));
        proto::Scatter { received, corrected }
    }

    fn thinned(&self, values: Vec<f32>) -> Floats {
        match self.output.phase_stride_symbols as usize {
            0 | 1 => self.floats(values),
            stride => self.floats(values.iter().copied().step_by(stride).collect()),
        }
    }

    fn floats(&self, values: Vec<f32>) -> Floats {
        if self.output.float_lists {
            Floats { values, ..Floats::default() }
        } else {
            Floats { data: little_endian(values), ..Floats::default() }
        }
    }
}

fn diagnostics(found: &Diagnostics, removed_offset: f64) -> proto::Diagnostics {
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
        carrier_offset_cycles_per_symbol: f64::from(found.channel.carrier_offset) + removed_offset,
        contradictions: found.contradictions.iter().map(contradiction).collect(),
    }
}

pub(super) fn contradiction(found: &Contradiction) -> proto::Contradiction {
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

fn bbheader(header: BbHeader) -> proto::BbHeader {
    let kind = match header.kind {
        StreamKind::Transport => proto::StreamKind::Transport,
        StreamKind::GenericPacketized => proto::StreamKind::GenericPacketized,
        StreamKind::GenericContinuous => proto::StreamKind::GenericContinuous,
        StreamKind::GseHighEfficiency => proto::StreamKind::GseHighEfficiency,
    };
    proto::BbHeader {
        stream_kind: kind.into(),
        stream_id: header.stream_id.map(u32::from),
        constant_modcod: header.constant_modcod,
        issy: header.issy,
        null_packet_deletion: header.null_packet_deletion,
        rolloff: header.rolloff.factor(),
        packet_bits: header.packet_bits.into(),
        data_bits: header.data_bits.into(),
        sync_byte: header.sync_byte.into(),
        first_packet_bit: header.first_packet_bit.map(u32::from),
    }
}
