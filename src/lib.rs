//! A receiver for coded signals with strong phase noise.

pub mod ldpc;

pub mod modem;

pub mod receiver;

pub mod client;

mod dvbs2;

mod phase;

mod recording;

mod service;

mod sim;

mod simd;

mod sync;

#[doc(hidden)]
pub mod cli;

#[doc(hidden)]
pub mod internals;

pub use num_complex::Complex32;
