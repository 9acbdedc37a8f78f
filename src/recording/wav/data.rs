//! Where a WAV file's samples end.
//!
//! They end at the stated length only if nothing but valid chunks follows it. Otherwise they go
//! on, and the same question is asked every 4 GiB, where a length that wrapped would put the end.

use std::collections::VecDeque;
use std::io::{self, Read, Seek, SeekFrom};

use super::header::Header;
use crate::recording::source::Source;

const WRAP: u64 = 1 << 32;

/// The most that is read ahead to tell chunks from samples. Tags and pictures are far smaller.
const MAX_TRAILER_BYTES: u64 = 16 << 20;

/// The samples of a WAV file or pipe whose header has been read.
pub(crate) struct Data<R> {
    inner: R,
    stated: Option<u64>,
    /// Bytes given so far.
    position: u64,
    /// The next position at which the samples may end.
    boundary: u64,
    /// Bytes that were read ahead, and turned out to be samples.
    ahead: VecDeque<u8>,
    has_ended: bool,
}

impl<R> Data<R> {
    pub(crate) fn new(inner: R, header: &Header) -> Self {
        let (stated, ahead) = (header.data_bytes, VecDeque::new());
        let boundary = stated.unwrap_or(u64::MAX);
        Self { inner, stated, position: 0, boundary, ahead, has_ended: false }
    }
}

impl<R: Read> Read for Data<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.position == self.boundary && !self.has_ended {
            let mut ahead = Vec::new();
            self.has_ended = is_trailer(&mut self.inner, self.position, &mut ahead)?;
            (self.ahead, self.boundary) = (ahead.into(), self.boundary.saturating_add(WRAP));
        }
        if self.has_ended || buffer.is_empty() {
            return Ok(0);
        }
        let next: &mut dyn Read =
            if self.ahead.is_empty() { &mut self.inner } else { &mut self.ahead };
        let count = next.take(self.boundary - self.position).read(buffer)?;
        self.position += count as u64;
        self.has_ended = count == 0;
        Ok(count)
    }
}

impl<R: Read + Send> Source for Data<R> {
    fn warning(&self) -> Option<String> {
        let (stated, read) = (self.stated?, self.position);
        let start = format!("the WAV header states {stated} bytes of samples");
        if read > stated {
            Some(format!("{start}, but more follow: {read} were read"))
        } else {
            (self.has_ended && read < stated).then(|| format!("{start}, but they end after {read}"))
        }
    }
}

/// How many bytes [`Data`] will give from a file that stands at its first sample, and stays there.
pub(crate) fn measure(file: &mut (impl Read + Seek), header: &Header) -> io::Result<u64> {
    let start = file.stream_position()?;
    let mut length = file.seek(SeekFrom::End(0))?.saturating_sub(start);
    // Only the last boundary can be near enough to the end.
    if let Some(excess) = header.data_bytes.and_then(|stated| length.checked_sub(stated)) {
        let boundary = length - excess % WRAP;
        file.seek(SeekFrom::Start(start + boundary))?;
        if is_trailer(file, boundary, &mut Vec::new())? {
            length = boundary;
        }
    }
    file.seek(SeekFrom::Start(start))?;
    Ok(length)
}

/// Whether what follows `data_bytes` of samples is whole chunks, or nothing, up to the input's
/// end. It reads no further than it must to tell, and keeps what it read in `seen`.
fn is_trailer(reader: &mut impl Read, data_bytes: u64, seen: &mut Vec<u8>) -> io::Result<bool> {
    // The end of the last chunk, before the byte that pads an odd length.
    let (mut end, mut padding) = (0, data_bytes % 2);
    loop {
        let start = end + padding;
        reader.take(start + 8 - seen.len() as u64).read_to_end(seen)?;
        let rest = seen.get(start as usize..).unwrap_or_default();
        let Some((name, length)) = rest.split_first_chunk::<4>().filter(|_| rest.len() == 8) else {
            // Some writers leave out the last padding, and some add a little more.
            return Ok(if end == 0 { rest.is_empty() } else { seen.len() as u64 >= end });
        };
        let length = length.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
        (end, padding) = (start + 8 + length, length % 2);
        if end > MAX_TRAILER_BYTES || !name.iter().all(|byte| (b' '..=b'~').contains(byte)) {
            return Ok(false);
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

    fn header(stated: u64) -> Header {
        Header { format: SampleFormat::CU8, sample_rate: None, data_bytes: Some(stated) }
    }

    /// The samples and the warning, which a pipe and a file must agree on.
    fn read(rest: &[u8], stated: u64) -> (Vec<u8>, Option<String>) {
        let (mut data, mut samples) = (Data::new(rest, &header(stated)), Vec::new());
        data.read_to_end(&mut samples).unwrap();
        let measured = measure(&mut Cursor::new(rest), &header(stated)).unwrap();
        assert_eq!(measured, samples.len() as u64);
        (samples, data.warning())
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
        let mut data = Data::new(Unwritten.take(length).chain(TRAILERS[2]), &header(600));
        let mut buffer = vec![0; 1 << 20];
        let counts = std::iter::repeat_with(|| data.read(&mut buffer).unwrap() as u64);
        assert_eq!(counts.take_while(|&count| count > 0).sum::<u64>(), length);
        assert!(data.warning().unwrap().contains(&length.to_string()));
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
