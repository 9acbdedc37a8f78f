//! Goes from header to header, and searches when the chain breaks.
//!
//! Each step first asks for all the samples that it will read, and changes nothing until they have
//! come. It is shown no later ones, so it does the same however the input was chunked.

mod follow;
mod header;
mod output;
mod search;

use std::collections::VecDeque;
use std::sync::Arc;

use fearless_simd::Level;
use num_complex::Complex32;

use self::output::FramerOutput;
pub(crate) use self::output::{SAME_CARRIER, Tracking};
use self::search::Search;
use super::buffer::SampleBuffer;
use super::frame::RawFrame;
use super::front_end::{CarrierSpec, FrontEnd};
use super::marker::{Header, Marker};
use super::notch::Notch;
use super::subband::Subband;
use crate::dsp::shape::CarrierSpectrum;
use crate::dsp::spectrum::Periodogram;

/// A frame still counts as whole when this many symbols of it are cut off.
pub(crate) const SLACK: f64 = 1.25;
/// Symbols that are kept before the earliest header that may be read. They show spurs, and which
/// carriers were there beside this one.
const KEPT_SYMBOLS: f64 = 4096.0;

/// Cuts one carrier's samples into frames.
pub(crate) struct Synchronizer {
    subband: Subband,
    state: FramerState,
    /// The position that the input must reach for the next step.
    need: f64,
    framer: Framer,
}

enum FramerState {
    /// Nothing has been read from this position on.
    Starting(f64),
    Searching(Search),
    Locked(Lock),
    Finished,
}

/// A step cannot be taken before the input has reached this position.
struct Need(f64);

/// The header of the next frame to be cut, and the symbol clock.
#[derive(Clone)]
struct Lock {
    header: Header,
    /// Samples a symbol.
    period: f64,
    /// How many symbols `period` was measured on, between confirmed headers.
    measured: usize,
}

/// What outlasts a change of state.
struct Framer {
    marker: Arc<dyn Marker>,
    /// Its centre follows the carrier.
    spec: CarrierSpec,
    front: FrontEnd,
    /// The samples that the present step may read.
    samples: SampleBuffer,
    periodogram: Periodogram,
    notch: Notch,
    /// Whether the last symbols that were tested had spurs.
    has_spurs: bool,
    /// The search that led to the present lock, if it may have found later bursts too.
    paused_search: Option<Search>,
    output: FramerOutput,
}

impl Synchronizer {
    /// For the carrier in `subband`, from the position `origin` on. Its `rolloff`, if that has been
    /// measured, serves until frames show it.
    pub fn new(
        simd: Level,
        marker: Arc<dyn Marker>,
        spec: CarrierSpec,
        rolloff: Option<f32>,
        subband: Subband,
        origin: f64,
    ) -> Self {
        let samples = subband.samples(&SampleBuffer::new(1, 0)).excerpt(0.0..0.0);
        let framer = Framer {
            front: FrontEnd::new(simd, spec, rolloff, samples.step, marker.geometry()),
            periodogram: CarrierSpectrum::periodogram(spec.period / samples.step),
            notch: Notch::new(simd),
            has_spurs: false,
            paused_search: None,
            output: FramerOutput::new(spec.period, origin),
            marker,
            spec,
            samples,
        };
        Self { subband, state: FramerState::Starting(origin), need: origin, framer }
    }

    /// Takes every step that `input` has the samples for.
    pub fn advance(&mut self, input: &SampleBuffer) {
        let Self { subband, state, need, framer } = self;
        subband.advance(input, framer.spec.centre, framer.front.impropriety);
        let samples = subband.samples(input);
        while samples.has_ended || samples.end() >= *need {
            framer.samples = samples.excerpt(f64::NEG_INFINITY..*need + samples.step / 2.0);
            let step = match state {
                FramerState::Starting(origin) => framer.start(*origin).map(Some),
                FramerState::Searching(search) => framer.search(search),
                FramerState::Locked(lock) => framer.cut_frame(lock).map(Some),
                FramerState::Finished => break,
            };
            match step {
                Ok(Some(next)) => *state = next,
                Ok(None) => {}
                Err(Need(position)) => *need = (position / samples.step).ceil() * samples.step,
            }
        }
        framer.samples = samples.excerpt(0.0..0.0);
    }

