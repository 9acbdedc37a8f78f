//! Watches the input's spectrum, in short windows for speed and long ones for weak, narrow carriers.

use std::ops::Range;

use num_complex::Complex32;

use super::history::History;
use crate::dsp::plateaus::{self, Plateau};
use crate::dsp::spectrum::Periodogram;

/// A carrier at 1,000 samples a symbol is 16 bins wide.
const BINS: usize = 16_384;
/// Half a second of the slowest input that holds 250 kbaud.
const WINDOW: u64 = 1 << 17;
/// Windows that are also judged together, after each doubling. At 1,000 samples a symbol and 0 dB
/// it takes all of them.
const WINDOWS: u32 = 8;
/// A glance uses fewer bins if that gives it this many blocks, down to [`FEWEST_BINS`].
const GLANCE_BLOCKS: u64 = 16;
const FEWEST_BINS: usize = 256;

/// A plateau, whose levels are a sample's power.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sighting {
    pub plateau: Plateau,
    /// The start of the samples that showed it.
    pub since: u64,
}

pub(crate) struct Survey {
    /// The start of the next window.
    next: u64,
    periodogram: Periodogram,
    /// The sum of the last `windows`, and its count of blocks.
    long: (Vec<f64>, usize),
    windows: u32,
    block: Vec<Complex32>,
}

impl Survey {
    pub fn new(start: u64) -> Self {
        let (periodogram, long) = (Periodogram::new(BINS), (vec![0.0; BINS], 0));
        Self { next: start, periodogram, long, windows: 0, block: Vec::new() }
    }

    /// Everything before this has been looked at.
    pub fn position(&self) -> u64 {
        self.next
    }

    /// What the next window shows, if all of it has come. The surest sightings come first.
    pub fn advance(&mut self, history: &History) -> Option<Vec<Sighting>> {
        let start = self.next.max(history.held().start);
        let window = start..start + WINDOW + BINS as u64 / 2;
        if window.end > history.held().end {
            return None;
        }
        self.next = start + WINDOW;
        measure(&mut self.periodogram, history, window, &mut self.block);
        let Periodogram { power, blocks, .. } = &self.periodogram;
        if self.windows == WINDOWS {
            (self.long, self.windows) = ((vec![0.0; BINS], 0), 0);
        }
        self.long.0.iter_mut().zip(power).for_each(|(sum, power)| *sum += power);
        (self.long.1, self.windows) = (self.long.1 + blocks, self.windows + 1);
        let is_due = self.windows > 1 && self.windows.is_power_of_two();
        let mut found = if is_due { self.long_sightings() } else { Vec::new() };
        found.extend(sightings(power, *blocks, start));
        Some(found)
    }

    /// What the input shows as it ends.
    pub fn conclude(&self, history: &History) -> Vec<Sighting> {
        let mut found = self.long_sightings();
        found.extend(Self::glance(history, WINDOW + BINS as u64));
        found
    }

    /// What the last `samples` show.
    pub fn glance(history: &History, samples: u64) -> Vec<Sighting> {
        let Range { start, end } = history.held();
        let start = start.max(end.saturating_sub(samples));
        let bins = ((end - start) / GLANCE_BLOCKS) as usize;
        let mut periodogram = Periodogram::new(bins.next_power_of_two().clamp(FEWEST_BINS, BINS));
        measure(&mut periodogram, history, start..end, &mut Vec::new());
        sightings(&periodogram.power, periodogram.blocks, start)
    }

    fn long_sightings(&self) -> Vec<Sighting> {
        sightings(&self.long.0, self.long.1, self.next - u64::from(self.windows) * WINDOW)
    }
}

fn measure(
    periodogram: &mut Periodogram,
    history: &History,
    window: Range<u64>,
    block: &mut Vec<Complex32>,
) {
    let bins = periodogram.power.len() as u64;
    periodogram.clear();
    for end in (window.start + bins..=window.end).step_by(bins as usize / 2) {
        history.copy(end - bins..end, block);
        // The window would smear a sample that is not finite over every bin.
        if !periodogram.add(block) {
            block.iter_mut().filter(|sample| !sample.is_finite()).for_each(|s| *s = 0.0.into());
            periodogram.add(block);
        }
    }
}

fn sightings(power: &[f64], blocks: usize, since: u64) -> Vec<Sighting> {
    // Blocks that overlap by half are not quite independent.
    let found = plateaus::find(power, 0.95 * blocks as f64).into_iter();
    let unit = 0.375 * (power.len() * blocks) as f64;
    let scaled = |p: Plateau| Plateau { top: p.top / unit, floor: p.floor / unit, ..p };
    found.map(|plateau| Sighting { plateau: scaled(plateau), since }).collect()
}
