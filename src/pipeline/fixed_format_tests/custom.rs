use std::sync::Arc;

use super::*;
use crate::dsp::complex::noise;
use crate::ldpc::Code;
use crate::modem::{Constellation, Crc, Interleaver, PilotPattern, Pilots};
use crate::pipeline::Message;
use crate::receiver::{Coding, Payload};

fn quadrants(count: usize) -> Vec<Complex32> {
    let quadrant = |x: Complex32| Complex32::new(x.re.signum(), x.im.signum()) / 2f32.sqrt();
    noise(count, 9).into_iter().map(quadrant).collect()
}

fn format(
    modulation: &str,
    shape: [usize; 4],
    values: Vec<Complex32>,
    payload: Option<usize>,
) -> Arc<FrameFormat> {
    let [preamble, block, spacing, postamble] = shape;
    let pilots = Pilots::Periodic(PilotPattern { preamble, block, spacing, postamble, values });
    let coded = Payload::Coded(Code::builtin("regular-4000").unwrap());
    let payload = payload.map_or(coded, |symbols| Payload::Uncoded { symbols });
    let (points, coding) = (
        Constellation::named(modulation).unwrap(),
        Coding { crc: Crc::named("crc-16"), ..Coding::default() },
    );
    Arc::new(
        FrameFormat::with_coding(points, &pilots, payload, Interleaver::None, &coding).unwrap(),
    )
}

