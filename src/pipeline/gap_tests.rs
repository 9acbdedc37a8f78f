//! Frames inside which the radio dropped samples.

use super::tests::{by_hand, packets};
use super::*;
use crate::receiver::Receiver;
use crate::sim::channel::Impairments;
use crate::sim::signal::{SentFrame, SignalFormat, SignalSettings, SignalSource};

/// The outputs for six frames, of which the third lacks `dropped` samples from the share `place` on.
fn with_gap(
    settings: Settings,
    format: SignalFormat,
    channel: Impairments,
    (place, dropped): (f64, usize),
) -> (Vec<Output>, Vec<SentFrame>) {
    let sent = SignalSettings { format, rounds: 6, channel, ..Default::default() };
    let (mut samples, frames) = SignalSource::new(&sent).unwrap().record();
    let (start, end) = (frames[2].sample_offset, frames[3].sample_offset);
    let first = (start + place * (end - start)) as usize;
    samples.drain(first..first + dropped);
    let outputs = by_hand(&Pipeline::new(settings).unwrap(), &mut Receiver::new(), &samples);

    let case = format!("{dropped} samples at {place}, with {channel:?}");
    let reports = Vec::from_iter(outputs.iter().filter_map(|output| match &output.message {
        Message::Frame(report) => Some(report),
        _ => None,
    }));
    assert_eq!(reports.len(), frames.len(), "{case}");
    for (report, frame) in reports.iter().zip(&frames) {
        assert_eq!(report.outcome, Outcome::Decoded, "{case}: {}", report.reason);
        assert!(report.bits == frame.bits, "{case}");
    }
    let missing = reports[2].sync.unwrap().gap.unwrap().symbols * channel.samples_per_symbol;
    assert!((missing - dropped as f64).abs() < 1.5, "{case}: {missing}");
    (outputs, frames)
}

fn channel(samples_per_symbol: f64, esn0_db: f64, carrier_offset: f64) -> Impairments {
    Impairments { samples_per_symbol, esn0_db, carrier_offset, phase_noise: 0.003, drift: 0.0 }
}

#[test]
fn a_dvbs2_frame_decodes_across_a_gap_and_loses_no_packet() {
    for (mode, channel, gap) in [
        ("qpsk-1/2-short-nopilots", channel(2.4, 3.5, 0.13), (0.3, 94)),
        ("qpsk-1/2-short-nopilots", channel(2.0, 3.5, -0.2), (0.83, 256)),
        ("qpsk-1/2-short", channel(1.0, 3.5, 0.0), (0.55, 7)),
        ("8psk-3/4-short-nopilots", channel(4.0, 11.0, 0.6), (0.1, 125)),
        ("qpsk-9/10", channel(2.0, 8.0, 0.03), (0.62, 94)),
        ("32apsk-3/4-short-nopilots", channel(2.0, 19.0, 0.0), (0.4, 1)),
        ("16apsk-2/3-short", channel(2.5, 12.0, 0.05), (0.7, 3)),
    ] {
        let settings =
            Settings { transport_stream: Some(TransportStream::default()), ..Settings::default() };
        let format = SignalFormat::dvbs2([mode.parse().ok()], 0);
        let (outputs, frames) = with_gap(settings, format, channel, gap);
        assert!(
            packets(&outputs) == frames.into_iter().flat_map(|f| f.packets).collect::<Vec<_>>()
        );
    }
}

#[test]
fn a_punctured_ccsds_frame_decodes_across_a_gap() {
    for (modulation, channel, gap) in
        [("bpsk", channel(4.0, 3.0, 0.1), (0.4, 94)), ("qpsk", channel(2.4, 6.0, -0.1), (0.75, 61))]
    {
        let link = Ccsds::new("ar4ja-1/2-4096", modulation).unwrap();
        let settings = Settings { waveform: Waveform::Ccsds(link), ..Settings::default() };
        with_gap(settings, SignalFormat::Fixed(link.format().clone()), channel, gap);
    }
}

#[test]
fn a_gap_that_a_client_puts_outside_its_frame_is_ignored() {
    let sent = SignalSettings { rounds: 1, ..Default::default() };
    let pipeline = Pipeline::new(Settings::default()).unwrap();
    let mut frame = pipeline.frames_of(&SignalSource::new(&sent).unwrap().record().0).remove(0);
    for (start, symbols) in [(usize::MAX, 9.0), (0, 1e300), (0, f64::NAN), (40_000, 1.0)] {
        frame.sync.as_mut().unwrap().gap = Some(SampleGap { start, symbols });
        assert_eq!(pipeline.decode(&mut Receiver::new(), &frame).outcome, Outcome::Decoded);
    }
}
