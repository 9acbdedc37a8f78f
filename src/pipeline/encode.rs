//! The transmitter: bits in, a frame out.

use std::sync::Arc;

use num_complex::Complex32;

use super::decode::scattered_information;
use super::settings::{Format, Pipeline};
use crate::dvbs2::{ApskScaling, Mode, Transmitter};
use crate::receiver::FrameFormat;

/// Makes frames of one format.
#[derive(Debug, Clone)]
pub struct Encoder {
    format: Arc<FrameFormat>,
    dvbs2: Option<(Mode, Transmitter)>,
}

/// A frame as it is sent.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct EncodedFrame {
    /// With the header and the pilots. The constellation has unit mean energy.
    pub symbols: Vec<Complex32>,
    /// The bits that a report's LLRs stand for, one in each byte.
    pub codeword: Vec<u8>,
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

impl Pipeline {
    /// Makes the frames that this pipeline decodes. DVB-S2 needs a `mode`, such as
    /// `8psk-3/5-short-nopilots`, and no other waveform takes one.
    pub fn encoder(&self, mode: Option<&str>) -> Result<Encoder, EncodeError> {
        let refuse = |reason: &str| Err(EncodeError::Mode(reason.into()));
        match (&self.0.format, mode) {
            (Format::Custom(format), None) => Ok(Encoder { format: format.clone(), dvbs2: None }),
            (Format::Ccsds(link), None) => {
                Ok(Encoder { format: link.format().clone(), dvbs2: None })
            }
            (Format::Custom(_) | Format::Ccsds(_), Some(_)) => refuse("only DVB-S2 has modes"),
            (Format::Dvbs2(_), None) => refuse("DVB-S2 needs a mode, such as qpsk-1/2"),
            (Format::Dvbs2(scrambler), Some(name)) => {
                let mode = name.parse::<Mode>().map_err(|e| EncodeError::Mode(e.to_string()))?;
                let transmitter = Transmitter::new(scrambler.clone(), ApskScaling::MeanEnergy);
                Ok(Encoder { format: mode.format(None), dvbs2: Some((mode, transmitter)) })
            }
        }
    }
}

impl Encoder {
    /// The bits that a frame carries, and that its report gives back: for DVB-S2, a BBFRAME.
    pub fn bit_count(&self) -> usize {
        self.dvbs2.as_ref().map_or(self.format.information_bits(), |(mode, _)| mode.kbch())
    }

    /// The frame that carries `bits`, which are packed with the first in the top of a byte.
    pub fn encode(&self, bits: &[u8]) -> Result<EncodedFrame, EncodeError> {
        let (count, got) = (self.bit_count(), bits.len());
        if got != count.div_ceil(8) {
            let bytes = count.div_ceil(8);
            let reason = format!("{got} bytes, but a frame has {count} bits, in {bytes} bytes");
            return Err(EncodeError::Bits(reason));
        }
        if let Some((mode, transmitter)) = &self.dvbs2 {
            let codeword = Transmitter::codeword(*mode, bits);
            return Ok(EncodedFrame { symbols: transmitter.frame(*mode, bits), codeword });
        }
        let information: Vec<u8> = (0..count).map(|at| bits[at / 8] >> (7 - at % 8) & 1).collect();
        let codeword =
            self.format.codeword(&information).map_err(|e| EncodeError::Bits(e.to_string()))?;
        Ok(EncodedFrame { symbols: self.format.symbols_of(&codeword), codeword })
    }

    /// Where each bit stands in the codeword. Empty if they are its first.
    pub(crate) fn information_positions(&self) -> &[u32] {
        scattered_information(&self.format)
    }

    pub(crate) fn format(&self) -> &FrameFormat {
        &self.format
    }
}
