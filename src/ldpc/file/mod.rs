//! Matrix files: MacKay's alist, and the quasi-cyclic base matrices of AFF3CT.
//!
//! Nothing is allocated on a header's word: storage grows with the numbers actually read, and a
//! base matrix is expanded only once its size is known to be within the limits.

mod alist;
mod quasi_cyclic;
mod text;

use super::{Code, CodeError, CodeLimits};
use text::{Numbers, malformed};

pub(super) fn parse(bytes: &[u8], limits: &CodeLimits) -> Result<Code, CodeError> {
    let text = crate::text::decode(bytes);
    let numbers = Numbers::new(&text);
    let Some((line, count)) = numbers.next_line() else {
        return Err(malformed(1, "the file holds no matrix"));
    };
    match count {
        2 => Code::from_matrix(alist::parse(numbers, limits)?, 0, limits),
        3 => {
            let (matrix, punctured_blocks) = quasi_cyclic::parse(numbers, limits)?;
            Code::from_quasi_cyclic(&matrix, punctured_blocks, limits)
        }
        _ => Err(malformed(
            line,
            "expected `bits checks` (alist) or `columns rows lift` (quasi-cyclic); \
             a comment starts with #",
        )),
    }
}
