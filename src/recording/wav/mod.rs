//! WAV files: one channel of real samples, or I on the left and Q on the right.
//!
//! Past 4 GiB, SDR programs write RF64 (EBU Tech 3306) or let the length wrap. They leave it
//! unset or stale when they write to a pipe or are interrupted. WAV libraries for audio refuse
//! such files, or cut them short.

mod data;
mod header;

pub(super) use data::{WavData, measure};
pub(super) use header::{WavError, WavHeader, read_header};
