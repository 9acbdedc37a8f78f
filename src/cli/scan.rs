//! `phaserx scan`: the carriers in a recording.

use std::io::{self, Write};
use std::path::PathBuf;

use serde::Serialize;

use super::words::unless_pipe_closed;
use super::{Failure, open_recording};
use crate::pipeline::{Carrier, CarrierKind, Event, Pipeline, Selection, Settings};
use crate::recording::{InputFormat, Recording, parse_rate};
use crate::text::printable;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Any recording that `decode` takes. - is standard input
    file: PathBuf,
    /// The sample format or the container, as for `decode` [default: what the recording says, or its bytes show]
    #[arg(long)]
    format: Option<InputFormat>,
    /// The sample rate, such as 2.4M or 2.4e6 [default: what the recording says]
    #[arg(long, value_name = "HZ", value_parser = parse_rate)]
    sample_rate: Option<f64>,
    /// Stop after this much of the signal [default: at its end]
    #[arg(long, value_parser = seconds)]
    seconds: Option<f64>,
    /// Print a line of JSON for each carrier
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct CarrierJson<'a> {
    offset_hz: f64,
    symbol_rate_hz: f64,
    rolloff: Option<f32>,
    esn0_db: f32,
    #[serde(skip_serializing_if = "str::is_empty")]
    modcod: &'a str,
    kind: &'static str,
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|seconds| *seconds > 0.0).ok_or("not a positive number")
}

pub(super) fn run(args: &Args) -> Result<(), Failure> {
    let mut recording = open_recording(&args.file, args.format)?;
    let unknown = "scan needs --sample-rate, since the recording states no rate";
    let rate =
        args.sample_rate.or(recording.sample_rate()).ok_or(Failure::Usage(unknown.into()))?;
    let samples = args.seconds.map_or(usize::MAX, |seconds| (seconds * rate) as usize);
    let carriers = scan(&mut recording, samples)
        .map_err(|error| Failure::Work(format!("{}: {error}", args.file.display())))?;

    for warning in recording.warnings() {
        writeln!(io::stderr(), "warning: {}", printable(&warning)).ok();
    }
    if carriers.is_empty() {
        writeln!(io::stderr(), "no carrier was found").ok();
    }
    let lines: Vec<_> = carriers.iter().map(|carrier| CarrierJson::new(carrier, rate)).collect();
    unless_pipe_closed(print(&lines, args.json))
}

fn scan(recording: &mut Recording, mut samples: usize) -> io::Result<Vec<Carrier>> {
    let settings = Settings { selection: Selection::None, ..Settings::default() };
    let mut acquirer = Pipeline::new(settings).map_err(io::Error::other)?.acquirer();
    let mut events = Vec::new();
    while samples > 0
        && let Some(piece) = recording.next().transpose()?
    {
        acquirer.push(&piece[..piece.len().min(samples)], &mut events);
        samples = samples.saturating_sub(piece.len());
    }
    acquirer.finish(&mut events);
    let carriers =
        |event| if let Event::Spectrum(seen) = event { Some(seen.carriers) } else { None };
    Ok(events.into_iter().find_map(carriers).unwrap_or_default())
}

fn print(lines: &[CarrierJson], as_json: bool) -> io::Result<()> {
    let mut out = io::stdout().lock();
    if !as_json && !lines.is_empty() {
        writeln!(out, " offset (Hz)  rate (baud)  roll-off  Es/N0 (dB)  mode")?;
    }
    for line in lines {
        let CarrierJson { offset_hz, symbol_rate_hz, rolloff, esn0_db, modcod, kind } = *line;
        if as_json {
            writeln!(out, "{}", serde_json::to_string(line)?)?;
        } else {
            let rolloff = rolloff.map_or("".into(), |rolloff| format!("{rolloff:.2}"));
            let mode = if modcod.is_empty() { kind } else { modcod };
            writeln!(
                out,
                "{offset_hz:+12.0} {symbol_rate_hz:12.0} {rolloff:>9} {esn0_db:11.1}  {mode}"
            )?;
        }
    }
    Ok(())
}

impl<'a> CarrierJson<'a> {
    fn new(carrier: &'a Carrier, sample_rate: f64) -> Self {
        let hertz = |cycles: f64| (10.0 * cycles * sample_rate).round() / 10.0;
        Self {
            offset_hz: hertz(carrier.offset),
            symbol_rate_hz: hertz(carrier.symbols_per_sample),
            rolloff: carrier.rolloff,
            esn0_db: (10.0 * carrier.esn0_db).round() / 10.0,
            modcod: &carrier.mode,
            kind: match carrier.kind {
                CarrierKind::Framed => "DVB-S2",
                CarrierKind::Foreign => "not DVB-S2",
                CarrierKind::Unclocked => "not DVB-S2, no symbol clock",
                CarrierKind::Unexamined => "too brief to tell",
            },
        }
    }
}
