//! A frame's own carrier, from the line that its data shows at the M-th power.
//!
//! A short marker gives the frequency only roughly: 16 symbols at 6 dB to 3e-3 cycles a symbol,
//! which is more than the frame receiver searches. A burst has no other markers to average with.

use std::sync::Arc;

use fearless_simd::Level;
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::dsp::complex::normalise;
use crate::dsp::{derotate, vertex};
use crate::sync::frame::Demodulated;

/// At 1° a symbol, the fourth power keeps its phase for about 400 symbols.
const SEGMENT: usize = 256;
const BINS: usize = 2 * SEGMENT;
/// They are spread over the frame. With QPSK at 1 dB, so many give the line about 50 nats.
const MOST_SEGMENTS: usize = 16;
/// Noise reaches this at one of 20 frequencies in about one frame of 200. Four segments of QPSK at
/// 1 dB give about 13.
const LEAST_NATS: f32 = 7.0;
/// The search covers this many deviations of a marker's frequency either way.
const DEVIATIONS: f64 = 5.0;

pub(super) struct LineSearch {
    fft: Arc<dyn Fft<f32>>,
    order: usize,
    /// The deviation of a marker's frequency, in cycles a symbol.
    deviation: f64,
}

#[derive(Clone, Copy)]
struct PowerLine {
    frequency: f64,
    nats: f32,
}

impl LineSearch {
    pub fn new(order: usize, deviation: f64) -> Self {
        Self { fft: FftPlanner::new().plan_fft_forward(BINS), order, deviation }
    }

    /// Takes off what carrier is left, and puts back a drift that the data does not bear out.
    pub fn centre(&self, simd: Level, frame: &mut Demodulated) {
        let half = frame.symbols.len() as f64 / 2.0;
        let mut line = self.find(&frame.symbols);
        if frame.carrier_drift != 0.0 {
            let (mut steady, drift) = (frame.symbols.clone(), frame.carrier_drift);
            derotate(simd, &mut steady, false, drift * half, -drift);
            let rival = self.find(&steady);
            if rival.nats > line.nats.max(LEAST_NATS) {
                (line, frame.symbols, frame.carrier_drift) = (rival, steady, 0.0);
            }
        }
        if line.nats > LEAST_NATS {
            derotate(simd, &mut frame.symbols, false, line.frequency, 0.0);
            frame.carrier_offset += line.frequency;
        }
    }

    fn find(&self, symbols: &[Complex32]) -> PowerLine {
        let length = SEGMENT.min(symbols.len());
        let segments = ((symbols.len() + length / 4) / length).min(MOST_SEGMENTS);
        let (mut powers, mut block) = ([0.0; BINS], Vec::new());
        for segment in 0..segments {
            let start = (symbols.len() - length) * segment / (segments - 1).max(1);
            block.clear();
            block.extend(&symbols[start..start + length]);
            normalise(&mut block);
            block.iter_mut().for_each(|symbol| *symbol = self.unmodulated(*symbol));
            normalise(&mut block);
            block.resize(BINS, Complex32::ZERO);
            self.fft.process(&mut block);
            for (power, bin) in powers.iter_mut().zip(&block) {
                *power += bin.norm_sqr() / length as f32;
            }
        }
        let bin_width = ((self.order * BINS) as f64).recip();
        let range = ((DEVIATIONS * self.deviation / bin_width) as isize).min(BINS as isize / 2);
        let power = |bin: isize| powers[bin.rem_euclid(BINS as isize) as usize];
        let line = |bin: isize| {
            let (count, total) = (segments as f32, power(bin).max(segments as f32));
            let between = vertex([bin - 1, bin, bin + 1].map(power));
            let nats = total - count * (1.0 + (total / count).ln());
            PowerLine { frequency: (bin as f64 + between) * bin_width, nats }
        };
        let score = |line: &PowerLine| {
            f64::from(line.nats) - 0.5 * (line.frequency / self.deviation).powi(2)
        };
        (-range..=range)
            .map(line)
            .max_by(|a, b| score(a).total_cmp(&score(b)))
            .expect("0 is in range")
    }

    /// The symbol's power at M times its angle (Viterbi and Viterbi, 1983).
    fn unmodulated(&self, symbol: Complex32) -> Complex32 {
        let power = symbol.norm_sqr().max(1e-12);
        (1..self.order.ilog2()).fold(symbol * symbol, |raised, _| raised * raised / power)
    }
}
