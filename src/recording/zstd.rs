//! A zstd stream of any number of frames (RFC 8878). The library's own reader stops after one,
//! and SatDump writes one for each buffer of samples.

use std::io::{self, BufRead, ErrorKind, Read};

use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

/// An empty last block, and room for a checksum.
const FRAME_END: [u8; 7] = [1, 0, 0, 0, 0, 0, 0];

pub(super) struct ZstdReader<R> {
    packed: R,
    max_window_bytes: u64,
    frame: FrameDecoder,
    /// It is returned once the bytes before it have been.
    fault: Option<io::Error>,
}

impl<R: BufRead> ZstdReader<R> {
    pub(super) fn new(packed: R, max_window_bytes: u64) -> Self {
        Self { packed, max_window_bytes, frame: FrameDecoder::new(), fault: None }
    }

    fn begin_frame(&mut self) -> io::Result<()> {
        // A decoder that is used again sets aside the whole window, on the header's word.
        self.frame = FrameDecoder::new();
        self.frame.set_max_window_size(self.max_window_bytes);
        match self.frame.init(&mut self.packed) {
            Ok(()) => Ok(()),
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => io::copy(&mut (&mut self.packed).take(length.into()), &mut io::sink()).map(drop),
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
        if let Err(error) = self.frame.decode_blocks(&mut self.packed, one()) {
            let fault = self.explain(&error);
            // The decoder holds back a window of good bytes until its frame ends.
            if self.frame.decode_blocks(&FRAME_END[..], one()).is_err() {
                return Err(fault);
            }
            self.fault = Some(fault);
        }
        Ok(())
    }

    fn explain(&mut self, error: &FrameDecoderError) -> io::Error {
        match self.packed.fill_buf() {
            Ok([]) => ErrorKind::UnexpectedEof.into(),
            Ok(_) => io::Error::new(ErrorKind::InvalidData, error.to_string()),
            Err(error) => error,
        }
    }

    /// Once a frame has been read to its end.
    fn check_frame(&mut self) -> io::Result<()> {
        let frame = std::mem::take(&mut self.frame);
        let sums = frame.get_checksum_from_data().zip(frame.get_calculated_checksum());
        match self.fault.take() {
            Some(fault) => Err(fault),
            None if sums.is_some_and(|(stated, found)| stated != found) => {
                Err(io::Error::new(ErrorKind::InvalidData, "a frame fails its checksum"))
            }
            None => Ok(()),
        }
    }
}

impl<R: BufRead> Read for ZstdReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.frame.can_collect() == 0 {
            if !self.frame.is_finished() {
                self.decode_block()?;
                continue;
            }
            self.check_frame()?;
            if self.packed.fill_buf()?.is_empty() {
                return Ok(0);
            }
            self.begin_frame()?;
        }
        self.frame.read(buffer)
    }
}
