//! One zstd frame (RFC 8878). The library's own reader checks no checksum, and loses the last window
//! of a frame that is not finished.

use std::io::{self, BufRead, ErrorKind, Read};

use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

/// An empty last block, and room for a checksum.
const FRAME_END: [u8; 7] = [1, 0, 0, 0, 0, 0, 0];

pub(super) struct ZstdFrame<R> {
    packed: R,
    decoder: FrameDecoder,
    has_begun: bool,
    /// Whether the input may end after any whole block.
    may_be_unfinished: bool,
    /// How the frame ended, if it had no last block. A fault waits for the bytes before it.
    early_end: Option<io::Result<()>>,
}

impl<R: BufRead> ZstdFrame<R> {
    pub(super) fn new(packed: R, max_window_bytes: u64, may_be_unfinished: bool) -> Self {
        // A decoder that is used again would set aside the whole window, on the header's word.
        let mut decoder = FrameDecoder::new();
        decoder.set_max_window_size(max_window_bytes);
        Self { packed, decoder, has_begun: false, may_be_unfinished, early_end: None }
    }

    pub(super) fn into_inner(self) -> R {
        self.packed
    }

    fn read_header(&mut self) -> io::Result<()> {
        match self.decoder.init(&mut self.packed) {
            Ok(()) => Ok(()),
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => {
                let mut skipped = (&mut self.packed).take(length.into());
                io::copy(&mut skipped, &mut io::sink())?;
                if skipped.limit() == 0 { Ok(()) } else { Err(ErrorKind::UnexpectedEof.into()) }
            }
            Err(FrameDecoderError::WindowSizeTooBig { .. }) => Err(ErrorKind::OutOfMemory.into()),
            Err(
                error @ FrameDecoderError::ReadFrameHeaderError(
                    ReadFrameHeaderError::BadMagicNumber(_),
                ),
            ) => Err(io::Error::new(ErrorKind::InvalidData, error.to_string())),
            Err(error) => Err(self.explain(&error)),
        }
    }

    fn decode_block(&mut self) -> io::Result<()> {
        let one = || BlockDecodingStrategy::UptoBlocks(1);
        let early_end = if self.may_be_unfinished && self.packed.fill_buf()?.is_empty() {
            Ok(())
        } else {
            match self.decoder.decode_blocks(&mut self.packed, one()) {
                Ok(_) => return Ok(()),
                Err(error) => Err(self.explain(&error)),
            }
        };
        // The decoder holds back a window of good bytes until its frame ends.
        if let Err(error) = self.decoder.decode_blocks(&FRAME_END[..], one()) {
            return early_end.and(Err(self.explain(&error)));
        }
        self.early_end = Some(early_end);
        Ok(())
    }

    fn explain(&mut self, error: &FrameDecoderError) -> io::Error {
        match self.packed.fill_buf() {
            Ok([]) => ErrorKind::UnexpectedEof.into(),
            Ok(_) => io::Error::new(ErrorKind::InvalidData, error.to_string()),
            Err(error) => error,
        }
    }

    /// Once every byte has been given.
    fn check(&mut self) -> io::Result<()> {
        let decoder = std::mem::take(&mut self.decoder);
        let sums = decoder.get_checksum_from_data().zip(decoder.get_calculated_checksum());
        self.early_end.take().unwrap_or_else(|| match sums {
            Some((stated, found)) if stated != found => {
                Err(io::Error::new(ErrorKind::InvalidData, "a frame fails its checksum"))
            }
            _ => Ok(()),
        })
    }
}

impl<R: BufRead> Read for ZstdFrame<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !std::mem::replace(&mut self.has_begun, true) {
            self.read_header()?;
        }
        while self.decoder.can_collect() == 0 {
            if self.decoder.is_finished() {
                return self.check().map(|()| 0);
            }
            self.decode_block()?;
        }
        self.decoder.read(buffer)
    }
}
