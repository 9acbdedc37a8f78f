//! The faults of a real link: finding them in a frame, and undoing them.

mod findings;

pub use findings::{Correction, Echo, IqImbalance, LinkEstimate, Response, Ring, Spur};
