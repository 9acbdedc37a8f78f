//! `phaserx generate`: a DVB-S2 recording with its right answers.

mod files;

use std::path::PathBuf;

use clap::ValueEnum;
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::{Value, json};

use super::Failure;
use crate::dvbs2::{ApskScaling, Mode, ParseModeError};
use crate::recording::{SigmfWriter, parse_rate};
use crate::samples::SampleFormat;
use crate::sim::channel::Impairments;
use crate::sim::dvbs2::{SignalSettings, SignalSource};
use files::{AnswerFile, Files};

/// The `--level` at which integer samples reach full scale. At the default they seldom clip.
const INTEGER_FULL_SCALE: f64 = 4.0;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The start of each file's name: NAME.sigmf-meta, .sigmf-data, .bbframes, .ts and .json
    name: PathBuf,
    /// A MODCOD, or several to send in turn, such as `8psk-3/5-short-nopilots,dummy,qpsk-1/4`
    #[arg(long, default_value = "qpsk-1/2", value_delimiter = ',', value_parser = parse_frame)]
    modcod: Vec<Frame>,
    /// How many times to send the list of MODCODs
    #[arg(long, default_value_t = 8, value_name = "N")]
    frames: u64,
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
    /// The pulses' roll-off: 0.35, 0.25 or 0.2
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

    fn modcod_names(&self) -> String {
        let name = |frame: &Frame| frame.0.map_or("dummy".to_owned(), |mode| mode.to_string());
        self.modcod.iter().map(name).collect::<Vec<_>>().join(",")
    }

    fn settings(&self) -> SignalSettings {
        let (channel, sampling) = (&self.channel, &self.sampling);
        SignalSettings {
            cycle: self.modcod.iter().map(|frame| frame.0).collect(),
            rounds: self.frames,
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
            "frames": self.frames,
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
            "bbframe_bytes": bbframe_bytes,
            "files": files,
        })
    }
}

pub(super) fn run(args: &Args) -> Result<(), Failure> {
    let (settings, sampling, stem) = (args.settings(), &args.sampling, args.stem());
    let source = SignalSource::new(&settings).map_err(|e| Failure::Usage(e.to_string()))?;
    let is_float = sampling.datatype.to_string().starts_with("cf");
    let scale = if is_float { 1.0 } else { INTEGER_FULL_SCALE.recip() as f32 };

    let files = Files::claim(&stem, args.channel.truth)?;
    let description = format!("{} at {} baud", files::DESCRIPTION, sampling.symbol_rate);
    let sample_rate = sampling.symbol_rate * sampling.sps;
    let mut recording = SigmfWriter::create(&stem, sampling.datatype, sample_rate, &description)?;
    let mut bbframes = files.create(files::BBFRAMES)?;
    let mut packets = files.create(files::PACKETS)?;
    let mut json = files.create(files::SETTINGS)?;
    let mut phase = args.channel.truth.then(|| files.create(files::PHASE)).transpose()?;

    let style = ProgressStyle::with_template("{wide_bar} {percent}% ({eta} left)")?;
    let expected_samples = (settings.symbols() - settings.skip) as f64 * sampling.sps;
    let progress = ProgressBar::new(expected_samples as u64).with_style(style);
    let mut bbframe_bytes = Vec::new();
    for mut stretch in source {
        stretch.samples.iter_mut().for_each(|sample| *sample *= scale);
        recording.write(&stretch.samples)?;
        if let Some(file) = &mut phase {
            let values: Vec<_> = stretch.phase.iter().map(|phase| phase.to_le_bytes()).collect();
            file.write(values.as_flattened())?;
        }
        if let Some(frame) = stretch.frame.filter(|frame| !frame.bbframe.is_empty()) {
            bbframes.write(&frame.bbframe)?;
            packets.write(&frame.packets)?;
            bbframe_bytes.push(frame.bbframe.len());
        }
        progress.inc(stretch.samples.len() as u64);
    }
    let samples = progress.position();
    progress.finish_and_clear();

    [bbframes, packets].into_iter().chain(phase).try_for_each(AnswerFile::finish)?;
    json.write(format!("{}\n", args.to_json(&bbframe_bytes, &files.list()?)).as_bytes())?;
    json.finish()?;
    let (meta, frames) = (files.path(files::META), bbframe_bytes.len());
    eprintln!("{}: {samples} samples, whole data frames: {frames}", meta.display());
    Ok(())
}
