//! A receiver for coded signals with strong phase noise.

// What only the command line uses is still checked when that is built.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

// In order: a module uses only those before it. The blank lines keep rustfmt from sorting them.

mod simd;

pub mod samples;

mod text;

mod dsp;

pub mod modem;

pub mod ldpc;

mod phase;

pub mod receiver;

mod sync;

mod acquire;

mod standard;

mod dvbs2;

mod ccsds;

mod custom;

pub mod pipeline;

pub mod recording;

mod sim;

#[cfg(feature = "grpc")]
pub mod proto;

#[cfg(feature = "grpc")]
pub mod service;

#[cfg(feature = "grpc")]
pub mod client;

#[cfg(feature = "cli")]
mod report;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

#[doc(hidden)]
pub mod internals;

pub use num_complex::Complex32;
