//! The middle stage: one frame in, its report out.

use std::borrow::Cow;

use num_complex::Complex32;

use super::carrier::RemovedCarrier;
use super::frame::{Frame, FrameSync, Label};
use super::report::{FrameReport, Scatter};
use super::settings::{Pipeline, Settings};
use crate::dvbs2::Pls;
use crate::modem::Role;
use crate::receiver::{self, Effort, Options, Receiver};
use crate::standard::{Diagnosis, FrameRequest, Received};

/// The decoder's iterations for each place that a gap is tried in. Punctured bits need two to show
/// in the checks, and after many the failed checks no longer tell a near miss from a wide one.
const GAP_ITERATIONS: u32 = 2;

impl Pipeline {
    /// Decodes one frame. The report depends on nothing but the frame and the settings, so keep a
    /// `receiver` for each thread, and use as many as you like.
    pub fn decode(&self, receiver: &mut Receiver, frame: &Frame) -> FrameReport {
        self.decode_until(receiver, frame.label(), &frame.symbols, &|| false)
    }

    /// Decodes borrowed symbols. The frame is late once `stop` returns true.
    pub(crate) fn decode_until(
        &self,
        receiver: &mut Receiver,
        mut label: Label,
        symbols: &[Complex32],
        stop: &dyn Fn() -> bool,
    ) -> FrameReport {
        let settings = self.settings();
        let mut options = settings.receiver.clone();
        let is_detailed = is_detailed(settings, &label);
        options.omit_phase = !is_detailed || options.omit_phase && settings.scatter_symbols == 0;
        options.omit_measurement = settings.thin_measurements && !is_always_measured(label.id);

        let found = label.sync.map(|sync| RemovedCarrier::new(&sync, symbols.len()));
        let given = found.zip(options.channel.carrier_offset);
        let (mut removed, mut symbols) = (found, Cow::Borrowed(symbols));
        if let Some((found, offset)) = given {
            removed = Some(found.exchange(self.0.simd, symbols.to_mut(), offset.into()));
            options.channel.carrier_offset = Some(0.0);
        }

        let gap = label.sync.and_then(|sync| sync.gap).filter(|gap| gap.fits(symbols.len()));
        let gap = gap.zip(removed).map(|(gap, removed)| {
            let (effort, omit_phase) = (Effort::Quick, true);
            let mut quick = Options { effort, omit_phase, ..options.clone() };
            quick.tuning.decoder_iterations = Some(GAP_ITERATIONS);
            gap.locate(symbols.to_mut(), removed.middle, |symbols| {
                self.misfit(receiver, label.request(settings, symbols, &quick, stop))
            })
        });
        label.sync.iter_mut().for_each(|sync| sync.gap = gap);

        let request = label.request(settings, &symbols, &options, stop);
        let mut report = match self.0.standard.decode(receiver, request) {
            Ok(received) => self.report(label, request, received, is_detailed),
            Err(skipped) => label.report_skipped(skipped),
        };
        if report.sync.map(|sync| sync.mirrored) != label.sync.map(|sync| sync.mirrored) {
            removed = removed.map(RemovedCarrier::mirrored);
        }

        if settings.phase_stride > 1 {
            for values in [&mut report.phase, &mut report.precision].into_iter().flatten() {
                *values = values.iter().copied().step_by(settings.phase_stride).collect();
            }
        }
        if let Some(removed) = removed {
            removed.restore(&mut report, settings.phase_stride.max(1));
        }
        if let Some(link) = report.diagnostics.as_mut().map(|found| &mut found.link) {
            link.iq_imbalance = label.sync.and_then(|sync| sync.iq_imbalance).or(link.iq_imbalance);
        }
        if let Some((found, offset)) = given {
            found.check_given(offset, &mut report);
        }
        report
    }

    /// How far a frame is from decoding.
    fn misfit(&self, receiver: &mut Receiver, request: FrameRequest) -> u32 {
        match self.0.standard.decode(receiver, request) {
            Ok(Received { failure: None, .. }) => 0,
            Ok(Received { reception, .. }) if reception.outcome != receiver::Outcome::NoSignal => {
                reception.diagnostics.unsatisfied_checks + 1
            }
            _ => u32::MAX,
        }
    }

