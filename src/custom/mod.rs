//! Frames of the caller's own design.

use std::sync::{Arc, OnceLock};

use crate::receiver::{FrameFormat, Receiver};
use crate::standard::{
    EncodeError, FrameEncoder, FrameRequest, FrameStructure, Received, SettingsError, Skipped,
    Standard, Threshold, Vocabulary, fixed,
};
use crate::sync::Marker;

/// One format, as a standard.
pub(crate) struct CustomStandard {
    format: Arc<FrameFormat>,
    mirrored: Option<bool>,
    /// Made when frames are first searched for, which decoding them does not need.
    marker: OnceLock<Result<Arc<dyn Marker>, SettingsError>>,
}

impl CustomStandard {
    pub fn new(format: Arc<FrameFormat>, mirrored: Option<bool>) -> Self {
        Self { format, mirrored, marker: OnceLock::new() }
    }
}

impl Standard for CustomStandard {
    fn marker(&self) -> Result<Arc<dyn Marker>, SettingsError> {
        let make = || fixed::marker(&self.format, self.format.is_scrambled(), self.mirrored);
        self.marker.get_or_init(make).clone()
    }

    fn aligned_frame_symbols(&self) -> Option<usize> {
        Some(self.format.symbols())
    }

    fn decode(&self, receiver: &mut Receiver, frame: FrameRequest) -> Result<Received, Skipped> {
        // Simulations send the word of zeros, and cut their own frames.
        let (mut received, _) = fixed::decode(receiver, frame, &[&self.format], !frame.was_found)?;
        if received.bit_count > 0 {
            received.information_positions = fixed::scattered_information(&self.format).to_vec();
        }
        Ok(received)
    }

    fn structure(&self, frame: FrameRequest) -> Result<FrameStructure, Skipped> {
        Ok(fixed::structure(&self.format, frame))
    }

    fn encoder(&self, mode: Option<&str>) -> Result<Arc<dyn FrameEncoder>, EncodeError> {
        fixed::encoder(&self.format, mode)
    }

    fn threshold(&self, _: Option<u8>) -> Option<Threshold> {
        let (bits, symbols) = (self.format.information_bits(), self.format.layout.data_symbols());
        self.format.code().map(|_| Threshold::of_rate(bits as f32 / symbols as f32))
    }

    fn vocabulary(&self) -> Vocabulary {
        fixed::vocabulary("markers of this format".into())
    }
}
