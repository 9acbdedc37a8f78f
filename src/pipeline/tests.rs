//! The stages together, on simulated signals.

use std::io;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use num_complex::Complex32;

use super::*;
use crate::modem::{Constellation, Interleaver, Pilots};
use crate::receiver::{FrameFormat, Payload, Receiver};
use crate::sim::channel::Impairments;
use crate::sim::signal::{SignalFormat, SignalSettings, SignalSource};

/// Raw samples of every kind of frame, the settings for them, and the packets that they carry.
fn signal() -> (Vec<Complex32>, Settings, Vec<u8>) {
    let mode = |name: &str| Some(name.parse().unwrap());
    let channel = Impairments {
        esn0_db: 13.0,
        phase_noise: 0.01,
        carrier_offset: 0.07,
        samples_per_symbol: 2.5,
        ..Impairments::default()
    };
    let cycle = vec![mode("qpsk-1/2-short"), None, mode("16apsk-2/3-short-nopilots")];
    let format = SignalFormat::dvbs2(cycle, 0);
    let sent = SignalSettings { format, rounds: 4, skip: 700, channel, ..Default::default() };
    let (samples, frames) = SignalSource::new(&sent).unwrap().record();
    let settings = Settings {
        samples_per_symbol: Some(2.5),
        transport_stream: Some(TransportStream::default()),
        ..Settings::default()
    };
    (samples, settings, frames.into_iter().flat_map(|frame| frame.packets).collect())
}

fn chunks(samples: &[Complex32], length: usize) -> Vec<io::Result<Vec<Complex32>>> {
    samples.chunks(length).map(|chunk| Ok(chunk.to_vec())).collect()
}

/// The three stages, driven by hand on this thread.
pub(super) fn by_hand(
    pipeline: &Pipeline,
    receiver: &mut Receiver,
    samples: &[Complex32],
) -> Vec<Output> {
    let (mut acquirer, mut assembler) = (pipeline.acquirer(), pipeline.assembler());
    let mut events = Vec::new();
    acquirer.push(samples, &mut events);
    acquirer.finish(&mut events);
    let reports = events.into_iter().map(|e| e.map(|frame| pipeline.decode(receiver, &frame)));
    let mut outputs: Vec<_> = reports.filter_map(|event| assembler.push(event)).collect();
    outputs.push(assembler.finish());
    outputs
}

pub(super) fn packets(outputs: &[Output]) -> Vec<u8> {
    outputs.iter().flat_map(|output| output.transport_stream.clone()).collect()
}

pub(super) fn summary(outputs: &[Output]) -> &Summary {
    match &outputs.last().unwrap().message {
        Message::Summary(summary) => summary,
        other => panic!("{other:?}"),
    }
}

#[test]
fn every_simd_level_gives_the_packets_that_were_sent() {
    let (samples, settings, sent) = signal();
    for (name, simd) in crate::simd::levels() {
        let pipeline = Pipeline::at_level(simd, settings.clone()).unwrap();
        let outputs = by_hand(&pipeline, &mut Receiver::at_level(simd), &samples);
        assert!(packets(&outputs) == sent, "{name}");
        assert_eq!(summary(&outputs).counts.of(Outcome::Dummy), 4, "{name}");
    }
}

#[test]
fn outputs_do_not_depend_on_the_chunks_or_the_workers() {
    let (samples, settings, _) = signal();
    let pipeline = Pipeline::new(settings).unwrap();
    let expected = by_hand(&pipeline, &mut Receiver::new(), &samples);
    for (length, workers) in [(usize::MAX, 1), (997, 2), (30_000, 5)] {
        for run in both_runs(&pipeline, || chunks(&samples, length), workers) {
            let mut outputs: Vec<_> = run.map(Result::unwrap).collect();
            for output in &mut outputs {
                if let Message::Frame(report) = &mut output.message {
                    (report.queue_time, report.compute_time) = Default::default();
                }
            }
            assert!(outputs == expected, "{length} samples, {workers} workers");
        }
    }
}

/// With a thread for reading, and without.
fn both_runs(
    pipeline: &Pipeline,
    input: impl Fn() -> Vec<io::Result<Vec<Complex32>>>,
    workers: usize,
) -> [Run; 2] {
    let workers = NonZeroUsize::new(workers);
    [pipeline.run(input(), workers), pipeline.run_file(input().into_iter(), workers, || false)]
        .map(Result::unwrap)
}

#[test]
fn a_read_error_comes_after_everything_that_was_read() {
    let (samples, settings, sent) = signal();
    let failure = || Err(io::Error::other("unplugged"));
    let input = || chunks(&samples, 50_000).into_iter().chain([failure()]).collect();
    for run in both_runs(&Pipeline::new(settings).unwrap(), input, 2) {
        let mut outputs: Vec<_> = run.collect();
        assert_eq!(outputs.pop().unwrap().unwrap_err().to_string(), "unplugged");
        let outputs: Vec<_> = outputs.into_iter().map(Result::unwrap).collect();
        assert!(packets(&outputs) == sent && summary(&outputs).counts.failed() == 0);
    }
}

