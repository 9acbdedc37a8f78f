//! `--llrs`: a codeword of LLRs for every frame that has one.

use super::destination::Destination;
use super::stop::Stop;
use crate::dvbs2::{Pls, PlsKind};
use crate::proto::FrameResult;

/// Zeros stand in for a frame that was not tried, so that later frames keep their places.
pub(super) struct LlrWriter {
    out: Destination,
    /// A custom frame's LLRs in bytes, once a frame has had some.
    custom_bytes: Option<usize>,
    /// Custom frames whose zeros wait for that length.
    owed_frames: u64,
}

impl LlrWriter {
    pub(super) fn new(out: Destination) -> Self {
        Self { out, custom_bytes: None, owed_frames: 0 }
    }

    pub(super) fn write(&mut self, result: &FrameResult) -> Result<(), Stop> {
        let llrs = result.llrs.as_ref().map(|llrs| &llrs.data).filter(|data| !data.is_empty());
        match (result.dvbs2.as_ref().map(|frame| Pls(frame.pls as u8).kind()), llrs) {
            (Some(PlsKind::Data(mode)), None) => {
                self.out.write(&vec![0; mode.code().n() * size_of::<f32>()])?;
            }
            (Some(_), _) => {}
            (None, Some(data)) => self.custom_bytes = Some(data.len()),
            (None, None) => self.owed_frames += 1,
        }
        if let Some(bytes) = self.custom_bytes {
            let owed = std::mem::take(&mut self.owed_frames);
            (0..owed).try_for_each(|_| self.out.write(&vec![0; bytes]))?;
        }
        llrs.map_or(Ok(()), |data| self.out.write(data))
    }
}
