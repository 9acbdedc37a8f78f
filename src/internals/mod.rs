//! Entry points for this repository's benchmarks and fuzz targets. Not part of the API.

pub mod detectors;

pub mod dvbs2;
pub mod ldpc;
pub mod receiver;
pub mod sync;

pub mod fuzz;
