//! Tables that cost too much to build for every frame.

use std::sync::Arc;

use num_complex::Complex32;

use crate::modem::Constellation;

/// The tables that are kept: enough for four alternating modes, each with noise on either side of a
/// step.
const KEPT: usize = 8;

/// The tables last used, by constellation and noise.
///
/// The noise is rounded before a table is built, so that a frame gets the same table whichever
/// frames came before it.
pub(crate) struct Recent<T> {
    /// The tables, the latest first.
    entries: Vec<(Vec<Complex32>, i32, Arc<T>)>,
}

impl<T> Default for Recent<T> {
    fn default() -> Self {
        Self { entries: Vec::new() }
    }
}

impl<T> Recent<T> {
    /// The table for about this σ². If there is none, `build` is given the σ² to make it for.
    pub fn get(
        &mut self,
        constellation: &Constellation,
        noise_variance: f32,
        build: impl FnOnce(f32) -> T,
    ) -> Arc<T> {
        // A dense table takes longer to build than a frame to decode. For the others, whole dB
        // lost 12 more of 200 frames of short 32APSK 3/4 at 13.6 dB and 0.7°, with the least effort.
        let step_db = if constellation.is_dense() { 1.0 } else { 0.2 };
        let (points, steps) =
            (constellation.points(), (10.0 * noise_variance.log10() / step_db).round() as i32);
        let entry =
            match self.entries.iter().position(|entry| entry.1 == steps && entry.0 == points) {
                Some(at) => self.entries.remove(at),
                None => (
                    points.to_vec(),
                    steps,
                    Arc::new(build(10f32.powf(steps as f32 * step_db / 10.0))),
                ),
            };
        self.entries.truncate(KEPT - 1);
        self.entries.insert(0, entry);
        Arc::clone(&self.entries[0].2)
    }
}
