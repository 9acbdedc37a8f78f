//! The register of standards: the only place in the pipeline that tells them apart.

use std::any::Any;
use std::sync::Arc;

use super::report::FrameReport;
use super::settings::Settings;
use crate::ccsds::{Ccsds, CcsdsStandard};
use crate::custom::CustomStandard;
use crate::dvbs2::{Dvbs2, Dvbs2Standard};
use crate::receiver::FrameFormat;
use crate::standard::{SettingsError, Standard};

/// A kind of frame.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Waveform {
    /// DVB-S2, whose headers say the rest.
    Dvbs2(Dvbs2),
    /// Frames of the caller's own design. They are found by their known symbols if the settings
    /// give a ratio other than 1, a tuning or [`find_frames`](Settings::find_frames), and otherwise
    /// lie back to back from the first sample.
    Custom(Arc<FrameFormat>),
    /// CCSDS telemetry frames with an LDPC code.
    Ccsds(Ccsds),
}

impl Waveform {
    /// The format of the frames, if they all have one.
    pub fn format(&self) -> Option<&Arc<FrameFormat>> {
        match self {
            Self::Dvbs2(_) => None,
            Self::Custom(format) => Some(format),
            Self::Ccsds(link) => Some(link.format()),
        }
    }
}

impl Default for Waveform {
    fn default() -> Self {
        Self::Dvbs2(Dvbs2::default())
    }
}

impl Settings {
    /// The waveform's standard, with its own settings checked.
    pub(super) fn standard(&self) -> Result<Arc<dyn Standard>, SettingsError> {
        Ok(match &self.waveform {
            Waveform::Dvbs2(dvbs2) => Arc::new(Dvbs2Standard::new(*dvbs2)?),
            Waveform::Custom(format) => {
                Arc::new(CustomStandard::new(format.clone(), self.mirrored))
            }
            Waveform::Ccsds(link) => Arc::new(CcsdsStandard::new(*link, self.mirrored)),
        })
    }
}

impl FrameReport {
    /// Puts what only one standard says of a frame into the field of its type.
    pub(super) fn set_details(&mut self, details: &dyn Any) {
        self.dvbs2 = details.downcast_ref().copied();
        self.randomizer = details.downcast_ref().copied();
    }
}