#[test]
#[should_panic = "in the reader"]
fn a_panic_in_reading_a_file_reaches_the_caller() {
    let input = std::iter::repeat_with(|| panic!("in the reader"));
    let pipeline = Pipeline::new(Settings::default()).unwrap();
    pipeline.run_file(input, NonZeroUsize::new(3), || false).unwrap().for_each(drop);
}

#[test]
fn a_file_is_read_only_a_few_frames_ahead_and_no_further_once_the_run_is_dropped() {
    let (samples, settings, _) = signal();
    let (read, reads) = std::sync::mpsc::channel();
    let endless = std::iter::repeat_with(move || {
        read.send(()).unwrap();
        Ok(samples.clone())
    });
    let run =
        Pipeline::new(settings).unwrap().run_file(endless, NonZeroUsize::new(3), || false).unwrap();
    assert_eq!(run.take(20).count(), 20);
    // Each read is of 11 frames. The count ends when the last thread has dropped the input.
    assert!(reads.iter().take(9).count() < 9);
}

#[test]
fn an_interrupt_leaves_what_was_read_ahead() {
    let (samples, settings, _) = signal();
    let (input, asked) = (chunks(&samples, 1000).into_iter(), AtomicUsize::new(0));
    let is_interrupted = move || asked.fetch_add(1, Ordering::Relaxed) >= 50;
    let run =
        Pipeline::new(settings).unwrap().run_file(input, NonZeroUsize::new(3), is_interrupted);
    let outputs: Vec<_> = run.unwrap().map(Result::unwrap).collect();
    assert_eq!(summary(&outputs).sync.unwrap().samples, 50_000);
}

#[test]
fn frames_that_miss_their_deadline_are_each_reported() {
    let (samples, settings, _) = signal();
    let pipeline = Pipeline::new(Settings { deadline: Some(Duration::ZERO), ..settings }).unwrap();
    for run in both_runs(&pipeline, || chunks(&samples, usize::MAX), 1) {
        let outputs: Vec<_> = run.map(Result::unwrap).collect();
        assert_eq!(Vec::from_iter(summary(&outputs).counts.iter()), [(Outcome::Late, 11)]);
    }
}

#[test]
fn custom_frames_are_cut_in_turn_and_the_rest_is_reported() {
    let (bpsk, payload) = (Constellation::named("bpsk").unwrap(), Payload::Uncoded { symbols: 8 });
    let format = FrameFormat::new(bpsk, &Pilots::periodic(2, 0, 0, 0), payload, Interleaver::None);
    let format = Arc::new(format.unwrap());
    let mut samples = format.modulate(&[1, 0, 1, 1, 0, 0, 0, 1]).unwrap().repeat(3);
    samples.truncate(27);
    let settings = Settings { waveform: Waveform::Custom(format), ..Settings::default() };
    let run = Pipeline::new(settings.clone()).unwrap().run(chunks(&samples, 7), None).unwrap();
    let messages: Vec<_> = run.map(|output| output.unwrap().message).collect();
    let [Message::Frame(_), Message::Frame(second), Message::Lost(rest), _] = &messages[..] else {
        panic!("{messages:?}")
    };
    assert_eq!((second.id, &second.bits[..]), (1, &[0b1011_0001][..]));
    assert_eq!((rest.sample_offset, rest.samples), (20, 7));

    let with_packets = Settings { transport_stream: Some(Default::default()), ..settings };
    assert_eq!(Pipeline::new(with_packets).unwrap_err().field, "transport_stream");
}

#[test]
fn reserved_s2x_frames_are_stepped_over_and_lose_no_samples() {
    let (mode, pipeline) = ("qpsk-1/2-short", Pipeline::new(Settings::default()).unwrap());
    let encoder = pipeline.encoder(Some(mode)).unwrap();
    let data = encoder.encode(&vec![0; encoder.bit_count() / 8]).unwrap().symbols;
    let mut samples = data.clone();
    for pls in [128, 177, 250, 255].map(crate::dvbs2::Pls) {
        samples.extend(pls.symbols());
        samples.extend(data[90..].iter().cycle().take(pls.frame_symbols().unwrap() - 90));
        samples.extend(&data);
    }
    let outputs = by_hand(&pipeline, &mut Receiver::new(), &samples);
    let Summary { counts, lost_samples, .. } = summary(&outputs);
    assert_eq!(Vec::from_iter(counts.iter()), [(Outcome::Decoded, 5), (Outcome::Unsupported, 4)]);
    assert_eq!(*lost_samples, 0);
}

