//! Two-channel WAV files, whose left channel is I and whose right is Q.
//!
//! Past 4 GiB, SDR programs write RF64 (EBU Tech 3306) or let the length wrap. They leave it
//! unset or stale when they write to a pipe or are interrupted. WAV libraries for audio refuse
//! such files, or cut them short.

mod data;
mod header;

pub(super) use data::{Data, measure};
pub(super) use header::{Header, WavError, read_header};
