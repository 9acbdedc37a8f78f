//! The flags that choose a CCSDS link.

use clap::builder::PossibleValuesParser;

use crate::cli::Failure;
use crate::pipeline::Ccsds;
use crate::proto::config::Format;
use crate::proto::{self, CcsdsFormat, Config};

#[derive(clap::Args)]
#[command(next_help_heading = "CCSDS")]
pub(super) struct CcsdsArgs {
    /// Receive CCSDS frames with this LDPC code. They come out by --bits
    #[arg(long, value_name = "CODE", requires = "modulation", ignore_case = true)]
    #[arg(value_parser = PossibleValuesParser::new(Ccsds::codes()))]
    ccsds: Option<String>,
    /// The modulation of the CCSDS frames
    #[arg(long, value_parser = Ccsds::MODULATIONS, ignore_case = true)]
    modulation: Option<String>,
    /// The randomiser: of 255 bits, of 131071 bits, or none [default: each is tried]
    #[arg(long, alias = "randomiser")]
    randomizer: Option<Randomizer>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Randomizer {
    Short,
    Long,
    None,
}

impl CcsdsArgs {
    /// Makes the frames CCSDS's if the flags ask for that.
    pub fn choose(&self, config: &mut Config) -> Result<(), Failure> {
        match config.format {
            Some(Format::Ccsds(_)) => {}
            _ if self.ccsds.is_some() => {
                config.format = Some(Format::Ccsds(CcsdsFormat::default()))
            }
            _ if self.modulation.is_some() || self.randomizer.is_some() => {
                return Err(Failure::Usage("--modulation and --randomizer need --ccsds".into()));
            }
            _ => {}
        }
        Ok(())
    }

    /// The flags that name the link again, each after a space.
    pub fn words(&self) -> String {
        let flags = [("ccsds", &self.ccsds), ("modulation", &self.modulation)];
        flags
            .iter()
            .filter_map(|(flag, value)| Some(format!(" --{flag} {}", value.as_ref()?)))
            .collect()
    }

    pub fn apply(&self, format: &mut CcsdsFormat) {
        if let Some(code) = &self.ccsds {
            format.code.clone_from(code);
        }
        if let Some(modulation) = &self.modulation {
            format.modulation.clone_from(modulation);
        }
        match self.randomizer {
            Some(Randomizer::Short) => format.set_randomizer(proto::Randomizer::Short),
            Some(Randomizer::Long) => format.set_randomizer(proto::Randomizer::Long),
            Some(Randomizer::None) => format.set_randomizer(proto::Randomizer::None),
            None => {}
        }
    }
}
