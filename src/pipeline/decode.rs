//! The middle stage: one frame in, its report out.

use std::borrow::Cow;

use num_complex::Complex32;

use super::carrier::RemovedCarrier;
use super::diagnosis::{self, Diagnosis};
use super::frame::{Frame, Label};
use super::own_frame::{OwnFrame, Received};
use super::report::{Dvbs2Frame, FrameReport, Outcome, Scatter};
use super::settings::{Format, Pipeline, Settings};
use crate::ccsds::Ccsds;
use crate::dvbs2::receiver::{self as plframe, Content, DataFrame, PlFrameError, Request};
use crate::dvbs2::{DUMMY_FRAME_SYMBOLS, PlScrambler, Pls};
use crate::modem::{Layout, Role};
use crate::receiver::{FrameError, FrameFormat, Options, Receiver, Reception};

impl Pipeline {
    /// Decodes one frame. The report depends on nothing but the frame and the settings, so keep a
    /// `receiver` for each thread, and use as many as you like.
    pub fn decode(&self, receiver: &mut Receiver, frame: &Frame) -> FrameReport {
        self.decode_until(receiver, frame.label(), &frame.symbols, &|| false)
    }

    /// The same for borrowed symbols. The frame is late once `stop` returns true.
    pub(crate) fn decode_until(
        &self,
        receiver: &mut Receiver,
        label: Label,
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
            removed = Some(found.exchange(self.0.level, symbols.to_mut(), offset.into()));
            options.channel.carrier_offset = Some(0.0);
        }

        let decoding = FrameDecoding {
            settings,
            options: &options,
            is_detailed,
            label,
            symbols: &symbols,
            stop,
        };
        let mut report = match &self.0.format {
            Format::Dvbs2(given) => match label.sync.and_then(|sync| sync.gold_code) {
                None => decoding.dvbs2(receiver, given),
                Some(found) => match PlScrambler::new(found) {
                    Ok(scrambler) => decoding.dvbs2(receiver, &scrambler),
                    Err(error) => label.report(Outcome::Invalid, error),
                },
            },
            Format::Custom(format) => decoding.of_formats(receiver, &[format]).0,
            Format::Ccsds(link) => decoding.ccsds(receiver, *link),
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

/// One frame, as the frame receiver is to see it.
struct FrameDecoding<'a> {
    settings: &'a Settings,
    options: &'a Options,
    is_detailed: bool,
    label: Label,
    symbols: &'a [Complex32],
    stop: &'a dyn Fn() -> bool,
}

impl FrameDecoding<'_> {
    fn ccsds(&self, receiver: &mut Receiver, link: Ccsds) -> FrameReport {
        let formats: Vec<&FrameFormat> =
            link.randomizers().map(|r| &**link.format_with(r)).collect();
        let (report, number) = self.of_formats(receiver, &formats);
        let randomizer = link.randomizers().nth(number).filter(|_| report.outcome.delivered());
        // C2's shortening moves the bits in its codeword, but they are the first that are sent.
        FrameReport { randomizer, information_positions: Vec::new(), ..report }
    }

    /// The report, and the number of the format that it is of.
    fn of_formats(
        &self,
        receiver: &mut Receiver,
        formats: &[&FrameFormat],
    ) -> (FrameReport, usize) {
        let Self { settings, options, label, symbols, stop, .. } = *self;
        let is_told = settings.mirrored.is_some() || options.channel.carrier_offset.is_some();
        let frame = OwnFrame {
            formats,
            symbols,
            was_found: label.sync.is_some(),
            may_be_mirrored: !is_told,
        };
        let Received { reception, format, mirror_image } = match frame
            .receive(receiver, options, stop)
        {
            Ok(received) => received,
            Err(error) => {
                return (FrameReport { symbols: formats[0].symbols(), ..self.refused(&error) }, 0);
            }
        };
        let sync =
            label.sync.map(|sync| if mirror_image.is_some() { sync.mirror_image() } else { sync });
        let (label, symbols) =
            (Label { sync, ..label }, mirror_image.as_deref().unwrap_or(symbols));
        (FrameDecoding { label, symbols, ..*self }.custom(formats[format], reception), format)
    }

    fn custom(&self, format: &FrameFormat, reception: Reception) -> FrameReport {
        let failed = Outcome::from(reception.outcome).failed();
        let waveform = &self.settings.waveform;
        let diagnosis = failed.then(|| diagnosis::of_custom_frame(waveform, format, &reception));
        let mut report = self.received(reception, || &format.layout, diagnosis);
        report.threshold_esn0_db =
            format.code().map(|_| diagnosis::custom_threshold_db(waveform, format));
        report.symbols = format.symbols();
        if !report.bits.is_empty() {
            report.bit_count = format.information_bits();
            report.information_positions = scattered_information(format).to_vec();
        }
        report
    }

