//! Entry points for this repository's benchmarks, fuzz targets and examples. Not part of the API.

pub mod detectors;
pub mod dvbs2;
pub mod example;
pub mod fuzz;
pub mod ldpc;
pub mod receiver;
pub mod search;
pub mod sync;
