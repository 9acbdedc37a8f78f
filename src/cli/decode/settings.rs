//! From the flags and `--config` to the API's configuration.

use std::path::PathBuf;

use super::outputs::OutputArgs;
use super::pace::Liveness;
use super::tuning::{TuningArgs, quoted};
use crate::cli::Failure;
use crate::cli::ccsds::CcsdsArgs;
use crate::cli::config::{read_code, read_config};
use crate::cli::detector::DetectorArgs;
use crate::cli::words::si;
use crate::pipeline::{Pipeline, Settings};
use crate::proto::config::Format;
use crate::proto::{CcsdsFormat, Config, CustomFormat, Dvbs2Format};
use crate::recording::{InputFormat, Recording, parse_rate};
use crate::report::InputInfo;

/// The flags that make up the configuration.
#[derive(clap::Args)]
pub(super) struct ConfigArgs {
    #[command(flatten)]
    pub signal: SignalArgs,
    #[command(flatten)]
    tuning: TuningArgs,
    #[command(flatten)]
    ccsds: CcsdsArgs,
    #[command(flatten)]
    pub outputs: OutputArgs,
    #[command(flatten)]
    detector: DetectorArgs,
    #[command(flatten)]
    channel: ChannelArgs,
}

impl ConfigArgs {
    /// The flags that name the frames' format again, for a command that is suggested.
    pub(super) fn format_words(&self) -> String {
        let SignalArgs { config, code, find_frames, gold_code, root_code, .. } = &self.signal;
        let flag =
            |name, path: &Option<PathBuf>| Some(format!(" --{name} {}", quoted(path.as_ref()?)));
        let mut words = self.ccsds.words();
        words.extend([flag("config", config), flag("code", code)].into_iter().flatten());
        words.extend(gold_code.map(|code| format!(" --gold-code {code}")));
        words.extend(root_code.map(|code| format!(" --root-code {code}")));
        words.extend(find_frames.then_some(" --find-frames"));
        words
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Signal")]
pub(super) struct SignalArgs {
    /// The sample format: cf32, ci16, ci8, cu8, or rf32, ri16 and so on for real samples. Or the
    /// container: wav, sdriq, ziq, npy, blue or gr-meta [default: what the recording says, or its
    /// bytes show]
    #[arg(long)]
    pub format: Option<InputFormat>,
    /// The sample rate, such as 2.4M or 2.4e6 [default: what the recording says]
    #[arg(long, value_name = "HZ", value_parser = parse_rate)]
    pub sample_rate: Option<f64>,
    /// The symbol rate, such as 333k, to within 2% [default: one sample a symbol, or else found]
    #[arg(long, value_name = "HZ", value_parser = parse_rate)]
    symbol_rate: Option<f64>,
    /// The PL scrambler's gold code [default: 0, or else what the signal shows]
    #[arg(long, value_name = "N")]
    gold_code: Option<u32>,
    /// The gold code in the root form that transponder lists print: root 8 is gold code 262140
    #[arg(long, value_name = "N", conflicts_with = "gold_code")]
    root_code: Option<u32>,
    /// The pulses' roll-off [default: found from the spectrum]
    #[arg(long)]
    rolloff: Option<f32>,
    /// The API's Config as JSON: custom frames, and every detector knob. Flags override it
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// An alist or quasi-cyclic matrix, as the code of the custom frames in --config
    #[arg(long, value_name = "FILE", requires = "config")]
    code: Option<PathBuf>,
    /// Search for the custom frames in --config even with no --symbol-rate [default: they then lie
    /// back to back from the first sample]
    #[arg(long, requires = "config")]
    find_frames: bool,
    /// Spend only spare time on hard frames, so that the source is never held back [default: if a
    /// pipe's samples come at their own rate]
    #[arg(long, overrides_with = "no_live")]
    live: bool,
    /// Give every frame its full effort, however the samples come
    #[arg(long)]
    no_live: bool,
    /// Give up a frame that is not decoded this long after it arrived
    #[arg(long, value_name = "MS")]
    deadline_ms: Option<f64>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Channel (each is estimated unless it is given)")]
pub(super) struct ChannelArgs {
    /// The phase's RMS step from one symbol to the next
    #[arg(long, value_name = "DEGREES", allow_negative_numbers = true)]
    phase_noise: Option<f32>,
    /// Es/N0
    #[arg(long, value_name = "DB", allow_hyphen_values = true)]
    esn0: Option<f32>,
    /// The carrier offset, in cycles a symbol
    #[arg(long, value_name = "CYCLES", allow_hyphen_values = true)]
    offset: Option<f32>,
    /// The RMS amplitude of the symbols without noise. An integer's full scale is 1
    #[arg(long, allow_negative_numbers = true)]
    gain: Option<f32>,
}

pub(super) fn config(args: &ConfigArgs, sample_rate: Option<f64>) -> Result<Config, Failure> {
    let mut config =
        args.signal.config.as_deref().map(read_config).transpose()?.unwrap_or_default();
    args.ccsds.choose(&mut config)?;
    args.tuning.apply(&mut config, sample_rate)?;
    match config.format.get_or_insert(Format::Dvbs2(Dvbs2Format::default())) {
        Format::Dvbs2(format) => fill_dvbs2(format, args, sample_rate)?,
        Format::Ccsds(format) => fill_ccsds(format, args, sample_rate)?,
        Format::Custom(format) => fill_custom(format, args, sample_rate)?,
    }
    let channel = config.channel.get_or_insert_default();
    let flags = &args.channel;
    channel.phase_noise_deg = flags.phase_noise.or(channel.phase_noise_deg);
    channel.esn0_db = flags.esn0.or(channel.esn0_db);
    channel.gain = flags.gain.or(channel.gain);
    channel.carrier_offset_cycles_per_symbol =
        flags.offset.or(channel.carrier_offset_cycles_per_symbol);
    args.detector.apply(&mut config);
    config.frame_deadline_ms = args.signal.deadline_ms.or(config.frame_deadline_ms);
    config.output = Some(args.outputs.wanted(sample_rate));
    Ok(config)
}

/// Fills in what the recording says of its signal, where no flag and no `--config` has spoken.
/// Returns a warning if that cannot be used.
pub(super) fn add_stated(
    config: &mut Config,
    signal: &SignalArgs,
    recording: &Recording,
) -> Option<String> {
    let Some(Format::Dvbs2(format)) = &mut config.format else { return None };
    if signal.gold_code.is_none() && format.gold_code == 0 && format.root_code.is_none() {
        format.gold_code = recording.gold_code().unwrap_or(0);
    }
    let symbol_rate = recording.symbol_rate().filter(|_| format.samples_per_symbol.is_none())?;
    let unused = |why: &str| Some(format!("dvbs2:symbol_rate is not used: {why}"));
    let Some(sample_rate) = signal.sample_rate.or(recording.sample_rate()) else {
        return unused("it needs --sample-rate");
    };
    let samples_per_symbol = Some(sample_rate / symbol_rate);
    if let Err(error) = Pipeline::new(Settings { samples_per_symbol, ..Settings::default() }) {
        return unused(&error.reason);
    }
    format.samples_per_symbol = samples_per_symbol;
    None
}

pub(super) fn samples_per_symbol(config: &Config) -> f64 {
    match &config.format {
        Some(Format::Dvbs2(format)) => format.samples_per_symbol.unwrap_or(1.0),
        Some(Format::Custom(format)) => format.samples_per_symbol.unwrap_or(1.0),
        Some(Format::Ccsds(format)) => format.samples_per_symbol.unwrap_or(1.0),
        None => 1.0,
    }
}

fn fill_dvbs2(
    format: &mut Dvbs2Format,
    args: &ConfigArgs,
    rate: Option<f64>,
) -> Result<(), Failure> {
    let (signal, outputs) = (&args.signal, &args.outputs);
    if signal.code.is_some() {
        return Err(Failure::Usage("--code needs custom frames, and --config has none".into()));
    }
    if signal.gold_code.or(signal.root_code).is_some() {
        (format.gold_code, format.root_code) = (signal.gold_code.unwrap_or(0), signal.root_code);
    }
    format.rolloff = signal.rolloff.or(format.rolloff);
    format.samples_per_symbol = signal.samples_per_symbol(rate)?.or(format.samples_per_symbol);
    let mut stream = format.transport_stream.unwrap_or_default();
    stream.stream_id = outputs.stream_id.map(u32::from).or(stream.stream_id);
    stream.ignore_crc |= outputs.ignore_ts_crc;
    format.transport_stream = outputs.ts.is_some().then_some(stream);
    let mut streams = format.ip_packets.unwrap_or_default();
    streams.stream_id = outputs.stream_id.map(u32::from).or(streams.stream_id);
    format.ip_packets = outputs.pcap.is_some().then_some(streams);
    Ok(())
}

/// `frames` says what there is instead.
fn refuse_dvbs2_flags(args: &ConfigArgs, frames: &str) -> Result<(), Failure> {
    let (signal, outputs) = (&args.signal, &args.outputs);
    let dvbs2_only = [
        (signal.gold_code.is_some(), "--gold-code"),
        (signal.root_code.is_some(), "--root-code"),
        (outputs.ts.is_some(), "--ts"),
        (outputs.pcap.is_some(), "--pcap"),
        (outputs.bbframes.is_some(), "--bbframes (use --bits)"),
    ];
    match dvbs2_only.iter().find(|(is_used, _)| *is_used) {
        Some((_, what)) => Err(Failure::Usage(format!("{what} is for DVB-S2, and {frames}"))),
        None => Ok(()),
    }
}

fn fill_ccsds(
    format: &mut CcsdsFormat,
    args: &ConfigArgs,
    rate: Option<f64>,
) -> Result<(), Failure> {
    let signal = &args.signal;
    refuse_dvbs2_flags(args, "these are CCSDS frames")?;
    if signal.code.is_some() {
        return Err(Failure::Usage("--code needs custom frames, and these are CCSDS's".into()));
    }
    args.ccsds.apply(format);
    format.rolloff = signal.rolloff.or(format.rolloff);
    format.samples_per_symbol = signal.samples_per_symbol(rate)?.or(format.samples_per_symbol);
    Ok(())
}

fn fill_custom(
    format: &mut CustomFormat,
    args: &ConfigArgs,
    rate: Option<f64>,
) -> Result<(), Failure> {
    let signal = &args.signal;
    refuse_dvbs2_flags(args, "--config has custom frames")?;
    format.rolloff = signal.rolloff.or(format.rolloff);
    format.samples_per_symbol = signal.samples_per_symbol(rate)?.or(format.samples_per_symbol);
    format.find_frames |= signal.find_frames;
    if let Some(path) = &signal.code {
        format.payload = Some(read_code(path)?);
    }
    Ok(())
}

impl SignalArgs {
    pub(super) fn liveness(&self, config: &Config, source: &InputInfo) -> Liveness {
        match source.sample_rate.filter(|_| !source.is_file) {
            _ if self.no_live => Liveness::Known(false),
            _ if self.live || config.live => Liveness::Known(true),
            Some(rate) => Liveness::IfPaced(rate),
            None => Liveness::Known(false),
        }
    }

    /// The files that these flags read.
    pub(super) fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.config.iter().chain(&self.code)
    }

    fn samples_per_symbol(&self, sample_rate: Option<f64>) -> Result<Option<f64>, Failure> {
        let Some(symbol_rate) = self.symbol_rate else { return Ok(None) };
        let unknown = "--symbol-rate needs --sample-rate, since the recording states no rate";
        let sample_rate = sample_rate.ok_or(Failure::Usage(unknown.into()))?;
        let samples_per_symbol = sample_rate / symbol_rate;
        match Pipeline::new(Settings {
            samples_per_symbol: Some(samples_per_symbol),
            ..Settings::default()
        }) {
            Ok(_) => Ok(Some(samples_per_symbol)),
            Err(error) => Err(Failure::Usage(format!(
                "--symbol-rate {} at a sample rate of {}: {}{}",
                si(symbol_rate, "Hz"),
                si(sample_rate, "Hz"),
                error.reason,
                if samples_per_symbol < 1.0 { ". Are the two swapped?" } else { "" }
            ))),
        }
    }
}
