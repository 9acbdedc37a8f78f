//! `phaserx generate`: a DVB-S2 recording with its right answers.

mod files;
mod output;
mod packets;

use std::io::{self, Write};
use std::path::PathBuf;

use clap::ValueEnum;
use serde_json::{Value, json};

use super::Failure;
use super::faults::FaultArgs;
use crate::dvbs2::{ApskScaling, Mode, ParseModeError};
use crate::recording::parse_rate;
use crate::samples::SampleFormat;
use crate::sim::channel::Impairments;
use crate::sim::dvbs2::{SettingError, SignalSettings, SignalSource, Stretch};
use crate::text::printable;
use packets::PacketReader;

/// The `--level` at which integer samples reach full scale. At the default they seldom clip.
const INTEGER_FULL_SCALE: f64 = 4.0;
const DEFAULT_ROUNDS: u64 = 8;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The start of each file's name: NAME.sigmf-meta, .sigmf-data, .bbframes, .ts and .json.
    /// Or - for bare samples on standard output
    name: PathBuf,
    /// Carry this transport stream, or - for standard input [default: numbered random packets]
    #[arg(long, value_name = "FILE")]
    ts: Option<PathBuf>,
    /// A MODCOD, or several to send in turn, such as `8psk-3/5-short-nopilots,dummy,qpsk-1/4`
    #[arg(long, default_value = "qpsk-1/2", value_delimiter = ',', value_parser = parse_frame)]
    modcod: Vec<Frame>,
    /// How many times to send the list of MODCODs [default: 8, or until --ts ends]
    #[arg(long, value_name = "N")]
    frames: Option<u64>,
    /// The PL scrambler's gold code
    #[arg(long, default_value_t = 0, value_name = "N")]
    gold_code: u32,
    /// What of APSK has the header's amplitude
    #[arg(long, value_enum, default_value_t = Scaling::MeanEnergy)]
    apsk_scaling: Scaling,
    /// Seeds the packets and the channel
    #[arg(long, default_value_t = 1, value_name = "N")]
    seed: u64,
    #[command(flatten)]
    channel: ChannelArgs,
    #[command(flatten)]
    sampling: SamplingArgs,
    #[command(flatten)]
    faults: FaultArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Channel")]
struct ChannelArgs {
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
    /// Samples a symbol: 1 gives bare symbols, and more gives shaped pulses
    #[arg(long, default_value_t = 1.0, value_name = "N")]
    sps: f64,
    /// The pulses' roll-off: 0.35, 0.25, 0.2, 0.15, 0.1 or 0.05
    #[arg(long, default_value_t = 0.35)]
    rolloff: f64,
    /// The sample clock's error
    #[arg(long, default_value_t = 0.0, value_name = "PPM", allow_hyphen_values = true)]
    clock_ppm: f64,
    /// Symbols to cut from the start
    #[arg(long, default_value_t = 0, value_name = "N")]
    skip: u64,
    /// The RMS amplitude of signal and noise. Integers clip at 4
    #[arg(long, default_value_t = 1.0)]
    level: f64,
    /// A complex SigMF datatype
    #[arg(long, default_value = "ci16_le")]
    datatype: SampleFormat,
    /// The symbol rate, from which the recording's sample rate follows
    #[arg(long, default_value = "1M", value_name = "HZ", value_parser = parse_rate)]
    symbol_rate: f64,
}

#[derive(Clone, Copy, ValueEnum)]
enum Scaling {
    /// The root of its mean energy
    MeanEnergy,
    /// Its outer ring
    OuterRing,
}

/// A frame's mode, or none for a dummy frame.
#[derive(Clone, Copy)]
struct Frame(Option<Mode>);

fn parse_frame(name: &str) -> Result<Frame, ParseModeError> {
    let name = name.trim();
    Ok(Frame(if name.eq_ignore_ascii_case("dummy") { None } else { Some(name.parse()?) }))
}

impl Args {
    /// NAME, less a SigMF extension if it was given with one.
    fn stem(&self) -> PathBuf {
        match self.name.extension().and_then(|extension| extension.to_str()) {
            Some("sigmf-meta" | "sigmf-data") => self.name.with_extension(""),
            _ => self.name.clone(),
        }
    }

