//! What a simulated signal is to be.

use std::ops::RangeInclusive;

use crate::dvbs2::scrambler::GoldCodeError;
use crate::dvbs2::{ApskScaling, DUMMY_FRAME_SYMBOLS, Mode, RolloffFields};
use crate::sim::channel::Impairments;
use crate::sim::faults::Faults;

/// The default is eight frames of QPSK 1/2, without noise, at one sample a symbol.
#[derive(Clone, Debug)]
pub(crate) struct SignalSettings {
    /// The frames, which are sent in turn. `None` is a dummy frame.
    pub(crate) cycle: Vec<Option<Mode>>,
    /// Times round the cycle, unless the packets end first.
    pub(crate) rounds: u64,
    pub(crate) gold_code: u32,
    pub(crate) scaling: ApskScaling,
    /// Es is the mean over the whole cycle. At exactly one sample a symbol there is no pulse
    /// shaping; at more, the first sample falls at a random point within a symbol.
    pub(crate) channel: Impairments,
    pub(crate) faults: Faults,
    pub(crate) rolloff: f64,
    /// How much faster the sample clock runs than it should.
    pub(crate) clock_ppm: f64,
    /// Symbols cut from the start.
    pub(crate) skip: u64,
    pub(crate) mirrored: bool,
    /// The RMS amplitude of signal, noise and interference together.
    pub(crate) level: f64,
    pub(crate) seed: u64,
}

impl Default for SignalSettings {
    fn default() -> Self {
        Self {
            cycle: vec![Some("qpsk-1/2".parse().expect("a DVB-S2 mode"))],
            rounds: 8,
            gold_code: 0,
            scaling: ApskScaling::MeanEnergy,
            channel: Impairments::default(),
            faults: Faults::default(),
            rolloff: 0.35,
            clock_ppm: 0.0,
            skip: 0,
            mirrored: false,
            level: 1.0,
            seed: 1,
        }
    }
}

/// Why a signal cannot be made.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum SettingError {
    #[error("{name} must be from {:?} to {:?}, not {value:?}", range.start(), range.end())]
    Range { name: &'static str, value: f64, range: RangeInclusive<f64> },
    #[error("the roll-off must be 0.35, 0.25, 0.2, 0.15, 0.1 or 0.05, not {0}")]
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
    /// The symbols of all rounds, the skipped ones included.
    pub(crate) fn symbols(&self) -> u64 {
        let lengths = self.cycle.iter().map(|mode| mode.map_or(DUMMY_FRAME_SYMBOLS, Mode::symbols));
        self.rounds.saturating_mul(lengths.sum::<usize>() as u64)
    }

    pub(super) fn announced_rolloff(&self) -> Result<RolloffFields, SettingError> {
        RolloffFields::announcing(self.rolloff as f32).ok_or(SettingError::Rolloff(self.rolloff))
    }

    pub(crate) fn check(&self) -> Result<(), SettingError> {
        let channel = &self.channel;
        let limits = [
            ("the number of samples a symbol", channel.samples_per_symbol, 1.0..=1024.0),
            ("Es/N0 in dB", channel.esn0_db, -100.0..=f64::INFINITY),
            ("the phase noise in degrees", channel.phase_noise.to_degrees(), 0.0..=180.0),
            ("the offset in cycles a symbol", channel.carrier_offset, -512.0..=512.0),
            ("the drift in cycles a symbol a symbol", channel.drift, -1e-3..=1e-3),
            ("the clock error in ppm", self.clock_ppm, -1e5..=1e5),
            ("the level", self.level, 0.0..=1e30),
        ];
        if let Some((name, value, range)) = limits.into_iter().find(|l| !l.2.contains(&l.1)) {
            return Err(SettingError::Range { name, value, range });
        }
        if channel.samples_per_symbol == 1.0 && self.clock_ppm != 0.0 {
            return Err(SettingError::ClockError);
        }
        match self.symbols() {
            0 => Err(SettingError::NoFrames),
            symbols if self.skip >= symbols => Err(SettingError::Skip { skip: self.skip, symbols }),
            _ => Ok(()),
        }
    }
}
