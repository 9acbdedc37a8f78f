//! `phaserx generate`: a simulated recording with its right answers.

mod files;
mod format;
mod output;
mod packets;

use std::io::{self, Write};
use std::path::PathBuf;

use serde_json::{Value, json};

use super::Failure;
use super::faults::FaultArgs;
use crate::recording::parse_rate;
use crate::samples::SampleFormat;
use crate::sim::channel::Impairments;
use crate::sim::signal::{SignalError, SignalSettings, SignalSource};
use crate::text::printable;
use format::{ChosenFormat, FormatArgs};
use packets::PacketReader;

/// The `--level` at which integer samples reach full scale. At the default they seldom clip.
const INTEGER_FULL_SCALE: f64 = 4.0;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The start of each file's name: NAME.sigmf-meta, .sigmf-data and .json, with .bbframes and
    /// .ts for DVB-S2 and otherwise .bits. Or - for bare samples on standard output
    name: PathBuf,
    /// How many frames to send, or how many times the list of MODCODs [default: 8, or until --ts
    /// ends]
    #[arg(long, value_name = "N")]
    frames: Option<u64>,
    /// Send the frames as bursts, each after this many symbols of silence
    #[arg(long, default_value_t = 0, value_name = "SYMBOLS")]
    gap: u64,
    /// The seed of the data and the channel
    #[arg(long, default_value_t = 1, value_name = "N")]
    seed: u64,
    #[command(flatten)]
    format: FormatArgs,
    #[command(flatten)]
    channel: ImpairmentArgs,
    #[command(flatten)]
    sampling: SamplingArgs,
    #[command(flatten)]
    faults: FaultArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Channel")]
struct ImpairmentArgs {
    /// Es/N0 in dB, or `inf` for no noise
    #[arg(long, default_value_t = 3.0, value_name = "DB", allow_hyphen_values = true)]
    esn0: f64,
    /// The Wiener phase step, in degrees a symbol
    #[arg(long, default_value_t = 0.0, value_name = "DEGREES", allow_hyphen_values = true)]
    phase_noise: f64,
    /// The carrier offset at the start, in cycles a symbol
    #[arg(long, default_value_t = 0.0, value_name = "CYCLES", allow_hyphen_values = true)]
    offset: f64,
    /// The offset's change from one symbol to the next: 1e-9 is 1 kHz a second at 1 Mbaud
    #[arg(long, default_value_t = 0.0, value_name = "CYCLES", allow_hyphen_values = true)]
    drift: f64,
    /// Mirror the spectrum
    #[arg(long)]
    invert: bool,
    /// Also write NAME.phase: the channel's phase at each sample, as f32 radians
    #[arg(long)]
    truth: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Sampling")]
struct SamplingArgs {
    /// Samples a symbol: 1 gives bare symbols, and more gives shaped pulses [default: 1]
    #[arg(long, value_name = "N")]
    sps: Option<f64>,
    /// The pulses' roll-off: from 0.05 to 1, or for DVB-S2 0.35, 0.25, 0.2, 0.15, 0.1 or 0.05
    /// [default: 0.35]
    #[arg(long)]
    rolloff: Option<f64>,
    /// The sample clock's error
    #[arg(long, default_value_t = 0.0, value_name = "PPM", allow_hyphen_values = true)]
    clock_ppm: f64,
    /// Symbols to cut from the start
    #[arg(long, default_value_t = 0, value_name = "N")]
    skip: u64,
    /// The RMS amplitude of signal and noise during a frame. Integers clip at 4
    #[arg(long = "level", default_value_t = 1.0, value_name = "LEVEL")]
    amplitude: f64,
    /// A complex SigMF datatype
    #[arg(long, default_value = "ci16_le", value_parser = complex_format)]
    datatype: SampleFormat,
    /// The symbol rate, from which the recording's sample rate follows
    #[arg(long, default_value = "1M", value_name = "HZ", value_parser = parse_rate)]
    symbol_rate: f64,
}

impl Args {
    /// NAME, less a SigMF extension if it was given with one.
    fn stem(&self) -> PathBuf {
        match self.name.extension().and_then(|extension| extension.to_str()) {
            Some("sigmf-meta" | "sigmf-data") => self.name.with_extension(""),
            _ => self.name.clone(),
        }
    }
}

/// A signal to be written, as the flags and `--config` describe it.
struct Generator<'a> {
    args: &'a Args,
    chosen: ChosenFormat,
    settings: SignalSettings,
    /// None when only the end of `--ts` ends the signal.
    rounds: Option<u64>,
}

