//! The synchroniser as a whole, on simulated signals.

mod faults;
mod measurements;
mod offsets;
mod ranges;
mod recording;
mod streaming;
mod verdicts;

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::PlMarker;
use crate::acquire::TrackerStatus;
use crate::acquire::fixture::{CutFrame as PlFrame, Found as Event, Harness, causes, frames};
use crate::dsp::complex::noise;
use crate::dvbs2::Pls;
use crate::sim::channel::Impairments;
use crate::sim::signal::{SignalFormat, SignalSettings};
use crate::sync::LossCause;
use recording::TestSignal;

/// `rounds` times round the comma-separated `modes`.
fn signal(modes: &str, rounds: u64, samples_per_symbol: f64, esn0_db: f64) -> SignalSettings {
    let mode = |name: &str| (name != "dummy").then(|| name.parse().unwrap());
    SignalSettings {
        format: SignalFormat::dvbs2(modes.split(',').map(mode), 0),
        rounds,
        channel: Impairments { samples_per_symbol, esn0_db, ..Impairments::default() },
        ..SignalSettings::default()
    }
}

fn synchronizer(samples_per_symbol: f64) -> Harness {
    Harness::at_rate(PlMarker, samples_per_symbol)
}

/// The events of a whole input, which are checked to account for every sample.
fn synchronise(samples: &[Complex32], samples_per_symbol: f64) -> (Vec<Event>, TrackerStatus) {
    let harness = synchronizer(samples_per_symbol).finish(samples, usize::MAX);
    let (status, events) = (harness.status(), harness.found);

    let mut accounted = 0.0;
    let mut step = |from: u64, to: f64| {
        // A frame that another carrier cut short overlaps that one's first.
        let hole = (from as f64 - accounted) / samples_per_symbol;
        assert!(hole <= 4.0, "{hole} symbols are missed at {from}: {:?}", outline(&events));
        accounted = to;
    };
    for event in &events {
        match *event {
            Event::Lost { sample_offset, samples, cause: LossCause::SamplesMissing } => {
                step(sample_offset + samples, sample_offset as f64);
            }
            Event::Lost { sample_offset, samples, .. } => {
                step(sample_offset, (sample_offset + samples) as f64);
            }
            Event::Frame(ref frame) => {
                let whole = Pls(frame.signalling).frame_symbols().unwrap_or(usize::MAX);
                let period = frame.samples_per_symbol * (1.0 + 1e-6 * frame.clock_error_ppm);
                let length = whole.min(frame.symbols.len()) as f64 * period;
                step(frame.sample_offset, frame.sample_offset as f64 + length);
            }
        }
    }
    step(samples.len() as u64, 0.0);
    (events, status)
}

/// The events without their symbols, for a failure's message.
fn outline(events: &[Event]) -> Vec<String> {
    let line = |event: &Event| match event {
        Event::Frame(f) => {
            format!("{} {} {:.4}", f.sample_offset, Pls(f.signalling), f.carrier_offset)
        }
        Event::Lost { sample_offset, samples, cause } => {
            format!("{sample_offset} {cause:?} {samples}")
        }
    };
    events.iter().map(line).collect()
}
