//! The input's spectrum, which the search, the display and the measure of I/Q imbalance share.
//!
//! While there is a search, all of the input is transformed, and judged in windows of doubling
//! lengths: short ones for wide carriers, which may be brief or moving, and long ones for narrow or
//! weak ones. Otherwise only a short block is transformed now and then.

use std::mem;
use std::ops::Range;

use num_complex::Complex32;

use super::STEP;
use crate::dsp::imbalance::{ImageEstimator, PLAUSIBLE};
use crate::dsp::plateaus::{self, Plateau};
use crate::dsp::spectrum::Periodogram;
use crate::sync::SampleBuffer;

/// A carrier at 1,000 samples a symbol is 16 of these bins wide.
const FINE_BINS: usize = 16_384;
const HOP: u64 = FINE_BINS as u64 / 2;
/// The bins that are measured when there is no search, and those that are shown.
const COARSE_BINS: usize = 1024;
const SHOWN_BINS: usize = 512;
/// A carrier from a low orbit moves by up to an eighth of its symbol rate in this many samples.
pub(super) const SHORTEST_WINDOW: u64 = 1 << 15;
/// A window is judged in cells that each rest on this many samples, which makes every length of
/// window cost the same.
const SAMPLES_PER_CELL: u64 = 64;
/// A plateau of fewer cells is measured badly, and waits for a longer window if there is one.
const FEWEST_CELLS: f64 = 12.0;
/// After this many samples, the imbalance is measured at only one step in [`IMBALANCE_STRIDE`].
const FIRST_IMBALANCE_SAMPLES: u64 = 1 << 18;
const IMBALANCE_STRIDE: u64 = 8;
/// The power that the display shows for silence.
const LEAST_DB: f32 = -200.0;

/// A plateau, whose heights are a sample's power, and the positions whose samples showed it.
#[derive(Debug, Clone)]
pub(super) struct Detection {
    pub plateau: Plateau,
    pub window: Range<u64>,
}

pub(super) struct CarrierDetector {
    /// Made on first use: a short input never needs it.
    fine: Option<Periodogram>,
    coarse: Periodogram,
    /// The start of the next fine block, while there is a search.
    next: Option<u64>,
    /// The blocks in `fine`, which fill one of the shortest windows.
    hops: u64,
    /// The windows that are being filled, each twice as long as the one before.
    windows: Vec<MeanSpectrum>,
    /// The input up to this position is in `whole`, and that since the last reading in `recent`.
    counted: u64,
    whole: MeanSpectrum,
    recent: MeanSpectrum,
    image: ImageEstimator,
}

/// A weighted sum of periodograms, in which white noise reads its power.
#[derive(Clone, Default)]
struct MeanSpectrum {
    power: Vec<f64>,
    /// The samples that it stands for, and the sum of its blocks' squared weights.
    samples: u64,
    squared_weights: f64,
}

impl CarrierDetector {
    /// No window is longer than `longest` samples.
    pub fn new(longest: u64) -> Self {
        Self {
            fine: None,
            coarse: Periodogram::new(COARSE_BINS),
            next: None,
            hops: 0,
            windows: vec![
                MeanSpectrum::default();
                (longest / SHORTEST_WINDOW).ilog2() as usize + 1
            ],
            counted: 0,
            whole: MeanSpectrum::default(),
            recent: MeanSpectrum::default(),
            image: ImageEstimator::new(),
        }
    }

    /// Takes in all of the new samples. Returns what the windows that they complete show, the
    /// longest first.
    pub fn search(&mut self, history: &SampleBuffer) -> Vec<Detection> {
        let (mut start, mut found) = (self.next.unwrap_or(history.start() as u64), Vec::new());
        while start + 2 * HOP <= history.end() as u64 {
            let fine = self.fine.get_or_insert_with(|| Periodogram::new(FINE_BINS));
            if add_block(fine, history, start) && measures_imbalance(start + 2 * HOP) {
                self.image.add(fine.transform());
            }
            (start, self.hops) = (start + HOP, self.hops + 1);
            if self.hops * HOP == SHORTEST_WINDOW {
                self.empty_fine(start + HOP);
            }
            for size in 0..self.windows.len() {
                if self.windows[size].samples == SHORTEST_WINDOW << size {
                    let window = mem::take(&mut self.windows[size]);
                    let is_last = size + 1 == self.windows.len();
                    found.splice(..0, window.detections(start + HOP, is_last));
                    self.windows.get_mut(size + 1).into_iter().for_each(|next| next.merge(&window));
                }
            }
        }
        self.next = Some(start);
        if history.has_ended {
            self.empty_fine(start + HOP);
            found.extend(self.final_detections(history));
        }
        found
    }

