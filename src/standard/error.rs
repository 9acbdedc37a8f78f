//! Why settings are refused, and why a frame cannot be made.

use crate::receiver::OptionError;

/// A setting that is out of range.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{field}: {reason}")]
#[non_exhaustive]
pub struct SettingsError {
    /// The setting's name, in [`Settings`](crate::pipeline::Settings) or in one of its parts.
    pub field: &'static str,
    /// What is wrong with it.
    pub reason: String,
    pub(crate) setting: Setting,
}

/// The setting that an error is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Setting {
    SimdLevel,
    /// The frame format as a whole.
    Waveform,
    /// A standard's own setting, by its name.
    OfStandard(&'static str),
    SamplesPerSymbol,
    Rolloff,
    Tune,
    TransportStream,
    IpPackets,
    /// One of the frame receiver's options, by its name.
    Receiver(&'static str),
}

impl SettingsError {
    pub(crate) fn new(setting: Setting, reason: impl ToString) -> Self {
        let field = match setting {
            Setting::SimdLevel => "SIMD level",
            Setting::Waveform => "waveform",
            Setting::SamplesPerSymbol => "samples_per_symbol",
            Setting::Rolloff => "rolloff",
            Setting::Tune => "tune",
            Setting::TransportStream => "transport_stream",
            Setting::IpPackets => "ip_packets",
            Setting::OfStandard(name) | Setting::Receiver(name) => name,
        };
        Self { field, reason: reason.to_string(), setting }
    }
}

impl From<OptionError> for SettingsError {
    fn from(error: OptionError) -> Self {
        Self::new(Setting::Receiver(error.field), error.reason)
    }
}

/// Why a frame cannot be made.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EncodeError {
    /// The DVB-S2 mode is unknown or missing, or was given for another waveform.
    #[error("{0}")]
    Mode(String),
    /// The bits do not fit the frame.
    #[error("{0}")]
    Bits(String),
}
