//! `phaserx decode`: a recording, through a server, to bits.
//!
//! ```text
//! input (a thread) → stream or spread (gRPC) → sink → outputs, report, status, tally → summary
//! ```
//!
//! Every queue on the way is bounded, so a slow output slows the reading of the input.

mod destination;
mod input;
mod interrupt;
mod json;
mod outputs;
mod report;
mod settings;
mod sink;
mod spread;
mod status;
mod stream;
mod summary;
mod tally;

use std::path::PathBuf;

use tokio_util::sync::CancellationToken;

use super::Failure;
use super::detector::DetectorArgs;
use super::target::{self, TargetArgs, call_failure};
use crate::proto::Config;
use crate::recording::{Problem, Recording};
use outputs::OutputArgs;
use settings::{ChannelArgs, SignalArgs};
use sink::Sink;
use spread::SpreadArgs;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A SigMF, raw I/Q or WAV recording, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    signal: SignalArgs,
    #[command(flatten)]
    outputs: OutputArgs,
    #[command(flatten)]
    detector: DetectorArgs,
    #[command(flatten)]
    channel: ChannelArgs,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    spread: SpreadArgs,
}

/// What is known of the input before it is decoded.
struct Source {
    name: String,
    /// The recording's own words: untrusted text.
    description: Option<String>,
    /// Unknown for a pipe.
    samples: Option<u64>,
    sample_rate: Option<f64>,
    samples_per_symbol: f64,
}

/// Why decoding ended before the input did.
enum Stop {
    Interrupted,
    /// Whoever read an output has had enough.
    PipeClosed,
    Failed(Failure),
}

impl From<Failure> for Stop {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

pub(super) fn run(args: &Args) -> Result<(), Failure> {
    let recording = Recording::open_with(&args.file, args.signal.format).map_err(|error| {
        match error.problem {
            Problem::UnknownFormat => Failure::Usage(error.to_string()),
            _ => error.into(),
        }
    })?;
    let sample_rate = args.signal.sample_rate.or(recording.sample_rate);
    let config = settings::config(args, sample_rate)?;
    let files = recording.files.iter().chain([&args.file]).chain(args.signal.files());
    args.outputs.check(&files.map(PathBuf::as_path).collect::<Vec<_>>())?;

    let source = Source {
        name: if args.file == *"-" {
            "standard input".into()
        } else {
            args.file.display().to_string()
        },
        description: recording.description.clone(),
        samples: recording.samples,
        sample_rate,
        samples_per_symbol: settings::samples_per_symbol(&config),
    };
    target::runtime()?.block_on(decode(args, recording, config, &source))
}

/// Runs on the main thread, not on the runtime's, so a write that blocks stalls no connection.
async fn decode(
    args: &Args,
    recording: Recording,
    config: Config,
    source: &Source,
) -> Result<(), Failure> {
    let target = args.target.start().await?;
    let client = target.connect().await?;
    // The server judges the settings before any output file is emptied.
    let check = || stream::check(&client, &config);
    let checked =
        if args.spread.spread { spread::with_retries(check).await } else { check().await };
    let frame_symbols = checked.map_err(call_failure)?;

    let mut sink = Sink::new(&args.outputs, source)?;
    let interrupt = CancellationToken::new();
    interrupt::watch(interrupt.clone())?;
    let input = input::Input { recording, name: source.name.clone(), frame_symbols, interrupt };
    let ending = if args.spread.spread {
        spread::decode(&client, config, input, &args.spread, &mut sink).await
    } else {
        stream::decode(&client, config, input, &mut sink).await
    };
    sink.finish(ending)
}
