//! A stretch without pilots that takes up most of a frame.

use std::f64::consts::TAU;

use num_complex::Complex32;

use crate::phase::grid::BlockSums;

/// What the pilots on either side of the stretch say.
pub(super) struct PilotGap {
    /// The distance between the two sides.
    pub symbols: f64,
    /// How far the phase moves from one side to the other, up to whole cycles.
    pub cycles: f64,
}

impl PilotGap {
    pub fn find(sums: &BlockSums) -> Option<Self> {
        let (early, late) = sums.pilots.split_at(sums.blocks() / 2);
        let (before, after) = (Pin::first(early.iter().rev()), Pin::first(late.iter()));
        let blocks = match (&before, &after) {
            (Some(before), Some(after)) => before.distance + after.distance,
            // With one end free any offset will do, so the steps are made finer.
            (Some(pin), None) | (None, Some(pin)) => 2.0 * pin.distance + sums.blocks() as f64,
            (None, None) => return None,
        };
        let radians = before.zip(after).map_or(0.0, |(a, b)| (b.sum * a.sum.conj()).arg());
        (2.0 * blocks > sums.blocks() as f64).then(|| Self {
            symbols: blocks * sums.block_len as f64,
            cycles: f64::from(radians) / TAU,
        })
    }
}

/// Neighbouring blocks that have pilots.
struct Pin {
    /// The distance of the blocks' centre from the middle of the frame, in blocks.
    distance: f64,
    sum: Complex32,
}

impl Pin {
    /// The first among `blocks`, which lead away from the middle.
    fn first<'a>(blocks: impl Iterator<Item = &'a Complex32> + Clone) -> Option<Self> {
        let start = blocks.clone().position(|&sum| sum != Complex32::ZERO)?;
        let pinned = blocks.skip(start).take_while(|&&sum| sum != Complex32::ZERO);
        Some(Self {
            distance: start as f64 + pinned.clone().count() as f64 / 2.0,
            sum: pinned.sum(),
        })
    }
}
