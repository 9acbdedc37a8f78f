//! gzip, xz and zstd, undone as the bytes are read.

use std::io::{self, BufReader, ErrorKind, Read};

use flate2::bufread::MultiGzDecoder;
use lzma_rust2::XzReader;

use super::source::Bytes;
use super::zstd::ZstdReader;

/// The most history that a stream may ask for. It is `zstd`'s own limit, and twice that of `xz -9`.
/// The window grows only as bytes come out.
const MAX_WINDOW_BYTES: u32 = 128 << 20;
const INPUT_BUFFER_BYTES: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Compression {
    Gzip,
    Xz,
    Zstd,
}

impl Compression {
    pub(super) const EXTENSIONS: [(&str, Self); 4] =
        [("gz", Self::Gzip), ("xz", Self::Xz), ("zst", Self::Zstd), ("zstd", Self::Zstd)];
    pub(super) const SIGNATURE_BYTES: usize = 6;

    pub(super) fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x1F, 0x8B, 0x08, 0..0x20, ..] => Some(Self::Gzip),
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [0x28, 0xB5, 0x2F, 0xFD, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    /// A stream that is cut short gives what it has, and then an `UnexpectedEof`.
    pub(super) fn reader(self, packed: impl Read + Send + 'static) -> Bytes {
        let packed = BufReader::with_capacity(INPUT_BUFFER_BYTES, packed);
        // xz counts its decoder's own state too.
        let xz_limit_kib = (MAX_WINDOW_BYTES >> 10) + 1024;
        let (name, inner): (_, Bytes) = match self {
            Self::Gzip => ("gzip", Box::new(MultiGzDecoder::new(packed))),
            Self::Xz => ("xz", Box::new(XzReader::new_mem_limit(packed, true, xz_limit_kib))),
            Self::Zstd => ("zstd", Box::new(ZstdReader::new(packed, MAX_WINDOW_BYTES.into()))),
        };
        Box::new(Explained { name, inner })
    }
}

/// Says whose errors they are.
struct Explained {
    name: &'static str,
    inner: Bytes,
}

impl Read for Explained {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let name = self.name;
        self.inner.read(buffer).map_err(|error| {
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
