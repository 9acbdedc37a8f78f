//! Where a WAV file's samples end.
//!
//! A data chunk ends at its stated length only if valid chunks follow it, up to the next data chunk
//! or the end of the input. Otherwise its samples go on, and the same question is asked every
//! 4 GiB, where a length that wrapped would put the end.

use std::collections::VecDeque;
use std::io::{self, Read, Seek, SeekFrom};
use std::iter;

use super::header::{WavError, WavHeader, read_header};
use crate::recording::warnings::Warnings;

const WRAP: u64 = 1 << 32;

/// The most that is read ahead to tell chunks from samples. Tags and pictures are far smaller.
const MAX_TRAILER_BYTES: u64 = 16 << 20;
const CHUNK_HEADER_BYTES: usize = 8;

/// The samples of a WAV file or pipe whose header has been read.
pub(crate) struct WavData<R> {
    inner: R,
    header: WavHeader,
    warnings: Warnings,
    /// The bytes of samples that the data chunks so far state, and how many have been given.
    stated: Option<u64>,
    position: u64,
    /// The position at which the latest data chunk began, and the next at which it may end.
    chunk_start: u64,
    boundary: u64,
    /// What the RIFF length leaves for the chunks that are still to come.
    riff_bytes_left: u64,
    /// Bytes that were read ahead, and turned out to be samples.
    ahead: VecDeque<u8>,
    has_ended: bool,
}

/// What follows the stated end of a data chunk.
enum Sequel {
    /// Whole chunks, or nothing, up to the end of the input.
    End,
    /// Another data chunk of this length, as a KiwiSDR writes for every 512 samples.
    Data(u64),
    /// Another WAV file, joined to this one.
    Riff,
    Samples,
}

impl<R: Read> WavData<R> {
    pub(crate) fn new(inner: R, header: WavHeader, warnings: &Warnings) -> Self {
        Self {
            inner,
            header,
            warnings: warnings.clone(),
            stated: header.data_bytes,
            position: 0,
            chunk_start: 0,
            boundary: header.data_bytes.unwrap_or(u64::MAX),
            riff_bytes_left: header.riff_bytes_left,
            ahead: VecDeque::new(),
            has_ended: false,
        }
    }

    fn cross_boundary(&mut self) -> io::Result<()> {
        let (chunk_bytes, mut seen) = (self.position - self.chunk_start, Vec::new());
        let sequel = read_sequel(&mut self.inner, chunk_bytes, &mut seen)?;
        self.riff_bytes_left = self.riff_bytes_left.saturating_sub(chunk_bytes + seen.len() as u64);
        match sequel {
            Sequel::End => {
                // Writers miscount the RIFF length, but not by a whole data chunk.
                if self.riff_bytes_left >= chunk_bytes.max(64) {
                    let missing = self.riff_bytes_left;
                    self.warnings.add(format!("the WAV file is cut short by {missing} bytes"));
                }
                self.end();
            }
            Sequel::Data(bytes) => self.begin_chunk(Some(bytes)),
            Sequel::Riff => self.join(&seen[seen.len() - CHUNK_HEADER_BYTES..])?,
            Sequel::Samples => {
                (self.ahead, self.boundary) = (seen.into(), self.boundary.saturating_add(WRAP));
            }
        }
        Ok(())
    }

    /// Goes on with the next file, which begins with `start`, if its samples are of the same kind.
    fn join(&mut self, start: &[u8]) -> io::Result<()> {
        let WavHeader { format, sample_rate, .. } = self.header;
        match read_header(&mut start.chain(&mut self.inner).take(MAX_TRAILER_BYTES)) {
            Ok(next) if (next.format, next.sample_rate) == (format, sample_rate) => {
                self.riff_bytes_left = next.riff_bytes_left;
                self.begin_chunk(next.data_bytes);
            }
            Err(WavError::Io(error)) => return Err(error),
            _ => {
                self.warnings.add("a WAV file of another format or rate follows, and is not read");
                self.end();
            }
        }
        Ok(())
    }

    fn begin_chunk(&mut self, bytes: Option<u64>) {
        self.stated = self.stated.zip(bytes).map(|(sum, bytes)| sum.saturating_add(bytes));
        self.chunk_start = self.position;
        self.boundary = self.position.saturating_add(bytes.unwrap_or(u64::MAX));
    }

    fn end(&mut self) {
        self.has_ended = true;
        let (Some(stated), read) = (self.stated, self.position) else { return };
        let start = format!("the WAV header states {stated} bytes of samples");
        if read > stated {
            self.warnings.add(format!("{start}, but more follow: {read} were read"));
        } else if read < stated {
            self.warnings.add(format!("{start}, but they end after {read}"));
        }
    }
}

impl<R: Read> Read for WavData<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.position == self.boundary && !self.has_ended {
            self.cross_boundary()?;
        }
        if self.has_ended || buffer.is_empty() {
            return Ok(0);
        }
        let next: &mut dyn Read =
            if self.ahead.is_empty() { &mut self.inner } else { &mut self.ahead };
        let count = next.take(self.boundary - self.position).read(buffer)?;
        self.position += count as u64;
        if count == 0 {
            self.end();
        }
        Ok(count)
    }
}

