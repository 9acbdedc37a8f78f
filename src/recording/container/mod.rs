//! Files whose header describes their samples.
//!
//! Each header is read from a stream, so that it may come from a pipe or a decompressor. A length
//! in a header is only ever read past, or checked against a small limit.

mod blue;
mod gnuradio;
mod header;
mod npy;
mod sdriq;
mod segments;
mod ziq;

use std::io::Read;

pub(super) use gnuradio::DetachedHeader;
pub(super) use header::{Body, ContainerHeader, HeaderError, MAX_HEADER_BYTES};
pub(super) use segments::Segments;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Container {
    Wav,
    Sdriq,
    Ziq,
    Npy,
    Blue,
    GnuRadio,
}

impl Container {
    /// Enough bytes to tell every container.
    pub(super) const SIGNATURE_BYTES: usize = gnuradio::HEADER_BYTES;

    /// The container that begins so. Samples do that by chance at most once in 2^32.
    pub(super) fn of(start: &[u8]) -> Option<Self> {
        let has = |at: usize, text: &[u8]| start.get(at..).is_some_and(|s| s.starts_with(text));
        let is_riff = [b"RIFF", b"RF64", b"BW64"].iter().any(|name| has(0, *name));
        let signs = [
            (is_riff && has(8, b"WAVE"), Self::Wav),
            (has(0, ziq::SIGNATURE), Self::Ziq),
            (has(0, npy::SIGNATURE), Self::Npy),
            (has(0, blue::SIGNATURE), Self::Blue),
            (sdriq::begins(start), Self::Sdriq),
            (gnuradio::begins(start), Self::GnuRadio),
        ];
        signs.into_iter().find_map(|(is_seen, container)| is_seen.then_some(container))
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Wav => "WAV",
            Self::Sdriq => "SDRangel",
            Self::Ziq => "ZIQ",
            Self::Npy => "NumPy",
            Self::Blue => "MIDAS Blue",
            Self::GnuRadio => "GNU Radio meta",
        }
    }

    /// Reads up to the first sample.
    pub(super) fn read_header(
        self,
        mut reader: &mut dyn Read,
    ) -> Result<ContainerHeader, HeaderError> {
        match self {
            Self::Wav => {
                super::wav::read_header(&mut reader).map(ContainerHeader::from).map_err(Into::into)
            }
            Self::Sdriq => sdriq::read_header(reader),
            Self::Ziq => ziq::read_header(reader),
            Self::Npy => npy::read_header(reader),
            Self::Blue => blue::read_header(reader),
            Self::GnuRadio => gnuradio::read_header(reader),
        }
    }
}
