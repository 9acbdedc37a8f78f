//! Where the frames are decoded: here, in one call to a server, or spread over many calls.

use std::num::NonZero;
use std::pin::pin;

use futures_util::{StreamExt, stream};
use tokio::runtime::Runtime;

use super::input::{Input, InputReader, InputTotals};
use super::reconnect;
use super::sink::Sink;
use super::stop::Stop;
use crate::cli::Failure;
use crate::cli::connection::ConnectionArgs;
use crate::cli::target::call_failure;
use crate::client::{Client, ConnectOptions};
use crate::pipeline::pool::keep_freed_memory;
use crate::pipeline::{Pipeline, Settings};
use crate::proto::{Chunk, Config, DecodeRequest, DecodeResponse, Frame};
use crate::service::Server;

#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
pub(super) struct BackendArgs {
    /// Call this server, such as http://host:50051 [default: decode here]
    #[arg(long, value_name = "URL")]
    server: Option<String>,
    /// Threads that decode here [default: one a core]
    #[arg(long, value_name = "N", conflicts_with = "server")]
    workers: Option<NonZero<u16>>,
    /// Synchronise here, and send each frame as a call that a balancer can give to any server
    #[arg(long)]
    spread: bool,
    /// Calls that --spread keeps open
    #[arg(long, value_name = "N", default_value_t = 32, requires = "spread")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=4096))]
    in_flight: u16,
    #[command(flatten)]
    connection: ConnectionArgs,
}

/// The pipeline or the server that has accepted the configuration.
pub(super) struct Backend {
    kind: BackendKind,
    /// The length of custom frames that lie back to back. Others are cut by the synchroniser.
    pub frame_symbols: Option<usize>,
    /// `--spread` without `--server` calls a server of its own.
    _own_server: Option<Server>,
}

enum BackendKind {
    Local(Pipeline, Option<NonZero<usize>>),
    Stream(Client, Config),
    Spread(Client, Config, NonZero<usize>),
}

impl Backend {
    pub async fn open(args: &BackendArgs, config: Config) -> Result<Self, Failure> {
        let workers = args.workers.map(NonZero::into);
        let (client, _own_server) = match &args.server {
            Some(url) => (args.connection.connect(url).await?, None),
            None if args.spread => {
                let server = Server::local(workers, None).await?;
                (Client::connect(&server.url(), &ConnectOptions::default()).await?, Some(server))
            }
            None => return Self::local(config, workers),
        };
        let frame_symbols = client.check(&config, args.spread).await.map_err(call_failure)?;
        let frame_symbols = frame_symbols.filter(|_| config.has_aligned_frames());
        let kind = match NonZero::new(args.in_flight.into()).filter(|_| args.spread) {
            Some(in_flight) => BackendKind::Spread(client, config, in_flight),
            None => BackendKind::Stream(client, config),
        };
        Ok(Self { kind, frame_symbols, _own_server })
    }

    fn local(config: Config, workers: Option<NonZero<usize>>) -> Result<Self, Failure> {
        let pipeline = config.pipeline().map_err(|error| match error.too_large {
            true => Failure::Work(error.to_string()),
            false => Failure::Usage(error.to_string()),
        })?;
        let frame_symbols = pipeline.aligned_frame_symbols();
        Ok(Self { kind: BackendKind::Local(pipeline, workers), frame_symbols, _own_server: None })
    }

    /// `sink` runs on this thread and not on the runtime's, so a write that blocks stalls no
    /// connection.
    pub fn decode(
        self,
        runtime: &Runtime,
        input: Input,
        sink: &mut Sink,
    ) -> Result<InputTotals, Stop> {
        let totals = match self.kind {
            BackendKind::Local(pipeline, workers) => {
                let mut begin = |live| {
                    sink.begin(live);
                    Pipeline::new(Settings { live, ..pipeline.settings().clone() })
                        .map_err(Failure::from)
                };
                let (run, reading) = if let Some(live) = input.liveness_of_file() {
                    let interrupt = input.interrupt.clone();
                    let (pieces, reading) = input.pieces();
                    let is_interrupted = move || interrupt.is_cancelled();
                    (begin(live)?.run_file(pieces, workers, is_interrupted), reading)
                } else {
                    let (samples, live, reading) = input.samples(runtime.handle());
                    (begin(live)?.run(samples, workers), reading)
                };
                for output in run.map_err(Failure::from)? {
                    sink.take(DecodeResponse::new(output.map_err(Failure::from)?, false))?;
                }
                reading.finish()?
            }
            BackendKind::Spread(client, config, in_flight) => {
                let (samples, live, reading) = input.samples(runtime.handle());
                sink.begin(live);
                runtime.block_on(async {
                    let responses =
                        client.spread(Config { live, ..config }, samples, in_flight).await;
                    let mut responses = pin!(responses.map_err(call_failure)?);
                    while let Some(response) = responses.next().await {
                        sink.take(response.map_err(call_failure)?)?;
                    }
                    reading.finish()
                })?
            }
            BackendKind::Stream(client, config) => {
                runtime.block_on(stream(client, config, input, sink))?
            }
        };
        Ok(totals
            .ok_or(Failure::Work("the server ended the call before the input ended".into()))?)
    }
}

/// The whole input through one `Decode` call. Gives its totals, if the server took all of it.
async fn stream(
    client: Client,
    config: Config,
    input: Input,
    sink: &mut Sink,
) -> Result<Option<InputTotals>, Stop> {
    keep_freed_memory();
    let (frame_symbols, mut ids) = (input.frame_symbols, 0..);
    let (requests, live, reading) = input
        .stream(move |reader: &mut InputReader| {
            let samples = reader.for_the_wire()?;
            Ok(samples.zip(ids.next()).map(|(samples, id)| match frame_symbols {
                Some(_) => DecodeRequest::from(Frame::new(id, samples)),
                None => Chunk::new(samples).into(),
            }))
        })
        .await;
    let config = Config { live, ..config };
    sink.begin(live);
    if live {
        reconnect::decode(&client, config, requests, sink).await?;
        return reading.finish();
    }
    let requests = stream::iter([config.into()]).chain(requests.map(|(request, _)| request));
    let mut responses = client.decode(requests).await.map_err(call_failure)?;
    while let Some(response) = responses.message().await.map_err(call_failure)? {
        sink.take(response)?;
    }
    let accepted = sink.summary().map(|summary| match frame_symbols {
        Some(symbols) => summary.frames * symbols as u64,
        None => summary.sync.map_or(0, |sync| sync.samples),
    });
    Ok(reading.finish()?.filter(|totals| accepted == Some(totals.samples)))
}
