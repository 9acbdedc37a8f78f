//! The transmitter: bits in, a frame out.

use std::sync::Arc;

use super::settings::Pipeline;
use crate::receiver::FrameFormat;
use crate::standard::fixed::scattered_information;
use crate::standard::{EncodeError, EncodedFrame, FrameEncoder};

/// Makes frames of one format.
#[derive(Debug, Clone)]
pub struct Encoder(Arc<dyn FrameEncoder>);

impl Pipeline {
    /// Makes the frames that this pipeline decodes. DVB-S2 needs a `mode`, such as
    /// `8psk-3/5-short-nopilots`, and no other waveform takes one.
    pub fn encoder(&self, mode: Option<&str>) -> Result<Encoder, EncodeError> {
        self.0.standard.encoder(mode).map(Encoder)
    }
}

impl Encoder {
    /// The bits that a frame carries, and that its report gives back: for DVB-S2, a BBFRAME.
    pub fn bit_count(&self) -> usize {
        self.0.bit_count()
    }

    /// The frame that carries `bits`, which are packed with the first in the top of a byte.
    pub fn encode(&self, bits: &[u8]) -> Result<EncodedFrame, EncodeError> {
        let (count, got) = (self.bit_count(), bits.len());
        if got != count.div_ceil(8) {
            let bytes = count.div_ceil(8);
            let reason = format!("{got} bytes, but a frame has {count} bits, in {bytes} bytes");
            return Err(EncodeError::Bits(reason));
        }
        self.0.encode(bits)
    }

    /// Where each bit stands in the codeword. Empty if they are its first.
    pub(crate) fn information_positions(&self) -> &[u32] {
        scattered_information(self.format())
    }

    pub(crate) fn format(&self) -> &FrameFormat {
        self.0.format()
    }
}
