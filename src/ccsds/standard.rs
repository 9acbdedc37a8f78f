//! A CCSDS link, as the pipeline sees it.

use std::sync::{Arc, OnceLock};

use super::{Ccsds, Randomizer};
use crate::receiver::{FrameFormat, Receiver};
use crate::standard::{
    EncodeError, FrameEncoder, FrameRequest, FrameStructure, Received, SettingsError, Skipped,
    Standard, Threshold, Vocabulary, fixed,
};
use crate::sync::Marker;

pub(crate) struct CcsdsStandard {
    link: Ccsds,
    mirrored: Option<bool>,
    /// Made when frames are first searched for, which decoding them does not need.
    marker: OnceLock<Result<Arc<dyn Marker>, SettingsError>>,
}

impl CcsdsStandard {
    pub fn new(link: Ccsds, mirrored: Option<bool>) -> Self {
        Self { link, mirrored, marker: OnceLock::new() }
    }

    fn is_said_to_be_unrandomised(&self) -> bool {
        self.link.randomizer == Some(Randomizer::None)
    }
}

impl Standard for CcsdsStandard {
    fn marker(&self) -> Result<Arc<dyn Marker>, SettingsError> {
        let is_scrambled = !self.is_said_to_be_unrandomised();
        let make = || fixed::marker(&self.link.outline(), is_scrambled, self.mirrored);
        self.marker.get_or_init(make).clone()
    }

    fn decode(&self, receiver: &mut Receiver, frame: FrameRequest) -> Result<Received, Skipped> {
        let link = self.link;
        let formats: Vec<&FrameFormat> =
            link.randomizers().map(|randomizer| &**link.format_with(randomizer)).collect();
        let (received, index) =
            fixed::decode(receiver, frame, &formats, self.is_said_to_be_unrandomised())?;
        let randomizer = link.randomizers().nth(index).filter(|_| received.failure.is_none());
        Ok(Received { details: randomizer.map(|found| Box::new(found) as _), ..received })
    }

    fn structure(&self, frame: FrameRequest) -> Result<FrameStructure, Skipped> {
        Ok(fixed::structure(self.link.format(), frame))
    }

    fn encoder(&self, mode: Option<&str>) -> Result<Arc<dyn FrameEncoder>, EncodeError> {
        fixed::encoder(self.link.format(), mode)
    }

    fn threshold(&self, _: Option<u8>) -> Option<Threshold> {
        Some(Threshold::measured(self.link.threshold_esn0_db(), self.link))
    }

    fn vocabulary(&self) -> Vocabulary {
        fixed::vocabulary(format!("CCSDS markers for {}", self.link))
    }
}