    /// Takes in a little of the new samples: a block of each step if the spectrum `is_shown`.
    pub fn idle(&mut self, history: &SampleBuffer, is_shown: bool) {
        if let Some(next) = self.next.take() {
            self.empty_fine(next + HOP);
            self.windows.fill(MeanSpectrum::default());
        }
        let end = history.end() as u64;
        self.coarse.clear();
        let start = end.saturating_sub(COARSE_BINS as u64);
        if (is_shown || measures_imbalance(end)) && add_block(&mut self.coarse, history, start) {
            count(&self.coarse, end, &mut self.counted, [&mut self.whole, &mut self.recent]);
            if measures_imbalance(end) {
                self.image.add(self.coarse.transform());
            }
        }
    }

    /// The radio's I/Q imbalance within a band, if it plainly has one.
    pub fn impropriety(&self, centre: f64, width: f64) -> Option<Complex32> {
        self.image.impropriety(centre, width).filter(|found| PLAUSIBLE.contains(&found.norm()))
    }

    /// Whether I and Q are one real signal, so that each carrier has a mirror image.
    pub fn is_real(&self) -> bool {
        self.image.impropriety(0.0, 1.0).is_some_and(|found| found.norm() > 0.98)
    }

    /// The spectrum for a person to look at, and its plateaus: of the whole input, or of what has
    /// come since the last such reading. White noise of unit power reads 0 dB.
    pub fn display(&mut self, is_recent: bool) -> (Vec<f32>, Vec<Plateau>) {
        let recent = mem::take(&mut self.recent);
        let mean = if is_recent && recent.samples > 0 { &recent } else { &self.whole };
        let group = mean.power.len() / SHOWN_BINS;
        let decibels = |bins: &[f64]| {
            let power = bins.iter().sum::<f64>() / (group as u64 * mean.samples) as f64;
            (10.0 * power.log10() as f32).max(LEAST_DB)
        };
        let mut shown: Vec<f32> = mean.power.chunks(group.max(1)).map(decibels).collect();
        shown.rotate_left(mean.power.len().min(SHOWN_BINS / 2));
        (shown, mean.plateaus(COARSE_BINS))
    }

    /// Whether a carrier is too narrow to show in a [display](Self::display).
    pub fn cannot_show(rate: f64) -> bool {
        rate * (COARSE_BINS as f64) < 16.0
    }

    /// The plateaus of the samples at the `positions`, at the finest resolution that they allow.
    pub fn detect_in(history: &SampleBuffer, positions: Range<f64>) -> Vec<Detection> {
        let (mean, end) = Self::measure(history, positions);
        mean.detections(end, true)
    }

    fn measure(history: &SampleBuffer, positions: Range<f64>) -> (MeanSpectrum, u64) {
        /// Fewer bins are used if that gives this many blocks.
        const BLOCKS: usize = 16;
        let Range { start, end } = history.places(positions);
        let bins =
            ((end - start) as usize / BLOCKS).next_power_of_two().clamp(SHOWN_BINS, FINE_BINS);
        let (mut periodogram, mut mean) = (Periodogram::new(bins), MeanSpectrum::default());
        for first in (start..=end - bins as i64).step_by(bins / 2) {
            add_block(&mut periodogram, history, first as u64);
        }
        mean.add(&periodogram, bins, (periodogram.blocks * bins / 2) as u64);
        (mean, end as u64)
    }

    /// The plateaus at the input's end: of its unfinished windows, and of its last samples alone.
    fn final_detections(&mut self, history: &SampleBuffer) -> Vec<Detection> {
        let mut unfinished = MeanSpectrum::default();
        self.windows.iter().for_each(|window| unfinished.merge(window));
        let last = history.end() - (2 * SHORTEST_WINDOW) as f64..history.end();
        let (last, end) = Self::measure(history, last);
        if self.counted == 0 {
            self.whole = last.clone();
        }
        [unfinished, last].iter().flat_map(|mean| mean.detections(end, true)).collect()
    }

