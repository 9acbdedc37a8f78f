//! Brings a narrow carrier down to between 3 and 6 samples a symbol, which bounds what is held.

use fearless_simd::Level;
use num_complex::Complex32;

use super::buffer::SampleBuffer;
use crate::dsp::imbalance::rebalance;
use crate::dsp::resampler::{DECIMATOR_HOP, decimate, decimator_inputs};

/// A carrier with fewer samples a symbol is read from the input itself. The longest frame of DVB-S2
/// then takes up to 3 MiB.
pub(crate) const LEAST_DECIMATED_PERIOD: f64 = 12.0;
/// The band is then flat to 1.15 symbol rates either way, which leaves the carrier room to move.
const LEAST_SAMPLES_PER_SYMBOL: f64 = 3.0;
/// A greater factor is split over stages, which keeps their transforms in the cache.
const GREATEST_FACTOR: usize = 16;

/// The samples around one carrier. For a wide carrier it has no stages, and they are the input's.
pub(crate) struct Subband {
    simd: Level,
    /// Each stage's factor and output.
    stages: Vec<(usize, SampleBuffer)>,
}

impl Subband {
    /// For a carrier of `period` samples a symbol, from the position `origin` on.
    pub fn new(simd: Level, period: f64, origin: f64) -> Self {
        let most =
            if period < LEAST_DECIMATED_PERIOD { 1.0 } else { period / LEAST_SAMPLES_PER_SYMBOL };
        let (whole, mut step, mut stages) = (1 << (most as usize).ilog2(), 1, Vec::new());
        while step < whole {
            let factor = GREATEST_FACTOR.min(whole / step);
            step *= factor;
            stages.push((factor, SampleBuffer::new(step, (origin / step as f64) as i64)));
        }
        Self { simd, stages }
    }

    pub fn samples<'a>(&'a self, input: &'a SampleBuffer) -> &'a SampleBuffer {
        self.stages.last().map_or(input, |(_, output)| output)
    }

    /// Takes in what is new in `input`, keeping the band around `centre`, in cycles a sample.
    pub fn advance(&mut self, input: &SampleBuffer, centre: f64, impropriety: Option<Complex32>) {
        let (simd, mut input, mut impropriety) = (self.simd, input, impropriety);
        for (factor, output) in &mut self.stages {
            let last = (input.end() / output.step).ceil() as i64;
            while output.held().end < last {
                let places = decimator_inputs(output.held().end, *factor);
                if places.end > input.held().end && !input.has_ended {
                    break;
                }
                let read = |block: &mut [Complex32]| {
                    input.read(places.start, block);
                    impropriety.into_iter().for_each(|found| rebalance(simd, block, found));
                };
                let count = DECIMATOR_HOP.min((last - output.held().end) as usize);
                output.push(&decimate(simd, &read, *factor, centre * input.step)[..count]);
            }
            output.has_ended = input.has_ended;
            (input, impropriety) = (output, None);
        }
    }

    /// Drops what only positions before `position` need. Returns from where it needs the input.
    pub fn forget(&mut self, mut position: f64) -> f64 {
        for (factor, output) in self.stages.iter_mut().rev() {
            output.forget(position);
            let next = decimator_inputs(output.held().end, *factor).start;
            position = next as f64 * output.step / *factor as f64;
        }
        position
    }

    pub fn bytes(&self) -> usize {
        self.stages.iter().map(|(_, output)| output.bytes()).sum()
    }
}
