//! Carries out the policy: gives tracks their outputs, and hands their frames on.

use super::{FIRST_SEARCH, SegmentSink, Tracker};
use crate::acquire::carrier::CarrierEstimate;
use crate::acquire::criteria::Selection;
use crate::acquire::detector::{CarrierDetector, SHORTEST_WINDOW};
use crate::acquire::timeline::Timeline;
use crate::acquire::track::Track;
use crate::sync::RawFrame;

/// Where the frames of one carrier go, or of one carrier after another.
pub(super) struct CarrierOutput {
    pub timeline: Timeline,
    /// Absent until it has had a track with headers.
    pub carrier: Option<CarrierEstimate>,
    /// The headers of its earlier tracks.
    pub headers: u64,
    /// The Es/N0 by its last track's headers or spectrum, whichever is higher.
    pub esn0_db: Option<f32>,
    /// The carriers beside its own have been noted up to this position.
    neighbours_marked: f64,
}

impl CarrierOutput {
    pub fn new() -> Self {
        Self {
            timeline: Timeline::new(),
            carrier: None,
            headers: 0,
            esn0_db: None,
            neighbours_marked: 0.0,
        }
    }
}

impl Tracker {
    /// Hands on the frames of the tracks that have outputs, and gives outputs to those that should.
    pub(super) fn select(&mut self, is_searching: bool, take: SegmentSink) {
        loop {
            for index in 0..self.tracks.len() {
                let track = &self.tracks[index];
                let is_unopposed =
                    track.output.is_some() && !track.is_verified() && self.policy().has_no_rival();
                let detected_until = self.history.end() - 2.0 * SHORTEST_WINDOW as f64;
                self.hand_on(
                    index,
                    if is_unopposed { detected_until } else { f64::NEG_INFINITY },
                    take,
                );
            }
            if is_searching {
                self.mark_neighbours();
            }
            let carriers: Vec<_> = self.outputs.iter().map(|output| output.carrier).collect();
            match self.policy().next_choice(&carriers) {
                Some((index, Some(number))) => self.assign(index, number, take),
                Some((index, None)) => self.suspend(index),
                None => break,
            }
        }
        let is_locked = self.is_locked();
        for index in 0..self.tracks.len() {
            let track = &self.tracks[index];
            if self.history.has_ended && track.output.is_some() {
                self.hand_on(index, f64::INFINITY, take);
            } else if track.output.is_none() && is_locked || self.has_left(track) {
                self.suspend(index);
            } else if track.output.is_none() && !(self.policy().wants(track) && track.is_verified())
            {
                self.tracks[index]
                    .synchronizer_mut()
                    .into_iter()
                    .for_each(|own| own.frames().clear());
            }
        }
    }

    /// Whether one of several carriers has been away for so long that its place is better given up.
    /// The detector finds it again if it comes back, as it may not find short bursts.
    fn has_left(&self, track: &Track) -> bool {
        let last = track.tracking().map(|t| t.position as u64);
        let is_overdue =
            |last| self.samples() > last + 2 * track.acquisition_samples(&*self.marker);
        let may_leave = self.criteria.selection == Selection::All && !self.marker.geometry().bursts;
        may_leave && !track.is_following() && last.is_some_and(is_overdue)
    }

    /// Gives a track an output. The track that had it hands on what came before.
    fn assign(&mut self, index: usize, number: usize, take: SegmentSink) {
        if let Some(earlier) = self.tracks.iter().position(|track| track.output == Some(number)) {
            let first = self.tracks[index].first_frame().unwrap_or(self.history.end());
            let is_verified = self.tracks[earlier].is_verified();
            let until = first + self.tracks[index].carrier.rate.recip();
            self.hand_on(earlier, if is_verified { f64::INFINITY } else { until }, take);
            self.suspend(earlier);
        }
        self.outputs.resize_with(self.outputs.len().max(number + 1), CarrierOutput::new);
        self.tracks[index].output = Some(number);
    }

    /// Hands on a track's frames, if it has an output. One whose rate is not verified, or that may
    /// yet turn out to lack samples, waits unless it ends by the position `forced_until`.
    pub(super) fn hand_on(&mut self, index: usize, forced_until: f64, take: SegmentSink) {
        let Some(output) = self.tracks[index].output else { return };
        let (number, output, track) =
            (self.carrier_number(output), &mut self.outputs[output], &mut self.tracks[index]);
        let (carrier, is_verified) = (track.carrier, track.is_verified());
        let spectral_db = track.tracking().and_then(|tracking| tracking.spectral_esn0_db);
        let is_final = |frame: &mut RawFrame| {
            is_verified && !frame.awaits_successor || frame.end <= forced_until
        };
        let Some(frames) = track.synchronizer_mut().map(|own| own.frames()) else { return };
        while let Some(frame) = frames.pop_front_if(is_final) {
            output.timeline.add_frame(frame, &self.history, &mut |segment| take(number, segment));
            output.carrier = Some(carrier);
            output.esn0_db = Some(carrier.esn0_db.max(spectral_db.unwrap_or(f32::MIN)));
        }
    }

    /// Marks the carriers that were there while the one that is followed was.
    fn mark_neighbours(&mut self) {
        let Some(current) = self.current().map(|index| &self.tracks[index]) else { return };
        let (own, on_air) = (current.carrier, self.outputs[0].timeline.on_air.clone());
        let held_until = current.synchronizer().and_then(|own| own.held_until());
        let since = current.tracking().map_or(on_air.start, |own| own.first_position);
        let last_end = (!on_air.is_empty()).then_some(on_air.end);
        let until = last_end.into_iter().chain(held_until).fold(f64::NEG_INFINITY, f64::max);
        for track in self.tracks.iter_mut().filter(|track| !track.carrier.overlaps(&own)) {
            let span = track.first_frame().zip(track.tracking().map(|t| t.position));
            track.is_neighbour |= span.is_some_and(|(first, last)| first < until && last > since);
        }
        if on_air.end <= std::mem::replace(&mut self.outputs[0].neighbours_marked, on_air.end) {
            return;
        }
        let start = on_air.start.max(on_air.end - FIRST_SEARCH as f64);
        for detection in CarrierDetector::detect_in(&self.history, start..on_air.end) {
            if !own.overlaps(&CarrierEstimate::seen(&detection.plateau)) {
                self.add_detection(detection)
                    .into_iter()
                    .for_each(|track| track.is_neighbour = true);
            }
        }
    }
}
