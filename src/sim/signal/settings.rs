//! What a simulated signal is to be.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::Dvbs2Cycle;
use crate::dvbs2::scrambler::GoldCodeError;
use crate::dvbs2::{ApskScaling, Mode};
use crate::receiver::FrameFormat;
use crate::sim::channel::Impairments;
use crate::sim::faults::Faults;

/// The frames of a signal.
#[derive(Clone, Debug)]
pub(crate) enum SignalFormat {
    Dvbs2(Dvbs2Cycle),
    /// Frames of one format: CCSDS's, or a custom one.
    Fixed(Arc<FrameFormat>),
}

impl SignalFormat {
    /// DVB-S2 frames of these modes in turn, where `None` is a dummy frame.
    pub(crate) fn dvbs2(modes: impl IntoIterator<Item = Option<Mode>>, gold_code: u32) -> Self {
        let modes = modes.into_iter().collect();
        Self::Dvbs2(Dvbs2Cycle { modes, gold_code, scaling: ApskScaling::MeanEnergy })
    }
}

/// The default is eight DVB-S2 frames of QPSK 1/2, without noise, at one sample a symbol.
#[derive(Clone, Debug)]
pub(crate) struct SignalSettings {
    pub(crate) format: SignalFormat,
    /// How many frames are sent, or cycles of DVB-S2 frames, unless their packets end first.
    pub(crate) rounds: u64,
    /// Symbols of silence before each frame.
    pub(crate) gap: u64,
    /// Es is the mean over a DVB-S2 cycle, or over a fixed format's constellation. At exactly one
    /// sample a symbol there is no pulse shaping; at more, the first sample falls at a random point
    /// within a symbol.
    pub(crate) channel: Impairments,
    pub(crate) faults: Faults,
    pub(crate) rolloff: f64,
    /// How much faster the sample clock runs than it should.
    pub(crate) clock_ppm: f64,
    /// Symbols cut from the start.
    pub(crate) skip: u64,
    pub(crate) mirrored: bool,
    /// The RMS amplitude of signal, noise and interference together, during a frame.
    pub(crate) amplitude: f64,
    pub(crate) seed: u64,
}

impl Default for SignalSettings {
    fn default() -> Self {
        Self {
            format: SignalFormat::dvbs2([Some("qpsk-1/2".parse().expect("a DVB-S2 mode"))], 0),
            rounds: 8,
            gap: 0,
            channel: Impairments::default(),
            faults: Faults::default(),
            rolloff: 0.35,
            clock_ppm: 0.0,
            skip: 0,
            mirrored: false,
            amplitude: 1.0,
            seed: 1,
        }
    }
}

/// Why a signal cannot be made.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum SignalError {
    #[error("{name} must be from {:?} to {:?}, not {value:?}", range.start(), range.end())]
    Range { name: &'static str, value: f64, range: RangeInclusive<f64> },
    #[error("DVB-S2's roll-off must be 0.35, 0.25, 0.2, 0.15, 0.1 or 0.05, not {0}")]
    Rolloff(f64),
    #[error("a clock error needs more than one sample a symbol")]
    ClockError,
    #[error("there must be at least one frame")]
    NoFrames,
    #[error("{skip} symbols cannot be skipped in a signal of {symbols}")]
    Skip { skip: u64, symbols: u64 },
    #[error(transparent)]
    GoldCode(#[from] GoldCodeError),
}

impl SignalSettings {
    /// The symbols of all rounds, the gaps and the skipped ones included.
    pub(crate) fn symbols(&self) -> u64 {
        let (frames, symbols) = match &self.format {
            SignalFormat::Dvbs2(cycle) => (cycle.modes.len(), cycle.symbols()),
            SignalFormat::Fixed(format) => (1, format.symbols()),
        };
        let round = self.gap.saturating_mul(frames as u64).saturating_add(symbols as u64);
        self.rounds.saturating_mul(round)
    }

    pub(crate) fn check(&self) -> Result<(), SignalError> {
        let channel = &self.channel;
        let limits = [
            ("the number of samples a symbol", channel.samples_per_symbol, 1.0..=1024.0),
            ("Es/N0 in dB", channel.esn0_db, -100.0..=f64::INFINITY),
            ("the phase noise in degrees", channel.phase_noise.to_degrees(), 0.0..=180.0),
            ("the offset in cycles a symbol", channel.carrier_offset, -512.0..=512.0),
            ("the drift in cycles a symbol a symbol", channel.drift, -1e-3..=1e-3),
            ("the clock error in ppm", self.clock_ppm, -1e5..=1e5),
            ("the level", self.amplitude, 0.0..=1e30),
            ("the gap in symbols", self.gap as f64, 0.0..=1e12),
            ("the roll-off", self.rolloff, 0.05..=1.0),
        ];
        if let Some((name, value, range)) = limits.into_iter().find(|l| !l.2.contains(&l.1)) {
            return Err(SignalError::Range { name, value, range });
        }
        if channel.samples_per_symbol == 1.0 && self.clock_ppm != 0.0 {
            return Err(SignalError::ClockError);
        }
        match self.symbols() {
            0 => Err(SignalError::NoFrames),
            symbols if self.skip >= symbols => Err(SignalError::Skip { skip: self.skip, symbols }),
            _ => Ok(()),
        }
    }
}
