//! `--spread`: one signal over many servers.
//!
//! The client does what a `Decode` call does before and after the decoding: it synchronises, and it
//! joins the results into a transport stream and a summary. Each frame is a call of its own, so a
//! balancer can send it anywhere, and it can be sent again.

use std::io;
use std::pin::pin;
use std::time::Duration;

use clap::value_parser;
use futures_util::{StreamExt, stream};
use num_complex::Complex32;
use tokio::time::{Instant, sleep};
use tonic::Code;

use super::Stop;
use super::input::{Input, Reader, Totals};
use super::sink::Sink;
use crate::cli::Failure;
use crate::cli::target::call_failure;
use crate::client::{Client, Status};
use crate::proto::config::Format;
use crate::proto::{Config, Dvbs2Format, Frame, FrameResult, FrameSync, LostSpan};
use crate::service::{GivenOffset, Tally, frame_sync};
use crate::sync::{self, Event, PlFrame, SyncConfig, Synchronizer};

/// Long enough for a balancer to notice a dead server, or for a lone server to restart.
const PATIENCE: Duration = Duration::from_secs(15);
const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);
/// A report of progress takes a call's place in the queue, so there is not one for every chunk.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(250);

#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
pub(super) struct SpreadArgs {
    /// Synchronise here, and send each frame as a call that a balancer can give to any server
    #[arg(long)]
    pub spread: bool,
    /// Calls that --spread keeps open
    #[arg(long, value_name = "N", default_value_t = 32, requires = "spread")]
    #[arg(value_parser = value_parser!(u16).range(1..=4096))]
    in_flight: u16,
}

/// A frame or a lost span, with the frame before or after it is decoded.
enum Piece<F> {
    /// With what the synchroniser found of it, unless it is a custom frame.
    Frame(F, Option<Found>),
    Lost(LostSpan),
    Seen(sync::Status),
}

pub(super) async fn decode(
    client: &Client,
    mut config: Config,
    input: Input,
    args: &SpreadArgs,
    sink: &mut Sink<'_>,
) -> Result<Totals, Stop> {
    let mut tally = Tally::default();
    let dvbs2 = match config.format {
        Some(Format::Dvbs2(format)) => format,
        _ => Dvbs2Format::default(),
    };
    tally.extract(dvbs2.transport_stream);
    let frame_symbols = input.frame_symbols;
    // The offset is removed here, along with the synchroniser's.
    let channel = config.channel.as_mut().filter(|_| frame_symbols.is_none());
    let offset = channel.and_then(|channel| channel.carrier_offset_cycles_per_symbol.as_mut());
    let mut cutter = Cutter::new(&dvbs2, offset.map(std::mem::take))?;
    let (batches, reading) = input.spawn(move |reader| match frame_symbols {
        Some(symbols) => Ok(reader.frame(symbols)?.map(|frame| vec![Piece::Frame(frame, None)])),
        None => cutter.next(reader),
    });
    let calls = batches.flat_map(stream::iter).map(|piece| receive(client, &config, piece));
    let mut pieces = pin!(calls.buffered(args.in_flight.into()));
    while let Some(piece) = pieces.next().await {
        sink.take(match piece.map_err(call_failure)? {
            Piece::Frame(result, found) => tally.result(restore(result, found)),
            Piece::Lost(span) => tally.lost(span),
            Piece::Seen(status) => {
                tally.seen = Some(status);
                tally.progress()
            }
        })?;
    }
    sink.take(tally.finish())?;
    Ok(reading.finish()?.ok_or(Failure::Work("the synchroniser failed".into()))?)
}

async fn receive(
    client: &Client,
    config: &Config,
    piece: Piece<Frame>,
) -> Result<Piece<FrameResult>, Status> {
    Ok(match piece {
        Piece::Frame(frame, found) => {
            let call = || client.decode_frame(config.clone(), frame.clone());
            Piece::Frame(with_retries(call).await?, found)
        }
        Piece::Lost(span) => Piece::Lost(span),
        Piece::Seen(status) => Piece::Seen(status),
    })
}

