//! A front end and a framer, driven together.

use fearless_simd::Level;
use num_complex::Complex32;

use super::event::Event;
use super::framer::Framer;
use super::marker::{Geometry, Marker};
use super::tracking::Tracking;
use crate::frontend::{self, Appearance, FrameTraits, Monitor, Sampling, SamplingError};

/// What a [`Synchronizer`] has seen so far.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Status {
    pub samples: u64,
    /// Whether it knows where the current frame starts.
    pub locked: bool,
    /// Headers found, those of dummy, unsupported and incomplete frames included.
    pub headers: u64,
    /// What the input looks like, as long as no header has been found.
    pub appearance: Option<Appearance>,
}

/// Cuts one carrier's samples into frames.
pub(crate) struct Synchronizer<M: Marker> {
    level: Level,
    marker: M,
    sampling: Sampling,
    framer: Framer<M>,
    monitor: Monitor,
}

impl<M: Marker> Synchronizer<M> {
    pub fn new(level: Level, marker: M, sampling: Sampling) -> Result<Self, SamplingError> {
        sampling.validate().map(|()| Self::with_valid(level, marker, sampling))
    }

    fn with_valid(level: Level, marker: M, sampling: Sampling) -> Self {
        let front = frontend::for_input(level, sampling, frame_traits(&marker));
        let framer = Framer::new(level, marker.clone(), front);
        Self { level, marker, sampling, framer, monitor: Monitor::default() }
    }

    /// Takes the next samples, and appends to `events` whatever they complete.
    pub fn push(&mut self, mut samples: &[Complex32], events: &mut Vec<Event<M::Signalling>>) {
        let earlier = events.len();
        if self.framer.is_finished() {
            *self = Self::with_valid(self.level, self.marker.clone(), self.sampling);
        }
        while !samples.is_empty() {
            let taken = self.framer.feed(samples, events);
            if self.framer.headers() == 0 {
                self.monitor.watch(&samples[..taken]);
            }
            samples = &samples[taken..];
        }
        self.refine(&mut events[earlier..]);
    }

    /// Ends the input, and accounts for the rest of it. A later `push` starts a new input.
    pub fn finish(&mut self, events: &mut Vec<Event<M::Signalling>>) {
        let earlier = events.len();
        self.framer.finish(events);
        self.refine(&mut events[earlier..]);
    }

    fn refine(&self, events: &mut [Event<M::Signalling>]) {
        for event in events {
            if let Event::Frame(frame) = event {
                self.marker.refine(self.level, frame);
            }
        }
    }

    pub fn headers(&self) -> u64 {
        self.framer.headers()
    }

    /// Whether the last header came where the one before it said.
    pub fn is_following(&self) -> bool {
        self.framer.is_following()
    }

    pub fn tracking(&self) -> Option<Tracking<M::Signalling>> {
        self.framer.tracking()
    }

    pub fn status(&self) -> Status {
        let headers = self.framer.headers();
        let shortest =
            frame_traits(&self.marker).shortest as f64 * self.sampling.samples_per_symbol;
        Status {
            samples: self.framer.samples(),
            locked: self.framer.is_locked(),
            headers,
            appearance: (headers == 0).then(|| self.monitor.appearance(shortest)),
        }
    }

    #[cfg(test)]
    pub fn samples_held(&self) -> usize {
        self.framer.samples_held()
    }
}

fn frame_traits(marker: &impl Marker) -> FrameTraits {
    let Geometry { lengths, is_white, .. } = marker.geometry();
    FrameTraits { shortest: lengths[lengths.len() - 1], longest: lengths[0], are_white: is_white }
}