/// How many bytes [`WavData`] will give from a file that stands at its first sample. That is not
/// known of several data chunks, short of reading them all.
pub(crate) fn measure(
    file: &mut (impl Read + Seek),
    header: &WavHeader,
) -> io::Result<Option<u64>> {
    let start = file.stream_position()?;
    let length = file.seek(SeekFrom::End(0))?.saturating_sub(start);
    let boundaries = iter::successors(header.data_bytes, |boundary| boundary.checked_add(WRAP));
    for boundary in boundaries.take_while(|&boundary| boundary <= length) {
        file.seek(SeekFrom::Start(start + boundary))?;
        match read_sequel(file, boundary, &mut Vec::new())? {
            Sequel::End => return Ok(Some(boundary)),
            Sequel::Data(_) | Sequel::Riff => return Ok(None),
            Sequel::Samples => {}
        }
    }
    Ok(Some(length))
}

/// Reads on from `data_bytes` of samples no further than it must, and keeps what it read in `seen`.
fn read_sequel(reader: &mut impl Read, data_bytes: u64, seen: &mut Vec<u8>) -> io::Result<Sequel> {
    // The end of the last chunk, before the byte that pads an odd length.
    let (mut end, mut padding) = (0, data_bytes % 2);
    loop {
        let start = end + padding;
        reader.take(start + CHUNK_HEADER_BYTES as u64 - seen.len() as u64).read_to_end(seen)?;
        let rest = seen.get(start as usize..).unwrap_or_default();
        let [name, length] = rest.as_chunks::<4>().0 else {
            // Some writers leave out the last padding, and some add a little more.
            let has_ended = if end == 0 { rest.is_empty() } else { seen.len() as u64 >= end };
            return Ok(if has_ended { Sequel::End } else { Sequel::Samples });
        };
        let length = u64::from(u32::from_le_bytes(*length));
        (end, padding) = (start + CHUNK_HEADER_BYTES as u64 + length, length % 2);
        match name {
            b"data" => return Ok(Sequel::Data(length)),
            b"RIFF" | b"RF64" | b"BW64" => return Ok(Sequel::Riff),
            _ if end <= MAX_TRAILER_BYTES
                && name.iter().all(|byte| (b' '..=b'~').contains(byte)) => {}
            _ => return Ok(Sequel::Samples),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use proptest::prelude::*;

    use super::*;
    use crate::samples::SampleFormat;

    const TRAILERS: [&[u8]; 4] =
        [b"", b"LIST\x04\0\0\0INFO", b"id3 \x01\0\0\0x\0auxi\0\0\0\0", b"note\x03\0\0\0odd"];

    fn header(stated: u64) -> WavHeader {
        let data_bytes = Some(stated);
        WavHeader { format: SampleFormat::CU8, sample_rate: None, data_bytes, riff_bytes_left: 0 }
    }

    /// The samples and the warning, which a pipe and a file must agree on.
    fn read(rest: &[u8], stated: u64) -> (Vec<u8>, Option<String>) {
        let (warnings, mut samples) = (Warnings::default(), Vec::new());
        WavData::new(rest, header(stated), &warnings).read_to_end(&mut samples).unwrap();
        let measured = measure(&mut Cursor::new(rest), &header(stated)).unwrap();
        assert_eq!(measured, Some(samples.len() as u64));
        (samples, warnings.all().pop())
    }

    #[test]
    fn a_right_length_leaves_the_chunks_out_and_says_nothing() {
        for trailer in TRAILERS {
            for samples in [&b""[..], b"iqiq"] {
                let stated = samples.len() as u64;
                assert_eq!(read(&[samples, trailer].concat(), stated), (samples.to_vec(), None));
            }
            assert_eq!(read(&[b"odd\0", trailer].concat(), 3), (b"odd".to_vec(), None));
        }
    }

    #[test]
    fn a_wrong_length_loses_nothing_and_is_told() {
        // Silence, and samples that begin as a chunk would.
        let endings: [&[u8]; 5] =
            [b"iq", &[0; 64], b"LIST\x40\0\0\0iq", b"~}|{\x02\0\0\0iq\x80\x81iqiqiq", b"wxyzwxyz"];
        for ending in endings {
            let samples = [b"iqiq", ending].concat();
            for (stated, words) in [(0, "more follow"), (4, "more follow"), (99, "end after")] {
                let (read, warning) = read(&samples, stated);
                assert_eq!(read, samples);
                assert!(warning.unwrap().contains(words));
            }
        }
    }

    #[test]
    fn a_length_that_wrapped_still_finds_the_chunks() {
        /// Claims to fill the buffer, so that 8 GiB take no time.
        struct Unwritten;
        impl Read for Unwritten {
            fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
                buffer[0] = 0;
                Ok(buffer.len())
            }
        }
        let length = 2 * WRAP + 600;
        let (input, warnings) = (Unwritten.take(length).chain(TRAILERS[2]), Warnings::default());
        let mut data = WavData::new(input, header(600), &warnings);
        let mut buffer = vec![0; 1 << 20];
        let counts = std::iter::repeat_with(|| data.read(&mut buffer).unwrap() as u64);
        assert_eq!(counts.take_while(|&count| count > 0).sum::<u64>(), length);
        assert!(warnings.all()[0].contains(&length.to_string()));
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn any_bytes_give_the_stated_samples_or_all(
            rest in prop::collection::vec(prop::sample::select(&b"\0\0\x01ab"[..]), 0..40),
            stated in 0..44_usize,
        ) {
            let (samples, warning) = read(&rest, stated as u64);
            prop_assert!(samples == rest || samples == rest[..stated]);
            prop_assert_eq!(warning.is_none(), samples.len() == stated);
        }
    }
}
