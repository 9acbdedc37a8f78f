//! Where a recording's bytes come from.

use std::io::{self, Read};
use std::ops::Range;

pub(super) type Bytes = Box<dyn Read + Send>;

/// The bytes of a recording's samples, and nothing else.
pub(super) trait Source: Read + Send {
    /// What reading has shown that the user should be told.
    fn warning(&self) -> Option<String> {
        None
    }
}

impl Source for Bytes {}
impl<R: Read + Send> Source for Stated<R> {}
impl<R: Read + Send> Source for Excerpts<R> {}

/// Reads as many bytes as a header states. If there are fewer, an `UnexpectedEof` says so.
pub(super) struct Stated<R> {
    inner: io::Take<R>,
    stated: u64,
}

impl<R: Read> Stated<R> {
    pub(super) fn new(inner: R, stated: u64) -> Self {
        Self { inner: inner.take(stated), stated }
    }
}

impl<R: Read> Read for Stated<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        if count > 0 || buffer.is_empty() || self.inner.limit() == 0 {
            return Ok(count);
        }
        let (stated, read) = (self.stated, self.stated - self.inner.limit());
        let text =
            format!("the header states {stated} bytes of samples, but they end after {read}");
        Err(io::Error::new(io::ErrorKind::UnexpectedEof, text))
    }
}

/// Reads only some ranges of a stream.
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
        let Some(range) = self.ranges.last() else { return Ok(0) };
        if self.position < range.start {
            io::copy(&mut self.inner.by_ref().take(range.start - self.position), &mut io::sink())?;
            self.position = range.start;
        }
        let count = self.inner.by_ref().take(range.end - self.position).read(buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}
