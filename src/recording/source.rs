//! Readers that hold a recording's bytes to what its header or its metadata states.

use std::io::{self, ErrorKind, Read};
use std::ops::Range;

/// A stream that is cut short gives what it has, and then an `UnexpectedEof` that says so.
pub(super) type Bytes = Box<dyn Read + Send>;

pub(super) fn cut_short(text: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::UnexpectedEof, text.into())
}

/// The next `count` bytes, or all that are left.
pub(super) fn read_up_to(reader: impl Read, count: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(count);
    reader.take(count as u64).read_to_end(&mut bytes).map(|_| bytes)
}

/// Reads a stream to its end, which must not come before the `stated` length.
pub(super) struct AtLeast<R> {
    inner: R,
    stated: u64,
    position: u64,
    /// What states the length, such as "the header states".
    claim: &'static str,
}

impl<R> AtLeast<R> {
    pub(super) fn new(inner: R, stated: u64, claim: &'static str) -> Self {
        Self { inner, stated, position: 0, claim }
    }
}

impl<R: Read> Read for AtLeast<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.position += count as u64;
        let Self { stated, position, claim, .. } = *self;
        if count > 0 || buffer.is_empty() || position >= stated {
            return Ok(count);
        }
        Err(cut_short(format!("{claim} {stated} bytes of samples, but they end after {position}")))
    }
}

/// Shows every byte of a stream to `observe`, and then once an empty slice, for its end.
pub(super) struct ObservedReader<R, F> {
    inner: R,
    observe: F,
    has_ended: bool,
}

impl<R, F: FnMut(&[u8]) -> io::Result<()>> ObservedReader<R, F> {
    pub(super) fn new(inner: R, observe: F) -> Self {
        Self { inner, observe, has_ended: false }
    }
}

impl<R: Read, F: FnMut(&[u8]) -> io::Result<()>> Read for ObservedReader<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.has_ended || buffer.is_empty() {
            return Ok(0);
        }
        let count = self.inner.read(buffer)?;
        self.has_ended = count == 0;
        (self.observe)(&buffer[..count]).map(|()| count)
    }
}

/// Reads only some ranges of a stream. It passes over the rest, so that checksums are reached.
pub(super) struct Excerpts<R> {
    inner: R,
    position: u64,
    /// The next range is the last.
    ranges: Vec<Range<u64>>,
}

impl<R> Excerpts<R> {
    /// The `ranges` must rise.
    pub(super) fn new(inner: R, mut ranges: Vec<Range<u64>>) -> Self {
        ranges.reverse();
        Self { inner, position: 0, ranges }
    }
}

impl<R: Read> Read for Excerpts<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ranges.pop_if(|range| range.is_empty() || range.end <= self.position).is_some() {
        }
        let Some(range) = self.ranges.last() else {
            return io::copy(&mut self.inner, &mut io::sink()).map(|_| 0);
        };
        if self.position < range.start {
            io::copy(&mut self.inner.by_ref().take(range.start - self.position), &mut io::sink())?;
            self.position = range.start;
        }
        let count = self.inner.by_ref().take(range.end - self.position).read(buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}
