//! A simulated DVB-S2 signal with its right answers: a transport stream, through the transmitter,
//! pulse shaping and a channel, made a little at a time.

mod frames;
mod pulse;
mod settings;
#[cfg(test)]
mod tests;

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::sim::channel::{Channel, Impairments};
use crate::sim::faults::{Distortion, Interference};
use frames::{FrameSource, NumberedPackets};
pub(crate) use frames::{Packet, SentFrame, packet_header};
use pulse::PulseShaper;
pub(crate) use settings::{SettingError, SignalSettings};

/// About how many samples are made at a time, so that they stay in the cache.
const STRETCH_SAMPLES: f64 = 16_384.0;

/// The next samples of a signal.
pub(crate) struct Stretch {
    pub(crate) samples: Vec<Complex32>,
    /// The channel's phase at each sample, before any mirroring.
    pub(crate) phase: Vec<f32>,
    /// A frame that the signal holds whole, given once, with the stretch in which it begins.
    pub(crate) frame: Option<SentFrame>,
}

/// An iterator over a signal, which ends part-way into a frame as real recordings do.
pub(crate) struct SignalSource<P: Iterator = NumberedPackets> {
    frames: FrameSource<P>,
    /// The symbols of the current frame, and how many of them have been used.
    symbols: Vec<Complex32>,
    used: usize,
    stretch_symbols: usize,
    shaper: Option<PulseShaper>,
    /// Symbols still to be cut from the start of a signal that is not shaped.
    skip: u64,
    distortion: Distortion,
    channel: Channel,
    interference: Interference,
    /// The gains of I and Q after the channel.
    gains: [f32; 2],
}

impl SignalSource {
    pub(crate) fn new(settings: &SignalSettings) -> Result<Self, SettingError> {
        Self::carrying(settings, NumberedPackets::new)
    }
}

impl<P: Iterator<Item = Packet>> SignalSource<P> {
    /// A signal that ends with its packets, if they do. `packets` is given a seed.
    pub(crate) fn carrying(
        settings: &SignalSettings,
        packets: impl FnOnce(u64) -> P,
    ) -> Result<Self, SettingError> {
        settings.check()?;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(settings.seed);
        let shaped = settings.channel.samples_per_symbol != 1.0;
        let rate = settings.channel.samples_per_symbol * (1.0 + 1e-6 * settings.clock_ppm);
        let start = settings.skip as f64 + if shaped { rng.random() } else { 0.0 };
        let impairments = Impairments { samples_per_symbol: rate, ..settings.channel };
        let frames = FrameSource::new(settings, start, rate, packets(rng.random()))?;
        let mut channel = Channel::new(impairments, rng.random());
        if let Some((mask, symbol_rate)) = settings.faults.mask {
            channel.add_mask(mask, symbol_rate * rate);
        }
        let interference = Interference::new(&settings.faults, rate, 0, rng.random());
        let power = interference.power(1.0 + rate / 10f64.powf(impairments.esn0_db / 10.0));
        let gain = (settings.level / power.sqrt()) as f32;
        Ok(Self {
            frames,
            symbols: Vec::new(),
            used: 0,
            stretch_symbols: (STRETCH_SAMPLES / rate).ceil() as usize,
            shaper: shaped
                .then(|| PulseShaper::new(crate::simd::level(), rate, settings.rolloff, start)),
            skip: settings.skip,
            distortion: Distortion::new(&settings.faults, rate),
            channel,
            interference,
            gains: [gain, if settings.mirrored { -gain } else { gain }],
        })
    }

    /// The whole signal in memory, and its whole frames.
    pub(crate) fn record(self) -> (Vec<Complex32>, Vec<SentFrame>) {
        let (mut samples, mut frames) = (Vec::new(), Vec::new());
        for stretch in self {
            samples.extend(stretch.samples);
            frames.extend(stretch.frame);
        }
        (samples, frames)
    }
}

impl<P: Iterator<Item = Packet>> Iterator for SignalSource<P> {
    type Item = Stretch;

    fn next(&mut self) -> Option<Stretch> {
        let mut frame = None;
        if self.used == self.symbols.len() {
            (self.symbols, frame) = self.frames.next()?;
            self.used = 0;
        }
        let symbols = &self.symbols[self.used..];
        let symbols = &symbols[..symbols.len().min(self.stretch_symbols)];
        self.used += symbols.len();
        let mut samples = match &mut self.shaper {
            Some(shaper) => shaper.shape(symbols),
            None => {
                let cut = self.skip.min(symbols.len() as u64);
                self.skip -= cut;
                symbols[cut as usize..].to_vec()
            }
        };
        self.distortion.apply(&mut samples);
        self.channel.apply(&mut samples);
        self.interference.apply(&mut samples);
        let [i, q] = self.gains;
        samples.iter_mut().for_each(|s| *s = Complex32::new(i * s.re, q * s.im));
        Some(Stretch { samples, phase: self.channel.phase().to_vec(), frame })
    }
}
