//! Lines on standard output.

use std::io::{self, Write};

use super::Failure;
pub(super) use crate::report::words::{count, si};
use crate::text::printable;

/// Prints a line on standard output.
pub(super) fn say(line: &str) -> Result<(), Failure> {
    unless_pipe_closed(writeln!(io::stdout(), "{}", printable(line)))
}

/// A reader that closes its pipe, as `head` does, has had all that it wants.
pub(super) fn unless_pipe_closed(written: io::Result<()>) -> Result<(), Failure> {
    match written {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}
