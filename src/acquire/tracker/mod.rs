//! Drives the detector, the tracks and the policy over one input.

mod outputs;
mod search;
mod status;

use std::sync::Arc;

use fearless_simd::Level;
use num_complex::Complex32;

use self::outputs::CarrierOutput;
pub(crate) use self::status::{Overview, TrackerStatus};
use super::STEP;
use super::carrier::CarrierEstimate;
use super::criteria::{Criteria, Selection};
use super::detector::{CarrierDetector, measures_imbalance};
use super::envelope::{Envelope, STUFFING_SAMPLES};
use super::select::Policy;
use super::timeline::Segment;
use super::track::{Track, TrackState};
use crate::sync::{Marker, SampleBuffer};

/// The tracks that are kept, and the carriers that are listed.
const MOST_TRACKS: usize = 96;
/// The start of every input is searched, which shows its I/Q imbalance and the carriers beside the
/// one that is followed. Later such looks take as many samples.
const FIRST_SEARCH: u64 = 1 << 17;

/// Takes each segment with the number of its carrier: from 1 if all are followed, and otherwise 0.
type SegmentSink<'a> = &'a mut dyn FnMut(u32, Segment);

/// Finds and follows the carriers of one input.
pub(crate) struct Tracker {
    simd: Level,
    marker: Arc<dyn Marker>,
    criteria: Criteria,
    /// Whether I/Q imbalance is corrected, and whether anyone looks at the spectrum.
    pub rebalances: bool,
    pub shows_spectrum: bool,
    history: SampleBuffer,
    detector: CarrierDetector,
    envelope: Envelope,
    is_real: bool,
    tracks: Vec<Track>,
    outputs: Vec<CarrierOutput>,
    /// What tracks had found when they came to rest.
    listed: Vec<CarrierEstimate>,
}

impl Tracker {
    /// The `criteria` must be valid.
    pub fn new(simd: Level, marker: Arc<dyn Marker>, criteria: Criteria) -> Self {
        let mut tracker = Self {
            simd,
            marker,
            criteria,
            rebalances: true,
            shows_spectrum: false,
            history: SampleBuffer::new(1, 0),
            detector: CarrierDetector::new(criteria.look_back() / 2),
            envelope: Envelope::default(),
            is_real: false,
            tracks: Vec::from_iter(criteria.preset().map(|spec| Track::from_preset(spec, 0))),
            outputs: Vec::from_iter(
                (criteria.selection == Selection::One).then(CarrierOutput::new),
            ),
            listed: Vec::new(),
        };
        tracker.examine();
        if let (Some(track), [_]) = (tracker.tracks.first_mut(), &tracker.outputs[..]) {
            track.output = Some(0);
        }
        tracker
    }

    /// Takes the next samples, and gives `take` whatever they complete.
    pub fn push(&mut self, mut samples: &[Complex32], take: SegmentSink) {
        while !samples.is_empty() {
            // The first decision comes before any frame can.
            let next = match self.samples() {
                ..STUFFING_SAMPLES => STUFFING_SAMPLES,
                samples => (samples + 1).next_multiple_of(STEP),
            };
            let (head, rest) =
                samples.split_at(samples.len().min((next - self.samples()) as usize));
            self.history.push(head);
            samples = rest;
            // With one output there is no order to keep between carriers, so no frame need wait.
            if let Some(index) = self.current() {
                self.tracks[index].advance(&self.history);
                self.hand_on(index, f64::NEG_INFINITY, take);
            }
            if self.samples() == next {
                self.step(take);
            }
        }
    }

    /// Ends the input, and accounts for the rest of it.
    pub fn finish(&mut self, take: SegmentSink) {
        self.history.has_ended = true;
        self.step(take);
        for (index, status) in self.output_statuses().into_iter().enumerate() {
            let number = self.carrier_number(index);
            let take = &mut |segment| take(number, segment);
            self.outputs[index].timeline.close(status.headers, &self.history, take);
        }
    }

    /// Takes every decision that is due.
    fn step(&mut self, take: SegmentSink) {
        let was_unlocked = self.was_unlocked();
        for index in 0..self.tracks.len() {
            if self.tracks[index].output.is_some() {
                self.step_track(index);
            }
        }
        let is_locked = self.is_locked();
        if is_locked && self.samples() > FIRST_SEARCH {
            self.detector.idle(&self.history, self.shows_spectrum);
        } else {
            self.detect(is_locked);
        }
        if measures_imbalance(self.samples()) && self.rebalances {
            self.tracks.iter_mut().for_each(|track| track.rebalance(&self.detector));
        }
        if !is_locked {
            self.examine();
        }
        self.select(was_unlocked || !is_locked, take);
        self.forget();
    }

    /// Drops the samples that neither the search nor any track needs.
    fn forget(&mut self) {
        let look_back = self.history.end() - self.criteria.look_back() as f64;
        let wanted = look_back.max(self.earliest_new() - FIRST_SEARCH as f64 / 8.0);
        let needed = self.tracks.iter_mut().map(|track| track.forget(wanted));
        self.history.forget(needed.fold(wanted, f64::min));
    }

    /// Takes a track's samples and its output away, and lists what it had found.
    fn suspend(&mut self, index: usize) {
        let track = &self.tracks[index];
        if let Some(output) = track.output.filter(|_| track.is_verified()) {
            self.outputs[output].headers += track.headers();
        }
        if !matches!(track.state, TrackState::Resting(_)) {
            self.list(index);
            self.tracks[index].suspend();
        }
    }

    pub fn marker(&self) -> &dyn Marker {
        &*self.marker
    }

    /// The memory of the samples that it holds.
    pub fn bytes(&self) -> usize {
        self.history.bytes() + self.tracks.iter().map(Track::bytes).sum::<usize>()
    }

    fn samples(&self) -> u64 {
        self.history.held().end as u64
    }

    fn policy(&self) -> Policy<'_> {
        let (now, has_ended) = (self.history.end(), self.history.has_ended);
        Policy {
            criteria: self.criteria,
            marker: &*self.marker,
            tracks: &self.tracks,
            now,
            has_ended,
            is_real: self.is_real,
        }
    }

    /// The track that has the only output.
    fn current(&self) -> Option<usize> {
        let index = self.tracks.iter().position(|track| track.output.is_some());
        index.filter(|_| self.criteria.selection == Selection::One)
    }

    fn is_locked(&self) -> bool {
        self.current().is_some_and(|index| self.tracks[index].is_following())
    }

    /// Whether the last step left the search running.
    fn was_unlocked(&self) -> bool {
        self.current()
            .is_none_or(|index| !matches!(self.tracks[index].state, TrackState::Locked(_)))
    }

    /// No frame before this position is wanted.
    fn earliest_new(&self) -> f64 {
        match self.criteria.selection {
            Selection::One => self.outputs[0].timeline.earliest_new,
            Selection::All | Selection::None => f64::NEG_INFINITY,
        }
    }

    fn carrier_number(&self, output: usize) -> u32 {
        output as u32 + u32::from(self.criteria.selection == Selection::All)
    }
}