    /// Has later frames corrected for the radio's I/Q imbalance, if their own symbols cannot be
    /// what was measured.
    pub fn rebalance(&mut self, impropriety: Option<Complex32>) {
        let is_proper = self.framer.marker.geometry().is_proper;
        self.framer.front.impropriety = impropriety.filter(|_| is_proper);
    }

    /// Drops the samples that it no longer needs, but for any from `wanted` on. Returns the
    /// position from which it needs the input.
    pub fn forget(&mut self, wanted: f64) -> f64 {
        let earliest = match &self.state {
            FramerState::Searching(search) => self.framer.earliest_header(search),
            _ => self.searched(),
        };
        self.subband.forget(wanted.min(earliest - KEPT_SYMBOLS * self.framer.spec.period))
    }

    /// The position before which it has searched for headers.
    pub fn searched(&self) -> f64 {
        match &self.state {
            FramerState::Starting(origin) => *origin,
            FramerState::Searching(search) => search.position(),
            FramerState::Locked(lock) => lock.header.position,
            FramerState::Finished => f64::INFINITY,
        }
    }

    /// The frames that have been cut, in order, for the caller to take.
    pub fn frames(&mut self) -> &mut VecDeque<RawFrame> {
        &mut self.framer.output.frames
    }

    pub fn first_frame(&self) -> Option<&RawFrame> {
        self.framer.output.frames.front()
    }

    /// The end of the last whole frame that it holds.
    pub fn held_until(&self) -> Option<f64> {
        self.framer.output.frames.iter().rfind(|frame| frame.is_whole()).map(|frame| frame.end)
    }

    /// What the headers have said of the carrier, once there has been one.
    pub fn tracking(&self) -> Option<Tracking> {
        self.framer.output.tracking
    }

    /// Whether the last header came where the one before it said, and no later one has been missed.
    pub fn is_following(&self) -> bool {
        match &self.state {
            FramerState::Locked(lock) => lock.measured > 0,
            FramerState::Finished => self.framer.output.ran_to_the_end,
            FramerState::Starting(_) | FramerState::Searching(_) => false,
        }
    }

    /// The memory of the samples that it holds apart from the input.
    pub fn bytes(&self) -> usize {
        self.subband.bytes()
    }
}

impl Framer {
    /// Asks for the samples of the symbols up to `position`.
    fn require(&self, position: f64) -> Result<(), Need> {
        let position = self.front.with_margins(position..position).end;
        let is_ready = self.samples.has_ended || self.samples.end() >= position;
        if is_ready { Ok(()) } else { Err(Need(position)) }
    }

    fn span(&self) -> usize {
        self.marker.geometry().span
    }

    /// How many samples a frame can lack at either end, and still count as whole.
    fn slack(&self) -> f64 {
        if self.front.is_oversampled() { SLACK * self.spec.period } else { 0.0 }
    }

    /// Whether the input reaches to `position`, which may be wrong by so many times the slack.
    fn reaches(&self, position: f64, slacks: f64) -> bool {
        let unsampled = if self.front.is_oversampled() { 0.0 } else { self.spec.period - 1.0 };
        position <= self.samples.end() + unsampled + slacks * self.slack()
    }

    /// The carrier's part of what the periodogram last measured.
    fn spectrum(&self) -> CarrierSpectrum<'_> {
        let CarrierSpec { period, clear, .. } = self.spec;
        CarrierSpectrum {
            periodogram: &self.periodogram,
            samples_per_symbol: period / self.samples.step,
            clear: clear.map(|frequency| frequency * period),
        }
    }
}

impl Lock {
    fn new(header: Header, period: f64) -> Self {
        Self { header, period, measured: 0 }
    }

    /// The position that is so many `symbols` after the header's start.
    fn position(&self, symbols: usize) -> f64 {
        self.header.position + symbols as f64 * self.period
    }
}
