//! The DVB-S2 synchroniser in the types that the service and the command line use.

use std::f64::consts::TAU;
use std::fmt;

use num_complex::Complex32;

use crate::dvbs2::{PlMarker, Pls};
use crate::frontend::Appearance;
pub(crate) use crate::frontend::{Sampling as SyncConfig, SamplingError as SyncConfigError};
use crate::{dsp, framing, simd};

pub(crate) type LossCause = framing::LossCause<Pls>;

/// As [`framing::Event`].
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Event {
    Frame(PlFrame),
    Lost { sample_offset: u64, samples: u64, cause: LossCause },
}

impl From<framing::Event<Pls>> for Event {
    fn from(event: framing::Event<Pls>) -> Self {
        match event {
            framing::Event::Frame(frame) => Self::Frame(frame.into()),
            framing::Event::Lost { sample_offset, samples, cause } => {
                Self::Lost { sample_offset, samples, cause }
            }
        }
    }
}

/// As [`framing::Frame`].
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct PlFrame {
    pub symbols: Vec<Complex32>,
    pub pls: Pls,
    pub sample_offset: u64,
    pub carrier_offset: f64,
    pub carrier_drift: f64,
    pub mirrored: bool,
    pub clock_error_ppm: f64,
    pub rolloff: Option<f32>,
}

impl From<framing::Frame<Pls>> for PlFrame {
    fn from(frame: framing::Frame<Pls>) -> Self {
        Self {
            symbols: frame.symbols,
            pls: frame.signalling,
            sample_offset: frame.sample_offset,
            carrier_offset: frame.carrier_offset,
            carrier_drift: frame.carrier_drift,
            mirrored: frame.mirrored,
            clock_error_ppm: frame.clock_error_ppm,
            rolloff: frame.rolloff,
        }
    }
}

impl PlFrame {
    /// Puts the removed carrier back, and removes a steady `offset` instead.
    pub fn retune(&mut self, offset: f64) {
        let first = self.carrier_offset - self.carrier_drift * self.symbols.len() as f64 / 2.0;
        let level = simd::level();
        dsp::derotate(level, &mut self.symbols, false, offset - first, -self.carrier_drift);
        (self.carrier_offset, self.carrier_drift) = (offset, 0.0);
    }

    /// Adds the removed carrier to phases estimated from `symbols`, which makes them the phases of
    /// the input (or of its mirror image), from −π to π.
    pub fn restore_phase(&self, phase: &mut [f32]) {
        if self.carrier_offset == 0.0 && self.carrier_drift == 0.0 {
            return;
        }
        let first = self.carrier_offset - self.carrier_drift * self.symbols.len() as f64 / 2.0;
        for (n, phase) in (0..).map(f64::from).zip(phase) {
            let turns = f64::from(*phase) / TAU + n * (first + n * self.carrier_drift / 2.0);
            *phase = (TAU * dsp::wrap(turns)) as f32;
        }
    }
}

/// As [`framing::Status`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Status {
    pub samples: u64,
    pub locked: bool,
    pub headers: u64,
    pub signal: Signal,
}

/// An [`Appearance`], or DVB-S2 headers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Signal {
    TooShort,
    Silence,
    Noise,
    Unrecognised { samples_per_symbol: Option<f64> },
    Dvbs2,
}

impl fmt::Display for Signal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const NO_HEADERS: &str = "a signal, but no DVB-S2 headers at this symbol rate";
        match self {
            Self::TooShort => f.write_str("too few samples to hold a frame"),
            Self::Silence => f.write_str("no signal: the samples are constant or not finite"),
            Self::Noise => f.write_str("no signal: the samples look like noise"),
            Self::Unrecognised { samples_per_symbol: None } => f.write_str(NO_HEADERS),
            Self::Unrecognised { samples_per_symbol: Some(rate) } => {
                write!(f, "{NO_HEADERS}; its bandwidth suggests about {rate:.1} samples a symbol")
            }
            Self::Dvbs2 => f.write_str("DVB-S2 headers"),
        }
    }
}

/// As [`framing::Synchronizer`].
pub(crate) struct Synchronizer(framing::Synchronizer<PlMarker>);

impl Synchronizer {
    pub fn new(config: SyncConfig) -> Result<Self, SyncConfigError> {
        framing::Synchronizer::new(simd::level(), PlMarker, config).map(Self)
    }

    pub fn push(&mut self, samples: &[Complex32], events: &mut Vec<Event>) {
        let mut new = Vec::new();
        self.0.push(samples, &mut new);
        events.extend(new.into_iter().map(Event::from));
    }

    pub fn finish(&mut self, events: &mut Vec<Event>) {
        let mut new = Vec::new();
        self.0.finish(&mut new);
        events.extend(new.into_iter().map(Event::from));
    }

    pub fn status(&self) -> Status {
        let framing::Status { samples, locked, headers, appearance } = self.0.status();
        let signal = match appearance {
            Some(Appearance::TooShort) => Signal::TooShort,
            Some(Appearance::Silence) => Signal::Silence,
            Some(Appearance::Noise) => Signal::Noise,
            Some(Appearance::Signal { samples_per_symbol }) => {
                Signal::Unrecognised { samples_per_symbol }
            }
            None => Signal::Dvbs2,
        };
        Status { samples, locked, headers, signal }
    }
}