/// Each with an Es/N0 at which it decodes with ease.
fn formats() -> [(&'static str, Arc<FrameFormat>, f64); 5] {
    let on_one_axis = quadrants(300).iter().map(|value| value.re.signum().into()).collect();
    [
        ("preamble", format("qpsk", [48, 0, 0, 0], quadrants(48), None), 3.5),
        ("spread", format("qpsk", [0, 1, 19, 0], quadrants(300), None), 3.5),
        ("on one axis", format("qpsk", [1, 1, 14, 0], on_one_axis, None), 5.0),
        ("constant", format("16qam", [24, 2, 18, 4], vec![], None), 10.0),
        ("short", format("qpsk", [24, 0, 0, 0], quadrants(24), Some(72)), 17.0),
    ]
}

fn custom(format: &Arc<FrameFormat>, ratio: f64) -> Settings {
    settings(Waveform::Custom(format.clone()), ratio)
}

#[test]
fn frames_back_to_back_are_found_at_any_offset_mirrored_or_not() {
    for (name, format, esn0_db) in formats() {
        for (seed, (ratio, offset, mirrored)) in
            (1..).zip([(2.7, 0.0, false), (1.0, -0.07, true), (5.0, 0.2, true)])
        {
            let (sent, symbols) = frames(&format, 7, seed);
            let cut = &symbols[40..symbols.len() - 30];
            let clock = if ratio == 1.0 { ratio } else { ratio * 1.000_05 };
            let mut samples = sent_through(cut, link(clock, esn0_db, 0.5, offset), seed);
            samples.iter_mut().filter(|_| mirrored).for_each(|sample| *sample = sample.conj());
            let (reports, losses) = receive(custom(&format, ratio), &samples, 777);
            assert_received(&reports, &sent[1..6], (name, ratio));
            assert_eq!(losses.len(), 2, "{name}: {losses:?}");
            assert!(reports == receive(custom(&format, ratio), &samples, usize::MAX).0);
            for report in reports {
                assert_eq!(report.sync.unwrap().mirrored, mirrored, "{name}");
                let measured = report.diagnostics.unwrap().channel.carrier_offset;
                assert!((f64::from(measured) - offset).abs() < 1e-3, "{name}: {measured}");
            }
        }
    }
}

#[test]
fn bursts_may_each_have_their_own_timing_level_and_carrier() {
    for (name, format, esn0_db) in formats() {
        let (sent, symbols) = frames(&format, 6, 3);
        let gaps = [9000, 700, format.symbols() - 4, 40, 30_000, 2500];
        let mut samples = Vec::new();
        for ((seed, burst), gap) in (0..).zip(symbols.chunks(format.symbols())).zip(gaps) {
            samples.resize(samples.len() + 3 * gap, Complex32::ZERO);
            let own = link(3.0, f64::INFINITY, 0.5, 0.05 + 0.008 * (seed % 3) as f64);
            samples
                .extend(sent_through(burst, own, seed).iter().map(|s| s * (1 + seed % 2) as f32));
        }
        samples.resize(samples.len() + 20_000, Complex32::ZERO);
        SimulatedChannel::new(link(3.0, esn0_db, 0.0, 0.0), 1).apply(&mut samples);
        let (reports, losses) = receive(custom(&format, 3.0), &samples, 4321);
        assert_received(&reports, &sent, name);
        assert!(
            losses.iter().filter(|reason| reason.contains("bursts")).count() >= 4,
            "{losses:?}"
        );
    }
}

/// After such a gap, periodic pilots are still where they are expected.
#[test]
fn a_gap_of_whole_pilot_periods_does_not_hold_a_false_lock() {
    let (_, format, esn0_db) = &formats()[3];
    let (sent, mut symbols) = frames(format, 10, 1);
    symbols.drain(3 * format.symbols() + 500..3 * format.symbols() + 540);
    let samples = sent_through(&symbols, link(1.0, *esn0_db, 0.5, 0.0), 1);
    let (reports, _) = receive(custom(format, 1.0), &samples, 999);
    assert_received(&reports[..3], &sent[..3], "before");
    assert_received(&reports[reports.len() - 5..], &sent[5..], "after");
}

#[test]
fn a_mean_in_the_data_is_not_taken_for_a_dc_offset() {
    let format = format("16qam", [32, 0, 0, 0], quadrants(32), Some(1500));
    let mostly_zeros: Vec<u8> = noise(5984, 1).iter().map(|x| u8::from(x.re > 0.5)).collect();
    let symbols = format.modulate(&mostly_zeros).unwrap().repeat(5);
    for ratio in [1.0, 2.5] {
        let samples = sent_through(&symbols, link(ratio, 30.0, 0.0, 0.0), 1);
        let mut settings = custom(&format, ratio);
        settings.receiver.channel.gain = Some(1.0);
        let (reports, _) = receive(settings, &samples, 999);
        assert_eq!(reports.iter().filter(|report| report.outcome == Outcome::Decoded).count(), 5);
    }
}

#[test]
fn noise_gives_no_frames_and_a_diagnosis_of_this_waveform() {
    let (_, format, _) = &formats()[0];
    let other = sent_through(
        &noise(40_000, 1).iter().map(|x| x / x.norm()).collect::<Vec<_>>(),
        link(3.0, 10.0, 0.0, 0.0),
        1,
    );
    for (samples, words) in [(noise(100_000, 2), "noise"), (other, "no markers of this format")] {
        let pipeline = Pipeline::new(custom(format, 3.0)).unwrap();
        let last = pipeline.run([Ok(samples)], None).unwrap().last().unwrap().unwrap();
        let Message::Summary(summary) = last.message else { panic!("{last:?}") };
        assert_eq!(summary.counts.frames(), 0);
        assert!(
            summary.diagnosis.contains(words) && !summary.diagnosis.contains("DVB"),
            "{summary:?}"
        );
    }
}

#[test]
fn a_format_that_cannot_be_found_is_refused_only_if_it_must_be() {
    let format = format("qpsk", [1, 1, 19, 0], vec![], None);
    let error = Pipeline::new(custom(&format, 2.0)).unwrap_err();
    assert!(error.reason.contains("do not fix the frame's start"), "{error}");
    assert!(Pipeline::new(Settings { find_frames: false, ..custom(&format, 1.0) }).is_ok());
}
