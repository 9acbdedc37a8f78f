//! Filters, resampling, spectra and timing. It knows no standard and no frames.

pub(crate) mod complex;
pub(crate) mod conditioner;
mod convolver;
pub(crate) mod correlator;
pub(crate) mod cyclic;
mod dc;
mod derotation;
mod detrend;
pub(crate) mod equaliser;
mod fft;
pub(crate) mod imbalance;
pub(crate) mod plateaus;
pub(crate) mod resampler;
mod row;
pub(crate) mod shape;
pub(crate) mod spectrum;
pub(crate) mod spline;
pub(crate) mod spurs;
pub(crate) mod timing;
pub(crate) mod tone;

pub(crate) use derotation::{derotate, wrap};

/// The middle one of `values`, or 0 if there are none.
pub(crate) fn median(mut values: Vec<f64>) -> f64 {
    let middle = values.len() / 2;
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(middle, f64::total_cmp).1 }
}

/// The Walsh-Hadamard transform of a power of two of `rows`, in place, for each of their columns.
#[inline]
pub(crate) fn walsh_hadamard<const COLUMNS: usize>(rows: &mut [[f32; COLUMNS]]) {
    for half in (0..rows.len().ilog2()).map(|stage| 1 << stage) {
        for block in rows.chunks_exact_mut(2 * half) {
            let (low, high) = block.split_at_mut(half);
            for (a, b) in low.as_flattened_mut().iter_mut().zip(high.as_flattened_mut()) {
                (*a, *b) = (*a + *b, *a - *b);
            }
        }
    }
}

/// Where a parabola through three values peaks, from −1 at the first to 1 at the last.
pub(crate) fn vertex([before, middle, after]: [f32; 3]) -> f64 {
    let curvature = (2.0 * middle - before - after).max(f32::MIN_POSITIVE);
    f64::from(0.5 * (after - before) / curvature).clamp(-1.0, 1.0)
}
