//! The phase posterior on a grid of a few bins.
//!
//! A discretised phase needs hundreds of bins only if the transition kernel is a sampled Gaussian
//! narrower than a bin. A [kernel](walk) that keeps the right variance needs bins no finer than
//! the noise resolves. The grid has nothing to tune, keeps every mode of the posterior, and gives
//! the likelihood of the frame for free.
//!
//! [`ExactGrid`] takes a step for each symbol and uses the decoder's beliefs. [`BlockGrid`] takes
//! one for each block of symbols, over which the phase hardly moves, and is ten times cheaper.

mod bins;
mod blocks;
mod exact;
mod orbits;
mod sectors;
mod sums;
mod table;
#[cfg(test)]
mod tests;
mod walk;

pub(crate) use blocks::BlockGrid;
pub(crate) use exact::{ExactGrid, PhaseWindow};
pub(crate) use sectors::{SectorChain, SectorGrid, Sectors};
pub(crate) use sums::{BlockSums, Blocks, SHORTEST_BLOCK, USUAL_LONGEST_BLOCK};
pub(crate) use table::EvidenceTable;
