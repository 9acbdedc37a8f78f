//! Takes a plateau out of the input, and keeps its samples until they show a symbol rate.

use std::ops::Range;

use num_complex::Complex32;

use crate::dsp::channelizer::{Band, Channelizer};
use crate::dsp::complex::widen;
use crate::dsp::plateaus::Plateau;
use crate::dsp::{cyclic, shape, wrap};

/// The samples of the first try: about 6,000 symbols, which do at 0 dB for a roll-off of 0.2. Each
/// later try has twice as many, and the last does for 0.05 at −2 dB.
const FIRST_TRY: usize = 1 << 14;
const LAST_TRY: usize = 1 << 17;
/// How far the rate can be from a plateau's width.
const WIDTH_ERROR: f64 = 1.28;
/// The band is made for a rate this much higher, so that the highest has two samples a symbol.
const BAND_MARGIN: f64 = 1.08;
/// The highest symbol rate, in cycles a sample: a little beyond 1.1 samples a symbol.
const HIGHEST_RATE: f64 = 0.93;
/// A carrier's shape is fitted this many symbol rates either way.
const SHAPE_REACH: f64 = 0.7;

/// A carrier that has a symbol clock. Frequencies are in cycles an input sample.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Measurement {
    pub centre: f64,
    pub rate: f64,
    pub rolloff: f32,
    pub esn0_db: f32,
}

pub(crate) enum Verdict {
    Undecided,
    Unclocked,
    Clocked(Measurement),
}

pub(crate) struct Gauge {
    pub band: Band,
    pub channelizer: Channelizer,
    /// The channeliser's output so far.
    pub samples: Vec<Complex32>,
    rates: Range<f64>,
    /// The carrier was seen in the samples from here on. Those before may hold another.
    seen_from: usize,
    next_try: usize,
}

impl Gauge {
    /// The plateau was seen in the input from `lead` samples after the first that will be pushed.
    pub fn new(plateau: &Plateau, lead: u64) -> Self {
        let Plateau { centre, width, room, .. } = *plateau;
        let (rate, rates) = match plateau.is_wide() {
            // The radio's filter can have made it narrower, and aliasing wider.
            true => (HIGHEST_RATE, (width / WIDTH_ERROR).min(0.7)..HIGHEST_RATE),
            false => {
                (BAND_MARGIN * width, width / WIDTH_ERROR..(width * WIDTH_ERROR).min(HIGHEST_RATE))
            }
        };
        let band = Band::new(centre, rate, room);
        let channelizer = Channelizer::new(band);
        let seen_from = (lead as f64 / channelizer.step()) as usize;
        Self { band, channelizer, samples: Vec::new(), rates, seen_from, next_try: FIRST_TRY }
    }

    pub fn push(&mut self, input: &[Complex32]) {
        self.channelizer.push(input, &mut |block| self.samples.extend_from_slice(block));
    }

    pub fn flush(&mut self) {
        self.channelizer.flush(&mut |block| self.samples.extend_from_slice(block));
    }

    /// Makes each try for which the samples have come.
    pub fn measure(&mut self, input_has_ended: bool) -> Verdict {
        let seen = &self.samples[self.seen_from.min(self.samples.len())..];
        while self.next_try <= seen.len() || input_has_ended {
            if let Some(measurement) = self.try_on(strongest(seen, self.next_try)) {
                return Verdict::Clocked(measurement);
            }
            if self.next_try == LAST_TRY || input_has_ended && self.next_try >= seen.len() {
                return Verdict::Unclocked;
            }
            self.next_try *= 2;
        }
        Verdict::Undecided
    }

    fn try_on(&self, samples: &[Complex32]) -> Option<Measurement> {
        let (step, shift) = (self.channelizer.step(), self.channelizer.shift());
        let centre = (self.band.centre - shift) * step;
        let rate =
            cyclic::symbol_rate(samples, centre, self.rates.start * step..self.rates.end * step)?;
        let [below, above] = self.band.reach.map(|reach| (reach * step).min(SHAPE_REACH * rate));
        let shape = shape::fit(samples, centre, rate, centre - below..centre + above);
        Some(Measurement {
            centre: wrap(shift + shape.centre / step),
            rate: rate / step,
            rolloff: shape.rolloff,
            esn0_db: shape.esn0_db,
        })
    }
}

/// The stretch of `length` with the most power, since the carrier may come or go.
fn strongest(samples: &[Complex32], length: usize) -> &[Complex32] {
    const BLOCK: usize = 2048;
    let power = |block: &[Complex32]| {
        block.iter().filter(|s| s.is_finite()).map(|s| widen(*s).norm_sqr()).sum::<f64>()
    };
    let powers: Vec<f64> = samples.chunks_exact(BLOCK).map(power).collect();
    let sums = powers.windows(length / BLOCK).map(|blocks| blocks.iter().sum::<f64>());
    let best = sums.enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
    best.map_or(samples, |(first, _)| &samples[first * BLOCK..][..length])
}
