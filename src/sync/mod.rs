//! From raw samples to DVB-S2 frames.
//!
//! There are no tracking loops. The samples wait in a bounded buffer, and each frame is cut out of
//! it once it is whole, with the symbol timing fitted to that frame's own samples. So nothing has
//! to pull in, a gap harms only the frame that it falls in, and the result cannot depend on how the
//! input was chunked.
//!
//! - [`front`] gives the symbols of any stretch of the input.
//! - [`search`] finds likely headers in them, and [`reading`] weighs what each says.
//! - [`framer`] confirms headers by their neighbours, and goes from one to the next.
//! - [`carrier`] fits the carrier to the headers, and [`ledger`] accounts for every sample.
//! - [`monitor`] describes an input in which no header is found.

mod carrier;
mod event;
mod framer;
mod front;
mod ledger;
mod monitor;
mod reading;
mod search;
#[cfg(test)]
mod tests;
mod tone;

use std::ops::RangeInclusive;

use num_complex::Complex32;

pub(crate) use event::{Event, LossCause, PlFrame};
use framer::Framer;
use monitor::Monitor;
pub(crate) use monitor::Signal;

const OVERSAMPLING: RangeInclusive<f64> = 2.0..=64.0;
const ROLLOFFS: RangeInclusive<f32> = 0.05..=0.35;

/// What must be known of the input.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct SyncConfig {
    /// 1 for symbols that are already filtered and timed, or 2 to 64.
    pub samples_per_symbol: f64,
    /// Found from the spectrum when absent.
    pub rolloff: Option<f32>,
}

/// A [`SyncConfig`] that is out of range.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub(crate) enum SyncConfigError {
    #[error("there must be 1 sample a symbol, or from 2 to 64, not {0}")]
    SamplesPerSymbol(f64),
    #[error("the roll-off must be from 0.05 to 0.35, not {0}")]
    Rolloff(f32),
}

/// What a [`Synchronizer`] has seen so far.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Status {
    pub samples: u64,
    /// Whether it knows where the current frame starts.
    pub locked: bool,
    /// Headers found, those of dummy, unsupported and incomplete frames included.
    pub headers: u64,
    pub signal: Signal,
}

/// Cuts a continuous DVB-S2 signal into frames.
pub(crate) struct Synchronizer {
    config: SyncConfig,
    framer: Framer,
    monitor: Monitor,
}

impl Synchronizer {
    pub fn new(config: SyncConfig) -> Result<Self, SyncConfigError> {
        let SyncConfig { samples_per_symbol, rolloff } = config;
        if samples_per_symbol != 1.0 && !OVERSAMPLING.contains(&samples_per_symbol) {
            return Err(SyncConfigError::SamplesPerSymbol(samples_per_symbol));
        }
        match rolloff {
            Some(rolloff) if !ROLLOFFS.contains(&rolloff) => Err(SyncConfigError::Rolloff(rolloff)),
            _ => Ok(Self::with_valid(config)),
        }
    }

    fn with_valid(config: SyncConfig) -> Self {
        Self { config, framer: Framer::new(front::for_input(config)), monitor: Monitor::default() }
    }

    /// Takes the next samples, and appends to `events` whatever they complete.
    pub fn push(&mut self, mut samples: &[Complex32], events: &mut Vec<Event>) {
        if self.framer.is_finished() {
            *self = Self::with_valid(self.config);
        }
        while !samples.is_empty() {
            let taken = self.framer.feed(samples, events);
            if self.framer.headers() == 0 {
                self.monitor.watch(&samples[..taken]);
            }
            samples = &samples[taken..];
        }
    }

    /// Ends the input, and accounts for the rest of it. A later `push` starts a new input.
    pub fn finish(&mut self, events: &mut Vec<Event>) {
        self.framer.finish(events);
    }

    pub fn status(&self) -> Status {
        let headers = self.framer.headers();
        Status {
            samples: self.framer.samples(),
            locked: self.framer.is_locked(),
            headers,
            signal: if headers > 0 {
                Signal::Dvbs2
            } else {
                self.monitor.verdict(self.config.samples_per_symbol)
            },
        }
    }
}