    fn dvbs2(&self, receiver: &mut Receiver, scrambler: &PlScrambler) -> FrameReport {
        let Self { options, symbols, stop, label, .. } = *self;
        let request = Request { symbols, pls: label.pls.map(Pls), scrambler, options, stop };
        match plframe::receive(receiver, request) {
            Ok(Content::Data(frame)) => self.dvbs2_data(*frame, scrambler),
            Ok(Content::Dummy) => FrameReport {
                symbols: DUMMY_FRAME_SYMBOLS,
                dvbs2: Some(Dvbs2Frame::new(request.pls.unwrap_or(Pls::DUMMY))),
                ..label.report(Outcome::Dummy, "")
            },
            Ok(Content::Unsupported(pls)) => FrameReport {
                dvbs2: Some(Dvbs2Frame::new(pls)),
                ..label.report(Outcome::Unsupported, format_args!("{pls} is not supported"))
            },
            Err(PlFrameError::Frame(error)) => self.refused(&error),
            Err(PlFrameError::NoHeader) => {
                let Diagnosis { cause, reason } = diagnosis::of_missing_header(symbols);
                FrameReport { cause, ..label.report(Outcome::NoSignal, reason) }
            }
            Err(error) => label.report(Outcome::Invalid, error),
        }
    }

    fn dvbs2_data(&self, frame: DataFrame, scrambler: &PlScrambler) -> FrameReport {
        let DataFrame { mode, reception, verdict } = frame;
        let mut dvbs2 = Dvbs2Frame::new(mode.into());
        if let Ok(decoded) = verdict {
            dvbs2.bch_corrections = decoded.bch_corrections;
            dvbs2.bbheader = Some(decoded.header);
        }
        let diagnose = |failure| diagnosis::of_dvbs2_frame(mode, failure, scrambler, &reception);
        let diagnosis = verdict.err().map(diagnose);
        let mut format = None;
        let mut report =
            self.received(reception, || &format.insert(mode.format(None)).layout, diagnosis);
        if let (Some(scatter), Some(format)) = (&mut report.scatter, &format) {
            // Not every constellation of S2X is the same after a quarter turn.
            let turns = scrambler.quarter_turns(mode.symbols());
            for symbols in [&mut scatter.received, &mut scatter.corrected] {
                for (symbol, at) in symbols.iter_mut().zip(self.scatter_positions(&format.layout)) {
                    *symbol *= (-Complex32::I).powu(turns[at].into());
                }
            }
        }
        let bit_count = 8 * report.bits.len();
        let threshold_esn0_db = Some(diagnosis::dvbs2_threshold_db(mode));
        FrameReport {
            symbols: mode.symbols(),
            bit_count,
            threshold_esn0_db,
            dvbs2: Some(dvbs2),
            ..report
        }
    }

    fn refused(&self, error: &FrameError) -> FrameReport {
        match *error {
            FrameError::Stopped => self.label.report(Outcome::Late, error),
            FrameError::WrongLength { expected, .. } => {
                FrameReport { symbols: expected, ..self.label.report(Outcome::Invalid, error) }
            }
            _ => self.label.report(Outcome::Invalid, error),
        }
    }

    /// The fields that every waveform fills alike.
    fn received<'a>(
        &self,
        reception: Reception,
        layout: impl FnOnce() -> &'a Layout,
        diagnosis: Option<Diagnosis>,
    ) -> FrameReport {
        let wants = &self.settings.receiver;
        let has_phase = self.is_detailed && !wants.omit_phase;
        let scatter = (self.is_detailed && self.settings.scatter_symbols > 0)
            .then(|| self.scatter(&reception, layout()));
        let Diagnosis { cause, reason } = diagnosis.unwrap_or_default();
        FrameReport {
            cause,
            bits: reception.bits,
            phase: has_phase.then_some(reception.phase),
            precision: has_phase.then_some(reception.precision),
            llrs: wants.include_llrs.then_some(reception.llrs),
            scatter,
            diagnostics: Some(reception.diagnostics),
            trace: reception.trace,
            ..self.label.report(reception.outcome.into(), reason)
        }
    }

    fn scatter_positions(&self, layout: &Layout) -> impl Iterator<Item = usize> {
        let step = layout.data_symbols().div_ceil(self.settings.scatter_symbols);
        layout.runs_of(Role::Data).flat_map(|run| run.positions()).step_by(step)
    }

    fn scatter(&self, reception: &Reception, layout: &Layout) -> Scatter {
        let gain = reception.diagnostics.channel.gain;
        let gain = if gain.is_normal() { gain } else { 1.0 };
        let both = self.scatter_positions(layout).map(|at| {
            let symbol = self.symbols[at] / gain;
            (symbol, symbol * Complex32::cis(-reception.phase.get(at).unwrap_or(&0.0)))
        });
        let (received, corrected) = both.unzip();
        Scatter { received, corrected }
    }
}

/// Where the information bits are in a codeword, or nothing if they are its first.
pub(crate) fn scattered_information(format: &FrameFormat) -> &[u32] {
    let positions = format.information_positions();
    // The positions rise, so they are the first k exactly when the last is k - 1.
    let are_first = positions.last().is_none_or(|&at| at as usize + 1 == positions.len());
    if are_first { &[] } else { positions }
}