    /// Moves the fine blocks, of which the last ends at `end`, into the means.
    fn empty_fine(&mut self, end: u64) {
        let Some(fine) = &mut self.fine else { return };
        self.windows[0].add(fine, FINE_BINS, mem::take(&mut self.hops) * HOP);
        count(fine, end, &mut self.counted, [&mut self.whole, &mut self.recent]);
        fine.clear();
    }
}

/// Lets blocks that end at `end` stand for all the input since `counted`.
fn count(blocks: &Periodogram, end: u64, counted: &mut u64, means: [&mut MeanSpectrum; 2]) {
    if end > *counted && blocks.blocks > 0 {
        let mut coarse = MeanSpectrum::default();
        coarse.add(blocks, COARSE_BINS, end - mem::replace(counted, end));
        means.into_iter().for_each(|mean| mean.merge(&coarse));
    }
}

/// Whether the block that ends at this position counts towards the imbalance. That must not depend
/// on whether the spectrum is shown.
pub(super) fn measures_imbalance(end: u64) -> bool {
    end <= FIRST_IMBALANCE_SAMPLES || (end / STEP).is_multiple_of(IMBALANCE_STRIDE)
}

/// Adds the block at `start`, and returns whether its transform is finite.
fn add_block(periodogram: &mut Periodogram, history: &SampleBuffer, start: u64) -> bool {
    let bins = periodogram.power.len();
    let mut block = history.view(start as i64..start as i64 + bins as i64);
    // The window would smear a sample that is not finite over every bin.
    block.len() == bins && periodogram.add(&block) || {
        let block = block.to_mut();
        block.resize(bins, Complex32::ZERO);
        block.iter_mut().filter(|sample| !sample.is_finite()).for_each(|s| *s = Complex32::ZERO);
        periodogram.add(block)
    }
}

impl MeanSpectrum {
    /// Adds a periodogram, which stands for so many `samples`, in so many `bins`.
    fn add(&mut self, block: &Periodogram, bins: usize, samples: u64) {
        let (group, blocks) = (block.power.len() / bins, block.blocks.max(1));
        // The squares of a Hann window add up to 3/8 of its length.
        let weight = samples as f64 / (0.375 * (block.power.len() * group * blocks) as f64);
        self.power.resize(bins, 0.0);
        match group {
            1 => {
                self.power.iter_mut().zip(&block.power).for_each(|(sum, bin)| *sum += weight * bin)
            }
            _ => (self.power.iter_mut().zip(block.power.chunks(group)))
                .for_each(|(sum, bins)| *sum += weight * bins.iter().sum::<f64>()),
        }
        self.samples += samples;
        self.squared_weights += (samples as f64).powi(2) / (group * blocks) as f64;
    }

    fn merge(&mut self, other: &Self) {
        self.power.resize(self.power.len().max(other.power.len()), 0.0);
        self.power.iter_mut().zip(&other.power).for_each(|(sum, bin)| *sum += bin);
        self.samples += other.samples;
        self.squared_weights += other.squared_weights;
    }

    fn plateaus(&self, most_cells: usize) -> Vec<Plateau> {
        let samples = self.samples as f64;
        // Blocks that overlap by half are not quite independent.
        let found =
            plateaus::find(&self.power, 0.95 * samples.powi(2) / self.squared_weights, most_cells);
        let scaled = |p: Plateau| Plateau { top: p.top / samples, floor: p.floor / samples, ..p };
        found.into_iter().map(scaled).collect()
    }

    /// The plateaus of a window that ends at `end`. Narrow ones are left to a longer window, unless
    /// this one `is_last`.
    fn detections(&self, end: u64, is_last: bool) -> Vec<Detection> {
        let cells = if is_last { FINE_BINS } else { (self.samples / SAMPLES_PER_CELL) as usize };
        let is_measured =
            |plateau: &Plateau| is_last || plateau.width * cells as f64 >= FEWEST_CELLS;
        let window = end.saturating_sub(self.samples + self.power.len() as u64 / 2)..end;
        let plateaus = self.plateaus(cells).into_iter().filter(is_measured);
        plateaus.map(|plateau| Detection { plateau, window: window.clone() }).collect()
    }
}
