//! A peak between the points of a search.

/// Where the parabola through three evenly spaced values peaks, in steps from the middle one.
pub(super) fn vertex(before: f64, at: f64, after: f64) -> f64 {
    let curvature = 2.0 * at - before - after;
    if curvature > 0.0 { (0.5 * (after - before) / curvature).clamp(-0.5, 0.5) } else { 0.0 }
}
