//! Tests of the `phaserx` binary, whose servers listen on loopback.

#![cfg(unix)]

mod cli;
mod service;
mod support;
