//! A frame's phase as it is plotted: unwrapped, and less the carrier offset, which would hide all else.

use std::f64::consts::TAU;

use crate::proto::{Floats, FrameResult};

pub(super) struct PhasePoint {
    pub symbol: usize,
    /// The phase less the first point's.
    pub degrees: f64,
    pub precision: f32,
}

/// Between `about` and twice as many points, where there is an estimate. The result's own phases
/// are `stride` symbols apart.
pub(super) fn points(result: &FrameResult, stride: usize, about: usize) -> Vec<PhasePoint> {
    let offset = result.diagnostics.as_ref().map_or(0.0, |d| d.carrier_offset_cycles_per_symbol);
    let [phase, precision] = [&result.phase_rad, &result.precision_per_rad2]
        .map(|floats| floats.as_ref().map(Floats::to_vec).unwrap_or_default());
    let (mut last, mut unwrapped) = (None, 0.0);
    let all = phase.iter().zip(precision).enumerate().step_by((phase.len() / about).max(1));
    all.filter(|(_, (_, precision))| *precision > 0.0)
        .map(|(index, (&phase, precision))| {
            let symbol = index * stride;
            let cycles = f64::from(phase) / TAU - symbol as f64 * offset;
            let step = cycles - last.replace(cycles).unwrap_or(cycles);
            unwrapped += step - step.round();
            PhasePoint { symbol, degrees: 360.0 * unwrapped, precision }
        })
        .collect()
}
