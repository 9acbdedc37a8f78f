//! Channel estimation: blind before a frame decodes, and from the codeword after.

mod aided;
mod gap;
mod lines;
mod matched;
mod strength;
mod survey;
#[cfg(test)]
mod tests;
mod wander;

pub(crate) use aided::{Aided, Measurement};
pub(crate) use strength::Strength;
pub(crate) use survey::{Given, Hypothesis, Survey};

/// Where the parabola through three evenly spaced values peaks, in steps from the middle one.
fn vertex(before: f64, at: f64, after: f64) -> f64 {
    let curvature = 2.0 * at - before - after;
    if curvature > 0.0 { (0.5 * (after - before) / curvature).clamp(-0.5, 0.5) } else { 0.0 }
}