impl<'a> Generator<'a> {
    fn new(args: &'a Args) -> Result<Self, Failure> {
        let Args { channel, sampling, format, .. } = args;
        let (configured, default) = (format.receiver_settings()?, SignalSettings::default());
        let chosen = format.choose(&configured.waveform)?;
        let rounds = args.frames.or(format.ts.is_none().then_some(default.rounds));
        let settings = SignalSettings {
            format: chosen.format.clone(),
            rounds: rounds.unwrap_or(u64::MAX),
            gap: args.gap,
            channel: Impairments {
                esn0_db: channel.esn0,
                phase_noise: channel.phase_noise.to_radians(),
                carrier_offset: channel.offset,
                drift: channel.drift,
                samples_per_symbol: sampling.sps.or(configured.samples_per_symbol).unwrap_or(1.0),
            },
            faults: args.faults.faults(sampling.symbol_rate),
            rolloff: sampling
                .rolloff
                .or(configured.rolloff.map(f64::from))
                .unwrap_or(default.rolloff),
            clock_ppm: sampling.clock_ppm,
            skip: sampling.skip,
            mirrored: channel.invert || configured.mirrored == Some(true),
            amplitude: sampling.amplitude,
            seed: args.seed,
        };
        settings.check().map_err(usage)?;
        Ok(Self { args, chosen, settings, rounds })
    }

    /// The settings, for NAME.json.
    fn to_json(&self) -> Value {
        let (Args { channel, sampling, faults, .. }, settings) = (self.args, &self.settings);
        let mut json = json!({
            "frames": self.rounds,
            "seed": settings.seed,
            "esn0": channel.esn0,
            "phase_noise": channel.phase_noise,
            "offset": channel.offset,
            "drift": channel.drift,
            "invert": settings.mirrored,
            "truth": channel.truth,
            "sps": settings.channel.samples_per_symbol,
            "rolloff": settings.rolloff,
            "clock_ppm": sampling.clock_ppm,
            "skip": sampling.skip,
            "level": sampling.amplitude,
            "datatype": sampling.datatype.to_string(),
            "symbol_rate": sampling.symbol_rate,
            "faults": faults.to_json(),
        });
        for (key, value) in self.chosen.json.as_object().into_iter().flatten() {
            json[key] = value.clone();
        }
        if settings.gap > 0 {
            json["gap"] = settings.gap.into();
        }
        json
    }

    fn write(&self, signal: SignalSource) -> Result<(), Failure> {
        let is_float = self.args.sampling.datatype.to_string().starts_with("cf");
        let scale = if is_float { 1.0 } else { INTEGER_FULL_SCALE.recip() as f32 };
        let signal = signal.map(|mut chunk| {
            chunk.samples.iter_mut().for_each(|sample| *sample *= scale);
            chunk
        });
        match self.args.name == *"-" {
            true => output::to_pipe(self.args, signal),
            false => output::to_files(self, signal),
        }
    }
}

pub(super) fn run(args: &Args) -> Result<(), Failure> {
    let generator = Generator::new(args)?;
    if args.name == *"-" {
        output::check_pipe(args)?;
    }
    let settings = &generator.settings;
    let Some(path) = &args.format.ts else {
        return generator.write(SignalSource::new(settings).map_err(usage)?);
    };
    let mut packets = PacketReader::open(path)?;
    generator.write(SignalSource::carrying(settings, |_| &mut packets).map_err(usage)?)?;
    packets.finish()
}

fn usage(error: SignalError) -> Failure {
    Failure::Usage(error.to_string())
}

/// A line on standard error, which may be closed.
fn tell(line: &str) {
    writeln!(io::stderr(), "{}", printable(line)).ok();
}

fn complex_format(name: &str) -> Result<SampleFormat, String> {
    match name.parse::<SampleFormat>() {
        Ok(format) if format.is_real() => Err("a real-valued datatype cannot hold I and Q".into()),
        parsed => parsed.map_err(|error| error.to_string()),
    }
}
