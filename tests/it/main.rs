//! Tests of the `phaserx` binary, whose servers listen on loopback.

#![cfg(unix)]

mod cli;
mod files;
mod fuzz_seeds;
mod layout;
mod manual;
mod off_air;
mod research;
mod service;
mod simulate;
mod support;
