//! Continuous DVB-S2 signals.

use phaserx::client::proto::{
    Cause, Chunk, Config, DecodeRequest, FrameResult, Outcome, SampleFormat, Samples,
};

use crate::support::{Answers, Call, Recording, Server, config, decode_all, noise};

const RAW: &str = "--modcod 8psk-2/3-short,dummy,qpsk-1/2-short --frames 8 --esn0 12 --sps 2.5 \
                   --offset 0.1 --skip 1000 --clock-ppm 30 --invert";
const RAW_CONFIG: &str = r#"{"dvbs2": {"samples_per_symbol": 2.5, "transport_stream": {}}}"#;

fn without_times(answers: &Answers) -> Vec<FrameResult> {
    let mut results = answers.results.clone();
    for result in &mut results {
        (result.queue_seconds, result.compute_seconds) = (0.0, 0.0);
    }
    results
}

#[tokio::test]
async fn the_answers_do_not_depend_on_the_chunking() {
    let server = Server::start(&["--workers", "3"]);
    let (client, recording) = (server.client().await, Recording::generate(RAW));
    let whole = decode_all(&client, config(RAW_CONFIG), recording.chunks(usize::MAX)).await;
    assert!(whole.error.is_none() && whole.bits() == recording.bbframes);
    assert_eq!(whole.ids(), Vec::from_iter(0..23));
    let sync = whole.results[0].sync.unwrap();
    assert!(sync.mirrored && (sync.carrier_offset_cycles_per_symbol - 0.1).abs() < 1e-3);

    let mut crumbs =
        Recording { data: recording.data.slice(..9000), ..recording.clone() }.chunks(3);
    crumbs.push(Chunk::default());
    crumbs.push(Chunk::new(Samples::new(SampleFormat::Cf32, recording.data.slice(9000..))));
    for chunks in [recording.chunks(1 << 18), recording.chunks(1001), crumbs] {
        let pieces = decode_all(&client, config(RAW_CONFIG), chunks).await;
        assert!(without_times(&pieces) == without_times(&whole));
        assert_eq!((&pieces.lost, &pieces.summary), (&whole.lost, &whole.summary));
        assert!(pieces.packets == whole.packets);
    }
}

#[tokio::test]
async fn the_transport_stream_is_what_was_sent() {
    let server = Server::start(&[]);
    let recording = Recording::generate("--frames 5");
    let wanted = config(r#"{"dvbs2": {"transport_stream": {}}, "output": {"progress": true}}"#);
    let answers = decode_all(&server.client().await, wanted, recording.chunks(50_000)).await;
    assert!(answers.packets == recording.packets);
    let packets = answers.summary.unwrap().transport_stream.unwrap();
    assert_eq!((188 * packets.packets as usize, packets.crc_errors), (recording.packets.len(), 0));
    assert!(answers.progress[0].sync.unwrap().samples > 0);
}

#[tokio::test]
async fn one_huge_chunk_takes_little_more_memory_than_itself() {
    let server = Server::start(&["--max-bytes-in-flight", "24M", "--max-streams", "12"]);
    let recording = Recording::generate("--frames 40");
    let chunks = recording.chunks(usize::MAX);
    let answers = decode_all(&server.client().await, Config::default(), chunks).await;
    assert!(answers.bits() == recording.bbframes, "{:?}", answers.error);
}

#[tokio::test]
async fn every_sample_is_in_a_frame_or_a_lost_span() {
    const FRAME: usize = Recording::FRAME_SYMBOLS;
    let server = Server::start(&[]);
    let recording = Recording::generate("--frames 6 --esn0 6");
    let part = |range: std::ops::Range<usize>| {
        let data = recording.data.slice(8 * range.start..8 * range.end);
        DecodeRequest::from(Chunk::new(Samples::new(SampleFormat::Cf32, data)))
    };
    let requests = [
        part(500..3 * FRAME + 700),
        // A whole frame ends the signal, and offsets go on counting in the next.
        recording.frame(5).into(),
        part(3 * FRAME..4 * FRAME + 5),
        // This keeps the lock.
        config(r#"{"output": {"omit_phase": true}}"#).into(),
        part(4 * FRAME + 5..5 * FRAME),
        Chunk::new(Samples::new(SampleFormat::Cf32, vec![0; 3])).into(),
    ];
    let answers = decode_all(&server.client().await, Config::default(), requests).await;

    assert!(answers.bits() == [1, 2, 5, 3, 4].map(|number| recording.bbframe(number)).concat());
    let offsets = answers.results.iter().filter_map(|result| Some(result.sync?.sample_offset));
    let second = 3 * FRAME + 200;
    let expected = [FRAME - 500, 2 * FRAME - 500, second, second + FRAME];
    assert_eq!(Vec::from_iter(offsets.map(|offset| offset as usize)), expected);
    let spans =
        answers.lost.iter().map(|span| (span.sample_offset as usize, span.samples as usize));
    let end = second + 2 * FRAME;
    assert_eq!(Vec::from_iter(spans), [(0, FRAME - 500), (3 * FRAME - 500, 700), (end, 0)]);
    assert!(answers.lost[2].reason.contains("3 bytes into a sample"));
    let sync = answers.summary.unwrap().sync.unwrap();
    assert_eq!((sync.samples as usize, sync.lost_samples as usize), (end, FRAME + 200));
}

#[tokio::test]
async fn a_live_signal_is_answered_without_waiting_for_more() {
    let server = Server::start(&[]);
    let recording = Recording::generate("--frames 3");
    let mut call = Call::open(&server.client().await, Config::default()).await;
    for chunk in recording.chunks(10_000) {
        call.send(chunk).await;
    }
    assert!(call.result().await.bits == recording.bbframe(0));
    assert_eq!(call.finish().await.outcomes(), [Outcome::Decoded; 2]);
}

#[tokio::test]
async fn the_summary_says_why_nothing_decoded() {
    let server = Server::start(&[]);
    let client = server.client().await;
    let signal = |flags| {
        Recording::generate(&format!("--modcod 8psk-3/4-short --frames 12 {flags}")).chunks(1 << 16)
    };
    let pilotless = "--modcod 8psk-3/4-short-nopilots --frames 12 --esn0 12 --gold-code 7";
    for (chunks, cause, words) in [
        (vec![Chunk::new(&noise(100_000, 3)[..])], Cause::NoSignal, "noise"),
        (Recording::generate(pilotless).chunks(1 << 16), Cause::WrongGoldCode, "gold code 0"),
        (signal("--esn0 4"), Cause::LowSnr, "8psk-3/4-short needs"),
        (Vec::new(), Cause::Unspecified, "no samples"),
    ] {
        let quick = config(r#"{"detector": {"effort": "EFFORT_QUICK"}}"#);
        let summary = decode_all(&client, quick, chunks).await.summary.unwrap();
        assert!(
            summary.likely_cause() == cause && summary.diagnosis.contains(words),
            "{summary:?}"
        );
    }
}
