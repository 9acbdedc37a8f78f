//! Runs a tracker for tests, and demodulates its frames.

use std::ops::Deref;
use std::sync::Arc;

use num_complex::Complex32;

use super::{Criteria, Segment, Tracker, TrackerStatus};
use crate::simd::level;
use crate::sync::{Demodulated, LossCause, Marker, Signalling};

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Found {
    Frame(CutFrame),
    Lost { sample_offset: u64, samples: u64, cause: LossCause },
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct CutFrame {
    demodulated: Demodulated,
    pub number: u32,
    pub signalling: Signalling,
    pub sample_offset: u64,
    pub end: f64,
    pub samples_per_symbol: f64,
    pub mirrored: bool,
    pub clock_error_ppm: f64,
    pub rolloff: Option<f32>,
}

impl Deref for CutFrame {
    type Target = Demodulated;

    fn deref(&self) -> &Demodulated {
        &self.demodulated
    }
}

pub(crate) struct Harness {
    pub tracker: Tracker,
    pub found: Vec<Found>,
}

impl Harness {
    pub fn new(marker: impl Marker, criteria: Criteria) -> Self {
        Self { tracker: Tracker::new(level(), Arc::new(marker), criteria), found: Vec::new() }
    }

    /// For a carrier that is near the centre, at a known rate.
    pub fn at_rate(marker: impl Marker, samples_per_symbol: f64) -> Self {
        let samples_per_symbol = Some(samples_per_symbol);
        Self::new(marker, Criteria { samples_per_symbol, ..Criteria::default() })
    }

    pub fn push(&mut self, samples: &[Complex32]) {
        self.tracker.push(samples, &mut |number, segment| self.found.push(found(number, segment)));
    }

    /// Takes the rest of the input in chunks, and ends it.
    pub fn finish(mut self, samples: &[Complex32], chunk: usize) -> Self {
        samples.chunks(chunk).for_each(|chunk| self.push(chunk));
        self.tracker.finish(&mut |number, segment| self.found.push(found(number, segment)));
        self
    }

    pub fn status(&self) -> TrackerStatus {
        self.tracker.statuses()[0]
    }
}

fn found(number: u32, segment: Segment) -> Found {
    match segment {
        Segment::Lost { sample_offset, samples, cause } => {
            Found::Lost { sample_offset, samples, cause }
        }
        Segment::Frame(raw) => {
            let demodulated = raw.demodulate();
            Found::Frame(CutFrame {
                number,
                signalling: raw.signalling,
                sample_offset: demodulated.position.round() as u64,
                end: raw.end,
                samples_per_symbol: raw.nominal_period(),
                mirrored: raw.mirrored,
                clock_error_ppm: raw.clock_error_ppm(),
                rolloff: raw.rolloff(),
                demodulated,
            })
        }
    }
}

pub(crate) fn frames(found: &[Found]) -> impl Iterator<Item = &CutFrame> {
    found.iter().filter_map(|found| match found {
        Found::Frame(frame) => Some(frame),
        Found::Lost { .. } => None,
    })
}

pub(crate) fn causes(found: &[Found]) -> Vec<LossCause> {
    let cause = |found: &Found| match found {
        Found::Frame(_) => None,
        Found::Lost { cause, .. } => Some(*cause),
    };
    found.iter().filter_map(cause).collect()
}
