//! Files whose samples come in segments, each behind a header of its own.

use std::io::{self, Cursor, Read};

use crate::recording::source::{Bytes, cut_short};
use crate::recording::warnings::Warnings;

/// What follows a segment's samples.
pub(crate) enum Next {
    /// A segment of this many bytes of samples, whose header has been read.
    Segment(u64),
    /// Samples to the end of the input, of which these have been read.
    Rest(Vec<u8>),
    End,
}

/// Reads what follows a segment's samples, and warns of any bytes that it passes over.
pub(crate) type ReadNext = Box<dyn FnMut(&mut dyn Read, &Warnings) -> io::Result<Next> + Send>;

/// The samples of a file whose first header has been read.
pub(crate) struct Segments {
    inner: Bytes,
    /// Absent once no header can follow.
    read_next: Option<ReadNext>,
    warnings: Warnings,
    /// The bytes of samples that the headers so far state, and how many have been given.
    stated: u64,
    position: u64,
}

impl Segments {
    pub(crate) fn new(inner: Bytes, bytes: u64, read_next: ReadNext, warnings: &Warnings) -> Self {
        let (read_next, warnings) = (Some(read_next), warnings.clone());
        Self { inner, read_next, warnings, stated: bytes, position: 0 }
    }
}

impl Read for Segments {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(read_next) = self.read_next.as_mut().filter(|_| self.position == self.stated)
        {
            match read_next(&mut self.inner, &self.warnings)? {
                Next::Segment(bytes) => self.stated = self.stated.saturating_add(bytes),
                Next::Rest(start) => {
                    let rest = std::mem::replace(&mut self.inner, Box::new(io::empty()));
                    (self.inner, self.read_next) = (Box::new(Cursor::new(start).chain(rest)), None);
                }
                Next::End => (self.inner, self.read_next) = (Box::new(io::empty()), None),
            }
        }
        if self.read_next.is_none() {
            return self.inner.read(buffer);
        }
        let Self { stated, position, .. } = *self;
        let count = self.inner.by_ref().take(stated - position).read(buffer)?;
        self.position += count as u64;
        if count > 0 || buffer.is_empty() {
            return Ok(count);
        }
        let text =
            format!("the file states {stated} bytes of samples, but they end after {position}");
        Err(cut_short(text))
    }
}
