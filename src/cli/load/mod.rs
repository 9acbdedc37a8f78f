//! `phaserx load`: a server's throughput and latency, with every decoded bit checked.

mod figures;
mod stream;
mod times;

use std::sync::Arc;
use std::time::Duration;

use clap::value_parser;
use futures_util::future::try_join_all;
use tokio::time::Instant;

use super::Failure;
use super::detector::DetectorArgs;
use super::known::KnownFrame;
use super::target::{self, TargetArgs, call_failure};
use super::words::say;
use crate::dvbs2::Mode;
use crate::proto::{Config, Frame, Output};
use crate::recording::parse_rate;
use figures::Figures;
use stream::{Plan, StreamCounts};

/// The number of different frames, which are sent in rotation.
const POOL_FRAMES: u64 = 61;
/// How far above the standard's ideal figure Es/N0 is by default.
const MARGIN_DB: f32 = 2.0;
const MAX_SECONDS: f64 = 86_400.0;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The number of concurrent Decode calls, each on a connection of its own
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u32).range(1..=10_000))]
    streams: u32,
    /// How long to send for
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = parse_duration)]
    duration: Duration,
    /// Symbols a second on each stream, such as 2M [default: flat out]
    #[arg(long, value_name = "HZ", value_parser = parse_rate)]
    rate: Option<f64>,
    /// The most unanswered frames on a stream; 1 measures an idle server's latency [default:
    /// four for each of the server's workers, shared among the streams]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=10_000))]
    in_flight: Option<u32>,
    /// Ask for each symbol's phase and precision too
    #[arg(long)]
    with_phase: bool,
    /// Print the figures as a line of JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    signal: LoadSignalArgs,
    #[command(flatten)]
    detector: DetectorArgs,
    #[command(flatten)]
    target: TargetArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Signal")]
struct LoadSignalArgs {
    /// The frames' MODCOD, such as 8psk-3/5 or qpsk-1/4-short-nopilots
    #[arg(long, default_value = "qpsk-1/2")]
    modcod: Mode,
    /// Es/N0 [default: 2 dB above the standard's ideal figure]
    #[arg(long, value_name = "DB", allow_hyphen_values = true)]
    esn0: Option<f32>,
    /// The phase's RMS step from one symbol to the next
    #[arg(long, value_name = "DEGREES", default_value_t = 0.0, allow_negative_numbers = true)]
    phase_noise: f32,
}

impl LoadSignalArgs {
    fn esn0_db(&self) -> f32 {
        self.esn0.unwrap_or(self.modcod.modcod.ideal_esn0_db() + MARGIN_DB)
    }
}

fn parse_duration(text: &str) -> Result<Duration, String> {
    let seconds = text.strip_suffix('s').unwrap_or(text).parse().ok();
    let seconds = seconds.filter(|seconds| (1e-3..=MAX_SECONDS).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or(format!("give from 0.001 to {MAX_SECONDS} seconds"))
}

pub(super) fn run(args: &Args) -> Result<(), Failure> {
    let figures = target::runtime()?.block_on(measure(args))?;
    say(&if args.json { serde_json::to_string(&figures)? } else { figures.to_string() })?;
    figures.verdict()
}

async fn measure(args: &Args) -> Result<Figures, Failure> {
    let signal = &args.signal;
    let (esn0_db, phase_noise) = (signal.esn0_db().into(), signal.phase_noise.into());
    let frames = KnownFrame::simulate(signal.modcod, esn0_db, phase_noise, POOL_FRAMES)?;
    let output = Some(Output { omit_phase: !args.with_phase, ..Output::default() });
    let mut config = Config { output, ..Config::default() };
    args.detector.apply(&mut config);

    let target = args.target.start().await?;
    let clients = try_join_all((0..args.streams).map(|_| target.connect())).await?;
    let workers = clients[0].capabilities().await.map_err(call_failure)?.workers;
    // The first frame of a mode has the server build its tables.
    let warm_up = Frame::new(0, frames[0].samples.clone());
    clients[0].decode_frame(config.clone(), warm_up).await.map_err(call_failure)?;

    let in_flight = args.in_flight.unwrap_or((4 * workers).div_ceil(args.streams).max(2));
    let start = Instant::now();
    let plan = Arc::new(Plan {
        config,
        frames,
        streams: args.streams,
        in_flight: in_flight as usize,
        frame_seconds: args.rate.map(|rate| signal.modcod.symbols() as f64 / rate),
        start,
        duration: args.duration,
    });
    let streams = clients
        .into_iter()
        .zip(0..)
        .map(|(c, index)| tokio::spawn(stream::run(c, plan.clone(), index)));
    let counts = try_join_all(streams)
        .await?
        .into_iter()
        .fold(StreamCounts::default(), StreamCounts::merged);
    Ok(Figures::new(args, in_flight, counts, start.elapsed()))
}
