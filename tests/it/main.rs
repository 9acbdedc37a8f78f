//! Tests of the `phaserx` binary, whose servers listen on loopback.

#![cfg(unix)]

mod service;
mod support;
