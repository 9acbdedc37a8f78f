//! A configuration's two parts, for a client that finds the frames and has servers decode them.

use super::custom::data_symbols;
use crate::proto::config::Format;
use crate::proto::custom_format::Payload;
use crate::proto::{Config, CustomFormat, Selection};

impl Config {
    /// Whether it has custom frames that lie back to back from the first sample, a sample a symbol.
    pub(crate) fn has_aligned_frames(&self) -> bool {
        let Some(Format::Custom(format)) = &self.format else { return false };
        let search = self.search.unwrap_or_default();
        !format.find_frames
            && format.samples_per_symbol.is_none_or(|ratio| ratio == 1.0)
            && search.tune_cycles_per_sample.is_none()
            && matches!(search.selection(), Selection::Unspecified | Selection::One)
    }

    /// What finds the same frames, if custom ones have `frame_symbols`. It leaves out their code,
    /// which only the servers may have.
    pub(crate) fn for_finding(mut self, frame_symbols: Option<usize>) -> Self {
        if let (Some(Format::Custom(format)), Some(symbols)) = (&mut self.format, frame_symbols) {
            let payload = Some(Payload::UncodedSymbols(data_symbols(format, symbols) as u32));
            let (interleaver, crc, shortened_bits) = (None, None, 0);
            *format = CustomFormat { payload, interleaver, crc, shortened_bits, ..format.clone() };
        }
        self
    }

    /// What decodes the same frames, and spares each call the work of making their marker.
    pub(crate) fn for_decoding(mut self) -> Self {
        if let Some(Format::Custom(format)) = &mut self.format {
            (format.find_frames, format.samples_per_symbol, self.search) = (false, None, None);
        }
        self
    }
}
