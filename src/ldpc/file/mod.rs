//! Matrix files: MacKay's alist, and the quasi-cyclic base matrices of AFF3CT.
//!
//! Nothing is allocated on a header's word: storage grows with the numbers actually read, and a
//! base matrix is expanded only once its size is known to be within the limits.

mod alist;
mod quasi_cyclic;
mod text;
mod write;

use super::{Code, CodeError, CodeLimits};
use text::{Numbers, malformed};

impl Code {
    /// Reads an alist or quasi-cyclic matrix file, within the default [`CodeLimits`].
    pub fn parse(bytes: &[u8]) -> Result<Self, CodeError> {
        Self::parse_within(bytes, &CodeLimits::default())
    }

    /// Reads an alist or quasi-cyclic matrix file. The content tells which it is.
    pub fn parse_within(bytes: &[u8], limits: &CodeLimits) -> Result<Self, CodeError> {
        let text = crate::text::decode(bytes);
        let numbers = Numbers::new(&text);
        let Some((line, count)) = numbers.next_line() else {
            return Err(malformed(1, "the file holds no matrix"));
        };
        let alist = || Self::from_matrix(alist::parse(numbers.clone(), limits)?, 0, limits);
        let quasi_cyclic = || {
            let (matrix, punctured_blocks) = quasi_cyclic::parse(numbers.clone(), limits)?;
            Self::from_quasi_cyclic(&matrix, punctured_blocks, limits)
        };
        match (count, first_size_if_alist(numbers.clone())) {
            (2, _) => alist(),
            (3, None) => quasi_cyclic(),
            // A base matrix of two columns begins in the same way.
            (3, Some(2)) => quasi_cyclic().or_else(|error| alist().map_err(|_| error)),
            (3, Some(_)) => alist(),
            _ => Err(malformed(
                line,
                "expected `bits checks` (alist) or `columns rows lift` (quasi-cyclic); \
                 a comment starts with #",
            )),
        }
    }
}

/// The first of a line of three numbers, if the next line could be an alist's two largest degrees.
fn first_size_if_alist(mut numbers: Numbers) -> Option<u32> {
    let mut next = || numbers.read_count("", 1, u32::MAX).ok();
    let [first, _, _] = [next()?, next()?, next()?];
    let (_, count) = numbers.next_line()?;
    let are_degrees = count == 2 && (0..2).all(|_| numbers.read_count("", 1, u32::MAX).is_ok());
    are_degrees.then_some(first)
}