    fn report(
        &self,
        label: Label,
        request: FrameRequest,
        received: Received,
        is_detailed: bool,
    ) -> FrameReport {
        let settings = self.settings();
        let wants_scatter = is_detailed && settings.scatter_symbols > 0;
        let scatter = wants_scatter.then(|| self.scatter(request, &received)).flatten();
        let Received { reception, failure, signalling, is_mirror_image, .. } = received;
        let threshold = self.0.standard.threshold(signalling);
        let gap = label.sync.and_then(|sync| sync.gap);
        let Diagnosis { cause, reason } = failure
            .map(|failure| failure.diagnose(&reception.diagnostics, threshold.as_ref(), gap))
            .unwrap_or_default();
        let sync = label.sync.map(|sync| FrameSync {
            gold_code: received.scrambling,
            ..if is_mirror_image { sync.mirror_image() } else { sync }
        });
        let has_phase = is_detailed && !settings.receiver.omit_phase;
        let mut report = FrameReport {
            cause,
            symbols: received.symbols,
            bits: reception.bits,
            bit_count: received.bit_count,
            information_positions: received.information_positions,
            phase: has_phase.then_some(reception.phase),
            precision: has_phase.then_some(reception.precision),
            llrs: settings.receiver.include_llrs.then_some(reception.llrs),
            scatter,
            diagnostics: Some(reception.diagnostics),
            trace: reception.trace,
            threshold_esn0_db: threshold.map(|threshold| threshold.esn0_db),
            sync,
            ..label.report(reception.outcome.into(), reason)
        };
        if let Some(details) = received.details {
            report.set_details(&*details);
        }
        report
    }

    fn scatter(&self, request: FrameRequest, frame: &Received) -> Option<Scatter> {
        let Received { ref reception, signalling, scrambling, .. } = *frame;
        let structure =
            self.0.standard.structure(FrameRequest { signalling, scrambling, ..request }).ok()?;
        let (layout, gain) = (&structure.format.layout, reception.diagnostics.channel.gain);
        let gain = if gain.is_normal() { gain } else { 1.0 };
        let step = layout.data_symbols().div_ceil(self.settings().scatter_symbols);
        let positions = layout.runs_of(Role::Data).flat_map(|run| run.positions()).step_by(step);
        let both = positions.map(|at| {
            let symbol = request.symbols[at] / gain;
            let symbol = if frame.is_mirror_image { symbol.conj() } else { symbol };
            // Not every constellation looks the same after a quarter turn.
            let quarter_turns = structure.quarter_turns.get(at).copied().unwrap_or(0);
            let symbol = symbol * (-Complex32::I).powu(quarter_turns.into());
            (symbol, symbol * Complex32::cis(-reception.phase.get(at).unwrap_or(&0.0)))
        });
        let (received, corrected) = both.unzip();
        Some(Scatter { received, corrected })
    }
}

/// Every frame of a short recording, and then one in seven. Steps of the golden ratio choose them,
/// so that they keep time with no cycle of modes and no fading.
fn is_always_measured(id: u64) -> bool {
    const GOLDEN_STEP: u64 = 0x9E37_79B9_7F4A_7C15;
    id < 64 || id.wrapping_mul(GOLDEN_STEP) < u64::MAX / 7
}

/// Whether the frame holds a sample whose number is a multiple of the detail stride.
fn is_detailed(settings: &Settings, label: &Label) -> bool {
    let symbols = label.pls.and_then(|pls| Pls(pls).frame_symbols()).unwrap_or(label.samples);
    let (start, samples) = match label.sync {
        Some(sync) => (sync.sample_offset, symbols as f64 * sync.samples_per_symbol.max(1.0)),
        None => (label.id.wrapping_mul(symbols as u64), symbols as f64),
    };
    let stride = settings.detail_stride;
    start.checked_rem(stride).is_none_or(|past| past == 0 || ((stride - past) as f64) < samples)
}

impl Label {
    /// The frame as a standard is to see it.
    pub(super) fn request<'a>(
        &self,
        settings: &Settings,
        symbols: &'a [Complex32],
        options: &'a Options,
        stop: &'a dyn Fn() -> bool,
    ) -> FrameRequest<'a> {
        FrameRequest {
            symbols,
            signalling: self.pls,
            scrambling: self.sync.and_then(|sync| sync.gold_code),
            was_found: self.sync.is_some(),
            may_be_mirrored: settings.mirrored.is_none()
                && options.channel.carrier_offset.is_none(),
            options,
            stop,
        }
    }
}
