//! Lines on standard output.

use std::io::{self, Write};

use super::Failure;
pub(super) use crate::report::words::{count, si};
use crate::text::printable;

/// Prints a line on standard output. A reader that has closed the pipe is not an error.
pub(super) fn say(line: &str) -> Result<(), Failure> {
    match writeln!(io::stdout(), "{}", printable(line)) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}
