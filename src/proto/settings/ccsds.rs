//! `CcsdsFormat`, as the pipeline's settings.

use super::error::{ConfigError, invalid, known};
use crate::pipeline::{Ccsds, Randomizer, Settings, Waveform};
use crate::proto;

pub(super) fn fill(format: proto::CcsdsFormat, settings: &mut Settings) -> Result<(), ConfigError> {
    let one_of =
        |field, names: &[&str]| invalid(field, format!("must be one of {}", names.join(", ")));
    if Ccsds::new(&format.code, Ccsds::MODULATIONS[0]).is_none() {
        return Err(one_of("config.ccsds.code", &Ccsds::codes().collect::<Vec<_>>()));
    }
    let mut link = Ccsds::new(&format.code, &format.modulation)
        .ok_or_else(|| one_of("config.ccsds.modulation", &Ccsds::MODULATIONS))?;
    link.randomizer = match known("config.ccsds.randomizer", format.randomizer)? {
        proto::Randomizer::Unspecified => None,
        proto::Randomizer::Short => Some(Randomizer::Short),
        proto::Randomizer::Long => Some(Randomizer::Long),
        proto::Randomizer::None => Some(Randomizer::None),
    };
    settings.waveform = Waveform::Ccsds(link);
    (settings.samples_per_symbol, settings.rolloff) = (format.samples_per_symbol, format.rolloff);
    Ok(())
}

impl From<Randomizer> for proto::Randomizer {
    fn from(randomizer: Randomizer) -> Self {
        match randomizer {
            Randomizer::Short => Self::Short,
            Randomizer::Long => Self::Long,
            Randomizer::None => Self::None,
        }
    }
}
