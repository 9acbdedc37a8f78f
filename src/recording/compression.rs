//! gzip, xz and zstd, undone as the bytes are read.
//!
//! A stream of any of them is members, one after another. Zeros may follow a member, as they do
//! when a file was written in whole blocks.

use std::io::{self, BufRead, BufReader, Chain, Cursor, ErrorKind, Read};

use flate2::bufread::GzDecoder;
use lzma_rust2::XzReader;

use super::source::{Bytes, read_up_to};
use super::warnings::Warnings;
use super::zstd::ZstdFrame;

/// The most history that a stream may ask for. It is `zstd`'s own limit, and twice that of `xz -9`.
/// The window grows only as bytes come out.
const MAX_WINDOW_BYTES: u32 = 128 << 20;
const INPUT_BUFFER_BYTES: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Compression {
    Gzip,
    Xz,
    Zstd,
    /// zstd whose last frame may stop after any block, because its writer never ends it.
    UnfinishedZstd,
}

impl Compression {
    pub(super) const EXTENSIONS: [(&str, Self); 4] =
        [("gz", Self::Gzip), ("xz", Self::Xz), ("zst", Self::Zstd), ("zstd", Self::Zstd)];
    /// No member is shorter than this.
    pub(super) const SIGNATURE_BYTES: usize = 6;

    pub(super) fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x1F, 0x8B, 0x08, 0..0x20, ..] => Some(Self::Gzip),
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            // pzstd begins with a skippable frame.
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..0x60, 0x2A, 0x4D, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Xz => "xz",
            Self::Zstd | Self::UnfinishedZstd => "zstd",
        }
    }

    pub(super) fn reader(self, packed: impl Read + Send + 'static, warnings: &Warnings) -> Bytes {
        let packed = BufReader::with_capacity(INPUT_BUFFER_BYTES, Box::new(packed) as Bytes);
        let (compression, warnings) = (self, warnings.clone());
        Box::new(Decompressor { compression, unread: Some(packed), member: None, warnings })
    }

    fn decoder(self, packed: Packed) -> MemberDecoder {
        // xz counts its decoder's own state too.
        let xz_limit_kib = (MAX_WINDOW_BYTES >> 10) + 1024;
        match self {
            Self::Gzip => MemberDecoder::Gzip(GzDecoder::new(packed).into()),
            Self::Xz => {
                MemberDecoder::Xz(XzReader::new_mem_limit(packed, false, xz_limit_kib).into())
            }
            Self::Zstd | Self::UnfinishedZstd => {
                let may_be_unfinished = self == Self::UnfinishedZstd;
                let frame = ZstdFrame::new(packed, MAX_WINDOW_BYTES.into(), may_be_unfinished);
                MemberDecoder::Zstd(frame.into())
            }
        }
    }
}

/// A member's signature, which has been looked at, and the rest of the stream.
type Packed = Chain<Cursor<Vec<u8>>, BufReader<Bytes>>;

enum MemberDecoder {
    Gzip(Box<GzDecoder<Packed>>),
    Xz(Box<XzReader<Packed>>),
    Zstd(Box<ZstdFrame<Packed>>),
}

impl MemberDecoder {
    fn reader(&mut self) -> &mut dyn Read {
        match self {
            Self::Gzip(decoder) => decoder,
            Self::Xz(decoder) => decoder,
            Self::Zstd(decoder) => decoder,
        }
    }

    /// What follows the member, once it has ended.
    fn into_rest(self) -> BufReader<Bytes> {
        let packed = match self {
            Self::Gzip(decoder) => decoder.into_inner(),
            Self::Xz(decoder) => decoder.into_inner(),
            Self::Zstd(decoder) => decoder.into_inner(),
        };
        packed.into_inner().1
    }
}

struct Decompressor {
    compression: Compression,
    /// The stream before the first read. Opening a pipe must not wait for its bytes.
    unread: Option<BufReader<Bytes>>,
    member: Option<MemberDecoder>,
    warnings: Warnings,
}

impl Decompressor {
    fn unpack(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(mut packed) = self.unread.take() {
            // A recorder that stopped at once has written no frame.
            if self.compression == Compression::UnfinishedZstd && packed.fill_buf()?.is_empty() {
                return Ok(0);
            }
            self.member = Some(self.compression.decoder(Cursor::default().chain(packed)));
        }
        while let Some(member) = self.member.as_mut().filter(|_| !buffer.is_empty()) {
            if let count @ 1.. = member.reader().read(buffer)? {
                return Ok(count);
            }
            if let Some(ended) = self.member.take() {
                self.member = self.next_member(ended.into_rest())?;
            }
        }
        Ok(0)
    }

    fn next_member(&self, mut rest: BufReader<Bytes>) -> io::Result<Option<MemberDecoder>> {
        while let zeros @ 1.. = rest.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
            rest.consume(zeros);
        }
        let (name, start) =
            (self.compression.name(), read_up_to(&mut rest, Compression::SIGNATURE_BYTES)?);
        let is_member = Compression::of(&start).map(Compression::name) == Some(name);
        let packed = Cursor::new(start).chain(rest);
        if is_member {
            return Ok(Some(self.compression.decoder(packed)));
        }
        self.warnings.add_unread(packed, &format!("after the {name} stream")).map(|()| None)
    }
}

impl Read for Decompressor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let name = self.compression.name();
        self.unpack(buffer).map_err(|error| {
            let text = match error.kind() {
                _ if error.raw_os_error().is_some() => return error,
                ErrorKind::UnexpectedEof => format!("the {name} stream is cut short"),
                ErrorKind::OutOfMemory => format!(
                    "the {name} stream needs a window over the limit of {} MiB: unpack it first",
                    MAX_WINDOW_BYTES >> 20
                ),
                _ => format!("the {name} stream is damaged: {error}"),
            };
            io::Error::new(error.kind(), text)
        })
    }
}