/// What the synchroniser did to a frame.
struct Found {
    frame: PlFrame,
    sync: FrameSync,
    given_offset: Option<GivenOffset>,
}

/// Puts back what the synchroniser took out of a frame.
fn restore(mut result: FrameResult, found: Option<Found>) -> Box<FrameResult> {
    if let Some(Found { frame, sync, given_offset }) = found {
        result.sync = Some(sync);
        if let Some(diagnostics) = &mut result.diagnostics {
            diagnostics.carrier_offset_cycles_per_symbol += frame.carrier_offset;
        }
        if let Some(floats) = &mut result.phase_rad {
            let mut phase = floats.to_vec();
            frame.restore_phase(&mut phase);
            floats.data = phase.iter().flat_map(|phase| phase.to_le_bytes()).collect();
        }
        if let Some(offset) = given_offset {
            offset.restate(&mut result);
        }
    }
    Box::new(result)
}

pub(super) async fn with_retries<T, F>(call: impl Fn() -> F) -> Result<T, Status>
where
    F: Future<Output = Result<T, Status>>,
{
    let (mut pause, mut first_failure) = (FIRST_PAUSE, None);
    loop {
        let status = match call().await {
            Err(status) if may_pass(&status) => status,
            outcome => return outcome,
        };
        if first_failure.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
            return Err(status);
        }
        sleep(pause).await;
        pause = LONGEST_PAUSE.min(2 * pause);
    }
}

/// A connection that breaks in mid-call gives any of several codes.
fn may_pass(status: &Status) -> bool {
    match status.code() {
        Code::Unavailable | Code::Unknown | Code::Internal | Code::Cancelled => true,
        Code::DeadlineExceeded => true,
        Code::ResourceExhausted => status.message().starts_with("the server is busy"),
        _ => false,
    }
}

/// Cuts a DVB-S2 signal into frames, on the reading thread.
struct Cutter {
    synchronizer: Synchronizer,
    given_offset: Option<f32>,
    samples: Vec<Complex32>,
    frames: u64,
    next_progress: Instant,
    has_ended: bool,
}

impl Cutter {
    fn new(format: &Dvbs2Format, given_offset: Option<f32>) -> Result<Self, Failure> {
        let samples_per_symbol = format.samples_per_symbol.unwrap_or(1.0);
        Ok(Self {
            synchronizer: Synchronizer::new(SyncConfig {
                samples_per_symbol,
                rolloff: format.rolloff,
            })?,
            given_offset,
            samples: Vec::new(),
            frames: 0,
            next_progress: Instant::now(),
            has_ended: false,
        })
    }

    /// What the next chunk completes.
    fn next(&mut self, reader: &mut Reader) -> io::Result<Option<Vec<Piece<Frame>>>> {
        if self.has_ended {
            return Ok(None);
        }
        let mut events = Vec::new();
        if let Some(bytes) = reader.chunk()? {
            self.samples.clear();
            reader.format().decode(&bytes, &mut self.samples);
            self.synchronizer.push(&self.samples, &mut events);
        } else {
            self.synchronizer.finish(&mut events);
            self.has_ended = true;
        }
        let mut pieces: Vec<_> = events.into_iter().map(|event| self.piece(event)).collect();
        if self.has_ended || self.next_progress <= Instant::now() {
            self.next_progress = Instant::now() + PROGRESS_INTERVAL;
            pieces.push(Piece::Seen(self.synchronizer.status()));
        }
        Ok(Some(pieces))
    }

    fn piece(&mut self, event: Event) -> Piece<Frame> {
        match event {
            Event::Frame(mut found) => {
                let sync = frame_sync(&found);
                let given_offset =
                    self.given_offset.map(|given| GivenOffset::remove(given, &mut found));
                let pls = Some(found.pls.0.into());
                let frame = Frame { pls, ..Frame::new(self.frames, found.symbols.as_slice()) };
                self.frames += 1;
                Piece::Frame(frame, Some(Found { frame: found, sync, given_offset }))
            }
            Event::Lost { sample_offset, samples, cause } => {
                Piece::Lost(LostSpan { sample_offset, samples, reason: cause.to_string() })
            }
        }
    }
}
