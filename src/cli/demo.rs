//! `phaserx demo`: simulated frames through a real server, and a table of what came back.

use std::f32::consts::TAU;
use std::time::Instant;

use super::Failure;
use super::known::KnownFrame;
use super::target::{self, TargetArgs, call_failure};
use super::words::{count, say, si};
use crate::client::Client;
use crate::proto::decode_response::Kind;
use crate::proto::{Config, Detector, Diagnostics, Floats, Frame, FrameResult, Outcome};

const FRAMES: u64 = 16;
const PLOT_COLUMNS: usize = 66;

struct Scene {
    mode: &'static str,
    esn0_db: f64,
    phase_noise_deg: f64,
    detector: &'static str,
}

const SCENES: [Scene; 5] = [
    Scene { mode: "qpsk-1/2", esn0_db: 1.8, phase_noise_deg: 1.0, detector: "ep-mod" },
    Scene { mode: "qpsk-1/2", esn0_db: 1.8, phase_noise_deg: 1.0, detector: "auto" },
    Scene { mode: "qpsk-1/2-nopilots", esn0_db: 2.5, phase_noise_deg: 1.0, detector: "auto" },
    Scene { mode: "qpsk-2/3", esn0_db: 5.5, phase_noise_deg: 2.0, detector: "auto" },
    Scene { mode: "16apsk-3/4", esn0_db: 12.0, phase_noise_deg: 1.0, detector: "auto" },
];

const HEADING: &str = "\
sent                                      | came back
                           phase          |                  phase   phase
mode                Es/N0  noise detector | frames    Es/N0  noise   error";

#[derive(Default)]
struct DemoTotals {
    decoded: u64,
    symbols: u64,
    bits: u64,
    wrong_bits: u64,
    seconds: f64,
}

pub(super) fn run() -> Result<(), Failure> {
    target::runtime()?.block_on(demo())
}

async fn demo() -> Result<(), Failure> {
    let own_server = TargetArgs::default();
    let target = own_server.start().await?;
    let client = target.connect().await?;
    let server = client.capabilities().await.map_err(call_failure)?;
    let workers = count(server.workers.into(), "worker");
    say(&format!("Started a server at {} ({workers}, {}).\n", target.url, server.simd_level))?;
    say("Sending it simulated DVB-S2 frames over gRPC. The carrier's phase takes a random")?;
    say("step at every symbol. The server is told nothing about the mode or the channel.\n")?;
    say(HEADING)?;

    let (mut totals, mut picture) = (DemoTotals::default(), None);
    for scene in &SCENES {
        let mode = scene.mode.parse()?;
        let frames = KnownFrame::simulate(mode, scene.esn0_db, scene.phase_noise_deg, FRAMES)?;
        let start = Instant::now();
        let results = receive(&client, scene, &frames).await?;
        totals.seconds += start.elapsed().as_secs_f64();
        let decoded: Vec<_> =
            frames.iter().zip(&results).filter(|(_, r)| r.outcome() == Outcome::Decoded).collect();
        say(&row(scene, &decoded))?;
        for (frame, result) in &decoded {
            totals.add(frame, result);
            picture.get_or_insert_with(|| plot(&frame.phase, &phase(result)));
        }
    }

    say(&picture.unwrap_or_default())?;
    let DemoTotals { decoded, symbols, bits, wrong_bits, seconds } = totals;
    let (sent, rate) = (FRAMES * SCENES.len() as u64, si(symbols as f64 / seconds, "sym/s"));
    say(&format!("{decoded} of {sent} frames decoded, at {rate}."))?;
    say(&format!("{bits} bits compared with what was sent: {wrong_bits} wrong."))?;
    if decoded < sent || wrong_bits > 0 {
        return Err(Failure::Work("not every frame came back as it was sent".into()));
    }
    say("\nNext: phaserx generate test && phaserx decode test --report test.html")
}

async fn receive(
    client: &Client,
    scene: &Scene,
    frames: &[KnownFrame],
) -> Result<Vec<FrameResult>, Failure> {
    let detector = Some(Detector { name: scene.detector.into(), ..Detector::default() });
    let mut requests = vec![Config { detector, ..Config::default() }.into()];
    requests.extend((0..).zip(frames).map(|(id, f)| Frame::new(id, f.samples.clone()).into()));
    let mut responses = client.decode(tokio_stream::iter(requests)).await.map_err(call_failure)?;
    let mut results = Vec::new();
    while let Some(response) = responses.message().await.map_err(call_failure)? {
        if let Some(Kind::Result(result)) = response.kind {
            results.push(*result);
        }
    }
    Ok(results)
}

impl DemoTotals {
    fn add(&mut self, frame: &KnownFrame, result: &FrameResult) {
        self.decoded += 1;
        self.symbols += u64::from(result.symbols);
        self.bits += frame.bits();
        self.wrong_bits += frame.wrong_bits(result);
    }
}

fn row(scene: &Scene, decoded: &[(&KnownFrame, &FrameResult)]) -> String {
    let estimate = |value: fn(&Diagnostics) -> f32| {
        mean(decoded.iter().filter_map(|(_, result)| result.diagnostics.as_ref()).map(value))
    };
    let squared_errors = decoded.iter().flat_map(|(frame, result)| {
        frame.phase.iter().zip(phase(result)).map(|(sent, found)| wrap(found - sent).powi(2))
    });
    let Scene { mode, esn0_db, phase_noise_deg, detector } = scene;
    format!(
        "{mode:17} {esn0_db:4.1} dB {phase_noise_deg:5.1}° {detector:8} | {:3}/{FRAMES}  {:4.1} dB {:5.2}° {:6.1}°",
        decoded.len(),
        estimate(|diagnostics| diagnostics.esn0_db),
        estimate(|diagnostics| diagnostics.phase_noise_deg),
        mean(squared_errors).sqrt().to_degrees(),
    )
}

/// The true and the recovered phase of one frame, as two rows of bars on one scale.
fn plot(sent: &[f32], found: &[f32]) -> String {
    const BARS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
    let columns = |phase: &[f32]| -> Vec<f32> {
        let unwrapped = phase.iter().scan(sent[0], |last, phase| {
            *last += wrap(phase - *last);
            Some(*last)
        });
        unwrapped.step_by(sent.len().div_ceil(PLOT_COLUMNS)).collect()
    };
    let (symbols, sent, found) = (sent.len(), columns(sent), columns(found));
    let low = sent.iter().copied().fold(f32::MAX, f32::min);
    let range = sent.iter().copied().fold(f32::MIN, f32::max) - low;
    let bar = |phase: &f32| BARS[((8.0 * (phase - low) / range) as usize).min(7)];
    let [sent, found] = [sent, found].map(|row| row.iter().map(bar).collect::<String>());
    format!(
        "\nOver the first frame's {symbols} symbols, the phase wandered through {:.0}°:\n\
         true   {sent}\nfound  {found}\n",
        range.to_degrees()
    )
}

fn phase(result: &FrameResult) -> Vec<f32> {
    result.phase_rad.as_ref().map(Floats::to_vec).unwrap_or_default()
}

fn wrap(radians: f32) -> f32 {
    radians - TAU * (radians / TAU).round()
}

fn mean(values: impl Iterator<Item = f32>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, n), value| (sum + f64::from(value), n + 1.0));
    sum / count
}
