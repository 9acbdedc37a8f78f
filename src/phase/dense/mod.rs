//! Soft bits and phase for [dense](crate::modem::Constellation::is_dense) constellations.
//!
//! The general demapper visits every point for every symbol, and the exact grid does so at every
//! bin. Here an easy frame's soft bits are read from a table, and a hard frame's turbo rounds keep
//! to one track of the phase. The carrier comes from the known symbols.

mod anchors;
mod demapper;
mod plane;
mod rounds;
mod smoother;
#[cfg(test)]
mod tests;
mod weights;

pub(crate) use anchors::Anchors;
pub(crate) use demapper::DenseDemapper;
