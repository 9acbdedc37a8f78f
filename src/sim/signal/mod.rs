//! A simulated signal of any standard, with its right answers, made a chunk at a time.
//!
//! ```text
//! frames and gaps → pulse shaper → amplifier, response → phase, noise → interference, radio
//! ```

mod dvbs2;
mod fixed;
mod frames;
mod pulse;
mod settings;
#[cfg(test)]
mod tests;

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::sim::channel::{Impairments, SimulatedChannel};
use crate::sim::faults::{Distortion, Interference};
pub(crate) use dvbs2::{Dvbs2Cycle, TsPacket, packet_header};
use dvbs2::{Dvbs2Source, numbered_packets};
use fixed::FixedFormatSource;
pub(super) use fixed::{modulate, random_bits};
pub(crate) use frames::SentFrame;
use frames::{FrameSource, SymbolStream};
pub(crate) use pulse::PulseShaper;
pub(crate) use settings::{SignalError, SignalFormat, SignalSettings};

/// About how many samples are made at a time, so that they stay in the cache.
const CHUNK_SAMPLES: f64 = 16_384.0;

/// The next samples of a signal.
pub(crate) struct SignalChunk {
    pub(crate) samples: Vec<Complex32>,
    /// The channel's phase at each sample, before any mirroring.
    pub(crate) phase: Vec<f32>,
    /// A frame that the signal holds whole, given once, with the chunk in which it begins.
    pub(crate) frame: Option<SentFrame>,
}

/// An iterator over a signal, which ends part-way into a frame as real recordings do.
pub(crate) struct SignalSource<'a> {
    symbols: SymbolStream<'a>,
    /// The instant of sample 0, in symbols.
    start: f64,
    samples_per_symbol: f64,
    shaper: Option<PulseShaper>,
    /// Symbols still to be cut from the start of a signal that is not shaped.
    skip: u64,
    distortion: Distortion,
    channel: SimulatedChannel,
    interference: Interference,
    /// The gains of I and Q after the channel.
    gains: [f32; 2],
}

impl<'a> SignalSource<'a> {
    /// A signal whose data follows from the seed.
    pub(crate) fn new(settings: &SignalSettings) -> Result<Self, SignalError> {
        Self::carrying(settings, numbered_packets)
    }

    /// A signal whose DVB-S2 frames carry `packets`, and end when they do. `packets` is given a seed.
    pub(crate) fn carrying<P: Iterator<Item = TsPacket> + 'a>(
        settings: &SignalSettings,
        packets: impl FnOnce(u64) -> P,
    ) -> Result<Self, SignalError> {
        settings.check()?;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(settings.seed);
        let shaped = settings.channel.samples_per_symbol != 1.0;
        let rate = settings.channel.samples_per_symbol * (1.0 + 1e-6 * settings.clock_ppm);
        let start = settings.skip as f64 + if shaped { rng.random() } else { 0.0 };
        let frames: Box<dyn FrameSource> = match &settings.format {
            SignalFormat::Dvbs2(cycle) => {
                Box::new(Dvbs2Source::new(cycle, settings.rolloff, packets(rng.random()))?)
            }
            SignalFormat::Fixed(format) => {
                Box::new(FixedFormatSource::new(format.clone(), rng.random()))
            }
        };
        let shaper =
            shaped.then(|| PulseShaper::new(crate::simd::level(), rate, settings.rolloff, start));
        let distortion = Distortion::new(&settings.faults, rate);
        let filter_delay = shaper.as_ref().map_or(0, PulseShaper::delay_symbols)
            + (distortion.delay_samples() as f64 / rate).ceil() as usize;
        let impairments = Impairments { samples_per_symbol: rate, ..settings.channel };
        let mut channel = SimulatedChannel::new(impairments, rng.random());
        if let Some((mask, symbol_rate)) = settings.faults.mask {
            channel.add_mask(mask, symbol_rate * rate);
        }
        let interference = Interference::new(&settings.faults, rate, 0, rng.random());
        let power = interference.power(1.0 + rate / 10f64.powf(impairments.esn0_db / 10.0));
        let gain = (settings.amplitude / power.sqrt()) as f32;
        Ok(Self {
            symbols: SymbolStream::new(frames, settings, filter_delay),
            start,
            samples_per_symbol: rate,
            shaper,
            skip: settings.skip,
            distortion,
            channel,
            interference,
            gains: [gain, if settings.mirrored { -gain } else { gain }],
        })
    }

    /// The whole signal in memory, and its whole frames.
    pub(crate) fn record(self) -> (Vec<Complex32>, Vec<SentFrame>) {
        let (mut samples, mut frames) = (Vec::new(), Vec::new());
        for chunk in self {
            samples.extend(chunk.samples);
            frames.extend(chunk.frame);
        }
        (samples, frames)
    }
}

impl Iterator for SignalSource<'_> {
    type Item = SignalChunk;

    fn next(&mut self) -> Option<SignalChunk> {
        let chunk_symbols = (CHUNK_SAMPLES / self.samples_per_symbol).ceil() as usize;
        let first_symbol = self.symbols.position();
        let (mut symbols, frame) = self.symbols.read(chunk_symbols)?;
        let frame = frame.map(|frame| SentFrame {
            sample_offset: (first_symbol as f64 - self.start) * self.samples_per_symbol,
            ..frame
        });
        let mut samples = match &mut self.shaper {
            Some(shaper) => shaper.shape(&symbols),
            None => {
                let cut = self.skip.min(symbols.len() as u64);
                self.skip -= cut;
                symbols.drain(..cut as usize);
                symbols
            }
        };
        self.distortion.apply(&mut samples);
        self.channel.apply(&mut samples);
        self.interference.apply(&mut samples);
        let [i, q] = self.gains;
        samples.iter_mut().for_each(|s| *s = Complex32::new(i * s.re, q * s.im));
        Some(SignalChunk { samples, phase: self.channel.phase().to_vec(), frame })
    }
}
