//! What `--format`, or an extension, can say about an input.

use std::str::FromStr;

use super::container::Container;
use crate::samples::{Number, ParseFormatError, SampleFormat};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum InputFormat {
    /// Samples, and nothing else.
    Samples(SampleFormat),
    Container(Container),
}

impl InputFormat {
    pub(super) fn samples(self) -> Option<SampleFormat> {
        match self {
            Self::Samples(format) => Some(format),
            Self::Container(_) => None,
        }
    }
}

impl FromStr for InputFormat {
    type Err = ParseFormatError;

    fn from_str(text: &str) -> Result<Self, ParseFormatError> {
        Ok(match text.to_ascii_lowercase().as_str() {
            "wav" | "rf64" => Self::Container(Container::Wav),
            "sdriq" => Self::Container(Container::Sdriq),
            "ziq" => Self::Container(Container::Ziq),
            "npy" => Self::Container(Container::Npy),
            "blue" => Self::Container(Container::Blue),
            "gr-meta" => Self::Container(Container::GnuRadio),
            // SatDump's names, which are of complex samples there.
            "f32" => Self::Samples(SampleFormat::CF32),
            "s32" => Self::Samples(SampleFormat::little_endian(Number::I32)),
            "s16" => Self::Samples(SampleFormat::CI16),
            "s8" => Self::Samples(SampleFormat::CI8),
            "u8" => Self::Samples(SampleFormat::CU8),
            _ => Self::Samples(text.parse()?),
        })
    }
}