#[test]
fn a_gold_code_that_fails_is_found_from_the_pilots() {
    let (cycle, channel) = (
        vec![Some("qpsk-1/2-short".parse().unwrap())],
        Impairments { esn0_db: 5.0, ..Impairments::default() },
    );
    let format = SignalFormat::dvbs2(cycle, 7);
    let sent = SignalSettings { format, rounds: 2, channel, ..Default::default() };
    let (samples, _) = SignalSource::new(&sent).unwrap().record();
    let outputs =
        by_hand(&Pipeline::new(Settings::default()).unwrap(), &mut Receiver::new(), &samples);
    assert_eq!(summary(&outputs).counts.delivered(), 2);
    let Message::Frame(first) = &outputs[0].message else { panic!("{:?}", outputs[0]) };
    assert_eq!(first.sync.unwrap().gold_code, Some(7));
}

#[test]
fn a_failure_names_its_likely_cause() {
    let pipeline = Pipeline::new(Settings::default()).unwrap();
    for (gold_code, mode, esn0_db, cause, words) in [
        (7, "qpsk-1/2-short-nopilots", 5.0, Cause::WrongGoldCode, "may be wrong"),
        (0, "8psk-3/4-short", 6.5, Cause::LowSnr, "8psk-3/4-short needs"),
        (0, "32apsk-3/4-short", 3.0, Cause::LowSnr, "too little SNR"),
    ] {
        let (cycle, channel) =
            (vec![Some(mode.parse().unwrap())], Impairments { esn0_db, ..Impairments::default() });
        let format = SignalFormat::dvbs2(cycle, gold_code);
        let sent = SignalSettings { format, rounds: 1, channel, ..Default::default() };
        let (samples, _) = SignalSource::new(&sent).unwrap().record();
        let outputs = by_hand(&pipeline, &mut Receiver::new(), &samples);
        let summary = summary(&outputs);
        assert!(
            summary.likely_cause == Some(cause) && summary.diagnosis.contains(words),
            "{summary:?}"
        );
    }
}

#[test]
fn thinned_measurements_leave_blind_estimates_and_change_no_bit() {
    let (samples, mut settings, _) = signal();
    settings.receiver.omit_phase = true;
    let frames = Pipeline::new(settings.clone()).unwrap().frames_of(&samples);
    let mut receiver = Receiver::new();
    let mut decode = |settings: &Settings, frame: &Frame, id| {
        Pipeline::new(settings.clone())
            .unwrap()
            .decode(&mut receiver, &Frame { id, ..frame.clone() })
    };
    let frame = frames
        .iter()
        .find(|frame| decode(&settings, frame, 0).outcome == Outcome::Decoded)
        .unwrap();
    let thinned = Settings { thin_measurements: true, ..settings.clone() };
    for id in [0, 63, 68] {
        assert_eq!(decode(&thinned, frame, id), decode(&settings, frame, id));
    }
    let (full, thin) = (decode(&settings, frame, 64), decode(&thinned, frame, 64));
    let [measured, blind] = [&full, &thin].map(|report| report.diagnostics.as_ref().unwrap());
    assert!(thin.bits == full.bits && blind.is_unmeasured && !measured.is_unmeasured);
    assert!((blind.channel.esn0_db - measured.channel.esn0_db).abs() < 0.5);

    // A phase, or a channel to check, needs the measurement.
    let [mut with_phase, mut told] = [thinned.clone(), thinned];
    (with_phase.receiver.omit_phase, told.receiver.channel.phase_noise) = (false, Some(0.01));
    for settings in [with_phase, told] {
        assert!(!decode(&settings, frame, 64).diagnostics.unwrap().is_unmeasured);
    }
}

#[test]
fn a_detail_stride_thins_the_frames_that_have_a_phase_and_changes_no_bit() {
    let (samples, settings, _) = signal();
    let reports = |detail_stride, phase_stride| {
        let settings =
            Settings { detail_stride, phase_stride, scatter_symbols: 9, ..settings.clone() };
        let outputs = by_hand(&Pipeline::new(settings).unwrap(), &mut Receiver::new(), &samples);
        let decoded = outputs.into_iter().filter_map(|output| match output.message {
            Message::Frame(report) if report.outcome == Outcome::Decoded => Some(report),
            _ => None,
        });
        decoded.collect::<Vec<_>>()
    };
    let (all, mut detailed) = (reports(0, 1), 0);
    for (full, thin) in all.iter().zip(reports(50_000, 16)) {
        let start = full.sync.unwrap().sample_offset;
        let is_due = start.next_multiple_of(50_000) < start + 5 * full.symbols as u64 / 2;
        let phase = full.phase.as_ref().map(|phase| phase.iter().copied().step_by(16).collect());
        assert_eq!(thin.phase, phase.filter(|_| is_due));
        assert_eq!(thin.scatter, full.scatter.clone().filter(|_| is_due));
        assert_eq!(thin.bits, full.bits);
        let mode: crate::dvbs2::Mode = full.dvbs2.as_ref().unwrap().mode().parse().unwrap();
        assert_eq!(thin.threshold_esn0_db, Some(mode.modcod.threshold_esn0_db()));
        detailed += usize::from(is_due);
    }
    assert!((1..all.len()).contains(&detailed), "{detailed} of {}", all.len());
}
