//! Markers with no data after them, and real frames of zeros.

use std::sync::Arc;

use super::*;
use crate::dsp::complex::noise;
use crate::ldpc::Code;
use crate::modem::{Constellation, Interleaver, PilotPattern, Pilots, Role, Scrambler};
use crate::pipeline::{Ccsds, Frame, FrameSync, Randomizer};
use crate::receiver::{Coding, Payload};

/// The report of these symbols, as a synchroniser or else the caller cut them.
fn decode(waveform: &Waveform, symbols: &[Complex32], was_found: bool) -> FrameReport {
    let pipeline = Pipeline::new(Settings { waveform: waveform.clone(), ..Settings::default() });
    let sync = was_found.then(FrameSync::default);
    pipeline.unwrap().decode(&mut Receiver::new(), &Frame { sync, ..Frame::new(0, symbols.into()) })
}

fn with_noise(mut symbols: Vec<Complex32>) -> Vec<Complex32> {
    SimulatedChannel::new(link(1.0, 10.0, 0.1, 0.0), 1).apply(&mut symbols);
    symbols
}

fn zeros(format: &FrameFormat) -> Vec<Complex32> {
    format.modulate(&vec![0; format.information_bits()]).unwrap()
}

/// A frame's preamble, and then `value` to its end.
fn marker_then(format: &FrameFormat, value: Complex32) -> Vec<Complex32> {
    let mut symbols = zeros(format);
    symbols[format.layout.preamble()..].fill(value);
    symbols
}

/// A QPSK format whose code has the word of ones. Its known symbols lie on one axis, so its mirror
/// image is tried too.
fn custom(block: usize, scrambler: Option<Scrambler>) -> Waveform {
    let values = noise(64 + 19 * block, 3).iter().map(|x| x.re.signum().into()).collect();
    let pilots =
        Pilots::Periodic(PilotPattern { preamble: 64, block, spacing: 100, postamble: 0, values });
    let (points, code) = (Constellation::named("qpsk").unwrap(), Code::builtin("regular-4000"));
    let (payload, coding) =
        (Payload::Coded(code.unwrap()), Coding { scrambler, ..Coding::default() });
    let format = FrameFormat::with_coding(points, &pilots, payload, Interleaver::None, &coding);
    Waveform::Custom(Arc::new(format.unwrap()))
}

fn ccsds(code: &str, modulation: &str, randomizer: Option<Randomizer>) -> Waveform {
    let mut link = Ccsds::new(code, modulation).unwrap();
    link.randomizer = randomizer;
    Waveform::Ccsds(link)
}

#[test]
fn a_bare_carrier_is_no_frame_at_any_point_of_the_constellation() {
    let links = [ccsds("ar4ja-1/2-1024", "bpsk", None), ccsds("c2", "qpsk", None)];
    for waveform in links.into_iter().chain([custom(0, None), custom(4, None)]) {
        let format = waveform.format().unwrap();
        let receive = |&point| decode(&waveform, &with_noise(marker_then(format, point)), true);
        let reports: Vec<_> = format.constellation.points().iter().map(receive).collect();
        let outcomes: Vec<_> = reports.iter().map(|report| report.outcome).collect();
        assert!(outcomes.iter().all(|outcome| outcome.failed()), "{outcomes:?}: {waveform:?}");
        assert!(reports[0].reason.contains("unmodulated carrier"), "{}", reports[0].reason);
        assert!(reports[0].bits.is_empty() && reports[0].randomizer.is_none());
    }
}

#[test]
fn silence_is_no_frame_under_any_scrambler() {
    let given = |randomizer| ccsds("ar4ja-1/2-1024", "qpsk", Some(randomizer));
    let scrambled = custom(4, Scrambler::register(0x1a9, 0xff).ok());
    for waveform in [given(Randomizer::Short), given(Randomizer::None), custom(4, None), scrambled]
    {
        let format = waveform.format().unwrap();
        let mut symbols = zeros(format);
        format
            .layout
            .runs_of(Role::Data)
            .for_each(|run| symbols[run.positions()].fill(Complex32::ZERO));
        for was_found in [true, false] {
            assert!(decode(&waveform, &symbols, was_found).outcome.failed(), "{waveform:?}");
        }
    }
}

#[test]
fn a_real_frame_of_zeros_decodes() {
    for (waveform, was_found) in [
        (ccsds("ar4ja-1/2-1024", "bpsk", None), true),
        (ccsds("c2", "qpsk", Some(Randomizer::Long)), true),
        (ccsds("ar4ja-1/2-1024", "bpsk", Some(Randomizer::None)), true),
        (custom(0, Scrambler::register(0x1a9, 0xff).ok()), true),
        // Pilots among the data show that the transmitter went on.
        (custom(4, None), true),
        (custom(0, None), false),
    ] {
        let report = decode(&waveform, &with_noise(zeros(waveform.format().unwrap())), was_found);
        assert_eq!(report.outcome, Outcome::Decoded, "{waveform:?}: {}", report.reason);
        assert!(!report.bits.is_empty() && report.bits.iter().all(|&byte| byte == 0));
    }
}
