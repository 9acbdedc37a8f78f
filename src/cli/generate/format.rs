//! The flags that choose the frames: DVB-S2's, CCSDS's or custom ones.

use std::path::PathBuf;

use clap::ValueEnum;
use serde_json::{Value, json};

use crate::cli::Failure;
use crate::cli::ccsds::CcsdsArgs;
use crate::cli::config::{read_code, read_config};
use crate::dvbs2::{ApskScaling, Mode, ParseModeError};
use crate::pipeline::{Randomizer, Settings, Waveform};
use crate::proto::config::Format;
use crate::sim::signal::{Dvbs2Cycle, SignalFormat};

const DEFAULT_MODCOD: &str = "qpsk-1/2";

#[derive(clap::Args)]
#[command(next_help_heading = "Frames")]
#[command(mut_arg("ccsds", |arg| arg.help("Send CCSDS frames with this LDPC code")))]
#[command(mut_arg("randomizer", |arg| {
    arg.help("The randomiser: of 255 bits, of 131071 bits, or none [default: short]")
}))]
pub(super) struct FormatArgs {
    /// A DVB-S2 MODCOD, or several to send in turn, such as
    /// `8psk-3/5-short-nopilots,dummy,qpsk-1/4` [default: qpsk-1/2]
    #[arg(long, value_delimiter = ',', value_parser = parse_modcod)]
    modcod: Vec<ModeOrDummy>,
    /// Carry this transport stream in the DVB-S2 frames, or - for standard input [default:
    /// numbered random packets]
    #[arg(long, value_name = "FILE")]
    pub ts: Option<PathBuf>,
    /// The PL scrambler's gold code [default: 0]
    #[arg(long, value_name = "N")]
    gold_code: Option<u32>,
    /// The part of an APSK constellation that has the header's amplitude [default: mean-energy]
    #[arg(long, value_enum)]
    apsk_scaling: Option<ScalingArg>,
    /// Send the frames that `decode --config FILE` receives, such as custom ones. Flags override it
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// An alist or quasi-cyclic matrix, as the code of the custom frames in --config
    #[arg(long, value_name = "FILE", requires = "config")]
    code: Option<PathBuf>,
    #[command(flatten)]
    ccsds: CcsdsArgs,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum ScalingArg {
    /// The root of the mean energy
    #[default]
    MeanEnergy,
    /// The outer ring
    OuterRing,
}

type ModeOrDummy = Option<Mode>;

fn parse_modcod(name: &str) -> Result<ModeOrDummy, ParseModeError> {
    let name = name.trim();
    (!name.eq_ignore_ascii_case("dummy")).then(|| name.parse()).transpose()
}

/// The frames that the flags choose.
pub(super) struct ChosenFormat {
    pub format: SignalFormat,
    /// The standard's name, for the recording's description.
    pub standard: &'static str,
    /// The keys that describe the frames in NAME.json.
    pub json: Value,
}

impl FormatArgs {
    /// The settings with which `decode` would receive the frames.
    pub(super) fn receiver_settings(&self) -> Result<Settings, Failure> {
        let mut config = self.config.as_deref().map(read_config).transpose()?.unwrap_or_default();
        self.ccsds.choose(&mut config)?;
        match (&mut config.format, &self.code) {
            (Some(Format::Custom(format)), Some(path)) => format.payload = Some(read_code(path)?),
            (_, Some(_)) => return Err(Failure::Usage("--code needs custom frames".into())),
            (Some(Format::Ccsds(format)), None) => self.ccsds.apply(format),
            _ => {}
        }
        let pipeline = config.pipeline().map_err(|error| Failure::Usage(error.to_string()))?;
        Ok(pipeline.settings().clone())
    }

    pub(super) fn choose(&self, waveform: &Waveform) -> Result<ChosenFormat, Failure> {
        let (format, standard, mut json) = match waveform {
            Waveform::Dvbs2(dvbs2) => return self.dvbs2(self.gold_code.unwrap_or(dvbs2.gold_code)),
            Waveform::Ccsds(link) => {
                let randomizer = link.randomizer.unwrap_or(Randomizer::Short);
                let randomizer = format!("{randomizer:?}").to_lowercase();
                (
                    link.format(),
                    "CCSDS",
                    json!({"ccsds": link.to_string(), "randomizer": randomizer}),
                )
            }
            Waveform::Custom(format) => (
                format,
                "custom frames",
                json!({"config": lossy(&self.config), "code": lossy(&self.code)}),
            ),
        };
        let dvbs2_only = [
            (!self.modcod.is_empty(), "--modcod"),
            (self.ts.is_some(), "--ts"),
            (self.gold_code.is_some(), "--gold-code"),
            (self.apsk_scaling.is_some(), "--apsk-scaling"),
        ];
        if let Some((_, flag)) = dvbs2_only.iter().find(|(is_given, _)| *is_given) {
            return Err(Failure::Usage(format!("{flag} is for DVB-S2, not for {standard}")));
        }
        json["frame_bits"] = format.information_bits().into();
        Ok(ChosenFormat { format: SignalFormat::Fixed(format.clone()), standard, json })
    }

    fn dvbs2(&self, gold_code: u32) -> Result<ChosenFormat, Failure> {
        let modes = match self.modcod.is_empty() {
            true => vec![parse_modcod(DEFAULT_MODCOD)?],
            false => self.modcod.clone(),
        };
        if self.ts.is_some() && modes.iter().all(Option::is_none) {
            return Err(Failure::Usage("dummy frames alone cannot carry --ts".into()));
        }
        let name = |mode: &ModeOrDummy| mode.map_or("dummy".to_owned(), |mode| mode.to_string());
        let scaling = self.apsk_scaling.unwrap_or_default();
        let json = json!({
            "modcod": modes.iter().map(name).collect::<Vec<_>>().join(","),
            "ts": lossy(&self.ts),
            "gold_code": gold_code,
            "apsk_scaling": scaling.to_possible_value().as_ref().map(|value| value.get_name()),
        });
        let scaling = match scaling {
            ScalingArg::MeanEnergy => ApskScaling::MeanEnergy,
            ScalingArg::OuterRing => ApskScaling::OuterRing,
        };
        let format = SignalFormat::Dvbs2(Dvbs2Cycle { modes, gold_code, scaling });
        Ok(ChosenFormat { format, standard: "DVB-S2", json })
    }
}

fn lossy(path: &Option<PathBuf>) -> Value {
    path.as_ref().map(|path| path.to_string_lossy()).into()
}