    /// None when only the end of `--ts` ends the signal.
    fn rounds(&self) -> Option<u64> {
        self.frames.or(self.ts.is_none().then_some(DEFAULT_ROUNDS))
    }

    fn modcod_names(&self) -> String {
        let name = |frame: &Frame| frame.0.map_or("dummy".to_owned(), |mode| mode.to_string());
        self.modcod.iter().map(name).collect::<Vec<_>>().join(",")
    }

    fn settings(&self) -> SignalSettings {
        let (channel, sampling) = (&self.channel, &self.sampling);
        SignalSettings {
            cycle: self.modcod.iter().map(|frame| frame.0).collect(),
            rounds: self.rounds().unwrap_or(u64::MAX),
            gold_code: self.gold_code,
            scaling: match self.apsk_scaling {
                Scaling::MeanEnergy => ApskScaling::MeanEnergy,
                Scaling::OuterRing => ApskScaling::OuterRing,
            },
            channel: Impairments {
                esn0_db: channel.esn0,
                phase_noise: channel.phase_noise.to_radians(),
                carrier_offset: channel.offset,
                drift: channel.drift,
                samples_per_symbol: sampling.sps,
            },
            faults: self.faults.faults(sampling.symbol_rate),
            rolloff: sampling.rolloff,
            clock_ppm: sampling.clock_ppm,
            skip: sampling.skip,
            mirrored: channel.invert,
            level: sampling.level,
            seed: self.seed,
        }
    }

    fn to_json(&self, bbframe_bytes: &[usize], files: &Value) -> Value {
        let (channel, sampling) = (&self.channel, &self.sampling);
        let scaling = self.apsk_scaling.to_possible_value();
        json!({
            "modcod": self.modcod_names(),
            "frames": self.rounds(),
            "ts": self.ts.as_ref().map(|path| path.to_string_lossy()),
            "gold_code": self.gold_code,
            "apsk_scaling": scaling.as_ref().map(|value| value.get_name()),
            "seed": self.seed,
            "esn0": channel.esn0,
            "phase_noise": channel.phase_noise,
            "offset": channel.offset,
            "drift": channel.drift,
            "invert": channel.invert,
            "truth": channel.truth,
            "sps": sampling.sps,
            "rolloff": sampling.rolloff,
            "clock_ppm": sampling.clock_ppm,
            "skip": sampling.skip,
            "level": sampling.level,
            "datatype": sampling.datatype.to_string(),
            "symbol_rate": sampling.symbol_rate,
            "faults": self.faults.to_json(),
            "bbframe_bytes": bbframe_bytes,
            "files": files,
        })
    }
}

pub(super) fn run(args: &Args) -> Result<(), Failure> {
    let settings = args.settings();
    let usage = |error: SettingError| Failure::Usage(error.to_string());
    settings.check().map_err(usage)?;
    if args.name == *"-" {
        output::check_pipe(args)?;
    }
    let Some(path) = &args.ts else {
        return write(args, SignalSource::new(&settings).map_err(usage)?);
    };
    if settings.cycle.iter().all(Option::is_none) {
        return Err(Failure::Usage("dummy frames alone cannot carry --ts".into()));
    }
    let mut packets = PacketReader::open(path)?;
    write(args, SignalSource::carrying(&settings, |_| &mut packets).map_err(usage)?)?;
    packets.finish()
}

fn write(args: &Args, signal: impl Iterator<Item = Stretch>) -> Result<(), Failure> {
    let is_float = args.sampling.datatype.to_string().starts_with("cf");
    let scale = if is_float { 1.0 } else { INTEGER_FULL_SCALE.recip() as f32 };
    let signal = signal.map(|mut stretch| {
        stretch.samples.iter_mut().for_each(|sample| *sample *= scale);
        stretch
    });
    if args.name == *"-" { output::to_pipe(args, signal) } else { output::to_files(args, signal) }
}

/// A line on standard error, which may be closed.
fn tell(line: &str) {
    writeln!(io::stderr(), "{}", printable(line)).ok();
}
